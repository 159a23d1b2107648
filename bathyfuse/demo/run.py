"""Write the demo's inputs and recipe, and build them."""

import logging
from importlib.resources import files
from pathlib import Path

from bathycore.arrays import PathLike
from bathycore.errors import InputError
from bathycore.write.atomic import check_output, write_text
from bathyfuse.demo.rehearsal import rehearsing
from bathyfuse.recipe.build import Build, build
from bathyfuse.recipe.inputs import quiet_readers

log = logging.getLogger(__name__)

_NOTICE = (
    "Every file here is simulated by `bathyfuse demo`, which overwrites them when run again.\n"
)


def run_demo(output: PathLike = "demo", seed: int = 0) -> Build:
    """Simulate raw data over a known sea floor, build a model from them, and score it.

    The folder gets ``inputs``, ``recipe.toml`` (a template for real work) and ``output``.

    Parameters
    ----------
    output
        The folder to write.
    seed
        Random seed for the simulated inputs.
    """
    folder = Path(output)
    recipe, notice = (
        check_output(folder / "recipe.toml", [".toml"]),
        folder / "inputs/SIMULATED.txt",
    )
    template = files("bathyfuse.demo").joinpath("recipe.toml").read_text(encoding="utf-8")
    edited = recipe.exists() and recipe.read_text(encoding="utf-8", errors="replace") != template
    foreign = not notice.exists() and any((folder / name).exists() for name in ("inputs", "output"))
    if edited or foreign:
        raise InputError(
            f"{folder}: holds {'an edited recipe.toml' if edited else 'inputs or outputs'} that "
            "the demo would overwrite; choose another folder with -o, or run `bathyfuse build`"
        )
    log.info("Simulating the inputs in %s", notice.parent)
    write_text(_NOTICE, notice)
    with rehearsing():
        # Imported only now, so that the rehearsal need not wait for them.
        from bathyfuse.demo.inputs import write_inputs
        from bathyfuse.demo.picture import write_overview

        write_inputs(notice.parent, seed)
        write_text(template, recipe)
        built = build(recipe)
    with quiet_readers():
        write_overview(built.products, built.report.with_name("overview.png"))
    return built
