"""Fits a number into the width of its format, which Python would exceed."""

from __future__ import annotations

import re
from collections.abc import Iterator

import attrs

LONGEST_NUMBER = 20
"""CalculiX reads this many characters of a number, and drops the rest in silence."""

_STYLE = re.compile(r"(?:.?([<>=^]))?([-+ ]?)z?#?0?(\d*)[,_]?(?:\.(\d+))?(.?)", re.DOTALL)
_NARROWEST_CARD_FIELD = 8


@attrs.frozen
class Field:
    """The parts of a Python format. `width` is 0 if it sets no field."""

    align: str
    sign: str
    width: int
    precision: str
    kind: str

    @classmethod
    def of(cls, style: str) -> Field:
        match = _STYLE.fullmatch(style)
        align, sign, size, precision, kind = match.groups("") if match else [""] * 5
        width = int(size or 0)
        # A small width that nothing could fit, as in C's 1.3f, is not meant as one.
        if width <= int(precision or 0) + 1 and width < _NARROWEST_CARD_FIELD:
            width = 0
        return cls(align, sign, width, precision, kind)

    def is_exceeded_by(self, text: str) -> bool:
        return 0 < self.width < len(text)

    def nearest(self, number: float) -> str | None:
        """The text that fits and is closest to the number, if any fits.

        It has a decimal point, without which Fortran would shift the digits. With no width, room
        is left for a sign, which the template may put before it.
        """
        room = self.width or LONGEST_NUMBER - 1 + (number < 0)
        wants_exponent = self.kind in ("e", "E")

        def rank(text: str) -> tuple[float, bool, bool, int]:
            is_terse = not re.search(r"\d\.\d", text)
            differs = ("e" in text) != wants_exponent
            return abs(number_in(text) - number), is_terse, differs, -len(text)

        best = min((t for t in self._texts(number) if len(t) <= room), key=rank, default=None)
        if best is None:
            return None
        best = best.upper() if self.kind.isupper() else best
        return best.ljust(self.width) if self.align == "<" else best.rjust(self.width)

    def _texts(self, number: float) -> Iterator[str]:
        for digits in range(17):
            if self.kind == "%":
                yield f"{number:{self.sign}#.{digits}%}"
                continue
            yield (fixed := f"{number:{self.sign}#.{digits}f}")
            yield re.sub(r"(?<!\d)0(?=\.\d)", "", fixed)
            mantissa, _, exponent = f"{number:{self.sign}#.{digits}e}".partition("e")
            yield f"{mantissa}e{int(exponent or 0)}"


def number_in(text: str) -> float:
    return float(text.strip().replace("%", "e-2"))
