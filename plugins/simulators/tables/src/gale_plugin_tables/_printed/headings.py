"""Lays a heading line over a row. A name counts only if the whole line fits the columns."""

from __future__ import annotations

import functools
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gale_plugin_tables import _names, suffixes
from gale_plugin_tables._lines import COMMENT_MARK
from gale_plugin_tables._printed import dialects, rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.rows import Kind
from gale_plugin_tables._text import folded

Names = tuple[str, ...]

_LONGEST = 100_000
_START = re.compile(r"\s*+(?:[#%!$@]++|//|\*\*)?\s*+(?:(?i:variables|columns|fields)\s*+[=:])?")
_BRACKETED = r"\([^()]{0,200}+\)|\[[^\[\]]{0,200}+\]"
_ATOM = re.compile(rf'"[^"]*+"|{_BRACKETED}|\s++|.', re.S)
_SEPARATORS = [re.compile(s) for s in ("[,;]", r"\s*\t\s*|\s{2,}|\|", r"\s*\t\s*|\|", r"\s+|\|")]
_COMPONENT = re.compile(r"[^\s(),]++(?:\([^\s(),]++\))?")
_CALCULIX = re.compile(r"\(([^()]{1,200})\) for (?:set|surface)")
_SETTING = re.compile(r'^(?:ZONE )?[A-Z]+=[\d"]')
_PROSE = re.compile(r"[\w)] (?:and|of|in|the|for|is|are|was|vs\.?|versus|at|with|to|from|by|on) \w")


class Place(NamedTuple):
    """A column's index in the row, from 0. `inexact` is 1 for another case, 2 or 3 for a unit."""

    column: int
    inexact: int
    line: str
    rival: str | None = None


def place(name: str, above: Sequence[str], block: Block) -> Place | None:
    """Where the lines above a table put a name, unless they leave a doubt."""
    found: list[Place] = []
    for line in reversed(above):
        if folded(name) in folded(line):
            named = [_matches(name, names) for names in laid(line, block)]
            best = min((inexact for matches in named for inexact, _ in matches), default=None)
            columns = {i for matches in named for inexact, i in matches if inexact == best}
            if not found and (len(columns) > 1 or (not named and mentions(line, name))):
                return None
            if is_prose(line) and line != above[-1]:
                continue
            found += [Place(column, best or 0, line) for column in columns]
    if len({p.column for p in found}) > 1:
        found = [p for p in found if not is_prose(p.line)] or found
        found = [p for p in found if not is_units(p.line)] or found
        found = [p for p in found if _has_delimiter_of(block, p.line)] or found
    if not found:
        return None
    nearest, *others = found
    rival = next((p for p in others if p.column != nearest.column), None)
    if rival is None or not (mark(nearest.line) or rival.inexact < nearest.inexact):
        return nearest  # a title stands above its heading
    if rival.inexact < nearest.inexact or not mark(rival.line):
        return None
    return nearest._replace(rival=rival.line)


def nearest(above: Sequence[str], block: Block) -> str | None:
    """The last of the lines that could be this row's heading."""
    for line in reversed(above):
        if _CALCULIX.search(line[:500]) and laid(line, block):
            return line
        is_message = is_prose(line) or re.search(r"\w = [-+]?\d\S*+\s*+$", line[-500:])
        for names in () if is_message else laid(line, block):
            cells = names if block.row.delimited else " ".join(names).split()
            if not any(rows.is_numeric(cell) or _SETTING.search(cell) for cell in cells):
                return line
    return None


def mentions(line: str, name: str) -> bool:
    """Whether the line has the name as a heading would, and not in a sentence or a setting."""
    word = re.search(rf'(?<![^\s,;|"(]){re.escape(name)}(?![^\s,;|")])(?!\s*[=:])', line)
    return bool(word) and not is_prose(line)


def mark(line: str) -> str | None:
    """What makes the line a comment."""
    return found[1] if (found := COMMENT_MARK.match(line)) else None


def is_prose(line: str) -> bool:
    return bool(_PROSE.search(line)) and not re.search(r'[,;\t|"]|\S  +\S', bare(line))


def is_units(line: str) -> bool:
    cells = re.findall(rf"{_BRACKETED}|[^\s,;|\"]+", bare(line))
    return all(cell[0] in "([" or suffixes.UNIT.fullmatch(cell) for cell in cells)


def laid(line: str, block: Block) -> list[Names]:
    """Each way to give every name of the line a column. One without a name has the empty text."""
    return over(line, block.line, block.widths)


def over(line: str, row: str, widths: Sequence[int] | None = None) -> list[Names]:
    """The same for a row that is given as text."""
    if len(line) > _LONGEST or len(row) > _LONGEST:
        return []
    return _laid(line, re.sub("[0-9]", "1", row), tuple(widths) if widths else None)


@functools.lru_cache(maxsize=256)
def _laid(line: str, sample: str, widths: tuple[int, ...] | None) -> list[Names]:
    row = rows.parse(sample, widths)
    line = dialects.completed(line, sample)
    found = []
    fields = [] if widths else _fields(sample, row)
    for names in _splits(bare(line), sample):
        if len(names) == row.width:
            found.append(names)
        elif len(names) == row.least_width:
            found.append((*names[: row.leading], *[""] * row.extra, *names[row.leading :]))
        elif (
            rows.filled(names) == rows.filled(row.cells) > 1
        ):  # only one of them ends with a delimiter
            found.append((*names, *[""] * row.width)[: row.width])
        elif len(names) > row.width and "," in sample and dialects.may_be_ragged(line):
            found.append(names)
        elif len(names) == len(fields) and "(" in sample:
            found.append(_spread(names, fields))
    if not (widths or found) and (spaced := _between_wide_gaps(line, sample, row)):
        found.append(spaced)
    if not widths and (blanks := _with_blanks(line, sample, row)):
        return [_spread(*blanks)]
    if listed := _CALCULIX.search(line[:500]):
        return _listed(listed[1].split(","), row)
    spans = rows.spans(sample if widths else rows.normalised(sample), widths)
    if widths and not _cuts_a_word(line, spans):
        found.append(tuple(_name(bare(line[start:end])) for start, end in spans))
    elif "\t" not in line + sample and (widths or "  " in sample):
        aligned = _aligned(line, spans)
        found += [aligned] if aligned and (aligned[-1] or not found) else []
    return found


def _fields(sample: str, row: rows.Row) -> list[int]:
    """How many cells each field of a row holds, where a vector in brackets is one field."""
    counts: list[int] = []
    depth = 0
    for token in re.findall(r"[()]|[^\s()]++", sample):
        counts += [] if depth else [0]
        depth += (token == "(") - (token == ")")
        counts[-1] += token not in "()"
    return counts if depth == 0 and sum(counts) == row.width else []


def _between_wide_gaps(line: str, sample: str, row: rows.Row) -> Names | None:
    """Where two spaces part the columns, a label such as "NACA 0012" is one of them."""
    label, *others = re.split(r" {2,}", sample.strip())
    names = tuple(map(_name, re.split(r" {2,}", bare(line))))
    counts = [len(field.split()) for field in (label, *others)]
    fits = len(names) == len(counts) > 1 and sum(counts) == row.width and max(counts[1:]) == 1
    is_label = row.kind is Kind.LABELLED and label[:1].isalpha() and not row.delimited
    return _spread(names, counts) if fits and is_label else None


def _with_blanks(line: str, sample: str, row: rows.Row) -> tuple[Names, list[int]] | None:
    """The names, and the cells under each, if the row leaves some blank between its tabs."""
    names, cells = tuple(map(_name, bare(line).split("\t"))), sample.split("\t")
    if len(names) != len(cells) or len(names) <= row.width or not all(names):
        return None
    counts = [int(bool(cell.strip())) for cell in cells]
    return (names, counts) if sum(counts) == row.width else None


def has_blank_before(index: int, above: Sequence[str], block: Block) -> bool:
    """Whether a heading shows a blank cell up to this index, which the row does not count."""
    found = (_with_blanks(line, block.line, block.row) for line in above if "\t" in line)
    return any(0 in blanks[1][: index + 1] for blanks in found if blanks)


def _spread(names: Names, counts: Sequence[int]) -> Names:
    """A name above several cells, or above none, names no column."""
    pairs = zip(names, counts, strict=True)
    return tuple(name * (count == 1) for name, count in pairs for _ in range(count))


def words(line: str) -> Names:
    """Its names between spaces, each with its unit."""
    return _with_units(re.findall(rf'(?:"[^"]*+"|{_BRACKETED}|\S)++', bare(line)))


def bare(line: str) -> str:
    """Without what makes it a comment."""
    start = _START.match(line)
    return line[start.end() if start else 0 :].strip().strip("|").strip()


def _splits(heading: str, sample: str) -> Iterator[Names]:
    """At each kind of separator, but never within quotes or brackets."""
    if re.fullmatch(r'\((?:\s*+"[^"]*+")++\s*+\)', heading):  # Fluent
        heading = heading[1:-1]
    # The comma of "wing 12,5" may be a decimal one, unless the heading has commas too.
    needs_commas = may_have_decimal_comma(sample)
    atoms = _ATOM.findall(heading)
    for separator in _SEPARATORS[:1] if needs_commas else _SEPARATORS:
        names = [""]
        for atom in atoms:
            if separator.fullmatch(atom):
                names.append("")
            else:
                names[-1] += atom
        yield tuple(map(_name, names)) if separator is _SEPARATORS[0] else _with_units(names)
        if separator is _SEPARATORS[0] and len(names) > 1 and re.search("[,;]", sample):
            return
    if heading.endswith(("]", ")")):  # names of several words, each of which ends with its unit
        names = re.split(r"(?<=[\])])\s++(?![\[(])", heading)
        if len(names) > 1 and all(_names.parts(name)[1] for name in names):
            yield tuple(names)
    if "(" in sample and _brackets(heading) == _brackets(sample):  # OpenFOAM's vectors
        yield tuple(_COMPONENT.findall(heading))


def may_have_decimal_comma(line: str) -> bool:
    after_a_label = re.search(r"[^\s,]\s++[-+]?\d++,\d++(?![\d.])", rows.normalised(line))
    return bool(after_a_label) and rows.parse(line, None).kind is not Kind.NUMBERS


def _brackets(line: str) -> str:
    """Its brackets, and from the first of them on an x for each cell."""
    return re.sub(r"[\s,]", "", _COMPONENT.sub("x", line)).lstrip("x")


def _with_units(names: Sequence[str]) -> Names:
    """A unit in brackets belongs to the name before it."""
    joined: list[str] = []
    for name in filter(None, map(str.strip, names)):
        if joined and re.fullmatch(_BRACKETED, name) and not re.fullmatch(_BRACKETED, joined[-1]):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return tuple(map(_name, joined))


def _name(field: str) -> str:
    name = field.strip()
    is_quoted = len(name) > 1 and name[0] == name[-1] and name[0] in "\"'"
    return name[1:-1].strip() if is_quoted else name


def _listed(names: list[str], row: rows.Row) -> list[Names]:
    """CalculiX lists the numbers of a row, all but a leading node, and none of its labels."""
    has_node = not names[0].startswith("elem") and row.width and row.cells[0].isdigit()
    names = [""] * bool(has_node) + [name.strip() for name in names]
    fits = len(names) == sum(map(rows.is_numeric, row.cells)) and all(
        map(rows.is_numeric, row.cells[: len(names)])
    )
    return [(*names, *[""] * (row.width - len(names)))] if fits else []


def _cuts_a_word(line: str, spans: Sequence[rows.Span]) -> bool:
    """Unless all names fill their columns, one that crosses an edge is not in these columns."""
    crossed = any(re.fullmatch(r"\S\S", line[end - 1 : end + 1]) for _, end in spans)
    return crossed and any(len(line[start:end].split()) != 1 for start, end in spans)


def _aligned(line: str, spans: Sequence[rows.Span]) -> Names | None:
    """Each title must stand above a column of its own."""
    line = re.sub(r"^\s*[#%!]+", lambda start: " " * len(start[0]), line)
    names, first, is_flush = [""] * len(spans), 0, True
    titles = list(re.finditer(r"\S+(?: \S+)*", line))
    for title in titles:
        while first < len(spans) and spans[first][1] <= title.start():
            first += 1
        under = [start < title.end() for start, _ in spans[first : first + 2]]
        if sum(under) != 1 or names[first]:
            return None
        names[first] = _name(title[0])
        is_flush &= (title.start() - spans[first][0]) * (title.end() - spans[first][1]) <= 0
    # A heading that is merely narrower than its rows overlaps some of their cells by chance.
    has_gaps = not all(itertools.dropwhile(operator.not_, names))
    return tuple(names) if len(titles) > 1 and (is_flush or not has_gaps) else None


def _matches(name: str, names: Names) -> list[tuple[int, int]]:
    """How inexactly each column that matches at all does, and its index."""
    found = ((_names.inexactness(name, heading), index) for index, heading in enumerate(names))
    return [(inexact, index) for inexact, index in found if inexact is not None]


def _has_delimiter_of(block: Block, line: str) -> bool:
    return any(delimiter in block.line and delimiter in line for delimiter in ",;\t|")
