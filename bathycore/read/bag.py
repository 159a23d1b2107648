"""What a BAG file's metadata says that GDAL does not pass on."""

import html
import re

SIMULATED_ABSTRACT = "Simulated data. "
# Up to version 1.4 the datum has an element of its own; later it is part of the CRS.
_OLD_DATUM = re.compile(r"<verticalDatum>\s*<[^>]+>\s*<code>([^<]+)</code>")


def bag_attributes(metadata_xml: str) -> dict[str, str]:
    """The grid attributes ``vertical_datum`` and ``simulated``, where the metadata gives them."""
    attributes = {}
    if match := _OLD_DATUM.search(metadata_xml):
        attributes["vertical_datum"] = html.unescape(match[1].strip())
    if f">{SIMULATED_ABSTRACT}" in metadata_xml:
        attributes["simulated"] = "yes"
    return attributes
