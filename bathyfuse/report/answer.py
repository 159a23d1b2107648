"""What a report opens with: the model, its error on checks, and what its sea floor rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bathycore.data.grids import grid_axes, grid_crs
from bathycore.geodesy.geometry import crs_label
from bathycore.jobs.formatting import format_value, readable_table
from bathyfuse.report.cells import Evidence, ReportedGrid
from bathyfuse.report.scales import EVIDENCE
from bathyfuse.report.section import Section
from bathyfuse.report.words import length, rough, share, vertical_range

_GRADES = (Evidence.MEASURED, Evidence.INFERRED, Evidence.EXTRAPOLATED)
# Judgements: the share of a model that is worth a remark when no check reaches its depth, and the
# share of errors inside 1.96 σ below which the uncertainty plainly does not hold.
_MUCH_UNCHECKED_PERCENT = 10
_LEAST_INSIDE_PERCENT = 85
_INDEPENDENCE = {
    "separate": "Independent: not used in the fit.",
    "withheld": "Kept out of the fit, but part of the fitted survey, whose own errors (datum, "
    "tide) do not show.",
    "unknown": "Independence unknown: the grid does not record what it was made from.",
    "reused": "Not independent: the model was made from these data, so this is its fit, not its "
    "accuracy.",
}


@dataclass
class Share:
    """One kind of evidence, and how much of the sea has it."""

    name: str
    colour: str
    percent: float
    text: str


@dataclass
class Verdict:
    """One check in a few sentences. `rmse` is of the first of `scored`, and `cautions` limit it."""

    part: int
    title: str
    scored: list[str]
    rmse: str
    independent: bool
    sentences: list[str]
    cautions: list[str]


def model_facts(model: ReportedGrid) -> list[tuple[str, str]]:
    """The few things to know of a model before using it."""
    grid, census = model.grid, model.census
    x, y = grid_axes(grid)
    sigma = census.percentile(census.uncertainty, 50)
    facts = [("Sea floor", "none is mapped")]
    if census.sea_km2:
        depths = vertical_range(census.lowest_m, census.highest_m)
        facts = [("Sea floor", f"{rough(census.sea_km2, 3)}\xa0km², {depths}")]
    return [
        ("Name", model.name + (f" ({model.method})" if model.method else "")),
        *facts,
        (
            "Grid",
            f"{len(x)} × {len(y)} cells of {length(model.cell_m)}, {crs_label(grid_crs(grid))}",
        ),
        ("Datum", str(grid.attrs.get("vertical_datum") or "not named")),
        ("Uncertainty", "not stated" if sigma is None else f"median {rough(sigma)}\xa0m (1\xa0σ)"),
    ]


def evidence_shares(model: ReportedGrid) -> list[Share]:
    """The share of the mapped sea, by area, of each kind of evidence; empty if there is no sea."""
    areas, sea = model.census.area_km2, model.census.sea_km2
    if not sea:
        return []
    kinds = (Evidence.MEASURED, Evidence.UNGRADED) if areas[Evidence.UNGRADED] else _GRADES
    percents = {kind: 100 * (areas[kind] / sea) for kind in kinds}
    return [Share(*EVIDENCE[kind], percent, share(percent)) for kind, percent in percents.items()]


def shares_by_model(models: Sequence[ReportedGrid]) -> list[tuple[list[str], list[Share]]]:
    """The names of models and their shares. Models whose shares read the same come together."""
    groups: dict[tuple[str, ...], tuple[list[str], list[Share]]] = {}
    for model in models:
        shares = evidence_shares(model)
        groups.setdefault(tuple(part.text for part in shares), ([], shares))[0].append(model.name)
    return list(groups.values())


def warnings_by_stage(sections: Sequence[Section]) -> dict[tuple[int, ...], list[str]]:
    """Each warning once, under the numbers of the sections that give it."""
    givers: dict[str, list[int]] = {}
    for part, section in enumerate(sections, start=1):
        for warning in dict.fromkeys(section.warnings):
            givers.setdefault(warning, []).append(part)
    groups: dict[tuple[int, ...], list[str]] = {}
    for warning, parts in givers.items():
        groups.setdefault(tuple(parts), []).append(warning)
    return groups


def evidence_remarks(model: ReportedGrid) -> list[str]:
    """What the shares leave out."""
    areas, remarks = model.census.area_km2, []
    if areas[Evidence.UNGRADED]:
        remarks.append("This grid does not mark extrapolation, so the rest is not graded.")
    if not model.soundings and not areas[Evidence.MEASURED]:
        remarks.append("No sounding is on record for this model.")
    if 100 * areas[Evidence.NO_DEPTH] > model.census.sea_km2:
        remarks.append(f"Another {rough(areas[Evidence.NO_DEPTH])}\xa0km² have no depth.")
    return remarks


def verdicts(sections: Sequence[Section], models: Sequence[ReportedGrid]) -> list[Verdict]:
    """A verdict for each validation."""
    by_name = {model.name: model for model in models}
    return [
        _verdict(part, section, by_name)
        for part, section in enumerate(sections, start=1)
        if section.check
    ]


def _metres(value: float) -> str:
    return f"{format_value(float(value), 'error_m')}\xa0m"


def _independence(check: Mapping[str, Any]) -> str:
    text = _INDEPENDENCE[check["independence"]]
    if (gap_m := check["median_gap_m"]) is not None:
        text += f" Median distance to the nearest fitted sounding: {length(gap_m)}."
    if outside := check["outside_grids"]:
        text += f" Whether the points went into {' or '.join(outside)} is not known."
    return text


def _verdict(part: int, section: Section, models: Mapping[str, ReportedGrid]) -> Verdict:
    check, (scores, *others) = section.check, section.tables["Accuracy"]
    lowest_m, highest_m = check["elevation_range_m"]
    sides = ("low", "high") if lowest_m >= 0 else ("deep", "shallow")
    errors = {"mean": abs(scores["mean"]), "rmse": scores["rmse"]}
    (bias,) = readable_table("", [errors], "m")[0].cells
    sentences = [
        f"{scores['n']:,} point{'s' if scores['n'] > 1 else ''}, "
        f"{vertical_range(lowest_m, highest_m)}.",
        f"Bias {bias}\xa0m" + (f", too {sides[scores['mean'] > 0]}." if float(bias) else "."),
    ]
    cautions = []
    if (inside := scores["inside_95"]) is not None and inside < _LEAST_INSIDE_PERCENT:
        cautions.append(
            f"The uncertainty is too small: only {share(inside)} of errors are inside 1.96\xa0σ."
        )
    elif inside is not None:
        sentences[-1] += f" {share(inside)} inside 1.96\xa0σ."
    if others:
        rivals = (f"{other['model']} {_metres(other['rmse'])}" for other in others)
        sentences.append(f"For comparison: {', '.join(rivals)}.")

    if independent := check["independence"] in ("separate", "withheld"):
        sentences.append(_independence(check))
    else:
        cautions.append(_INDEPENDENCE[check["independence"]])
    if (model := models.get(scores["model"])) and model.census.sea_km2:
        floor, weight = model.census.elevation, model.census.weight
        deeper = 100 * (weight[floor < lowest_m - scores["rmse"]].sum() / weight.sum())
        if deeper >= _MUCH_UNCHECKED_PERCENT:
            cautions.append(f"{share(deeper)} of the sea is deeper than this check reaches.")
    title = section.title.partition(": ")[2]
    rmse = _metres(scores["rmse"])
    scored = [row["model"] for row in (scores, *others)]
    return Verdict(part, title, scored, rmse, independent, sentences, cautions)
