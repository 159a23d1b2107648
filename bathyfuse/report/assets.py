"""The scripts and styles that a page carries, so that it needs no network."""

import base64
import hashlib
import re
from importlib.resources import files

_OWN_SCRIPTS = ("sheet.js", "view.js", "layers.js", "line.js", "profile.js", "map.js")


def _own(name: str) -> str:
    return files("bathyfuse.report").joinpath(name).read_text(encoding="utf-8")


def _leaflet(name: str) -> str:
    """A file of the installed Leaflet, with its copyright notice, less its links to other files."""
    text = files("xstatic.pkg.leaflet").joinpath("data", name).read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=\S+|url\(images/[^)]*\)", "", text)


def styles(with_map: bool) -> str:
    """The page's style sheet."""
    return (_leaflet("leaflet.css") if with_map else "") + _own("page.css")


def scripts(with_map: bool) -> list[str]:
    """The page's scripts, in order."""
    if not with_map:
        return [_own("folds.js")]
    viewer = "\n".join(['"use strict";', *map(_own, _OWN_SCRIPTS)])
    return [_own("folds.js"), _leaflet("leaflet.js"), viewer]


def security_policy(allowed_scripts: list[str]) -> str:
    """Tell the browser to fetch nothing, and to run no script but these."""
    digests = (hashlib.sha256(script.encode()).digest() for script in allowed_scripts)
    hashes = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {hashes}"
