"""What a line below a header is, by the columns that the header and the rows so far have."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import attrs

from gale_plugin_tables import _lines, _numerals
from gale_plugin_tables._headers import Section
from gale_plugin_tables._printed import headings, rows
from gale_plugin_tables._printed.tables import is_time, wording, words
from gale_plugin_tables._text import folded
from gale_plugin_tables._units import is_pure, unbracketed
from gale_plugin_tables._workbook import Uncalculated
from gale_plugin_tables.suffixes import UNIT

_PLAIN = re.compile(r"[-+]?+[.,]?+\d[\d.,]*+(?:[eE][-+]?+\d++)?+")
_NUMERAL = re.compile(r"(?<![\w^/.=-])[-+]?\d(?!/)")
_SHORT_WORD = re.compile(r"(?:1/|[^\d\s#=*+.,−-])[^=]{0,30}")
_WORDS_FOR_A_VALUE = (_lines.GAP, _lines.FAILED, _lines.WITHDRAW, re.compile(_lines.ERROR))


@attrs.frozen
class Wanted:
    """What the columns hold: numbers, but for those with `labels` and those of free `text`.

    With `blanks`, a row that has only its name counts as one.
    """

    labels: Mapping[str, Collection[str]] = attrs.field(factory=dict)
    text: Collection[str] = ()
    blanks: bool = False


class Shape:
    """A table's columns. Its *lead* is the cell under the first heading.

    Attributes
    ----------
    own
        The wanted columns that hold values.
    is_labelled
        Whether its rows start with a name.
    """

    def __init__(self, section: Section, places: Mapping[str, int], wanted: Wanted) -> None:
        self._section, self._blanks = section, wanted.blanks
        self.labels = {places[k]: v for k, v in wanted.labels.items() if k in places}
        self.own = [place for name, place in places.items() if name not in wanted.text]
        self.width = rows.filled(section.header)
        self.first = next(i for i, cell in enumerate(section.header) if cell.strip())
        self.is_spaced, self.is_labelled = section.delimiter == " ", False
        self.sample: list[str] | None = None  # the first row
        self._numeric: list[int] = []  # the columns in which that has a number

    def learn(self, cells: list[str]) -> None:
        """From the first row, and from each that is not a usual one."""
        self.is_labelled |= bool(at(cells, self.first)) and not self._has_key(cells)
        if self.sample is None:
            self.sample = cells
            self._numeric = [i for i, cell in enumerate(cells) if is_numeric(cell)]

    def is_usual(self, cells: list[str]) -> bool:
        """A quick test that most rows pass. One that fails it may be a row too."""
        lead = at(cells, self.first)
        if _PLAIN.fullmatch(lead):
            return not (self.is_spaced and _lines.TITLE.match(at(cells, 1)))
        is_named = lead[:1].isalnum() and not _lines.SUMMARY.match(lead)
        if not is_named or len(self._numeric) < 2 or len(cells) != len(self._section.header):
            return False
        return self.first not in self._numeric and all(
            _PLAIN.fullmatch(cells[i].strip()) for i in self._numeric
        )

    def is_value(self, cells: list[str], place: int) -> bool:
        """Whether a cell holds a value, or a word that stands for one."""
        cell = at(cells, place)
        if not cell or isinstance(cells[place], Uncalculated):
            return bool(cell)
        if self.is_label(cells, place):
            return True
        numeral, unit = _numerals.with_unit(cell)
        if unit and (" " in unit or _lines.TITLE.match(unit)) and rows.filled(cells) <= place + 1:
            return False  # "21 rows"
        return is_numeric(numeral) or any(word.fullmatch(cell) for word in _WORDS_FOR_A_VALUE)

    def is_label(self, cells: list[str], place: int) -> bool:
        labels = self.labels.get(place)
        return bool(labels) and folded(at(cells, place).removeprefix("'")) in (labels or ())

    def is_empty(self, cells: list[str]) -> bool:
        """Or a rule. A dash in a column of its own is a gap in the values."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not _lines.RULE.fullmatch("".join(filled)):
            return False
        is_gap = self.width == 1 and self.sample and len("".join(filled)) <= 3
        return not filled or (max(map(len, filled)) > 1 and not is_gap)

    def are_units(self, cells: list[str]) -> bool:
        """Whether the columns that matter hold nothing but short words, and no value or choice."""
        bare = uncommented(cells)
        given = [cell.strip() for cell in bare if cell.strip()]
        known, pure = count_units(given), sum(map(is_pure, given))
        if bare != cells:
            return bool(given) and known + pure == len(given)
        if any(is_numeric(cell) and not (known and cell == "1") for cell in given):
            return False
        filled = [i for i in self.own if at(cells, i)]
        texts = [i for i in filled if at(cells, i) not in ("-", "–", "—", "1")]
        for cell in (unbracketed(at(cells, i)) for i in texts):
            is_word = _SHORT_WORD.fullmatch(cell) and not _NUMERAL.search(cell)
            if not (is_word or is_pure(cell)):
                return False
        is_telling = known or len(filled) > 1 or len(self.own) == 1 or not texts
        return bool(filled and is_telling) and not any(self.is_value(cells, i) for i in texts)

    def is_comment(self, cells: list[str]) -> bool:
        """A row's name may start as a comment does, as "#3", "$5" and "**best**" do."""
        place, lead = next((i, cell.strip()) for i, cell in enumerate(cells) if cell.strip())
        if lead == "**" and self.width > 1 and rows.filled(cells) == 1:
            return True
        mark = _lines.COMMENT_MARK.match(
            " ".join(cells[place : None if self.is_spaced else place + 2])
        )
        if not mark or place > self.first or self.is_label(cells, place):
            return False
        stands_alone = re.fullmatch(rf"{re.escape(mark[1])}++(?:\s.*)?", lead, re.S)
        has_values = any(self.is_value(cells, i) for i in self.own if i != self.first)
        is_priced = re.fullmatch(r"[$%]\d[\d.,]*", lead)
        is_bold = not self.is_spaced and lead.endswith("*") and lead.strip("*")
        return bool(stands_alone or ("*" in mark[1] and not is_bold)) or not (
            is_priced or (has_values and len(cells) >= self.width)
        )

    def is_row(self, cells: list[str], is_apart: bool, key: str) -> bool | None:
        """True even for a faulty row, which must be refused and not passed over. None if unclear.

        It `is_apart` if other lines stand between it and the row above, whose lead is `key`.
        """
        lead, line = at(cells, self.first), " ".join(cells).strip()
        numeric = self._numeric or [i for i, cell in enumerate(cells) if is_numeric(cell)]
        others = [i for i in {*self.own, *numeric} - {self.first} if at(cells, i)]
        values = sum(self.is_value(cells, i) for i in others)
        has_numbers = bool(values) or any(_NUMERAL.search(cells[i]) for i in others)
        if self._has_key(cells):
            is_count = self.is_spaced and others and not has_numbers  # "21 rows exported"
            return not (is_count and (is_apart or _lines.TITLE.match(at(cells, 1))))
        if self.is_spaced and ("=" in line.split() or wording(line) in self._section.titles):
            return False
        is_about = self._is_about(lead, line, key)
        lacks = self._lacks_cells(cells)
        if not has_numbers or (lacks and not values):
            return not (is_about or is_apart) and self._is_row_of_words(cells, others)
        is_faulty = lacks or values < len(others)
        if is_faulty and (self._is_short(cells) or self.is_spaced):
            if is_about or is_apart or (self.is_spaced and headings.is_prose(line)):
                return False
            return not lead or self.sample is None or self._may_be_a_name(lead)
        # A setting and its value may look just like a row of two columns.
        is_pair = self.width == 2 and not re.search(r"\d", lead)
        if not lead or self.sample is None or not (is_faulty or is_pair):
            return True
        if not self._may_be_a_name(lead):
            return not (is_about or (is_apart and (lacks or is_pair)))
        if is_about:
            return False if is_apart else None
        return None if is_apart and lacks and words(lead)[:1] != words(key)[:1] else True

    def could_head(self, cells: list[str], width: int) -> bool:
        """Whether a line could be the header of a row of this width."""
        line = " ".join(cells)
        if self.is_spaced:
            if headings.is_prose(line) or _lines.MESSAGE.search(line):
                return False
            cells = list(headings.words(line))
        names = [cell.strip() for cell in cells if cell.strip()]
        is_wide = rows.filled(cells) == width and len(names) >= max(2, width - 1 - self.first)
        return is_wide and not any(map(is_numeric, names))

    def _has_key(self, cells: list[str]) -> bool:
        return self.is_value(cells, self.first) or is_time(at(cells, self.first))

    def _may_be_a_name(self, lead: str) -> bool:
        return self.is_labelled or self.first in self.labels or bool(re.search(r"\d", lead))

    def _is_about(self, lead: str, line: str, key: str) -> bool:
        """Whether it starts as a remark or a footer does, and not as the row above."""
        is_known = (
            lead.endswith((":", "=")) or _lines.TITLE.match(line) or _lines.REMARK.match(line)
        )
        return bool(is_known) and (words(lead)[:1] != words(key)[:1] or not words(key))

    def _lacks_cells(self, cells: list[str]) -> bool:
        """Whether it ends before the last wanted column that the first row fills."""
        if self.is_spaced:
            return len(cells) != self.width
        sample = self.sample or self._section.header
        end = rows.filled(cells)
        return any(i >= end and at(sample, i) for i in [*self.own, *self._numeric])

    def _is_short(self, cells: list[str]) -> bool:
        """Whether it has fewer separators than a row. A workbook has none to count."""
        return bool(self._section.delimiter) and len(cells) < len(self.sample or range(self.width))

    def _is_row_of_words(self, cells: list[str], others: Sequence[int]) -> bool:
        """For a line without numbers that follows a row at once."""
        if self.width == 1:
            return self.first in self.labels or bool(_NUMERAL.search(at(cells, 0)))
        if self.sample is None or (self.is_spaced and len(cells) != self.width):
            return False
        if not others:
            return self.is_labelled and self._blanks and len(cells) >= self.width
        is_units = all(UNIT.fullmatch(unbracketed(at(cells, i))) for i in others)
        return not self._lacks_cells(cells) and (self.is_labelled or is_units)


def at(cells: Sequence[str], place: int) -> str:
    return cells[place].strip() if place < len(cells) else ""


def is_numeric(cell: str) -> bool:
    return rows.is_numeric(cell.strip()) or bool(_numerals.readings(cell))


def uncommented(cells: list[str]) -> list[str]:
    """Also without a "units:" before them. A percent sign in a cell of its own is a unit."""
    if cells and cells[0].strip() != "%" and _lines.COMMENT_MARK.match(" ".join(cells[:2])):
        cells = _starting(cells[0].lstrip("#!%$@/* "), cells)
    if cells and re.search("[:=]", cells[0]) and _lines.UNITS.match(cells[0]):
        cells = _starting(_lines.UNITS.sub("", cells[0]), cells)
    return cells


def _starting(first: str, cells: list[str]) -> list[str]:
    return [first, *cells[1:]] if first else cells[1:]


def count_units(cells: Sequence[str]) -> int:
    """How many are well known as units, or are in brackets."""
    return sum(
        cell != unbracketed(cell) or bool(UNIT.fullmatch(cell) and not is_pure(cell))
        for cell in map(str.strip, cells)
    )
