"""Put the finished stages' products, one report and one summary in the output folder."""

import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from bathycore.write.atomic import atomic_path, write_text
from bathyfuse.recipe.cache import Entry
from bathyfuse.recipe.finished import REPORT, STAGES, Build
from bathyfuse.recipe.parse import Recipe
from bathyfuse.recipe.reporting import write_build_report
from bathyfuse.recipe.run import read_findings


def publish(plan: Recipe, entries: dict[str, Entry], folder: Path, ran: set[str]) -> Build:
    """Write the outputs. `ran` names the stages that were not cached."""
    findings = {name: read_findings(entry.folder) for name, entry in entries.items()}
    sections = {name: section for name, (section, _) in findings.items()}
    everything = {
        name: {
            "warnings": section.warnings,
            **section.summary,
            "tables": section.tables,
            "notes": section.notes,
        }
        for name, section in sections.items()
    }
    report = folder / REPORT
    # Nothing is renamed into place until every file has been written.
    with ExitStack() as stack:
        partial = stack.enter_context(atomic_path(report))
        write_build_report(plan, entries, sections, partial)
        partial = stack.enter_context(atomic_path(folder / "summary.json"))
        write_text(json.dumps(everything, indent=1, ensure_ascii=False), partial)
        for name, stage in plan.stages.items():
            for file in entries[name].products():
                if not (stage.kind.streams and file.name == stage.product()):
                    shutil.copyfile(file, stack.enter_context(atomic_path(folder / file.name)))
    for name, stage in plan.stages.items():
        if stage.kind.streams:
            entries[name].move_to_output(stage.product())
    timings = [
        {
            "stage": name,
            "seconds": round(seconds, 1),
            "cached": name not in ran,
            "files": ", ".join(plan.stages[name].files),
        }
        for name, (_, seconds) in findings.items()
    ]
    checks = [section for section in sections.values() if section.is_validation]
    simulated = any(section.simulated for section in sections.values())
    return Build(
        summary={"report": str(report), **({"simulated": True} if simulated else {})},
        tables={
            STAGES: pd.DataFrame(timings),
            **{check.title: pd.DataFrame(check.tables["Accuracy"]) for check in checks},
        },
        notes=list(dict.fromkeys(note for check in checks for note in check.notes)),
        warnings=[
            f"[{name}] {warning}"
            for name, section in sections.items()
            for warning in section.warnings
        ],
        report=report,
        products={name: folder / stage.product() for name, stage in plan.stages.items()},
        stages={name: section.summary for name, section in sections.items()},
    )
