"""The rows of an .xlsx workbook's sheets, read only as far as they are needed."""

from __future__ import annotations

import contextlib
import csv
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import gale

from gale_plugin_tables._numerals import Exact, Formatted

MOST_MEGABYTES = 200
# How a program that writes formulas, and cannot calculate them, marks the workbook.
_NEVER_CALCULATED = re.compile(
    rb"""<(?:\w+:)?calcPr[^>]*(?:fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false))"""
)


_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b(?=[^>]*\shidden=["'](?:1|true))[^>]*?\sr=["'](\d+)""")
# What a number format shows as it stands: there a percent sign multiplies nothing.
_LITERAL = re.compile(r'"[^"]*+"|[\\_*].|\[[^\]]*+\]')


class Uncalculated(str):
    """A formula that has no result yet."""


class Sheet(NamedTuple):
    """`rows` have their numbers, from 1. Those in `hidden` the user does not see."""

    title: str
    rows: Iterator[tuple[int, list[str]]]
    hidden: frozenset[int]


class Workbook:
    """The content of an .xlsx file."""

    def __init__(self, path: Path, raw: bytes) -> None:
        self._path, self._raw = path, raw

    def sheets(self) -> list[Sheet]:
        """Those that are not hidden."""
        import openpyxl

        with _explained(self._path), zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_MEGABYTES * 10**6:
                raise ValueError(f"unpacked, it is over the limit of {MOST_MEGABYTES} MB")
            # From the XML, since openpyxl takes the flag for set wherever it is left out.
            books = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
            stale = any(_NEVER_CALCULATED.search(archive.read(name)) for name in books)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return [
                Sheet(
                    sheet.title,
                    enumerate(_rows(self._path, sheet, source, stale), 1),
                    _hidden_rows(archive, sheet),
                )
                for sheet, source in zip(values.worksheets, formulas.worksheets, strict=True)
                if sheet.sheet_state == "visible"
            ]

    @functools.cached_property
    def text(self) -> str:
        """All sheets as CSV, with an empty line after each."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for sheet in self.sheets():
            rows = list(sheet.rows)
            width = max((len(cells) for _, cells in rows), default=0)
            _add_units([cells for _, cells in rows])
            for number, cells in rows:
                if number in sheet.hidden and any(isinstance(cell, Exact) for cell in cells):
                    raise gale.GaleError(f"{self._path}, {is_hidden(number)}")
                writer.writerow([*cells, *[""] * (width - len(cells))])
            text.write("\n")
        return text.getvalue()


def _add_units(rows: list[list[str]]) -> None:
    """Text has no number formats, so their units go into the heading above them."""
    last: dict[int, int] = {}
    units: dict[tuple[int, int], set[str]] = {}
    for row, cells in enumerate(rows):
        for place, cell in enumerate(cells):
            if isinstance(cell, Formatted) and place in last:
                units.setdefault((last[place], place), set()).add(cell.unit)
            elif cell and not isinstance(cell, Exact):
                last[place] = row
    for (row, place), own in units.items():
        if not rows[row][place].endswith(("]", ")")):
            rows[row][place] += f" [{' or '.join(sorted(own))}]"


def _hidden_rows(archive: zipfile.ZipFile, sheet: Any) -> frozenset[int]:
    """From the XML, since a sheet that is read row by row does not tell them."""
    xml = archive.read(sheet._worksheet_path)  # noqa: SLF001
    return frozenset(map(int, _HIDDEN_ROW.findall(xml) if b"hidden" in xml else ()))


def is_hidden(row: int) -> str:
    return (
        f"row {row} is hidden, or filtered out. If it counts, show it. If not, delete it, or copy "
        "the visible rows to a new workbook."
    )


def _rows(path: Path, sheet: Any, source: Any, stale: bool) -> Iterator[list[str]]:
    sheet.reset_dimensions()
    source.reset_dimensions()
    pairs = zip(sheet.rows, source.rows, strict=True)
    while True:
        with _explained(path):
            pair = next(pairs, None)
        if pair is None:
            return
        yield [_cell(*cells, stale) for cells in zip(*pair, strict=True)]


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            yield
    except Exception as error:
        raise gale.GaleError(f"{path} cannot be read as .xlsx: {error}. Save it as CSV.") from None


def _cell(cell: Any, source: Any, stale: bool) -> str:
    """A formula that was never calculated must pass neither for an empty cell nor for a zero."""
    value = cell.value
    if source.data_type == "f":
        empty = value is None and cell.data_type not in ("s", "str")
        if empty or (stale and value == 0):
            return Uncalculated(getattr(source.value, "text", source.value) or "=")
    if value is None:
        return ""
    if type(value) not in (int, float):
        return str(value)
    if "%" in _LITERAL.sub("", cell.number_format or ""):
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    if unit := _unit_shown(cell.number_format or ""):
        formatted = Formatted(value)
        formatted.unit = unit
        return formatted
    return Exact(value)


@functools.lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str | None:
    """The text after the digits, as in ``0.0 "mV"``. A comma there shows thousands, in kV for V."""
    found = re.match(
        r'(?:General|[#0?,.]*[#0?](?:[eE][-+]0+)?)((?:"[^"]*+"|[^;,"])++)', number_format
    )
    text = re.sub(r'(?<!\\)[_*].|["\\]|\[\$.*', "", found[1]).strip() if found else ""
    return text if re.match(r"[\[(]?(?:[^\W\d]|[°%‰℃]|1/)", text) else None
