"""Takes a column's values from the tables that were chosen."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import gale
import numpy as np

from gale_plugin_tables import _totals, suffixes
from gale_plugin_tables._printed import cut_off, dialects, headings, notation, rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.columns import Choice, Search
from gale_plugin_tables._printed.rows import Kind
from gale_plugin_tables._printed.tables import Table
from gale_plugin_tables._series import Cell, Doubt, Series
from gale_plugin_tables._units import UNIT_REMEDY, Conversion, Unit, is_pure


def series(
    search: Search, chosen: Sequence[Choice], file: str, scales: str | None, unit: Unit | None
) -> Series:
    """In the `unit`. With None for that, the units that the file states are not looked at."""
    parts: list[tuple[Block, int]] = []
    above: list[str | None] = []
    beside: list[str | None] = []
    doubts = [doubt for choice in chosen for doubt in choice.doubts + choice.breaks]
    every = (b.row for choice in chosen for table in choice[:2] for b in table.blocks)
    narrowest = min(every, key=lambda row: row.width)
    stated = _stated_earlier(search, chosen[0], file, unit)
    for table, headed, *_ in chosen:
        indices = _indices(search, table, headed, narrowest, file)
        index = (indices if headed is table else _indices(search, headed, headed, narrowest, file))[
            0
        ]
        own = list(zip(table.blocks, indices, strict=True))
        with _about(search, file):
            stated = (unit and notation.stated(search.column, headed, index, unit)) or stated
            beside += [notation.unit_beside(headed, b, index, i, unit or Unit()) for b, i in own]
        above += [stated] * len(own)
        doubts += _doubts_about_place(search, table, headed) + _doubts_about_totals(own)
        doubts += notation.changed_units(table) if unit and unit.text else []
        parts += own
    stated = next(filter(None, above), None)
    wanted = unit.or_else(stated) if unit else Unit()
    is_grouped = notation.may_be_grouped(parts, search.decimal)
    plain = notation.cell_by_cell(parts, search.decimal) if is_grouped else None
    numbers, is_converted = [], False
    for part, (block, index) in enumerate(parts):
        # A unit in a cell, or beside it, counts before that of the column.
        inner = wanted if is_pure(above[part]) else Unit(above[part], wanted.is_difference)
        found = (
            Series.of(plain[part], scales, inner) if plain else block.numbers(index, scales, inner)
        )
        first = _scaled(beside[part], scales, inner)
        with _about(search, file):
            second = wanted.require(above[part])
        numbers.append(second(first(found.values)))
        is_converted |= found.is_converted or bool(second) or (bool(first) and not scales)
    if not scales and not wanted.text:
        doubts += notation.mixed_units(beside, parts[0][0].start + 1)
    doubts += (
        cut_off.within_a_number(parts) + notation.lone_commas(parts) + notation.brackets(parts)
    )
    starts = [0, *itertools.accumulate(map(len, numbers))]

    def cell(number: int) -> Cell:
        part = bisect.bisect_right(starts, number) - 1
        found = parts[part][0].cell(row := number - starts[part], parts[part][1])
        return plain[part][row]._replace(offset=found.offset) if plain else found

    return Series(np.concatenate(numbers), cell, doubts, stated, is_converted, beside=beside[-1])


def _stated_earlier(search: Search, choice: Choice, file: str, unit: Unit | None) -> str | None:
    """A heading that is repeated without its units keeps them."""
    first = choice.earliest
    if not unit or first is None or first is choice.headed:
        return None
    if isinstance(search.column, int):
        index = search.column - 1
    elif place := headings.place(search.column, first.above, first.first):
        index = place.column
    else:
        return None
    with _about(search, file):
        return notation.stated(search.column, first, index, unit)


def _doubts_about_totals(parts: Sequence[tuple[Block, int]]) -> list[Doubt]:
    """A last row with a name of its own, whose number sums up those above it."""
    last = parts[-1][0]
    if (
        last.row.kind is not Kind.LABELLED
        or last.end - parts[0][0].start > notation.MOST_CELL_BY_CELL
    ):
        return []
    found = [(rows.parse(line, b.widths), i) for b, i in parts for line in b.lines()]
    keys = [row.label for row, _ in found]
    totals, doubt = _totals.among(keys, [["".join(row.cells[i : i + 1]) for row, i in found]])
    if (first := min(totals, default=doubt)) is None:
        return []
    message = f"the row {keys[first][:60]!r} may sum up the rows above it. Use a regex"
    return [Doubt(offset, message) for offset in (last.start, last.end - 1)]


def _scaled(beside: str | None, scales: str | None, unit: Unit) -> Conversion:
    """From the unit in the next cell, or else by its prefix if `scales` asks for that."""
    if beside and unit.text and (found := unit.find(beside)) is not None:
        return found
    is_scaled = scales and suffixes.WITH_UNIT.fullmatch(beside or "")
    return Conversion((suffixes.number(f"1{beside}", scales) or math.nan) if is_scaled else 1.0)


@contextlib.contextmanager
def _about(search: Search, file: str) -> Iterator[None]:
    try:
        yield
    except gale.GaleError as error:
        where = f"column {search.column!r} of {file}"
        raise gale.SimulationError(f"{where}: {error}. {UNIT_REMEDY}") from None


def _indices(
    search: Search, table: Table, headed: Table, narrowest: rows.Row, file: str
) -> list[int]:
    """The column's index in each block, whose rows may have more or fewer extra cells.

    A position counts the cells of the `narrowest` row of all the tables that are read.
    """
    every = [block.row for block in table.blocks]
    is_ragged = dialects.may_be_ragged(headed.heading) and table.first.content[-1] == "\n"
    if not is_ragged:
        _check_even(every, file)
    if isinstance(search.column, str):
        place = headings.place(search.column, headed.above, headed.first)
        if place is None:
            raise search.no_column([headed], file)
        sample, index = headed.first.row, place.column
    else:
        sample = narrowest
        index = _position(search, table, sample, file)
    if is_ragged or index < sample.leading:
        return [index] * len(every)
    return [index + row.width - sample.width for row in every]


def _position(search: Search, table: Table, row: rows.Row, file: str) -> int:
    """Beside a text with spaces, a position may count the fields or the words."""
    index = int(search.column) - 1
    has_commas = table.heading is not None and "," in table.heading
    if not (search.widths or has_commas) and headings.may_have_decimal_comma(table.first.line):
        raise gale.SimulationError(
            f"the comma in {table.first.line.strip()[:60]!r} of {file} may be a decimal one. "
            "Read it with a regex"
        )
    if not search.widths and headings.has_blank_before(index, table.above, table.first):
        raise gale.SimulationError(
            f"the row {table.first.line[:60]!r} of {file} has an empty cell between tabs, so "
            "its columns cannot be counted. Give the column's heading"
        )
    by_words = [i for i, cell in enumerate(row.cells) for _ in cell.split() or [""]]
    options = {index, *by_words[index : index + 1]} & {*range(row.width)}
    if (search.widths or row.kind is not Kind.NUMBERS) and index < row.width:
        return index
    numeric = [i for i in options if rows.is_numeric(row.cells[i])]
    if not options or search.widths or len(numeric) > 1:
        raise search.no_column([table], file)
    return numeric[0] if numeric else min(options)


def _doubts_about_place(search: Search, table: Table, headed: Table) -> list[Doubt]:
    if isinstance(search.column, int):
        return []
    place = headings.place(search.column, headed.above, headed.first)
    # A line like a row, between the heading and the rows, must not be left out.
    below = headed.above[headed.above.index(place.line) + 1 :] if place else []
    doubts = [d for line, d in table.strays if line in below]
    if place and place.rival:
        message = (
            f"both {place.rival.strip()[:60]!r} and {place.line.strip()[:60]!r} could be the "
            "heading. Give the column's position"
        )
        ends = (table.first.start, table.blocks[-1].end)
        doubts += [Doubt(offset, message) for offset in ends]
    return doubts


def _check_even(every: Sequence[rows.Row], file: str) -> None:
    first = every[0]
    has_labels = all(not row.delimited and not rows.is_numeric(row.cells[0]) for row in every)
    if not has_labels and all(row.width == first.width for row in every):
        return
    for row in (row for row in every if row.least_width != first.least_width):
        raise gale.SimulationError(
            f"the table in {file} is uneven: the row {' '.join(row.cells)[:60]!r} has "
            f"{row.least_width} columns, and the first has {first.least_width}"
        )
