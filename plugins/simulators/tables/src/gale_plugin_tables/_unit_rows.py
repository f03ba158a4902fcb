"""The units that the lines around a header give its columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import gale

from gale_plugin_tables import _lines, _remarks, _units
from gale_plugin_tables._headers import Section
from gale_plugin_tables._printed import rows
from gale_plugin_tables._shape import at, count_units, is_numeric, uncommented
from gale_plugin_tables._text import folded
from gale_plugin_tables._units import Unit, unbracketed
from gale_plugin_tables.suffixes import UNIT

_LINES_OF_A_HEADER = 3


class UnitRows:
    """A row of units, below or above the header, and remarks such as ``Vertical Units,mV``."""

    def __init__(self, section: Section) -> None:
        self._section = section
        self._row: Sequence[str] = ()
        self._remarks: list[str] = []
        self._change: int | None = None
        self._later: tuple[int, list[str]] | None = None
        self._above: Sequence[str] = ()
        self._look_above()

    @property
    def row(self) -> Sequence[str]:
        return self._row or self._above

    def take(self, cells: list[str]) -> None:
        """A row of units below the header."""
        self._row = max(self._row or _listed(cells), _listed(cells), key=count_units)

    def see(self, row: int, cells: list[str], follows_rows: bool) -> None:
        """A line below the header that is no row, and may speak of units."""
        if not _remarks.ABOUT_UNITS.match(" ".join(cells[:3])):
            return
        if follows_rows:
            self._later = row, _listed(cells)
        elif self._lines_up(cells):
            self.take(cells)
        else:
            self._remarks.append(" ".join(cells))

    def go_on(self) -> None:
        """A further row follows."""
        if self._later and self._later[1] != [*self.row]:
            self._change = self._change or self._later[0]
        self._later = None

    def stated(self, name: str, place: int, heading: str, wanted: Unit) -> str | None:
        """A column's unit, from its heading or else from these lines."""
        if self._change and wanted.text:
            raise gale.GaleError(f"row {self._change} gives other units, and no header follows it")
        listed, header = [unbracketed(cell) for cell in self.row], self._section.header
        is_loose = self._section.delimiter == " " or len(listed) == 1
        if len(listed) != len(header) and is_loose:
            _units.check_unplaced(listed, wanted)
            listed = []
        below = _lines.UNITS.sub("", "".join(listed[place : place + 1])) or None
        if below and wanted.text and wanted.find(below) is None and _are_descriptions(self.row):
            below = None
        found = _units.stated(name, heading, below, wanted)
        return found or _remarks.unit(self._remarks, header[place], wanted)

    def _look_above(self) -> None:
        lines = [cells for cells in self._section.above if rows.filled(cells)]
        texts = itertools.takewhile(lambda cells: not any(map(_is_value, cells)), lines)
        near = list(itertools.islice(texts, _LINES_OF_A_HEADER))
        for cells in lines:
            is_said = bool(_remarks.ABOUT_UNITS.match(" ".join(cells[:3])))
            is_placed = self._is_as_wide(cells) or (cells is self._section.above[0] and not is_said)
            is_row = cells in near and is_placed and _are_units(_listed(cells))
            if not self._above and (is_row or (is_said and self._lines_up(cells))):
                self._above = _listed(cells)
            elif is_said:
                self._remarks.append(" ".join(cells))

    def _is_as_wide(self, cells: list[str]) -> bool:
        header = self._section.header
        return len(_listed(cells)) in (len(header), rows.filled(header))

    def _lines_up(self, cells: list[str]) -> bool:
        """Whether it is called a row of units, and has one for each column."""
        is_called = _lines.UNITS.match(" ".join(cells[:2]).lstrip("#!%$@/* "))
        own = [_lines.UNITS.sub("", cell) for cell in _listed(cells)]
        has_names = {*map(folded, re.findall(r"\w+", " ".join(own)))} & {
            folded(name) for name in self._section.places if not UNIT.fullmatch(name)
        }
        return bool(is_called and count_units(own) and not has_names) and self._is_as_wide(cells)


def _listed(cells: list[str]) -> list[str]:
    """A comment may have spaces between its units, whatever parts the table's cells."""
    bare = uncommented(cells)
    return at(bare, 0).split() if bare != cells and rows.filled(bare) == 1 else bare


def _is_value(cell: str) -> bool:
    return is_numeric(cell) and cell.strip() != "1"


def _are_units(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if cell.strip()]
    return all(map(UNIT.fullmatch, map(unbracketed, given))) and bool(count_units(given))


def _are_descriptions(cells: Sequence[str]) -> bool:
    """As "Time" and "Voltage" are, in a second row of headings."""
    words = [cell.strip() for cell in cells if cell.strip()]
    are_words = all(re.fullmatch(r"[A-Za-z][A-Za-z .]{2,}", word) for word in words)
    return are_words and not any(map(_units.is_known, words))
