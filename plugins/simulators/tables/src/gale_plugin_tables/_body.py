"""Tells the rows below a header from units, comments, totals, footers and other tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs
import gale

from gale_plugin_tables import _lines, _names, _numerals, _totals
from gale_plugin_tables._files import Content
from gale_plugin_tables._headers import Section
from gale_plugin_tables._printed import cut_off, headings, rows
from gale_plugin_tables._printed.tables import wording
from gale_plugin_tables._text import folded
from gale_plugin_tables._units import is_pure, unbracketed
from gale_plugin_tables._workbook import Uncalculated, is_hidden
from gale_plugin_tables.suffixes import UNIT

_PLAIN = re.compile(r"\s*+[-+]?+[.,]?+\d[\d.,]*+(?:[eE][-+]?+\d++)?+\s*+")
_NUMERAL = re.compile(r"(?<![\w^/.=-])[-+]?\d(?!/)")
_SHORT_WORD = re.compile(r"(?![(\[$€£<>~]\s*(?!1[])/])[-+]?[\d.])(1/|[^\d\s#=*+.,−-])[^=]{0,30}")
_WORDS_FOR_A_VALUE = (_lines.GAP, _lines.FAILED, _lines.WITHDRAW, re.compile(_lines.ERROR))
_LINES_OF_A_MESSAGE = 2
_ROWS_COMPARED = 50


class TooManyRowsError(gale.GaleError):
    pass


@attrs.frozen
class Wanted:
    """What the columns hold: numbers, but for those with `labels` and those of free `text`.

    With `blanks`, a row that has only its name counts as one.
    """

    labels: Mapping[str, Collection[str]] = attrs.field(factory=dict)
    text: Collection[str] = ()
    blanks: bool = False


class Body:
    """One section's rows. What is wrong with them is kept as the `error`, until it is chosen.

    Attributes
    ----------
    units
        The row of units, if there is one.
    is_labelled
        Whether its rows start with a name.
    is_plain
        Whether its rows are whole, and are one sequence that no message breaks.
    has_footer
        Whether other text follows them.
    """

    def __init__(self, section: Section, wanted: Wanted, known: Callable[..., set[str]]) -> None:
        self.section, self._wanted, self._known = section, wanted, known
        self.places = {name: matches[0] for name, matches in section.places.items()}
        self.rows: list[int] = []
        self.cells: dict[str, list[str]] = {name: [] for name in self.places}
        self.keys: list[str] = []  # the first column
        self.beside = {
            name: list[str]()
            for name, place in self.places.items()
            if any(map(_names.is_unit_column, section.header[place + 1 : place + 2]))
        }
        self.units: Sequence[str] = ()
        self.error: str | None = None
        self.is_labelled, self.is_plain = False, True
        self._labels = {self.places[k]: v for k, v in wanted.labels.items() if k in self.places}
        self._own = [place for name, place in self.places.items() if name not in wanted.text]
        self._width = rows.filled(section.header)
        self._first = next(i for i, cell in enumerate(section.header) if cell.strip())
        self._between: list[tuple[int, list[str], bool]] = []  # other text, and if a gap preceded
        self._numeric: list[int] = []  # the columns in which the first row has a number
        self._has_gap = self._has_comment = False

    @property
    def has_footer(self) -> bool:
        return bool(self._between)

    @property
    def is_list(self) -> bool:
        """Whether it may be settings or statistics, which can have a wanted name too."""
        return self.is_labelled or not self.rows

    def cut_short(self, content: Content, name: str) -> str | None:
        """Why the file seems to end within this column's last number."""
        *earlier, last = self.cells[name][-_ROWS_COMPARED:] or [""]
        is_last = self.places[name] == len(self.section.header) - 1 and not self.has_footer
        if not (is_last and last.strip() and isinstance(content, str) and content.endswith(last)):
            return None
        numbers = [cell.strip() for cell in earlier if _is_numeric(cell)]
        return cut_off.shorter(last.strip(), numbers) if _is_numeric(last) else None

    def has_values(self, name: str) -> bool:
        """Whether a column starts with a value, and has no vector that spans several columns."""
        first = self.cells[name][0]
        is_single = len(first.split()) < 2 or _numerals.readings(_numerals.with_unit(first)[0])
        return bool(self._is_value([first], 0) and is_single)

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
        return self

    def _take(self, row: int, cells: list[str]) -> bool:
        """False once another table has begun."""
        lead = _at(cells, self._first)
        is_apart = self._has_gap or bool(self._between)
        follows = self.rows and not (is_apart or self._has_comment) and _PLAIN.fullmatch(lead)
        if follows and not (self.section.delimiter == " " and _lines.TITLE.match(_at(cells, 1))):
            self._add(row, cells)
        elif self._is_empty(cells):
            self._has_gap = True
        elif not self.rows and self._are_units(cells):
            self.units = max(
                self.units or _uncommented(cells), _uncommented(cells), key=_count_units
            )
        elif self._is_comment(lead, cells):
            self._has_comment = True
            may_head = self.rows and self._has_gap and self.section.is_comment
            if may_head and self._could_head(bare := _uncommented(cells), rows.filled(bare)):
                self._between.append((row, bare, True))
        elif self._is_total(row, cells):
            pass
        elif not self._is_row(row, lead, cells, is_apart):
            self._between.append((row, cells, is_apart))
        elif self.rows and self._between and not self._goes_on(row, cells):
            return False
        else:
            if self.rows and (self._has_gap or self._has_comment):
                self.is_plain &= _order(self.keys, lead) >= 0
            self.is_labelled |= not self.rows and bool(lead) and not self._is_value(cells)
            self._add(row, cells)
        return True

    def _add(self, row: int, cells: list[str]) -> None:
        section = self.section
        if section.sheet and row in section.sheet.hidden:
            raise gale.GaleError(is_hidden(row))
        if len(cells) != len(section.header) and section.delimiter:
            self._check_width(row, cells)
        if not self.rows:
            self._numeric = [i for i, cell in enumerate(cells) if _is_numeric(cell)]
        self.rows.append(row)
        self.keys.append(_at(cells, self._first))
        for name, place in self.places.items():
            self.cells[name].append(cells[place] if place < len(cells) else "")
        for name, units in self.beside.items():
            units.append(_at(cells, self.places[name] + 1))
        self._between, self._has_gap, self._has_comment = [], False, False

    def _check_width(self, row: int, cells: list[str]) -> None:
        header = self.section.header
        where = f"row {row} has {len(cells)} cells under {len(header)} headings."
        if any(cell.strip() for cell in cells[len(header) :]):
            raise gale.GaleError(f"{where} Quote cells that hold the separator, or add a heading.")
        self.is_plain &= len(cells) >= self._width
        # Between spaces an empty cell cannot be seen. Only an id can vouch for the cells before it.
        lacking = set(range(len(cells), len(header)))
        vouched = "id" in self.places and lacking <= set(self.places.values())
        if self.section.delimiter == " " and not vouched:
            raise gale.GaleError(f"{where} Fill in every cell, or save the table as CSV.")

    def _is_empty(self, cells: list[str]) -> bool:
        """Or a rule. A dash in a column of its own is a gap in the values."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not _lines.RULE.fullmatch("".join(filled)):
            return False
        is_gap = len(self.section.header) == 1 and self.rows and len("".join(filled)) <= 3
        return not filled or (max(map(len, filled)) > 1 and not is_gap)

    def _is_value(self, cells: list[str], place: int | None = None) -> bool:
        """Whether a cell, by default the first, holds a value or a word that stands for one."""
        place = self._first if place is None else place
        cell = _at(cells, place)
        if not cell or isinstance(cells[place], Uncalculated):
            return bool(cell)
        if folded(cell.removeprefix("'")) in self._labels.get(place, ()):
            return True
        numeral, unit = _numerals.with_unit(cell)
        if unit and (" " in unit or _lines.TITLE.match(unit)) and rows.filled(cells) <= place + 1:
            return False  # "21 rows"
        is_number = _numerals.readings(numeral) or rows.is_numeric(cell)
        return bool(is_number) or any(word.fullmatch(cell) for word in _WORDS_FOR_A_VALUE)

    def _are_units(self, cells: list[str]) -> bool:
        """Whether the columns that matter hold nothing but short words, and no value or choice."""
        bare = _uncommented(cells)
        filled = [i for i in self._own if _at(bare, i)]
        if bare != cells:
            words = [cell.strip() for cell in bare if cell.strip()]
            return bool(words) and _count_units(words) + sum(map(is_pure, words)) == len(words)
        pure = ("-", "–", "—", "1") if _count_units(cells) else ("-", "–", "—")
        return (
            bool(filled)
            and all(
                _at(cells, i) in pure
                or (_SHORT_WORD.fullmatch(_at(cells, i)) and not self._is_value(cells, i))
                for i in filled
            )
            and (bool(_count_units(cells)) or len(filled) > 1 or len(self._own) == 1)
        )

    def _is_comment(self, lead: str, cells: list[str]) -> bool:
        """A row's name may start as a comment does, as "#3" and "$5" do."""
        lead = lead or next(cell.strip() for cell in cells if cell.strip())
        mark = _lines.COMMENT_MARK.match(" ".join([lead, *cells[self._first + 1 :][:1]]))
        if lead == "**" and self._width > 1 and rows.filled(cells) == 1:
            return True
        if not mark or folded(lead) in self._labels.get(self._first, ()):
            return False
        is_spaced = re.fullmatch(rf"{re.escape(mark[1])}++(?:\s.*)?", lead, re.S)
        has_values = any(self._is_value(cells, i) for i in self._own if i != self._first)
        is_priced = re.fullmatch(r"[$%]\d[\d.,]*", lead)
        return bool(is_spaced) or not (is_priced or (has_values and len(cells) >= self._width))

    def _is_total(self, row: int, cells: list[str]) -> bool:
        place, word = next((i, cell.strip()) for i, cell in enumerate(cells) if cell.strip())
        if not self.rows or not _lines.SUMMARY.match(word) or self._is_value(cells, place):
            return False
        is_named = self.is_labelled or place in self._labels or place != self._first
        if not is_named or not _totals.is_word(word):
            return not is_named
        if place in self._labels:
            return True
        columns = [(self.cells[k], _at(cells, i)) for k, i in self.places.items() if i in self._own]
        if (verdict := _totals.sums_up(word, columns)) is None:
            raise gale.GaleError(
                f"row {row} may sum up the rows above it, or be one of them. Delete it, or give "
                f"it another name than {word!r}."
            )
        return verdict

    def _is_row(self, row: int, lead: str, cells: list[str], is_apart: bool) -> bool:
        """Even a faulty one, which must be refused and not passed over."""
        others = [i for i in {*self._own, *self._numeric} - {self._first} if _at(cells, i)]
        values = sum(self._is_value(cells, i) for i in others)
        is_spaced = self.section.delimiter == " "
        has_digits = any(_NUMERAL.search(cells[i]) for i in others)
        if self._is_value(cells):
            is_count = is_spaced and others and not values and not has_digits
            return not (is_count and (is_apart or _lines.TITLE.match(_at(cells, 1))))
        line = " ".join(cells).strip()
        is_unlike = len(cells) != self._width if is_spaced else rows.filled(cells) < self._width
        is_faulty = is_unlike or values < len(others) or not values
        is_about = (
            lead.endswith((":", "=")) or _lines.TITLE.match(line) or _lines.REMARK.match(line)
        )
        if is_spaced and ("=" in line.split() or wording(line) in self.section.titles):
            return False
        if is_faulty and (is_about or (is_spaced and headings.is_prose(line))):
            return False
        if not values and (is_unlike or not has_digits):
            if is_apart or not self.rows or (is_spaced and is_unlike):
                return False
            if not others:
                return self.is_labelled and self._wanted.blanks and len(cells) >= self._width
            is_units = all(UNIT.fullmatch(unbracketed(_at(cells, i))) for i in others)
            return not is_unlike and (self.is_labelled or is_units)
        if not lead or not self.rows:
            return True
        is_pair = self._width == 2 and not re.search(r"\d", lead)  # as a setting and its value are
        if self.is_labelled and is_pair and is_about and not is_apart:
            raise gale.GaleError(
                f"row {row} may be about the table, or one of its rows. Delete it, or give it "
                f"another name than {lead!r}."
            )
        if self.is_labelled or self._first in self._labels:
            return not ((is_unlike and is_apart) or (is_pair and is_about))
        if re.search(r"\d", lead):
            return not (is_unlike and (is_apart or is_spaced))
        is_short = is_faulty if is_spaced else is_unlike and (is_apart or len(cells) < self._width)
        return not (is_short or (is_pair and (is_apart or is_about)))

    def _goes_on(self, row: int, cells: list[str]) -> bool:
        """Whether a row after other text belongs to this table. If that is open, it is refused."""
        texts = [entry for entry in self._between if not _lines.REMARK.match(" ".join(entry[1]))]
        width, order = rows.filled(cells), _order(self.keys, _at(cells, self._first))
        heading = next((t for t in reversed(texts) if self._could_head(t[1], width)), None)
        is_other = len(cells) != len(self.section.header) and width != self._width
        if heading:
            is_ours = 2 * len(self._known(heading[1])) > len(self.places) or self.section.is_comment
            is_units = _count_units(heading[1]) == sum(map(bool, heading[1]))
            is_titled = any(entry[2] for entry in texts)
            # Between spaces, any few words can pass for a heading.
            is_titled &= self.section.delimiter != " " or len(texts) > 1 or order <= 0
            if width != self._width or (
                is_titled and not is_ours and not (is_units and len(texts) == 1)
            ):
                return False
        elif texts and is_other and self._has_gap:
            return False
        elif (
            not texts
            or order > 0
            or "id" in self.places
            or (order == 0 and not self._has_gap and len(texts) <= _LINES_OF_A_MESSAGE)
        ):
            self.is_plain &= not texts
            return True
        line, words, _ = heading or texts[0]
        raise gale.GaleError(
            f"row {line}, {' '.join(words).strip()[:60]!r}, stands between two rows, and those "
            f"from row {row} on may be another table. If they are, delete them. If not, delete "
            f"row {line}."
        )

    def _could_head(self, cells: list[str], width: int) -> bool:
        line = " ".join(cells)
        if self.section.delimiter == " ":
            if headings.is_prose(line) or _lines.MESSAGE.search(line):
                return False
            cells = list(headings.words(line))
        names = [cell.strip() for cell in cells if cell.strip()]
        is_wide = rows.filled(cells) == width and len(names) >= max(2, width - 1 - self._first)
        return is_wide and not any(map(rows.is_numeric, names))


def _at(cells: Sequence[str], place: int) -> str:
    return cells[place].strip() if place < len(cells) else ""


def _is_numeric(cell: str) -> bool:
    return rows.is_numeric(cell.strip()) or bool(_numerals.readings(cell))


def _uncommented(cells: list[str]) -> list[str]:
    """A percent sign in a cell of its own is a unit."""
    if not cells or cells[0].strip() == "%" or not _lines.COMMENT_MARK.match(" ".join(cells[:2])):
        return cells
    first = cells[0].lstrip("#!%$@/* ")
    return [first, *cells[1:]] if first else cells[1:]


def _count_units(cells: Sequence[str]) -> int:
    words = (cell.strip() for cell in cells)
    return sum(
        word != unbracketed(word) or bool(UNIT.fullmatch(word) and not is_pure(word))
        for word in words
    )


def _order(keys: Sequence[str], key: str) -> int:
    """1 if a first column goes on rising with this key, -1 if it starts again, and else 0."""
    first, last, new = (_numerals.number(k.replace(",", ".")) for k in (keys[0], keys[-1], key))
    if first is None or last is None or new is None:
        return -1 if key == keys[0] and (key != keys[-1] or len(keys) == 1) else 0
    if first <= last < new:
        return 1
    return -1 if new == first or new < first < last else 0
