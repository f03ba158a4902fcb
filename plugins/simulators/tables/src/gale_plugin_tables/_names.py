"""Finds a name among headings, whatever their case, and tells a heading's name from its unit."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from gale_plugin_tables._text import folded
from gale_plugin_tables.suffixes import UNIT, WITH_UNIT

_BRACKETS = str.maketrans("（）［］{}<>\n\u00a0", "()[][][]  ")
_WITH_A_UNIT = [
    re.compile(pattern)
    for pattern in (
        r"(.*?\S) ?+ *+\[(?!\d+\](?<!\[1\]))([^\[\]]*+)\](?:\([^()]*+\))?",
        r"(.*?\S) ++\(((?:[^()]|\([^()]*+\))*+)\)(?:\([^()]*+\))?",
    )
]
# These forms are names too, as are v(out) and drag/width, so they need a well-known unit.
_WITH_A_KNOWN_UNIT = re.compile(r"(.+?)(?:\((.+)\)|(?: ?/ ?|, | in )(\S+))")
# After an underscore, these more often say which quantity it is, as in x_cm and p_fs.
_SUBSCRIPTS = {"cm", "am", "pm", "fm", "as", "ps", "fs", "cs", "ks", "ns", "ag", "cg", "fg", "pg"}


@functools.lru_cache(maxsize=4096)
def parts(heading: str) -> tuple[str, str | None]:
    """The name and the unit of such as ``v [mV]``, ``v (mV)``, ``v / mV`` and ``v_mV``."""
    text = heading[:500].translate(_BRACKETS).strip()
    if re.search(r"\S\[\d+\]$", text):  # a position in an array
        return text, None
    for pattern in _WITH_A_UNIT:
        if match := pattern.fullmatch(text):
            return match[1], match[2].strip() or None
    match = _WITH_A_KNOWN_UNIT.fullmatch(text)
    if match and UNIT.fullmatch(unit := match[2] or match[3]) and unit not in ("1", "t"):
        return match[1].strip(), unit
    name, _, unit = text.rpartition("_")
    if name and WITH_UNIT.fullmatch(unit) and unit not in _SUBSCRIPTS:
        return name, unit
    return text, None


def inexactness(name: str, heading: str) -> int | None:
    """0 for the name itself, 1 for another case, 2 and 3 for the same before a unit; else None."""
    bare, loose = parts(heading)[0], folded(name)
    forms = [heading == name, folded(heading) == loose, bare == name, folded(bare) == loose]
    return forms.index(True) if any(forms) else None


class Names:
    """Finds many names at once. Two that differ only in case must be spelt exactly.

    `formerly` maps an earlier name to today's, which it stands for where that is absent.
    """

    def __init__(self, names: Iterable[str], formerly: Mapping[str, str]) -> None:
        self._exact = set(names)
        self._formerly = {old: new for old, new in formerly.items() if old not in self._exact}
        self._exact |= self._formerly.keys()
        alike = defaultdict(list)
        for name in self._exact:
            alike[folded(name)].append(name)
        self._loose = {key: names[0] for key, names in alike.items() if len(names) == 1}

    def places(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each name that is there, the columns that match it best."""
        found: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for i, cell in enumerate(cell.strip().removeprefix("'") for cell in header):
            if name := self._named(cell) or self._named(parts(cell)[0]):
                found[name][inexactness(name, cell) or 0].append(i)
        best = {name: ranks[min(ranks)] for name, ranks in found.items()}
        for old in best.keys() & self._formerly.keys():
            best.setdefault(self._formerly[old], best.pop(old))
        return best

    def _named(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(folded(text))


def is_unit_column(heading: str) -> bool:
    """Whether its cells are the units of the column before it."""
    return folded(heading) in ("unit", "units", "einheit")
