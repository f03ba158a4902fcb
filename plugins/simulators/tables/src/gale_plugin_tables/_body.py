"""Gathers the rows below a header, past units, comments and totals, up to another table."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import gale

from gale_plugin_tables import _lines, _names, _numerals, _totals
from gale_plugin_tables._files import Content
from gale_plugin_tables._headers import Section
from gale_plugin_tables._printed import cut_off, rows
from gale_plugin_tables._shape import Shape, Wanted, at, is_numeric, uncommented
from gale_plugin_tables._unit_rows import UnitRows
from gale_plugin_tables._workbook import is_hidden

_LINES_OF_A_MESSAGE = 2
_ROWS_COMPARED = 50
_EXPONENT = re.compile(r"\d[eEdD][-+]")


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
        What the lines around the header say of them.
    beside
        For a column that has one of units, at its place in `unit_columns`, those.
    doubt
        Why a row may be a total or a subheading, which no other way of reading can settle.
    notes
        What has numbers and is not read.
    is_plain
        Whether its rows are whole, and are one sequence that no message breaks.
    """

    def __init__(self, section: Section, wanted: Wanted, known: Callable[..., set[str]]) -> None:
        self.section, self._known = section, known
        self.places = {name: matches[0] for name, matches in section.places.items()}
        self.rows: list[int] = []
        self.cells: dict[str, list[str]] = {name: [] for name in self.places}
        self.keys: list[str] = []
        self.units = UnitRows(section)
        own = self.places.items() if any(map(_names.is_unit_column, section.header)) else ()
        found = {name: _names.unit_column(section.header, place) for name, place in own}
        self.unit_columns = {
            name: i for name, i in found.items() if i is not None and i not in self.places.values()
        }
        self.beside = {name: list[str]() for name in self.unit_columns}
        self.error: str | None = None
        self.doubt: str | None = None
        self.notes: list[str] = []
        self.last: list[str] = []
        self._fewest_cells = rows.filled(section.header)  # in the rows before the last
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
        follows_a_setting = [*map(rows.filled, self.section.above[:1])] == [self._shape.width]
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

    def cut_off(self, content: Content) -> str | None:
        """Why a table that may have been typed seems to end within its last row."""
        if not isinstance(content, str) or not self.rows or content.endswith("\n"):
            return None
        if len(self.last) < self._fewest_cells and content.count("\n") + 1 == self.rows[-1]:
            return (
                "the file ends within this row, which lacks a cell. It may have been cut off. If "
                "not, end its last line"
            )
        # People shorten what they type, but they do not type exponents.
        printed = (k for k, c in self.cells.items() if len(c) > 2 and _EXPONENT.search(c[-2]))
        return next(filter(None, (self.cut_short(content, name) for name in printed)), None)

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
        if self._shape.first not in self._shape.labels:
            self._drop_totals()
        return self

    def _drop_totals(self) -> None:
        shape, last = self._shape, len(self.rows) - 1
        columns = [self.cells[k] for k, i in self.places.items() if i in shape.own and k != "id"]
        is_apart = last > 1 and self.rows[-1] - self.rows[-2] > 1 == self.rows[-2] - self.rows[-3]
        sample = shape.sample or ()
        is_apart |= any(
            cell[:1].isalpha() and not at(sample, i) for i, cell in enumerate(self.last)
        )
        totals, doubt = (
            _totals.among(self.keys, columns, [last] * is_apart) if columns else ([], None)
        )
        # Text where a value belongs is refused anyway, and with its column.
        if doubt is not None and (
            shape.first not in shape.own or is_numeric(self.keys[doubt] or "0")
        ):
            self.doubt = (
                f"row {self.rows[doubt]} may sum up the rows above it, or be one of them. Delete "
                "it, or name and place it like them."
            )
        self.notes += [f"Row {self.rows[i]} sums up the rows above it." for i in totals]
        for i in reversed(totals):
            del self.rows[i]
            for column in (self.keys, *self.cells.values(), *self.beside.values()):
                del column[i]

    def _take(self, row: int, cells: list[str]) -> bool:
        """False once another table has begun."""
        shape, is_apart = self._shape, self._has_gap or bool(self._between)
        if self.rows and not (is_apart or self._has_comment) and shape.is_usual(cells):
            self._add(row, cells)
        elif shape.is_empty(cells):
            self._has_gap = bool(self.rows)
        elif not self.rows and shape.are_units(cells):
            self.units.take(cells)
        elif shape.is_comment(cells):
            self.units.see(row, cells, bool(self.rows))
            self._has_comment, bare = True, uncommented(cells)
            may_head = self._has_gap and self.section.is_comment
            if may_head and shape.could_head(bare, rows.filled(bare)):
                self._between.append(_Text(row, bare, is_apart=True))
        elif self._is_total(row, cells):
            pass
        elif not self._is_row(row, cells, is_apart and bool(self.rows)):
            self.units.see(row, cells, bool(self.rows))
            self._between.append(_Text(row, cells, is_apart))
        elif self.rows and self._between and not self._goes_on(row, cells):
            self.notes.append(f"The rows from {row} on are another table.")
            return False
        else:
            if self.rows and (self._has_gap or self._has_comment):
                self.is_plain &= _order(self.keys, at(cells, shape.first)) >= 0
            shape.learn(cells)
            self.units.go_on()
            self._add(row, cells)
        return True

    def _add(self, row: int, cells: list[str]) -> None:
        section = self.section
        if section.sheet and row in section.sheet.hidden:
            raise gale.GaleError(is_hidden(row))
        if len(cells) != len(section.header) and section.delimiter:
            self._check_width(row, cells)
        if self.last and len(self.last) < self._fewest_cells:
            self._fewest_cells = len(self.last)
        self.last = cells
        self.rows.append(row)
        self.keys.append(at(cells, self._shape.first))
        for name, place in self.places.items():
            self.cells[name].append(cells[place] if place < len(cells) else "")
        for name, units in self.beside.items():
            units.append(at(cells, self.unit_columns[name]))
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
            is_alike = width in (shape.width, rows.filled(self.last))
            if not is_alike or self._starts_a_table(heading, texts, order):
                return False
        elif texts and self._has_gap and not (is_as_wide or is_ours):
            return False
        elif not heading:
            is_message = order == 0 and not self._has_gap and len(texts) <= _LINES_OF_A_MESSAGE
            if not texts or order > 0 or is_message or is_ours or "id" in self.places:
                self.is_plain &= not texts
                return True
        line, words, _ = heading or texts[0]
        if heading and order > 0 and len(self.rows) > 1:
            self.doubt = f"row {line} may be a subheading, since the first column goes on after it."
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
        # Words alone may be a subheading, such as "Series B,heated".
        others = [" ".join(text.cells) for text in texts if text is not heading]
        has_units = any(_names.parts(cell)[1] or "[" in cell for cell in heading.cells)
        return any(map(_lines.TITLE.match, others)) or (order <= 0 and (has_units or bool(others)))


def _order(keys: Sequence[str], key: str) -> int:
    """1 if a first column goes on rising with this key, -1 if it starts again, and else 0."""
    first, last, new = (_numerals.number(k.replace(",", ".")) for k in (keys[0], keys[-1], key))
    if first is None or last is None or new is None:
        return -1 if key == keys[0] and (key != keys[-1] or len(keys) == 1) else 0
    if first <= last < new:
        return 1
    return -1 if new == first or new < first < last else 0
