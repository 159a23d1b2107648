"""What a report opens with: the model, its error on checks, and what its sea floor rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bathycore.data.grids import grid_axes, grid_crs
from bathycore.geodesy.geometry import crs_label
from bathycore.jobs.formatting import format_value
from bathyfuse.report.cells import Evidence, ReportedGrid
from bathyfuse.report.scales import EVIDENCE
from bathyfuse.report.section import Section
from bathyfuse.report.words import length, rough, share, vertical_range
from bathyfuse.validation.independence import ALONE

_GRADES = (Evidence.MEASURED, Evidence.INFERRED, Evidence.EXTRAPOLATED)
# Judgements: the share of a model that is worth a remark when no check reaches its depth, and the
# share of errors inside 1.96 σ below which the uncertainty plainly does not hold.
_MUCH_UNCHECKED_PERCENT = 10
_LEAST_INSIDE_PERCENT = 85
_INDEPENDENCE = {
    "separate": "Independent: none of these points was fitted.",
    "withheld": "Withheld from the fit, but from the same survey, so that survey's own errors "
    "(datum, tide) do not show.",
    "unknown": "Independence unknown: the grid does not record what it was made from.",
    "reused": "Not independent: the model was made from these data, so this is its fit, not its "
    "accuracy.",
}


@dataclass
class Verdict:
    """One check in a few sentences. `cautions` limit what `rmse` may be taken to show."""

    part: int
    title: str
    model: str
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
        *facts,
        (
            "Grid",
            f"{len(x)} × {len(y)} cells of {length(model.cell_m)}, {crs_label(grid_crs(grid))}",
        ),
        ("Datum", str(grid.attrs.get("vertical_datum") or "not named")),
        ("Uncertainty", "not stated" if sigma is None else f"median {rough(sigma)}\xa0m (1\xa0σ)"),
    ]


def evidence_shares(model: ReportedGrid) -> list[dict[str, Any]]:
    """The share of the mapped sea, by area, of each kind of evidence; empty if there is no sea."""
    areas, sea = model.census.area_km2, model.census.sea_km2
    kinds = (Evidence.MEASURED, Evidence.UNGRADED) if areas[Evidence.UNGRADED] else _GRADES
    return [
        {
            "name": EVIDENCE[kind][0],
            "colour": EVIDENCE[kind][1],
            "percent": percent,
            "text": share(percent),
        }
        for kind in kinds
        if sea and (percent := 100 * (areas[kind] / sea)) >= 0
    ]


def evidence_remarks(model: ReportedGrid) -> list[str]:
    """What the shares leave out."""
    areas, remarks = model.census.area_km2, []
    if areas[Evidence.UNGRADED]:
        remarks.append("This grid does not mark extrapolation, so the rest is not graded.")
    if not model.soundings and not areas[Evidence.MEASURED]:
        remarks.append("No sounding is on record for this model.")
    if areas[Evidence.NO_DEPTH]:
        remarks.append(f"Another {rough(areas[Evidence.NO_DEPTH], 3)}\xa0km² have no depth.")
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


def _verdict(part: int, section: Section, models: Mapping[str, ReportedGrid]) -> Verdict:
    check, (scores, *others) = section.check, section.tables["Accuracy"]
    lowest_m, highest_m = check["elevation_range_m"]
    side = "low" if scores["mean"] < 0 else "high"
    side = side if lowest_m >= 0 else {"low": "deep", "high": "shallow"}[side]
    sentences = [
        f"{scores['n']:,} point{'s' if scores['n'] > 1 else ''}, "
        f"{vertical_range(lowest_m, highest_m)}.",
        f"On average {_metres(abs(scores['mean']))} too {side}.",
    ]
    cautions = []
    if (inside := scores["inside_95"]) is not None:
        held = f"{share(inside)} of the errors lie inside 1.96\xa0σ"
        if inside < _LEAST_INSIDE_PERCENT:
            cautions.append(f"Only {held}, so the uncertainty is too small here.")
        else:
            sentences.append(f"{held}.")
    for other in others:
        name = "The soundings alone" if other["model"] == ALONE else f"“{other['model']}”"
        sentences.append(f"{name}: {_metres(other['rmse'])}.")

    independent = check["independence"] in ("separate", "withheld")
    (sentences if independent else cautions).append(_INDEPENDENCE[check["independence"]])
    if outside := check["outside_grids"]:
        sentences.append(f"Whether they went into {' or '.join(outside)} is not known.")
    if independent and check["median_gap_m"] is not None:
        sentences.append(
            f"Half of the points lie within {length(check['median_gap_m'])} of a fitted sounding."
        )
    if (model := models.get(scores["model"])) and model.census.sea_km2:
        floor, weight = model.census.elevation, model.census.weight
        deeper = 100 * (weight[floor < lowest_m - scores["rmse"]].sum() / weight.sum())
        if deeper >= _MUCH_UNCHECKED_PERCENT:
            cautions.append(f"Says nothing of the {share(deeper)} of the sea that is deeper.")
    title = section.title.partition(": ")[2]
    rmse = _metres(scores["rmse"])
    return Verdict(part, title, scores["model"], rmse, independent, sentences, cautions)
