"""Tables as CSV on standard output, or as a CSV file or a workbook."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import gale
from gale import kit

from gale_plugin_cli._console import printable

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


def check_table_file(path: Path | None, *sources: Path | None) -> None:
    """Refuse early a `path` that `write_table` cannot write, or that is one of the `sources`."""
    if path is None:
        return
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise gale.GaleError(
            f"A table is written as CSV or a workbook. End {path} in .csv or .xlsx."
        )
    if not path.absolute().parent.is_dir():
        raise gale.GaleError(f"There is no folder {path.parent}. Make it, or write elsewhere.")
    if path.exists() and any(each and each.exists() and path.samefile(each) for each in sources):
        raise gale.GaleError(f"{path} is the table that is read. Write to another file.")


def write_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], path: Path | None = None
) -> None:
    """Print the `header` and the `rows` as CSV, or write them to a .csv or .xlsx file at `path`.

    Text stays text in a spreadsheet, and None is an empty cell.
    """
    if path is None:
        _as_csv(sys.stdout, header, rows)
        sys.stdout.flush()
        return
    check_table_file(path)
    if path.suffix.lower() == ".csv":
        _as_csv(text := io.StringIO(), header, rows)
        content = text.getvalue().encode()
    else:
        content = _as_a_workbook([header, *rows])
    try:
        kit.write_atomically(path, content)
    except OSError as error:
        raise gale.GaleError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open, or write elsewhere."
        ) from None


def escaped(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip(" '").startswith(_FORMULA):
        return f"'{value}"
    return value


def _as_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(escaped, header))
    writer.writerows(map(escaped, row) for row in rows)


def _as_a_workbook(rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
        raise gale.GaleError(
            f"A worksheet takes {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, and this table "
            f"has {len(rows):,} of {len(rows[0]):,}. Write it as .csv."
        )
    sheet = (book := Workbook(write_only=True)).create_sheet("GALE")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        is_number = isinstance(value, float) and math.isfinite(value)
        if not (is_number or isinstance(value, str | float)):
            return value
        # As text for a number too, since openpyxl would round that to 16 digits.
        found = WriteOnlyCell(sheet, printable(str(value)))
        found.data_type = "n" if is_number else "s"
        return found

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(saved := io.BytesIO())
    return saved.getvalue()
