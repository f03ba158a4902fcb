"""Finds the header and the rows of cells in a text file or a workbook."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs
import gale
from gale_plugin_driver import text as _text

from gale_plugin_cli._tables.workbook import MOST_MEGABYTES, sheets

_HEADER_WITHIN = 200
_Rows = Iterator[tuple[int, list[str]]]


@attrs.frozen
class Grid:
    """`rows` are numbered as an editor shows them. `delimiter` is "" for a workbook."""

    header: list[str]
    rows: _Rows
    delimiter: str


def columns_named(name: str, header: Sequence[str], names: Iterable[str]) -> list[int]:
    """Exact matches; or else loose ones that are not exactly another of the `names`."""
    cells = [cell.strip().removeprefix("'") for cell in header]
    exact = [i for i, cell in enumerate(cells) if cell == name]
    wanted, others = _text.folded(name), set(names)
    if exact or sum(_text.folded(other) == wanted for other in others | {name}) > 1:
        return exact
    return [i for i, cell in enumerate(cells) if _text.folded(cell) == wanted]


def read(path: Path, required: Sequence[Sequence[str]], words: Sequence[str]) -> Grid:
    """The first row that has all the names of one list in `required` is the header."""
    raw = _text.read_bytes(path, MOST_MEGABYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise gale.GaleError(f"{path} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    is_workbook = raw.startswith(b"PK\x03\x04")
    readings = sheets(path, raw) if is_workbook else _splits(path, _text.decode(raw, words))
    found: dict[str, Grid] = {}
    closest: tuple[int, list[str], list[str]] = (0, list(required[0]), [])
    for label, rows in readings:
        for _, cells in itertools.islice(rows, _HEADER_WITHIN):
            header = [cells[0].lstrip("#% "), *cells[1:]] if cells else []
            header = header[1:] if label == " " and header and not header[0] else header
            for names in required:
                missing = [name for name in names if not columns_named(name, header, names)]
                if not missing:
                    found[label] = Grid(header, rows, "" if is_workbook else label)
                elif len(names) - len(missing) > closest[0] or (any(header) and not closest[2]):
                    closest = (len(names) - len(missing), missing, header)
            if label in found:
                break
    if is_workbook and len(found) > 1:
        raise gale.GaleError(
            f"{path} has such a table on several sheets ({', '.join(found)}). Keep one of them."
        )
    if not found:
        seen = f" The closest row has: {', '.join(closest[2])[:200]}." if closest[2] else ""
        raise gale.GaleError(
            f"{path} has no column {closest[1][0]!r}.{seen} It needs a header row with "
            f"{', '.join(required[0])}."
        )
    return next(iter(found.values()))


def _splits(path: Path, text: str) -> Iterator[tuple[str, _Rows]]:
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    # A single column is found by the first of these, so that its commas stay in the numbers.
    for delimiter in "\t;,|":
        yield delimiter, _delimited(path, text, delimiter)
    cell = re.compile(r'"([^"]*)"|(\S+)')
    lines = enumerate(_lines(text), 1)
    yield " ", ((i, [quoted or bare for quoted, bare in cell.findall(line)]) for i, line in lines)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _delimited(path: Path, text: str, delimiter: str) -> _Rows:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    unpaired = text.count('"') % 2
    try:
        line = 1
        for cells in reader:
            if cells and reader.line_num > line and cells[-1].endswith(text[-1]) and unpaired:
                raise csv.Error("a quotation mark is never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise gale.GaleError(f"{path}, row {line}: {error}. Correct the file.") from None
