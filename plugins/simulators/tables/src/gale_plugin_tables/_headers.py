"""Finds the rows that have the wanted names, and cuts the lines below each into cells."""

from __future__ import annotations

import csv
import functools
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import gale

from gale_plugin_tables import _names
from gale_plugin_tables._files import Content
from gale_plugin_tables._lines import COMMENT_MARK
from gale_plugin_tables._numerals import number
from gale_plugin_tables._printed import dialects, headings, rows
from gale_plugin_tables._printed.tables import wording
from gale_plugin_tables._workbook import Sheet

Rows = Iterator[tuple[int, list[str]]]

_LINES_OF_A_HEADER = 50
_LINES_ABOVE = 30
_CHARACTERS_OF_A_TITLE = 1000
_LONGEST_LINE = 10**9
_NUMBER = re.compile(r"""(?<![^\s,;|"])"?[-+]?\.?\d[\d.eEdD+-]*+"?(?![^\s,;|"])""")
_ASSIGNMENT = re.compile(r"\w = *+[-+]?\.?\d[^\])]*+$")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@attrs.frozen
class Section:
    """A header, and the rows up to the next one, numbered as an editor shows them.

    `delimiter` is "" for a workbook, and a space for a printout. `titles` has the wording of
    the lines above the header, and `above` their cells, from the nearest upwards. It `is_respelt`
    if the header has a unit in brackets that the file has after an underscore or a space.
    """

    header: Sequence[str]
    places: dict[str, list[int]]
    row: int
    delimiter: str
    is_comment: bool = False
    rows: Iterable[tuple[int, list[str]]] = ()
    sheet: Sheet | None = None
    titles: frozenset[str] = frozenset()
    above: Sequence[list[str]] = ()
    is_respelt: bool = False

    @property
    def may_be_a_title(self) -> bool:
        return self.delimiter == " " and headings.is_prose(" ".join(self.header))


class Headers:
    """A header has all the names of one list in `required`, and may have the other `names`."""

    def __init__(
        self,
        required: Sequence[Sequence[str]],
        names: Sequence[str],
        formerly: Mapping[str, str] | None = None,
        converts: _names.Converts | None = None,
    ) -> None:
        self._required, self._finder = required, _names.Names(names, formerly or {}, converts)
        self._closest: tuple[int, Sequence[str]] = (-1, [])
        sought = {re.sub(r"(?<=.)\[\d+\]$", "", name) for name in [*(formerly or {}), *names]}
        keys = {max(re.findall(r"[^\W_]+", name) or [name], key=len) for name in sought}
        self._key = re.compile(rf"(?i)(?<![^\W_])(?:{'|'.join(map(re.escape, keys))})(?![^\W_])")

    def sections(self, content: Content) -> Iterator[Section]:
        if isinstance(content, str):
            yield from self._of_text(dialects.plain(content))
        else:
            for sheet in content.sheets():
                yield from self._of_sheet(sheet)

    def known(self, cells: Sequence[str]) -> set[str]:
        return set(self._finder.places(cells))

    def missing(self) -> str:
        """A name that the row lacks which is closest to a header."""
        first, there = self._required[0], self.known(self._closest[1])
        return next((name for name in first if name not in there), first[0])

    def lack(self, content: Content) -> str:
        """Why no row is a header."""
        closest = self._closest[1]
        if not closest and isinstance(content, str):
            closest = [content[:2000].strip().partition("\n")[0].replace("\0", "")]
        first, missing = self._required[0], self.missing()
        seen = f" The closest row has: {', '.join(closest)[:200]}." if any(closest) else ""
        return (
            f"has no column {missing!r}.{seen} It needs a header row with "
            f"{', '.join(first[:12])}{', …' * (len(first) > 12)}."
        )

    def _places(self, header: Sequence[str]) -> dict[str, list[int]]:
        """None at all, unless it is a header."""
        places = self._finder.places(header)
        if len(places) > max(0, self._closest[0]):
            self._closest = len(places), header
        is_row = len(places) < 2 and any(number(cell) is not None for cell in header)
        is_whole = any(all(name in places for name in group) for group in self._required)
        return places if is_whole and not is_row else {}

    def _of_sheet(self, sheet: Sheet) -> Iterator[Section]:
        current = Section([], {}, 0, "")
        above: deque[list[str]] = deque(maxlen=_LINES_ABOVE)

        def section(entry: tuple[int, list[str]]) -> Section:
            nonlocal current
            header = _unmarked(entry[1])
            if self._closest[0] < 0 and any(header):
                self._closest = 0, header
            if self._key.search(" ".join(header)):
                header = [*map(self._finder.bracketed, header)]
                if places := self._places(header):
                    current = Section(header, places, entry[0], "", sheet=sheet, above=[*above])
            above.appendleft(entry[1])
            return current

        for own, entries in itertools.groupby(sheet.rows, section):
            if own.places:
                yield attrs.evolve(own, rows=itertools.islice(entries, 1, None))

    def _of_text(self, text: str) -> Iterator[Section]:
        current, body, start, row, counted = None, 0, 0, 1, 0
        refused: set[str] = set()
        while key := self._key.search(text, start):
            begin = text.rfind("\n", 0, key.start()) + 1
            start = text.find("\n", key.end()) + 1 or len(text)
            line = text[begin:start]
            if self._is_row(line) or line in refused:
                continue
            row, counted = row + text.count("\n", counted, begin), begin
            found = self._header_at(text, begin, row)
            if found is None and '"' not in line:
                refused.add(line)
            elif found and (current is None or _supersedes(found[0], current, fits=found[2])):
                if current:
                    yield _with_rows(current, text, body, begin)
                current, body, _ = found
                start = body
        if current:
            yield _with_rows(current, text, body, len(text))

    def _is_row(self, line: str) -> bool:
        """A quick test: it has a number beside a lone name. That of "probe 1,v" is part of one."""
        names, cells = len(self._key.findall(line)), re.split("[,;|\t]", line)
        if names < 2 and _ASSIGNMENT.search(line):
            return True
        if len(cells) == 1:
            return len(_NUMBER.findall(line)) >= names
        return names < 2 and any(_NUMBER.fullmatch(cell.strip()) for cell in cells)

    def _header_at(self, text: str, begin: int, row: int) -> tuple[Section, int, bool] | None:
        """The best way to cut a line, where it ends, and whether the row below it fits."""
        lines = list(itertools.islice(_lines(text, begin, len(text)), _LINES_OF_A_HEADER))
        line, sample = lines[0].rstrip("\n"), _sample(lines[1:])
        found = []
        for delimiter, written, count, fits in _cuts(lines, sample):
            header = [*map(self._finder.bracketed, written)]
            if places := self._places(header):
                is_comment = bool(COMMENT_MARK.match(line)) and not re.match(r"\s*# *[,;|\t]", line)
                above = text[max(0, begin - _CHARACTERS_OF_A_TITLE) : begin].splitlines()
                titles = frozenset(map(wording, filter(headings.is_prose, above[-3:])))
                last = row + count - 1
                section = Section(header, places, last, delimiter, is_comment, titles=titles)
                cells = [
                    upper.split() if delimiter == " " else next(_reader(iter([upper]), delimiter))
                    for upper in reversed(above[-_LINES_ABOVE:])
                ]
                section = attrs.evolve(section, above=cells, is_respelt=header != [*written])
                found.append((section, begin + sum(map(len, lines[:count])), fits))
        return max(
            found,
            key=lambda f: (f[2], len(f[0].places), len(f[0].header) > 1, f[0].delimiter != " "),
            default=None,
        )


def _supersedes(new: Section, old: Section, fits: bool) -> bool:
    """A title or a comment may have a wanted name in it, too."""
    if new.places.keys() - old.places.keys() and (fits or new.delimiter != " "):
        return True
    if new.is_comment and not old.is_comment and old.delimiter != " ":
        return False
    is_lesser = len(new.places) < len(old.places)
    return fits and not (is_lesser and (new.is_comment or new.delimiter == " "))


def _sample(lines: Sequence[str]) -> str:
    """The first line that looks like a row."""
    return next(filter(_has_a_number, lines), "").rstrip("\n")


@functools.lru_cache(maxsize=2 * _LINES_OF_A_HEADER)
def _has_a_number(line: str) -> bool:
    return any(map(rows.is_numeric, rows.parse(line[:100_000].rstrip("\n"), None).cells))


def _cuts(lines: Sequence[str], sample: str) -> Iterator[tuple[str, Sequence[str], int, bool]]:
    """Each delimiter, the cells that it gives, the lines that they take, and whether they fit."""
    line = lines[0].rstrip("\n")
    # A single column is found by the first of these, so that its commas stay in the numbers.
    for delimiter in "\t;,|":
        reader = _reader(iter(lines), delimiter)
        header = _unmarked(next(reader))
        is_one_name = delimiter == "," and ", " not in sample and _names.parts(line)[1]
        fits = delimiter in sample and not (is_one_name and len(header) == 2 and ", " in line)
        if delimiter == "\t":  # a vector in brackets spans several columns
            fits &= all(cell.count("(") == cell.count(")") for cell in sample.split("\t"))
        yield delimiter, header, reader.line_num, fits if len(header) > 1 else bool(sample)
    words = headings.words(line)
    if len(sample.split()) == 1 < len(words) and any(d in line and d in sample for d in ",;"):
        return
    if len(words) == len(_spaced(sample, len(words))):
        yield " ", words, 1, not headings.is_prose(line)
    for names in headings.over(line, sample) if sample else ():
        yield " ", names, 1, True
    yield " ", words, 1, False


def _unmarked(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#%! "), *cells[1:]] if cells else []


def _with_rows(section: Section, text: str, start: int, end: int) -> Section:
    if section.delimiter == " ":
        lines = enumerate(_lines(text, start, end), section.row + 1)
        width = len(section.header)
        return attrs.evolve(section, rows=((i, _spaced(line, width)) for i, line in lines))
    return attrs.evolve(section, rows=_delimited(section, text, start, end))


def _lines(text: str, start: int, end: int) -> Iterator[str]:
    return (match[0] for match in re.compile(r".*\n|.+").finditer(text, start, end))


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    csv.field_size_limit(_LONGEST_LINE)  # while the wrong delimiter is tried, a row is one cell
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimited(section: Section, text: str, start: int, end: int) -> Rows:
    reader = _reader(_lines(text, start, end), section.delimiter)
    unpaired, line = text.count('"', start, end) % 2, 1
    for cells in reader:
        if unpaired and reader.line_num > line and cells[-1].endswith(text[end - 1]):
            raise gale.GaleError(
                f"row {section.row + line}: a quotation mark is never closed. Correct the file."
            )
        yield section.row + line, cells
        line = reader.line_num + 1


def _spaced(line: str, width: int) -> list[str]:
    """Its words; or, if they do not fit the header, the cells that a printout's row has."""
    words = [quoted or bare for quoted, bare in _WORD.findall(line)]
    fields = _WIDE_GAP.split(line.strip()) if len(words) > width else []
    if len(fields) == width and not any(rows.is_numeric(f.split()[0]) for f in fields if " " in f):
        return fields  # with a label such as NACA 0012
    if len(words) == width and all(w.count("(") == w.count(")") for w in words if "(" in line):
        return words
    row = rows.parse(line.rstrip("\n"), None)
    cells = rows.as_written(line.rstrip("\n")) if row.cells else []
    more = len(cells) - width
    if 0 < more <= row.extra:  # further words of a label, or a footnote
        label = [] if rows.is_numeric(cells[0]) else cells[1 : 1 + more]
        del cells[row.leading : row.leading + more]
        cells[0] = " ".join([cells[0], *label])
    return cells if len(cells) == width else words
