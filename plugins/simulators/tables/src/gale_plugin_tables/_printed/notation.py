"""What changes the size of a column's numbers: a comma in them, or a unit above or beside them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

import gale

from gale_plugin_tables import (
    _beside,
    _endings,
    _lines,
    _names,
    _numerals,
    _remarks,
    _units,
    suffixes,
)
from gale_plugin_tables._printed import headings, rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.tables import Table
from gale_plugin_tables._series import Cell, Doubt
from gale_plugin_tables._units import Unit

Parts = Sequence[tuple[Block, int]]
"""Blocks, each with the index of the column in it."""

_LINES_OF_A_HEADING = 3
_LONGEST_SYMBOL = 6
# In characters. A longer table is a log, which is read in bulk.
MOST_CELL_BY_CELL = 200_000


def lone_commas(parts: Parts) -> list[Doubt]:
    """Among decimal commas, one that parts two columns."""
    if any(_has_decimal_comma(block) for block, _ in parts):
        for block, _ in parts:
            if re.search(r"\d,\d", block.line) and not _has_decimal_comma(block):
                message = (
                    f"the comma of {block.line.strip()[:60]!r} would part two columns, though "
                    "other rows have decimal commas. The row may have been cut off"
                )
                return [Doubt(block.start, message)]
    return []


def brackets(parts: Parts) -> list[Doubt]:
    """A number alone in brackets may be a negative one, unless a printout has all of them so."""
    if not any("(" in block.line and not block.widths for block, _ in parts):
        return []
    alone = []
    for block, index in parts:
        for start, end in rows.spans(rows.normalised(block.line), None)[index : index + 1]:
            if block.line[start - 1 : start] + block.line[end : end + 1] == "()":
                alone.append((block, block.line[start - 1 : end + 1]))
    if not alone or (len(alone) == len(parts) and not re.search("[,;]", alone[0][0].line)):
        return []
    remedy = "may be a negative number. Have the program write a minus sign"
    return [Doubt(at, f"{cell!r} {remedy}") for b, cell in alone for at in (b.start, b.end - 1)]


def _has_decimal_comma(block: Block) -> bool:
    if block.widths or "," not in block.line:
        return False
    plain = rows.normalised(block.line)
    return plain.count(",") < block.line[: len(plain)].count(",")


def may_be_grouped(parts: Parts, decimal: str | None) -> bool:
    """Whether a mark may group thousands, so that the column must be read cell by cell."""
    if not decimal and _has_whole_and_grouped(parts):
        return True
    marked = (p for p in parts if decimal == "," or re.search(r"\d[^\d .eEdD;|\t]\d", p[0].line))
    cells = [cell for block, i in marked for cell in _as_written(block, block.line)[i : i + 1]]
    if not (found := [_numerals.readings(c) for c in cells if decimal or not _numerals.number(c)]):
        return False
    with_comma = [cell for cell in cells if "," in cell]
    if any(re.search(r"\d[^\d.,eEdD+-]\d{3}|[.,]\d+[.,]", cell) for cell in cells):
        return True
    if decimal == "," or not with_comma:
        return decimal == "," and any("." in cell for cell in cells)
    has_point = any("." in "".join(_as_written(b, b.line)[i : i + 1]) for b, i in parts)
    is_split = all(_has_decimal_comma(block) for block, _ in parts if "," in block.line)
    return has_point or not is_split or not any(set(each) == {","} for each in found)


def _has_whole_and_grouped(parts: Parts) -> bool:
    """As 987 and 12.500 are, between tabs or semicolons, where a spreadsheet may have put them."""
    cells = ["".join(b.row.cells[i : i + 1]) for b, i in parts if re.search("[;\t]", b.line)]
    is_short = parts[-1][0].end - parts[0][0].start < MOST_CELL_BY_CELL
    return is_short and any(map(str.isdigit, cells)) and any(map(_numerals.ambiguity, cells))


def cell_by_cell(parts: Parts, decimal: str | None) -> list[list[Cell]]:
    """Each block's cells, written plainly."""
    lines = [[_as_written(block, line) for line in block.lines()] for block, _ in parts]
    own = [["".join(row[i : i + 1]) for row in r] for r, (_, i) in zip(lines, parts, strict=True)]
    every = [cell for block in lines for row in block for cell in row]
    columns = {"own": [*itertools.chain(*own)], "every": every}
    marks = _numerals.Marks(columns, ";" * (";" in parts[0][0].line), decimal, is_printed=True)

    def cells(block: Block, index: int, texts: Sequence[str]) -> Iterator[Cell]:
        first = block.cell(0, index)
        for text in texts:
            plain, doubt = marks.plain(text, "own"), _numerals.ambiguity(text)
            fault = f'{doubt}, with decimal = "." or ","' if doubt and not plain else None
            yield first._replace(text=plain or text, fault=first.fault or fault)

    return [list(cells(*part, texts)) for part, texts in zip(parts, own, strict=True)]


def _as_written(block: Block, line: str) -> Sequence[str]:
    return rows.parse(line, block.widths).cells if block.widths else rows.as_written(line)


def stated(column: int | str, table: Table, index: int, wanted: Unit) -> str | None:
    """The unit that the lines above a table give its column."""
    name, first = column if isinstance(column, str) else None, table.first
    above = [
        _lines.UNITS.sub("", headings.bare(line)) if _is_of_units(line) else line
        for line in table.above
    ]
    place = headings.place(name, above, first) if name else None
    top = place.line if place else None
    if top is None:
        near = [line for line in above[-_LINES_OF_A_HEADING:] if not _has_units(line)]
        top = headings.nearest(near, first)
        upper = headings.nearest(near[: _last_index(near, top)], first) if top else None
        top = upper if upper and top and _has_rare_units(top, first, index, wanted) else top
    at = _last_index(above, top) if top else max(0, len(above) - 1) - 1
    over = [
        line
        for line in reversed(above[max(0, at - _LINES_OF_A_HEADING) : at])
        if top and headings.is_units(line) and (line == above[at - 1] or headings.laid(line, first))
    ]
    below = None
    for line in above[at + 1 :] + over:
        if below or not (_has_units(line) or _has_rare_units(line, first, index, wanted)):
            continue
        cells = {"".join(names[index : index + 1]) for names in headings.laid(line, first)}
        if not cells and len(words := headings.words(line)) == first.row.width:
            cells = {words[index]}
        if len(cells) == 1:
            below = _units.unbracketed(cells.pop())
        else:
            _units.check_unplaced(map(_units.unbracketed, re.split(r"[\s,;]+", line)), wanted)
    if name is None and below and below.isupper() and wanted.find(below) is None:
        below = below if suffixes.UNIT.fullmatch(below) else None  # such as (CYCLES/TIME)
    heading = _heading(top, first, index)
    if name and _names.inexactness(name, heading) is None:
        heading = name
    if not heading and not below and above and not headings.is_prose(above[-1]):
        _units.check_unplaced(re.findall(r"\[([^\[\]]++)\]", above[-1][:10_000]), wanted)
    found = _units.stated(name, _endings.spelt_out(heading, wanted), below or None, wanted)
    remarks = [line for line in table.above if line != top and _remarks.ABOUT_UNITS.match(line)]
    return found or _remarks.unit(remarks, heading, wanted)


def changed_units(table: Table) -> list[Doubt]:
    """A remark between the rows that gives other units than those above the table."""
    for before, block in itertools.pairwise(table.blocks):
        for line in block.content[before.end : block.start].splitlines():
            if _remarks.ABOUT_UNITS.match(line) and line not in table.above:
                message = f"{line.strip()[:60]!r} gives other units, and no heading follows it"
                return [Doubt(offset, message) for offset in (block.start, table.blocks[-1].end)]
    return []


def _is_of_units(line: str) -> bool:
    """Whether it says so, as in "# units: s mV"."""
    said = _lines.UNITS.match(headings.bare(line))
    return bool(said and re.search("[:=]", said[0]))


def _has_rare_units(line: str, block: Block, index: int, wanted: Unit) -> bool:
    """Whether it has a unit for each column, or else words in a script that Pint does not know."""
    for names in headings.laid(line, block) if wanted.text else ():
        own = "".join(names[index : index + 1])
        is_foreign = not own.isascii() and not headings.mark(line) and len(own) < _LONGEST_SYMBOL
        if is_foreign or (own and all(map(_units.is_known, names))):
            return True
    return False


def _last_index(lines: Sequence[str], line: str) -> int:
    return max(i for i, other in enumerate(lines) if other == line)


def _heading(line: str | None, block: Block, index: int) -> str:
    found = (names[index : index + 1] for names in headings.laid(line, block)) if line else ()
    return max(itertools.chain(*found), key=len, default="")


def _has_units(line: str) -> bool:
    """Whether it is a row of units: most of its words are well known, or in brackets."""
    words = re.findall(r"\([^()]*+\)|\[[^\[\]]*+\]|[^\s,;|\"]+", headings.bare(line[:10_000]))
    known = [word for word in words if word[0] in "([" or suffixes.UNIT.fullmatch(word)]
    is_telling = any(word != "t" and not _units.is_pure(word) for word in known)
    has_values = any(rows.is_numeric(word) and word != "1" for word in words)
    return is_telling and not has_values and 2 * len(known) >= len(words) and "t" not in words[:1]


def unit_beside(table: Table, block: Block, index: int, own: int, wanted: Unit) -> str | None:
    """The next cells, as in ``5 kN m``, unless they are a column with a name of its own.

    The column has the `index` in the table's first row, and `own` in this block.
    """
    rest = block.row.cells[own + 1 :]
    words = list(itertools.takewhile(lambda cell: not rows.is_numeric(cell), rest))
    if not words or _units.is_pure(words[0]):
        return None
    name = _heading(table.heading, table.first, index + 1)
    if name and not _names.is_unit_column(name):
        return None
    unit, fault = _beside.among(" ".join(words), None, wanted) if wanted.text else (None, None)
    # Before another number the word may be its name, and a lone letter may be a flag.
    if fault and len(words) == len(rest) and len(" ".join(words)) > 1:
        raise gale.GaleError(fault.removesuffix(f". {_units.UNIT_REMEDY}"))
    return unit or (words[0] if suffixes.UNIT.fullmatch(words[0]) else None)


def mixed_units(units: Sequence[str | None], offset: int) -> list[Doubt]:
    """Rows in N and in kN cannot be compared as they stand."""
    seen: dict[str, str] = {}
    for unit in filter(None, dict.fromkeys(units)):
        base = unit[1:] if suffixes.WITH_UNIT.fullmatch(unit) else unit
        if seen.setdefault(base, unit) != unit:
            remedy = 'Give the output a unit, or add suffixes = "si"'
            return [Doubt(offset, f"its rows are in {seen[base]} and in {unit}. {remedy}")]
    return []
