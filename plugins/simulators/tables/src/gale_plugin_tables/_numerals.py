"""Numbers as programs and people write them: Fortran's exponents, decimal commas, thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from gale import kit
from numpy.typing import ArrayLike, NDArray

# Fortran writes D for E, and no letter before an exponent of three digits. Nastran needs none.
_NUMBER = re.compile(
    r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([+-]?\d++)|([+-]\d{1,3}))?", re.I | re.A
)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_AS_ASCII = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_WITH_LETTERS = re.compile(
    r"([-+−]?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*+(?:[eE][-+]?\d++)?)\s*+((?:[^\W\d_]|[%°‰℃]).{0,30})"
)


class Exact(str):
    """A workbook's number, whose point can only be a decimal point."""


class Formatted(Exact):
    """One that its number format shows with a `unit`."""

    unit: str


def number(text: str) -> float | None:
    """A number with a decimal point, such as ``1.5E+003``, ``1.5D+03`` or ``1.5+3``; else None."""
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    if match is None or (match[3] and "." not in match[1]):
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def readings(cell: str) -> dict[str, str]:
    """For each decimal mark under which the cell is a number, that number written plainly."""
    text = cell.strip().removeprefix("'").translate(_AS_ASCII)
    if isinstance(cell, Exact):
        return {} if number(text) is None else {".": text}
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    found = {}
    for mark, other in (".,", ",."):
        plain = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
        if other not in plain and number(plain := plain.replace(",", ".")) is not None:
            found[mark] = plain
    return found


def with_unit(cell: str) -> tuple[str, str | None]:
    """The number of a cell such as ``12 MPa`` or ``85%``, and what follows it."""
    parts = None if number(cell) is not None else _WITH_LETTERS.fullmatch(cell.strip())
    if parts is None or readings(cell):
        return cell, None
    return (Exact(parts[1]) if isinstance(cell, Exact) else parts[1]), parts[2]


class Marks:
    """Decides a number such as 1,234 by the rest of its column, or else of its table.

    In a table that a program has printed, a point is a decimal one unless a comma shows otherwise.
    """

    def __init__(
        self,
        columns: Mapping[Any, Sequence[str]],
        delimiter: str,
        decimal: str | None,
        is_printed: bool = False,
    ) -> None:
        self._columns, self._delimiter, self._decimal = columns, delimiter, decimal
        self._usual = {"," if delimiter == ";" else ".", *"." * is_printed}
        self._is_printed = is_printed
        self._shown: dict[Any, set[str]] = {}
        self._decided: dict[tuple[Any, str], str] = {}

    def plain(self, cell: str, column: Any) -> str | None:
        """The cell's number, written plainly. None if it is none, or if the mark stays open."""
        if self._delimiter == "," and self._decimal != "," and number(cell) is not None:
            return cell.strip()
        found = readings(cell)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        if (
            not self._decimal
            and (key := (column, "," if "," in cell else ".")) not in self._decided
        ):
            self._decided[key] = self._mark(*key)
        return found.get(self._decimal or self._decided[key])

    def _mark(self, column: Any, own: str) -> str:
        if marks := self._of(column):
            return next(iter(marks)) if len(marks) == 1 else ""
        marks = set().union(*map(self._of, self._columns))
        if marks == {own} or (marks == {"."} and self._delimiter == ","):
            return next(iter(marks))
        if marks:  # a number such as 1.234,5 shows that this table groups its thousands
            every = (cell for cells in self._columns.values() for cell in cells)
            is_grouped = any(own in cell and {*readings(cell)} == marks for cell in every)
            return next(iter(marks)) if is_grouped and len(marks) == 1 else ""
        # With no evidence at all: semicolons go with decimal commas, the rest with points.
        return own if own in self._usual and not self._seems_grouped(column) else ""

    def _seems_grouped(self, column: Any) -> bool:
        """A format that writes 12.500 for twelve and a half would not write 987 beside it."""
        cells = [cell.strip() for cell in self._columns.get(column, ())]
        whole = [cell.lstrip("+-") for cell in cells if re.fullmatch(r"[-+]?[1-9]\d{0,2}", cell)]
        is_padded = any(cell.endswith("0") and ambiguity(cell) for cell in cells)
        has_hundreds = not self._is_printed and any(len(cell) == 3 for cell in whole)
        return bool(whole) and (is_padded or has_hundreds)

    def _of(self, column: Any) -> set[str]:
        if column not in self._shown:
            self._shown[column] = _marks_shown(self._columns.get(column, ()))
        return self._shown[column]


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only have."""
    marks: set[str] = set()
    for cell in cells:
        if any(m in cell for m in {".", ","} - marks):
            found = readings(with_unit(cell)[0])
            marks |= set(found) if len(found) == 1 else set()
    return marks


def ambiguity(cell: str) -> str | None:
    """What a cell may be, if that depends on the decimal mark."""
    found = readings(cell)
    if len(set(found.values())) < 2:
        return None
    return f"{cell.strip()!r} may be {found['.']} or {found[',']}. Say which is the decimal mark"


def digits(plain: str) -> tuple[int, int]:
    """The powers of ten of a number's first digit, and of the last one that is written."""
    parts = _NUMBER.fullmatch(plain.replace("\u2212", "-"))
    exponent = max(-300, min(300, int((parts[2] or parts[3] or "0")[:9]))) if parts else 0
    value = Decimal(parts[1] if parts else 0)
    return value.adjusted() + exponent, min(300, int(value.as_tuple().exponent) + exponent)


def is_unset(values: ArrayLike) -> NDArray[np.bool_]:
    """Which values are a program's mark for "not set", or a meter's for an overload."""
    sizes = np.abs(np.atleast_1d(np.asarray(values, dtype=float)))
    if not (sizes > 1e29).any():  # so a job on a cluster need not load every plugin
        return np.zeros(sizes.shape, dtype=bool)
    return kit.is_unset(sizes) | ((sizes >= 9.9e37) & (sizes <= 1e38))
