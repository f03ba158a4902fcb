"""What each way of reading a solver's file yields."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import gale
import numpy as np

from gale_plugin_tables import _numerals, suffixes
from gale_plugin_tables._files import Content, text_of
from gale_plugin_tables._text import garbled_advice, line_at
from gale_plugin_tables._units import SAME, UNIT_REMEDY, Conversion, Unit, is_known


class Cell(NamedTuple):
    """The text of one value, and where it stands.

    `fault` says why it must not be believed. `beside` is a word after it, which may be its unit.
    `line` is its line's number and text, where there is no `offset` to find them by.
    """

    text: str
    offset: int
    fault: str | None = None
    beside: str | None = None
    line: tuple[int, str] | None = None

    def written(self, scales: str | None, unit: Unit) -> tuple[float, Conversion]:
        """The number with its scale letter, and what takes it from its own unit to the `unit`.

        The number is NaN if it cannot be read.
        """
        if self.fault:
            return math.nan, SAME
        if (value := _numerals.number(self.text)) is not None:
            return value, (unit.find(self.beside) or SAME)
        numeral, own = _numerals.with_unit(self.text)
        if (value := suffixes.number(self.text, scales)) is not None:
            base = suffixes.after_scale(own or "", scales)
            if (conversion := unit.find(base)) is not None:
                return value, conversion
            if not is_known(unit.text or "") and unit.find(own) is None:
                return value, SAME
            # The letters may be a unit as a whole, as those of 5psi are.
        conversion = unit.find(own) if unit.text and own and own not in suffixes.LETTERS else None
        if own and own == unit.text:
            conversion = SAME
        value = _numerals.number(numeral)
        if value is None or conversion is None:
            return math.nan, SAME
        return value, conversion

    def explained(self, unit: Unit) -> Cell:
        """A cell that cannot be read, with its own unit as the fault if that is the cause."""
        own = _numerals.with_unit(self.text)[1]
        if self.fault or not own or own in suffixes.LETTERS or not suffixes.UNIT.fullmatch(own):
            return self
        is_other = unit.find(own) is None
        return self._replace(fault=f"{unit.refusal(own)}. {UNIT_REMEDY}") if is_other else self

    def refusal(self, output: str) -> gale.SimulationError:
        if self.fault:
            return gale.SimulationError(f"{output} cannot be read: {self.fault}")
        shown = self.text.strip()[:60]
        advice = f". {suffixes.ADVICE}" * suffixes.is_scaled(shown) or garbled_advice(shown)
        return gale.SimulationError(f"{output} is {shown!r}, not a number{advice}")

    def located(self, content: Content) -> tuple[int, str]:
        """Its line's number and text, in the `content` that it came from."""
        if self.line:
            return self.line
        text = text_of(content)
        return text.count("\n", 0, self.offset) + 1, line_at(text, self.offset)


class Doubt(NamedTuple):
    """Something at `offset` that may belong among the values, and so fails the run.

    If it `is_choice`, it does so only if reading all the tables gives another result.
    """

    offset: int
    message: str
    is_choice: bool = False


class Ending(NamedTuple):
    """How far a file's last table got: to compare with other runs, for a sign that it was cut.

    If its first column rises or falls, that ends at `last`, with this `step` and `direction`.
    """

    tables: int
    rows: int
    has_footer: bool
    last: float | None = None
    step: float | None = None
    direction: int = 1

    @classmethod
    def of(cls, tables: int, rows: int, has_footer: bool, keys: Sequence[str]) -> Ending:
        """`keys` are the first cells of the first row and of the last two."""
        numbers = [_numerals.number(key.replace(",", ".")) for key in keys]
        known = [x for x in numbers if x is not None and math.isfinite(x)]
        if len(known) < len(keys) or known not in (sorted(known), sorted(known, reverse=True)):
            return cls(tables, rows, has_footer)
        step = abs(known[-1] - known[-2:][0])
        return cls(tables, rows, has_footer, known[-1], step, -1 if known[-1] < known[0] else 1)


@attrs.frozen(eq=False)
class Series:
    """Values in the order of the file, with NaN for those that cannot be read.

    `unit` is the one that the file states for them, and `is_converted` says that it has changed
    them. `beside` is a unit in the cells after the last.
    """

    values: gale.Array
    cell: Callable[[int], Cell]
    doubts: Sequence[Doubt] = ()
    unit: str | None = None
    is_converted: bool = False
    ending: Ending | None = None
    beside: str | None = None

    def unit_of(self, i: int) -> str | None:
        """The unit in which the file gives a value, wherever it says so."""
        cell = self.cell(i)
        own = None if _numerals.number(cell.text) is not None else _numerals.with_unit(cell.text)[1]
        return own or cell.beside or self.beside or self.unit

    @classmethod
    def of(cls, cells: Sequence[Cell], scales: str | None, unit: Unit) -> Series:
        written = [cell.written(scales, unit) for cell in cells]
        values = np.array([conversion(value) for value, conversion in written], dtype=float)

        def cell(i: int) -> Cell:
            return cells[i].explained(unit) if math.isnan(values[i]) else cells[i]

        return cls(values, cell, is_converted=any(c for _, c in written))
