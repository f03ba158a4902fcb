"""Lines that speak of units, and do not line up with a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gale_plugin_tables import _names, _units
from gale_plugin_tables.suffixes import UNIT

ABOUT_UNITS = re.compile(r"(?i)\W*+(?:[a-z]++ )?(?:units?|einheit(?:en)?)\b")


def unit(remarks: Sequence[str], heading: str, wanted: _units.Unit) -> str | None:
    """A column's, from such as ``# units: x in mm, y = mV``. One without a name is only a doubt."""
    text = re.sub(r"(?<=\w) in (?=\S)", "=", " ".join(remarks))
    name = re.escape(_names.parts(heading)[0])
    if name and (named := re.search(rf"(?i)(?<!\w){name} *+[=:\[(] *+([^\s,;\])]++)", text)):
        return named[1]
    _units.check_unplaced(filter(UNIT.fullmatch, re.split(r"[\s,;:=\[\]()]+", text)), wanted)
    return None
