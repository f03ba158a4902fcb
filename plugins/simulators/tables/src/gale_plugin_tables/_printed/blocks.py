"""Cuts a text into blocks of lines. Rows of one layout are taken together, by one expression."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gale_plugin_tables import suffixes
from gale_plugin_tables._lines import ABSENT, SUMMARY, TITLE
from gale_plugin_tables._printed import rows
from gale_plugin_tables._printed.rows import Kind, Row
from gale_plugin_tables._series import Cell, Series
from gale_plugin_tables._units import Unit

_LONGEST_LINE = 1_000_000
_LONGEST_BLOCK = 1_000_000
_MOST_CELLS_OF_A_LAYOUT = 2000
_NUMBER = r"[-+]?+(?:[0-9]++{0}?+[0-9]*+|{0}[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_IS_NUMBER = re.compile(_NUMBER.format(r"\."))
_AS_PYTHON_READS = str.maketrans("dD,", "ee.")

# Such words change what a line is, so no layout stands for them.
_WORD = rf"(?!(?i:nan|inf|note|warning|n/?a\b|{ABSENT}|{SUMMARY.pattern[4:]}"
_WORD += rf"|{TITLE.pattern[4:]}))[A-Za-z_]++"
# A word in a column of its own, unless it is a unit, which bears on the number before it.
_STATE = rf"(?!(?:{suffixes.UNIT.pattern})(?![A-Za-z_])){_WORD}"
_NAN = ("nan", "NaN")


@attrs.frozen
class Layout:
    """Expressions for the lines that split as one row does: gap, cell, gap, … and their end."""

    parts: Sequence[str]
    run: re.Pattern[str]

    @classmethod
    def of(cls, line: str, widths: Sequence[int] | None) -> Layout:
        parts = _fixed_parts(widths) if widths else _free_parts(line)
        return cls(parts, re.compile(f"(?:{''.join(parts)}\n)*+"))

    def column(self, index: int) -> re.Pattern[str]:
        return re.compile(
            f"{''.join(self.parts[: 2 * index + 1])}({self.parts[2 * index + 1]}).*\n"
        )


@attrs.frozen(eq=False)
class Block:
    """One line, or several that share a `layout`. `line` and `row` are the first's."""

    content: str = attrs.field(repr=False)
    start: int
    end: int
    line: str
    row: Row
    widths: Sequence[int] | None
    layout: Layout | None = None

    def last_row(self) -> Row:
        return rows.parse(self.lines(-1)[0], self.widths) if self.layout else self.row

    def lines(self, first: int = 0) -> list[str]:
        """From that one on; a negative number counts from the end."""
        text = self.content[self.start : self.end].removesuffix("\n")
        return text.rsplit("\n", -first)[first:] if first < 0 else text.split("\n")[first:]

    def cell(self, number: int, index: int) -> Cell:
        """That of one row and column, both from 0."""
        lines = self.lines() if number else [self.line]
        cells = rows.parse(lines[number], self.widths).cells if number else self.row.cells
        offset = self.start + sum(map(len, lines[:number])) + number
        if index >= len(cells):
            return Cell("", offset)
        unclear = None if self.widths else next(filter(rows.hides_columns, cells[:index]), None)
        fault = unclear and f"{unclear[:40]!r} may be several columns. Give their widths"
        return Cell(cells[index], offset, fault)

    def numbers(self, index: int, scales: str | None, unit: Unit) -> Series:
        """One column, with NaN where it cannot be read."""
        first = self.cell(0, index)
        if self.layout is None or index >= self.row.width:
            return Series.of([first] * (len(self.lines()) if self.layout else 1), scales, unit)
        texts = self.layout.column(index).findall(self.content, self.start, self.end)
        if not first.fault and (_IS_NUMBER.fullmatch(first.text) or first.text in _NAN):
            for _ in range(2):
                try:
                    values = np.fromiter(map(float, texts), float, len(texts))
                    return Series(values, lambda number: self.cell(number, index))
                except ValueError:
                    texts = "\n".join(texts).translate(_AS_PYTHON_READS).split("\n")
        return Series.of([first._replace(text=text) for text in texts], scales, unit)


def scan(content: str, start: int, end: int, widths: Sequence[int] | None) -> Iterator[Block]:
    """The blocks between two offsets, each of which starts a line."""
    layout, unmatched = None, 0
    while start < end:
        stop = content.find("\n", start, end) + 1 or end
        if stop - start > _LONGEST_LINE:  # no row, nor a heading
            yield Block(content, start, stop, content[start : start + 100], Row(Kind.TEXT), widths)
            start = stop
            continue
        line = content[start:stop].removesuffix("\n")
        row, shared = rows.parse(line, widths), None
        if row.kind in (Kind.NUMBERS, Kind.LABELLED) and row.width <= _MOST_CELLS_OF_A_LAYOUT:
            unmatched += 1
            # Compiling is slow, so it is tried ever more seldom while no layout repeats.
            if unmatched >= 8 and unmatched.bit_count() == 1 and len(line) < 100_000:
                layout = Layout.of(line, widths)
            run = layout and layout.run.match(content, start, min(end, start + _LONGEST_BLOCK))
            if run and run.end() > stop and layout and len(layout.parts) == 2 * row.width + 1:
                stop, shared, unmatched = run.end(), layout, 0
        yield Block(content, start, stop, line, row, widths, shared)
        start = stop


def _fixed_parts(widths: Sequence[int]) -> list[str]:
    cells = [rf"(?= {{0,{w - 1}}}+[-+]?\.?[0-9])[-+. 0-9eEdD]{{{w}}}" for w in widths]
    return [*(part for cell in cells for part in ("", cell)), ".*"]


def _free_parts(line: str) -> list[str]:
    plain = rows.normalised(line)
    has_decimal_commas = plain.count(",") < line[: len(plain)].count(",")
    number = _NUMBER.format("," if has_decimal_commas else r"\.")
    parts: list[str] = []
    end, after_number = 0, False
    for start, stop in rows.spans(plain, None):
        gap, cell = line[end:start], line[start:stop]
        is_number = bool(_IS_NUMBER.fullmatch(plain[start:stop]) or (parts and cell in _NAN))
        if parts and not gap.strip(" ") and (gap or after_number):
            may_touch = after_number and is_number and not has_decimal_commas
            parts.append(r"(?: ++|(?=-[0-9]++\.))" if may_touch else " ++")
        else:
            parts.append(_gap(gap))
        if is_number:
            parts.append(number if len(parts) == 1 else f"(?:{number}|{'|'.join(_NAN)})")
        elif re.search("[,;\t|]", gap) and re.fullmatch(_STATE, cell):
            parts.append(_STATE)
        else:
            parts.append(_text(cell, is_label=len(parts) == 1))
        end, after_number = stop, is_number
    has_remark = len(plain) < len(line)
    return [*parts, " ++[!#] .*" if has_remark else _gap(line[end:])]


def _gap(gap: str) -> str:
    return " *+" + "".join(f"{re.escape(mark)} *+" for mark in gap.replace(" ", ""))


def _text(cell: str, is_label: bool) -> str:
    """Any digits in the place of its digits, and in a row's label any word for its first."""
    word = re.match(_WORD, cell) if is_label else None
    pieces = re.findall(r"[0-9]+| +|.", cell[word.end() :] if word else cell, re.S)
    if "." in cell and not cell[0].isalpha():  # the count of digits tells a date from numbers
        return "".join("[0-9]" if c in "0123456789" else re.escape(c) for c in cell)
    general = {" ": " ++"} | dict.fromkeys("0123456789", "[0-9]++")
    return _WORD * bool(word) + "".join(general.get(p[0], re.escape(p)) for p in pieces)
