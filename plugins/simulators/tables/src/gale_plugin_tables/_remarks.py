"""Lines that speak of units, and do not line up with a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import gale

from gale_plugin_tables import _names, _units
from gale_plugin_tables.suffixes import UNIT

ABOUT_UNITS = re.compile(r"(?i)\W*+(?:[a-z]++ )?(?:units?|einheit(?:en)?)\b")


def unit(remarks: Sequence[str], heading: str, wanted: _units.Unit) -> str | None:
    """A column's, from such as ``# units: x in mm, y = mV``. One without a name is only a doubt."""
    text = re.sub(r"(?<=\w) in (?=\S)", "=", " ".join(remarks))
    name = re.escape(_names.parts(heading)[0])
    if name and (named := re.search(rf"(?i)(?<!\w){name} *+[=:\[(] *+([^\s,;\])]++)", text)):
        return named[1]
    words = filter(UNIT.fullmatch, re.split(r"[\s,;:=\[\]()]+", text))
    if other := next(
        (word for word in words if not _units.is_pure(word) and wanted.find(word)), None
    ):
        raise gale.GaleError(
            f"it may be in {other!r}, as a line on units says. A unit in the column's heading, "
            "in brackets, would settle that"
        )
    return None
