"""The manual as a site, which `make docs` builds with Sphinx.

The pages are the Markdown files and notebooks as they stand, so they also read well without it.
The menu is the README's table, and the API reference comes from the docstrings of the exports.
"""

import importlib
import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

from bathycore.version import PACKAGES, __version__

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference"
EXPORTS = {package: importlib.import_module(package).__all__ for package in PACKAGES}

project, release, copyright = "bathyfuse", __version__, "The bathyfuse developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*", "data_manifests/*.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = f"bathyfuse {__version__}"
html_copy_source = False


def write_reference() -> None:
    """A page for each export, and one that lists them for each package."""
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    for package, names in EXPORTS.items():
        module = importlib.import_module(package)
        for name in names:
            is_class = inspect.isclass(getattr(module, name))
            options = "   :members:\n   :inherited-members: ValueError\n"
            body = f"autoclass:: {name}\n{options}" if is_class else f"autofunction:: {name}\n"
            _write(f"{package}.{name}", name, f".. currentmodule:: {package}\n\n.. {body}")
        listed = "".join(f"   {name}\n" for name in sorted(names, key=str.lower))
        summary = f".. autosummary::\n   :toctree: .\n   :nosignatures:\n\n{listed}"
        _write(package, package, f".. automodule:: {package}\n\n{summary}")


def _write(page: str, title: str, body: str) -> None:
    (REFERENCE / f"{page}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{body}", "utf-8")


def _menu(caption: str, pages: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the README a section of the menu for each row of its table of pages."""
    if page != root_doc:
        return
    table = source[0].partition("## Manual")[2]
    for caption, links in re.findall(r"^\| ([^|]+) \|(.*\]\(.*)$", table, re.MULTILINE):
        source[0] += _menu(caption, re.findall(r"\]\(([^)#]+)\.(?:md|ipynb)\)", links))
    source[0] += _menu("API reference", [f"docs/reference/{package}" for package in PACKAGES])


class LinkExports(SphinxTransform):
    """Lead from each export's name in the list of the public API to its reference."""

    default_priority = 700

    def apply(self, **_: object) -> None:
        if self.env.docname != "docs/api":
            return
        homes = {name: package for package, names in EXPORTS.items() for name in names}
        for literal in list(self.document.findall(nodes.literal)):
            if (name := literal.astext()) in homes:
                target = {"refdomain": "py", "reftype": "obj", "reftarget": f"{homes[name]}.{name}"}
                literal.replace_self(pending_xref("", literal.deepcopy(), **target))


def skip_foreign(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave the methods that come from scikit-learn to its own manual."""
    return (getattr(member, "__module__", None) or "").startswith("sklearn") or None


def finish(app: Sphinx, error: Exception | None) -> None:
    """Remove the copies that MyST-NB leaves beside the site, and give servers an index.html."""
    shutil.rmtree(app.outdir.parent / "jupyter_execute", ignore_errors=True)
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    write_reference()
    app.connect("source-read", add_menu)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("build-finished", finish)
    app.add_transform(LinkExports)
