"""Gathers the rows below a header, past units, comments and totals, up to another table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import gale

from gale_plugin_tables import _lines, _names, _numerals, _totals
from gale_plugin_tables._files import Content
from gale_plugin_tables._headers import Section
from gale_plugin_tables._printed import cut_off, rows
from gale_plugin_tables._shape import Shape, Wanted, at, count_units, is_numeric, uncommented
from gale_plugin_tables._units import unbracketed
from gale_plugin_tables._workbook import is_hidden
from gale_plugin_tables.suffixes import UNIT

_LINES_OF_A_MESSAGE = 2
_ROWS_COMPARED = 50


class TooManyRowsError(gale.GaleError):
    pass


class _Text(NamedTuple):
    """A line that is no row. It `is_apart` if it does not follow a row at once."""

    row: int
    cells: list[str]
    is_apart: bool


class Body:
    """One section's rows. What is wrong with them is kept as the `error`, until it is chosen.

    Attributes
    ----------
    keys
        The first column.
    units
        The row of units, if there is one.
    beside
        For a column that is followed by one of units, those.
    is_plain
        Whether its rows are whole, and are one sequence that no message breaks.
    """

    def __init__(self, section: Section, wanted: Wanted, known: Callable[..., set[str]]) -> None:
        self.section, self._known = section, known
        self.places = {name: matches[0] for name, matches in section.places.items()}
        self.rows: list[int] = []
        self.cells: dict[str, list[str]] = {name: [] for name in self.places}
        self.keys: list[str] = []
        self.units: Sequence[str] = ()
        self.beside = {
            name: list[str]()
            for name, place in self.places.items()
            if _names.is_unit_column(at(section.header, place + 1))
        }
        self.error: str | None = None
        self.is_plain = True
        self._shape = Shape(section, self.places, wanted)
        self._between: list[_Text] = []
        self._has_gap = self._has_comment = False

    @property
    def has_footer(self) -> bool:
        return bool(self._between)

    @property
    def is_list(self) -> bool:
        """Whether it may be settings or statistics, which can have a wanted name too."""
        if not (self._shape.is_labelled and self.rows):
            return not self.rows
        cells = (cell for column in self.cells.values() for cell in column)
        follows_a_setting = rows.filled(self.section.above) == self._shape.width
        are_statistics = all(map(_lines.SUMMARY.match, self.keys))
        return (
            follows_a_setting
            or are_statistics
            or bool(self.error)
            or not all(map(is_numeric, cells))
        )

    def cut_short(self, content: Content, name: str) -> str | None:
        """Why the file seems to end within this column's last number."""
        *earlier, last = self.cells[name][-_ROWS_COMPARED:] or [""]
        is_last = self.places[name] == len(self.section.header) - 1 and not self.has_footer
        if not (
            is_last and is_numeric(last) and isinstance(content, str) and content.endswith(last)
        ):
            return None
        return cut_off.shorter(last.strip(), [cell.strip() for cell in earlier if is_numeric(cell)])

    def read(self, most_rows: int | None) -> Body:
        try:
            for row, cells in self.section.rows:
                if not self._take(row, cells):
                    break
                if most_rows is not None and len(self.rows) > most_rows:
                    raise TooManyRowsError
        except TooManyRowsError:
            raise
        except gale.GaleError as error:
            self.error = str(error)
        above = [cell for cell in uncommented(list(self.section.above)) if cell.strip()]
        if (
            not self.units
            and all(map(UNIT.fullmatch, map(unbracketed, above)))
            and count_units(above)
        ):
            self.units = uncommented(list(self.section.above))
        return self

    def _take(self, row: int, cells: list[str]) -> bool:
        """False once another table has begun."""
        shape, is_apart = self._shape, self._has_gap or bool(self._between)
        if self.rows and not (is_apart or self._has_comment) and shape.is_usual(cells):
            self._add(row, cells)
        elif shape.is_empty(cells):
            self._has_gap = bool(self.rows)
        elif not self.rows and shape.are_units(cells):
            self.units = max(self.units or uncommented(cells), uncommented(cells), key=count_units)
        elif shape.is_comment(cells):
            self._has_comment, bare = True, uncommented(cells)
            may_head = self._has_gap and self.section.is_comment
            if may_head and shape.could_head(bare, rows.filled(bare)):
                self._between.append(_Text(row, bare, is_apart=True))
        elif self._is_total(row, cells):
            pass
        elif not self._is_row(row, cells, is_apart and bool(self.rows)):
            self._between.append(_Text(row, cells, is_apart))
        elif self.rows and self._between and not self._goes_on(row, cells):
            return False
        else:
            if self.rows and (self._has_gap or self._has_comment):
                self.is_plain &= _order(self.keys, at(cells, shape.first)) >= 0
            shape.learn(cells)
            self._add(row, cells)
        return True

    def _add(self, row: int, cells: list[str]) -> None:
        section = self.section
        if section.sheet and row in section.sheet.hidden:
            raise gale.GaleError(is_hidden(row))
        if len(cells) != len(section.header) and section.delimiter:
            self._check_width(row, cells)
        self.rows.append(row)
        self.keys.append(at(cells, self._shape.first))
        for name, place in self.places.items():
            self.cells[name].append(cells[place] if place < len(cells) else "")
        for name, units in self.beside.items():
            units.append(at(cells, self.places[name] + 1))
        self._between, self._has_gap, self._has_comment = [], False, False

    def _check_width(self, row: int, cells: list[str]) -> None:
        header = self.section.header
        where = f"row {row} has {len(cells)} cells under {len(header)} headings."
        if any(cell.strip() for cell in cells[len(header) :]):
            raise gale.GaleError(f"{where} Quote cells that hold the separator, or add a heading.")
        self.is_plain &= len(cells) >= self._shape.width
        # Between spaces an empty cell cannot be seen. Only an id can vouch for the cells before it.
        lacking = set(range(len(cells), len(header)))
        vouched = "id" in self.places and lacking <= set(self.places.values())
        if self._shape.is_spaced and not vouched:
            raise gale.GaleError(f"{where} Fill in every cell, or save the table as CSV.")

    def _is_row(self, row: int, cells: list[str], is_apart: bool) -> bool:
        verdict = self._shape.is_row(cells, is_apart, "".join(self.keys[-1:]))
        if verdict is None and not self._between:
            raise gale.GaleError(
                f"row {row} may be about the table, or one of its rows. Delete it, or make it like "
                "the rows above it."
            )
        return bool(verdict)

    def _is_total(self, row: int, cells: list[str]) -> bool:
        shape = self._shape
        place, word = next((i, cell.strip()) for i, cell in enumerate(cells) if cell.strip())
        if not self.rows or not _lines.SUMMARY.match(word) or shape.is_value(cells, place):
            return False
        if place in shape.own:  # where a value belongs, it cannot be a run's name
            return place not in shape.labels or _totals.is_word(word)
        if self._between or (
            _totals.is_word(word) and place == shape.first and not shape.is_labelled
        ):
            return True
        columns = [(self.cells[k], at(cells, i)) for k, i in self.places.items() if i in shape.own]
        if (verdict := _totals.sums_up(word, columns)) is None:
            raise gale.GaleError(
                f"row {row} may sum up the rows above it, or be one of them. Delete it, or give "
                f"it another name than {word!r}."
            )
        return verdict

    def _goes_on(self, row: int, cells: list[str]) -> bool:
        """Whether a row after other text belongs to this table. If that is open, it is refused."""
        shape, width = self._shape, rows.filled(cells)
        texts = [text for text in self._between if not _lines.REMARK.match(" ".join(text.cells))]
        order = _order(self.keys, at(cells, shape.first))
        is_ours = any(shape.is_label(cells, place) for place in shape.labels)
        is_as_wide = len(cells) == len(self.section.header) or width == shape.width
        heading = next((t for t in reversed(texts) if shape.could_head(t.cells, width)), None)
        if heading and not is_ours:
            if width != shape.width or self._starts_a_table(heading, texts, order):
                return False
        elif texts and self._has_gap and not (is_as_wide or is_ours):
            return False
        elif not heading:
            is_message = order == 0 and not self._has_gap and len(texts) <= _LINES_OF_A_MESSAGE
            if not texts or order > 0 or is_message or is_ours or "id" in self.places:
                self.is_plain &= not texts
                return True
        line, words, _ = heading or texts[0]
        raise gale.GaleError(
            f"row {line}, {' '.join(words).strip()[:60]!r}, stands between two rows, and those "
            f"from row {row} on may be another table. If they are, delete them. If not, delete "
            f"row {line}."
        )

    def _starts_a_table(self, heading: _Text, texts: Sequence[_Text], order: int) -> bool:
        """Whether a line as wide as the header is surely that of another table."""
        is_misspelt = 2 * len(self._known(heading.cells)) > len(self.places)
        if is_misspelt or self.section.is_comment or not any(text.is_apart for text in texts):
            return False
        is_units = count_units(heading.cells) == sum(map(bool, heading.cells))
        # Between spaces, any few words can pass for a heading.
        may_be_a_message = self._shape.is_spaced and order > 0
        return len(texts) > 1 or not (is_units or may_be_a_message)


def _order(keys: Sequence[str], key: str) -> int:
    """1 if a first column goes on rising with this key, -1 if it starts again, and else 0."""
    first, last, new = (_numerals.number(k.replace(",", ".")) for k in (keys[0], keys[-1], key))
    if first is None or last is None or new is None:
        return -1 if key == keys[0] and (key != keys[-1] or len(keys) == 1) else 0
    if first <= last < new:
        return 1
    return -1 if new == first or new < first < last else 0
