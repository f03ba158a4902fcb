"""Finds a name among headings, whatever their case, and tells a heading's name from its unit."""

from __future__ import annotations

import difflib
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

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
_PERCENTAGE = re.compile(r"(?i)(.*?[^\d\s_])(?:[ _]?%|[ _](?:pct|percent))|%[ _]?([^\W\d].*)")
# By difflib's measure: two letters of four are swapped.
_ALIKE = 0.75

Converts = Callable[[str, str], bool]
"""Whether a text is a unit that can be converted to that of a name."""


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
    if match := _PERCENTAGE.fullmatch(text):
        return match[1] or match[2], "%"
    for name, unit in endings(text)[-1:]:
        if WITH_UNIT.fullmatch(unit) and not is_subscript(unit):
            return name, unit
    return text, None


def endings(heading: str) -> list[tuple[str, str]]:
    """Each way to cut it, at an underscore or a space, into a name and what may be a unit."""
    text = heading[:100].strip()
    cuts = ((text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[\s_]+", text))
    # The d of t_d is a delay, and no day.
    return [(name, end) for name, end in cuts if name and (len(end) > 1 or UNIT.fullmatch(end))]


def is_subscript(ending: str) -> bool:
    return ending in _SUBSCRIPTS


def is_misspelt(name: str, heading: str) -> bool:
    """Whether a heading is close to a name, and no sibling, as x2 is to x1 and x_b to x_a."""
    name, bare = name.casefold(), parts(heading)[0].casefold()
    if name == bare or not difflib.get_close_matches(bare, [name], cutoff=_ALIKE):
        return name == bare
    if name.endswith("_std"):
        is_unlike = not re.search(r"[_ ]s(t?d\w*)?$", bare)
    else:
        is_unlike = len({re.sub(r"_[a-z]{1,3}$", "_", text) for text in (name, bare)}) == 1
    return not is_unlike and re.sub(r"\d", "", name) != re.sub(r"\d", "", bare)


def starts_with(name: str, heading: str) -> bool:
    """As Temp and T_in do with T, and x12 does not with x1."""
    return bool(re.match(rf"{re.escape(folded(name))}(?!(?<=\d)\d)", folded(heading)))


def inexactness(name: str, heading: str) -> int | None:
    """0 for the name itself, 1 for another case, 2 and 3 for the same before a unit; else None."""
    bare, loose = parts(heading)[0], folded(name)
    forms = [heading == name, folded(heading) == loose, bare == name, folded(bare) == loose]
    return forms.index(True) if any(forms) else None


class Names:
    """Finds many names at once. Two that differ only in case must be spelt exactly.

    `formerly` maps an earlier name to today's, which it stands for where that is absent.
    """

    def __init__(
        self, names: Iterable[str], formerly: Mapping[str, str], converts: Converts | None = None
    ) -> None:
        self._exact, self._converts = set(names), converts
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

    def bracketed(self, heading: str) -> str:
        """``T [degC]`` for ``T_degC`` or ``T degC``, if that converts. Any other stays as it is."""
        if self._converts and not (self._named(heading.strip()) or self._named(parts(heading)[0])):
            for start, unit in reversed(endings(heading)):
                name = self._named(start)
                if name and self._converts(self._formerly.get(name, name), unit):
                    return f"{start} [{unit}]"
        return heading

    def _named(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(folded(text))


def is_unit_column(heading: str) -> bool:
    """Whether its cells are units."""
    return _owner(heading) is not None


def unit_column(header: Sequence[str], place: int) -> int | None:
    """The one that has a column's units: by its name, as y_unit, or else by standing next."""
    names = [folded(parts(heading)[0]) for heading in header]
    owners = [_owner(heading) for heading in header]
    if names[place] in filter(None, owners):
        return owners.index(names[place])
    owner = owners[place + 1] if place + 1 < len(header) else None
    return place + 1 if owner == "" or (owner and owner not in names) else None


@functools.lru_cache(maxsize=4096)
def _owner(heading: str) -> str | None:
    """The name in such as ``y_unit`` or ``unit of y``. It is empty for ``unit`` alone."""
    word = "(?:units?|einheit)"
    match = re.fullmatch(rf"(?:(.+) )?{word}|{word} (?:of (.+)|(\S{{1,3}}))", folded(heading[:200]))
    return match and "".join(filter(None, match.groups()))
