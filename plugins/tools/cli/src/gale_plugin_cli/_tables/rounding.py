"""Whether a cell of a table is a stored number, which somebody has rounded."""

from __future__ import annotations

import contextlib
import math

import gale
from gale_plugin_tables import Table, digits

COARSEST = 5e-3
"""Two numbers are never taken for one, rounded, if they differ by more than this share."""
# A number with so many digits was computed, and nobody types one close to it by chance.
_DIGITS_OF_A_COMPUTED_NUMBER = 7
# Nobody rounds a large number to fewer, so 1000 is no rounded 1400.
_FEWEST_DIGITS = 3
# As a share of an input's range: how far apart two runs may be that tell the surrogate the same.
_NEGLIGIBLE = 1e-3


class Rounding:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._finest: dict[str, tuple[int, int]] = {}

    def is_exact(self, i: int, name: str, stored: float) -> bool:
        return math.isclose(self._table.number(i, name), stored, rel_tol=1e-9)

    def is_rounded(self, i: int, name: str, stored: float) -> bool:
        """To the digits that its column shows: beside 100.4, a 100 is no rounded 100.3."""
        gap = abs(self._table.number(i, name) - stored)
        if gap > 1.01 * COARSEST * abs(stored):
            return False
        unit = self._unit(i, name, _is_computed(stored))
        return gap <= min(0.501 * unit, COARSEST * abs(stored)) + 1e-14 * abs(stored)

    def is_near(self, i: int, name: str, stored: float, width: float) -> bool:
        """Coarsely, for a row whose id vouches for it. `width` is the input's range."""
        unit = self._unit(i, name, zeros_are_rounded=True)
        gap = abs(self._table.number(i, name) - stored)
        return gap <= min(unit, width) + 1e-6 * max(width, abs(stored))

    def may_be_another(self, i: int, name: str, stored: float, width: float) -> bool:
        """Whether a rounded input is so far from the stored one that it may be a run of its own."""
        share = 2 * COARSEST if _is_computed(stored) else _NEGLIGIBLE
        return abs(self._table.number(i, name) - stored) > share * width

    def _unit(self, i: int, name: str, zeros_are_rounded: bool) -> float:
        """That of the last digit that counts, in the study's unit."""
        plain, conversion = self._table.written(i, name)
        first, last = _digits(plain, zeros_are_rounded)
        finest, most = self._of_column(name)
        return 10.0 ** min(last, max(finest, first - most)) * conversion.factor

    def _of_column(self, name: str) -> tuple[int, int]:
        """The finest place in it, and the most digits after a number's first."""
        if name not in self._finest:
            found = []
            for i in range(len(self._table.rows)):
                with contextlib.suppress(gale.GaleError):
                    found.append(_digits(self._table.written(i, name)[0], zeros_are_rounded=True))
            self._finest[name] = min(last for _, last in found), max(a - b for a, b in found)
        return self._finest[name]


def _digits(plain: str, zeros_are_rounded: bool) -> tuple[int, int]:
    """The zeros at the end of a whole number may stand for digits that were rounded away."""
    first, last = digits(plain)
    if zeros_are_rounded and plain.lstrip("+-").isdigit() and plain.strip("+-0"):
        zeros = len(plain) - len(plain.rstrip("0"))
        last = min(300, zeros, max(0, first + 1 - _FEWEST_DIGITS))
    return first, last


def _is_computed(value: float) -> bool:
    return float(f"{value:.{_DIGITS_OF_A_COMPUTED_NUMBER - 2}e}") != value
