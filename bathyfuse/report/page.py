"""Lay a report out as one HTML file that needs no network."""

import re
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from bathycore.arrays import PathLike
from bathycore.jobs.formatting import omitted_rows, readable_summary, readable_table
from bathycore.version import __version__
from bathycore.write.atomic import write_text
from bathyfuse.report import answer, assets
from bathyfuse.report.cells import ReportedGrid
from bathyfuse.report.section import Section
from bathyfuse.report.viewer import viewer_data

# A judgement: more rows than anyone reads on a page.
_MOST_ROWS = 100


def _setting(value: Any) -> str:
    """A setting is shown as it was given, never rounded."""
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    return "–" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _prose(sentence: str) -> Markup:
    """A message as text, with the keys that it names in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))


def write_report(
    title: str,
    sections: Sequence[Section],
    path: PathLike,
    recipe_text: str | None = None,
    *,
    models: Sequence[ReportedGrid] = (),
    full_tables: str = "The result's JSON",
) -> None:
    """Write the report. Every piece of text is escaped, so a name with markup stays a name.

    The first of `models` is the one that the report opens with; without any, it has no map.
    `full_tables` tells the reader where the rest of a long table is.
    """
    environment = Environment(
        loader=PackageLoader("bathyfuse.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(setting=_setting, prose=_prose)
    scripts = assets.scripts(with_map=bool(models))
    page = environment.get_template("page.html").render(
        title=title,
        sections=sections,
        models=models,
        verdicts=answer.verdicts(sections, models),
        viewer=viewer_data(models) if models else None,
        simulated=any(section.simulated for section in sections),
        recipe_text=recipe_text,
        version=__version__,
        styles=assets.styles(with_map=bool(models)),
        scripts=scripts,
        security_policy=assets.security_policy(scripts),
        most_rows=_MOST_ROWS,
        full_tables=full_tables,
        answer=answer,
        readable_summary=readable_summary,
        readable_table=readable_table,
        omitted_rows=omitted_rows,
    )
    write_text(page, path)
