"""One column of a solver's file, by its heading or its position."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Sequence

import attrs
import gale
import numpy as np

from gale_plugin_tables import _choice, _endings, _numerals, _table
from gale_plugin_tables._body import Body
from gale_plugin_tables._files import Content, text_of
from gale_plugin_tables._headers import Headers
from gale_plugin_tables._printed import values
from gale_plugin_tables._printed.columns import Search
from gale_plugin_tables._series import Cell, Doubt, Ending, Series
from gale_plugin_tables._shape import Wanted
from gale_plugin_tables._units import UNIT_REMEDY, Unit

# A longer text is read in bulk, unless it has numbers that only quotation marks hold together.
_MOST_ROW_BY_ROW = 500_000
# Some settings may have the name too. With more, it is a table for each step.
_MOST_HEADERS = 20
_QUOTED_NUMBER = re.compile(r'"[-+]?\d[\d.]*+[, ]\d')


class _SolversTable(_table.Table):
    _decimal_remedy = 'with decimal = "." or ","'
    _unit_remedy = UNIT_REMEDY
    _names_have_units = True


@attrs.frozen
class Column(Search):
    """A column of the tables in a file.

    Parameters
    ----------
    column
        Its heading, or its position from 1.
    after
        A pattern for the text above its tables.
    widths
        Those of fixed columns.
    tables
        Which count, of several: ``"first"``, ``"last"`` or ``"all"``.
    decimal
        The decimal mark, where the numbers do not show it.
    """

    def read(
        self,
        content: Content,
        file: str,
        units: Sequence[Unit | None],
        along: int | str | None = None,
        scales: str | None = None,
    ) -> list[Series]:
        """Its values and, from the same rows, those of the column `along`.

        Each is taken to its entry in `units`. With None there, its unit is not looked at.
        """
        first, *rest = self._as_stated(content, file, units, along, scales)
        name, unit = str(self.column), units[0]
        if name.endswith("_std") and unit and unit.text and unit.is_difference and not first.unit:
            first = self._like_its_values(first, content, file, unit, scales)
        return [first, *rest]

    def _like_its_values(
        self, series: Series, content: Content, file: str, unit: Unit, scales: str | None
    ) -> Series:
        """A deviation that has no unit of its own has that of the column of its values."""
        owner = attrs.evolve(self, column=str(self.column).removesuffix("_std"))
        try:
            stated = owner.read(content, file, [unit], None, scales)[0].unit
        except gale.GaleError:  # the file does not have them
            return series
        if series.is_converted or not (conversion := unit.find(stated)):
            return series
        return attrs.evolve(
            series, values=conversion(series.values), unit=stated, is_converted=True
        )

    def _as_stated(
        self,
        content: Content,
        file: str,
        units: Sequence[Unit | None],
        along: int | str | None,
        scales: str | None,
    ) -> list[Series]:
        columns = [self.column] if along is None else [self.column, along]
        wanted = list(zip(columns, units, strict=False))
        names = [column for column in columns if isinstance(column, str)]
        if names == columns and not scales and (body := self._alone(content, file, wanted)):
            return [self._of_rows(body, content, file, str(name), unit) for name, unit in wanted]
        chosen, ending = self.choose(text_of(content), file)
        found = (
            values.series(attrs.evolve(self, column=column), chosen, file, scales, unit)
            for column, unit in wanted
        )
        return [attrs.evolve(series, ending=ending) for series in found]

    def _alone(
        self, content: Content, file: str, wanted: Sequence[tuple[int | str, Unit | None]]
    ) -> Body | None:
        """The file's one table with these names, if it is a sheet or has separators.

        Anything else is a printout, in which tables are told apart by their layout.
        """
        is_text = isinstance(content, str)
        is_long = isinstance(content, str) and len(content) > _MOST_ROW_BY_ROW
        if self.after or self.widths or (is_long and not _QUOTED_NUMBER.search(str(content))):
            return None
        units = {str(name): unit for name, unit in wanted}
        headers = Headers([[*units]], [*units], {}, lambda k, u: _endings.is_unit_for(units[k], u))
        every = _choice.bodies(content, headers, Wanted(blanks=True), None)
        if len(found := list(itertools.islice(every, _MOST_HEADERS + 1))) > _MOST_HEADERS:
            return None
        if not is_text and found:
            found = _choice.chosen(file, found)
        elif len(found) > 1 and found[-1].rows:
            found = [body for body in found if not body.is_list] if not found[-1].is_list else found
        if len(found) == 1 and found[0].doubt and found[0].section.delimiter != " ":
            cause = found[0].doubt.split(". ")[0]
            raise gale.SimulationError(f"{file}, {cause}. Say which lines count with a regex")
        if len(found) != 1 or not (body := found[0]).rows or body.error or not body.is_plain:
            return None
        if isinstance(content, str) and body.has_footer and not content.endswith("\n"):
            return None  # it may be the start of a row
        is_single = all(len(matches) == 1 for matches in body.section.places.values())
        has_separators = body.section.delimiter != " " and len(body.section.header) > 1
        # A printout's reader finds a unit only in brackets or in the next cell.
        is_apart = any(i != body.places[name] + 1 for name, i in body.unit_columns.items())
        is_ours = has_separators or not is_text or body.section.is_respelt or is_apart
        return body if is_single and is_ours and not body.doubt else None

    def _of_rows(
        self, body: Body, content: Content, file: str, name: str, unit: Unit | None
    ) -> Series:
        marks = _numerals.Marks(
            body.cells | {"": body.keys}, body.section.delimiter, self.decimal, is_printed=True
        )
        table = _SolversTable(file, [body], {}, {name: unit}, marks)
        numbers, is_converted = np.full(len(body.rows), np.nan), False
        for i in range(len(numbers)):
            with contextlib.suppress(_table.CellError):
                numbers[i] = table.number(i, name)
                is_converted = is_converted or bool(table.written(i, name)[1])

        def cell(i: int) -> Cell:
            row, text, fault = body.rows[i], table.text(i, name), None
            try:
                table.number(i, name)
            except _table.CellError as error:
                fault = error.cause.rstrip(".") or None
            line = content.split("\n", row)[row - 1][:200] if isinstance(content, str) else text
            return Cell(text, i, fault, line=(row, line.strip()))

        message = body.cut_short(content, name)
        doubts = [Doubt(len(numbers) - 1, message)] if message else []
        ending = Ending.of(1, len(numbers), body.has_footer, [body.keys[0], *body.keys[-2:]])
        try:
            stated = table.stated(name) if unit else None
        except gale.GaleError:  # each cell has it as its fault
            stated = None
        return Series(numbers, cell, doubts, stated, is_converted, ending)
