"""A table whose columns are read by name, with errors that give row, column and cause."""

from __future__ import annotations

import bisect
import itertools
import math
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gale

from gale_plugin_tables import _absent, _choice, _endings, _lines, _numerals, suffixes
from gale_plugin_tables._body import Body, TooManyRowsError
from gale_plugin_tables._files import load
from gale_plugin_tables._headers import Headers
from gale_plugin_tables._shape import Wanted, at
from gale_plugin_tables._text import encoding_named, folded, garbled_advice
from gale_plugin_tables._units import Conversion, Unit
from gale_plugin_tables._workbook import MOST_MEGABYTES, Uncalculated

_FREE_TEXT = ("status", "reason")


class Table:
    """The rows under a header, or under several that are alike. Numbers are in the study's units.

    Attributes
    ----------
    rows
        Each row's number, as an editor shows it. The methods take an index into this.
    cells
        The text of each column that was asked for and is there.
    unused
        The other headings.
    notes
        What else has numbers and is not read: totals, and another table.
    """

    _decimal_remedy = "with --decimal . or --decimal ,"
    _unit_remedy = "Spell the unit in another way, or convert the numbers to the study's unit"
    # A heading that is a study's own name, such as d_mm, states no unit.
    _names_have_units = False

    def __init__(
        self,
        path: Path | str,
        bodies: Sequence[Body],
        inputs: Mapping[str, Any],
        units: Mapping[str, Unit | None],
        marks: _numerals.Marks,
    ) -> None:
        self.path, self._inputs, self._bodies, first = path, inputs, bodies, bodies[0]
        self.rows = [row for body in bodies for row in body.rows]
        self.cells = {k: [cell for body in bodies for cell in body.cells[k]] for k in first.cells}
        used = {*first.places.values(), *first.unit_columns.values()}
        self.unused = [k.strip() for i, k in enumerate(first.section.header) if i not in used]
        self._units, self._starts = units, [0, *itertools.accumulate(len(b.rows) for b in bodies)]
        self.notes = [note for body in bodies for note in body.notes]
        self._marks = marks
        self._numbers: dict[str, array[float]] = {}  # by column; NaN where not yet read
        self._conversions: dict[tuple[int, str, str | None, bool], Conversion] = {}
        self._stated: dict[tuple[str, int], str | None] = {}
        self._agreed: dict[str, Unit] = {}

    @classmethod
    def read(
        cls,
        path: Path,
        study: gale.Study,
        required: Sequence[Sequence[str]],
        optional: Sequence[str] = (),
        *,
        decimal: str | None = None,
        encoding: str | None = None,
        most_rows: int | None = None,
        blanks: bool = False,
    ) -> Table:
        """The table that has all the names of one list in `required`, and perhaps `optional` ones.

        Parameters
        ----------
        decimal, encoding
            The file's decimal mark and encoding, where it does not show them.
        blanks
            Whether a row counts that has a name of its own and nothing else.
        """
        if decimal not in (None, ".", ","):
            raise gale.GaleError(f"--decimal must be . or , and not {decimal!r}.")
        content = load(path, MOST_MEGABYTES, encoding_named(encoding, "--encoding"))
        names = list(dict.fromkeys([*itertools.chain(*required), *optional]))
        inputs, outputs = study.inputs, study.declared
        labels = {
            name: {folded(str(choice)) for choice in variable.choices}
            for name, variable in inputs.items()
            if isinstance(variable, gale.Choice | gale.Fidelity)
        }
        text = [name for name in _FREE_TEXT if name not in inputs and name not in outputs]
        formerly = _absent.earlier_names(study, names)
        headers = Headers(required, names, formerly, _endings.converts(study))
        wanted = Wanted(labels, text, blanks)
        try:
            found = list(_choice.bodies(content, headers, wanted, most_rows))
        except TooManyRowsError:
            raise gale.GaleError(
                f"{path} has over {most_rows:,} rows, more than this study can take. Give "
                "fewer, or use a surrogate for large data, such as 'svgp'."
            ) from None
        if not found:
            advice = _absent.advice(study, headers.missing(), isinstance(content, str))
            raise gale.GaleError(f"{path} {headers.lack(content)}{advice}")
        found = _choice.chosen(path, found)
        if message := found[-1].cut_off(content):
            raise gale.GaleError(f"{path}, row {found[-1].rows[-1]}: {message}.")
        units = {name: Unit.of(name, inputs, outputs) for name in found[0].places}
        numeric = {k: [c for body in found for c in body.cells[k]] for k in units if k not in text}
        marks = _numerals.Marks(numeric, found[0].section.delimiter, decimal)
        table, body = cls(path, found, inputs, units, marks), found[0]
        has_ids = "id" not in inputs and all(map(str.strip, table.cells.get("id", [""])))
        absent = [k for k in names if k not in table.cells and not (has_ids and k in inputs)]
        last = {k.strip(): at(body.last, i) for i, k in enumerate(body.section.header)}
        _absent.check_unused(study, absent, {k: last[k] for k in table.unused})
        return table

    def error(self, i: int, name: str, cause: str) -> gale.GaleError:
        """One that says where the cell is."""
        return CellError(f"{self.path}, row {self.rows[i]}, column {name!r}: {cause}", cause)

    def text(self, i: int, name: str) -> str:
        """A cell, which is empty if there is no such column."""
        return self.cells[name][i].strip() if name in self.cells else ""

    def is_gap(self, i: int, name: str) -> bool:
        """Whether a cell is empty, has a word such as n/a, or has a meter's mark of an overload."""
        return bool(_lines.GAP.fullmatch(self.text(i, name))) or self._is_unset(i, name)

    def is_failed(self, i: int, name: str) -> bool:
        """Whether a cell says so, or has no finite number, or has a mark for an overload."""
        cell = self.text(i, name)
        is_lost = self._units.get(name) and name != "status" and _lines.NO_READING.fullmatch(cell)
        return bool(is_lost or _lines.FAILED.fullmatch(cell)) or self._is_unset(i, name)

    def number(self, i: int, name: str) -> float:
        """A cell's number. Anything else is an error."""
        if (column := self._numbers.get(name)) is None:
            column = self._numbers[name] = array("d", [math.nan]) * len(self.rows)
        if math.isnan(column[i]):
            plain, conversion = self.written(i, name)
            value = conversion(_numerals.number(plain))
            if owner := self._is_share_of(i, name):
                value *= self._size(i, owner)
            if not math.isfinite(value):
                raise self.error(i, name, f"{self.text(i, name)!r} is too large. Correct it.")
            column[i] = value
        return column[i]

    def written(self, i: int, name: str) -> tuple[str, Conversion]:
        """A cell's number as it is written, but plainly; and what takes it to the study's unit."""
        cell = self.cells[name][i]
        if isinstance(cell, Uncalculated):
            raise self.error(
                i,
                name,
                f"{cell[:60]!r} is not a number, but a formula that was never calculated. Open "
                "the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
                "LibreOffice) and save it.",
            )
        if (plain := self._marks.plain(cell, name)) is None:
            numeral = _numerals.with_unit(cell)[0]
            if (plain := self._marks.plain(numeral, name)) is None:
                if doubt := _numerals.ambiguity(numeral):
                    raise self.error(i, name, f"{doubt}, {self._decimal_remedy}")
                raise self._no_number(i, name)
        return plain, self._conversion(i, name)

    def input(self, i: int, name: str) -> Any:
        """A cell as a value of the input of that name."""
        variable = self._inputs[name]
        if isinstance(variable, gale.Choice | gale.Fidelity):
            return self._choice(i, name, variable.choices)
        value = self.number(i, name)
        if isinstance(variable, gale.Integer):
            if not value.is_integer():
                raise self.error(i, name, f"{value:g} is not a whole number. Correct it.")
            return int(value)
        if getattr(variable, "log", False) and value <= 0:
            raise self.error(i, name, f"{value:g} is not positive, as a log input must be.")
        return value

    def inputs(self, name: str) -> list[Any]:
        """A whole column of them."""
        return [self.input(i, name) for i in range(len(self.rows))]

    def stated(self, name: str, part: int = 0) -> str | None:
        """A column's unit. A header that is repeated without its row of units keeps them."""
        if (name, part) in self._stated:
            return self._stated[name, part]
        wanted, before, spelt = self._units[name] or Unit(), None, ""
        found: dict[tuple[str, int], str | None] = {}
        for k, body in enumerate(self._bodies):
            heading = written = body.section.header[body.places[name]].strip()
            if self._names_have_units:
                heading = _endings.spelt_out(heading, wanted)
            elif folded(heading) == folded(name):
                heading = ""
            own = body.units.stated(name, body.places[name], heading, wanted)
            if not own and written != spelt and wanted.find(before):
                raise gale.GaleError(
                    f"it is in {before!r}, but has no unit in row {body.section.row}"
                )
            before = found[name, k] = own or (before if written == spelt else None)
            spelt = written
        self._stated |= found
        return found[name, part]

    def _is_unset(self, i: int, name: str) -> bool:
        if len(cell := self.text(i, name)) < 30 and not {*cell} & {*"eEdD"}:
            return False
        plain = self._marks.plain(cell, name)
        return plain is not None and bool(_numerals.is_unset(_numerals.number(plain) or 0)[0])

    def _no_number(self, i: int, name: str) -> gale.GaleError:
        cell = self.text(i, name)
        cause = f"{cell[:60]!r} is not a number" if cell else "the cell is empty"
        cause += garbled_advice(cell)
        remedy = ", converted to the column's unit" * bool(_numerals.with_unit(cell)[1])
        return CellError(str(self.error(i, name, f"{cause}. Write a plain number{remedy}.")))

    def _own_unit(self, i: int, name: str) -> tuple[int, str | None, bool]:
        """The row's part of the table, a unit for this cell alone, and whether that is in it."""
        part, cell = bisect.bisect_right(self._starts, i) - 1, self.cells[name][i]
        if not cell.replace(".", "").isdigit() and (own := _numerals.with_unit(cell)[1]):
            return part, own, True
        beside = self._bodies[part].beside.get(name)
        own = beside[i - self._starts[part]] if beside else None
        return part, own or getattr(cell, "unit", None), False

    def _given_unit(self, i: int, name: str) -> str | None:
        part, own, _ = self._own_unit(i, name)
        try:
            return own or self.stated(name, part)
        except gale.GaleError as error:
            raise self.error(i, name, f"{error}. {self._unit_remedy}.") from None

    def _owner(self, name: str) -> str | None:
        """For a deviation, the column of its values."""
        if not name.endswith("_std") or not (self._units[name] or Unit()).is_difference:
            return None
        return next((k for k in (name[:-4], f"{name[:-4]}[0]") if k in self.cells), None)

    def _is_share_of(self, i: int, name: str) -> str | None:
        """The column of which a deviation is a percentage, unless that has percentages itself."""
        if (owner := self._owner(name)) != name[:-4] or self._given_unit(i, name) != "%":
            return None
        unit = self._given_unit(i, owner) or (self._units[owner] or Unit()).text
        return None if unit == "%" else owner

    def _size(self, i: int, name: str) -> float:
        """That of a value as it is written, in the study's unit: 1% of 20 °C is 0.2 K."""
        if self.is_gap(i, name) or self.is_failed(i, name):
            return 0.0
        plain, conversion = self.written(i, name)
        return abs((_numerals.number(plain) or 0) * conversion.factor)

    def _conversion(self, i: int, name: str) -> Conversion:
        """A cell's own unit counts before that of its column, and that before its value's."""
        part, own, is_in_cell = self._own_unit(i, name)
        if (wanted := self._units[name]) is None:
            if is_in_cell and not suffixes.UNIT.fullmatch(own or ""):
                raise self._no_number(i, name)
            return Conversion()
        if self._is_share_of(i, name):
            return Conversion(0.01)
        if (owner := self._owner(name)) and not self._given_unit(i, name):
            own, is_in_cell = (
                self._given_unit(i, owner),
                self._own_unit(i, owner)[1:] == ("%", True),
            )
        if (key := (part, name, own, is_in_cell)) not in self._conversions:
            try:
                stated = self.stated(name, part)
                if name not in self._agreed:
                    self._agreed[name] = wanted.or_else(stated or (None if is_in_cell else own))
                unit = self._agreed[name]
                if is_in_cell and not unit.text and own == "%":
                    unit = Unit("1")
                is_scale = own in suffixes.LETTERS and own != unit.text
                if is_in_cell and (not unit.text or is_scale or unit.find(own) is None):
                    raise self._no_number(i, name)
                is_percentage = name.endswith("_std") and (own or stated) == "%" and not wanted.text
                if is_percentage and not (owner and self._given_unit(i, owner) == "%"):
                    raise gale.GaleError(f"a percentage needs the column {name[:-4]!r} beside it")
                self._conversions[key] = unit.require(own or stated)
            except CellError:
                raise
            except gale.GaleError as error:
                raise self.error(i, name, f"{error}. {self._unit_remedy}.") from None
        return self._conversions[key]

    def _choice(self, i: int, name: str, choices: Sequence[Any]) -> Any:
        cell = self.cells[name][i]
        numbers = {_numerals.number(plain) for plain in _numerals.readings(cell).values()}
        if numbers and (conversion := self._conversion(i, name)):
            numbers, cell = set(map(conversion, numbers)), f"{conversion(numbers.pop()):g}"
        for same in (
            lambda label: cell in (label, f"'{label}"),
            lambda label: cell.strip().rstrip("\0") == label.strip(),
            lambda label: _numerals.number(label) in numbers,  # a spreadsheet turns 007 into 7
            lambda label: _numerals.number(label) is None and folded(cell) == folded(label),
        ):
            if len(matches := [choice for choice in choices if same(str(choice))]) == 1:
                return matches[0]
        advice = "" if cell.isascii() else ", or give the file's --encoding"
        raise self.error(
            i, name, f"{cell[:60]!r} is not one of {list(choices)}. Correct it{advice}."
        )


class CellError(gale.GaleError):
    """Its `cause` is the message without the cell's place, unless the cell is just no number."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause
