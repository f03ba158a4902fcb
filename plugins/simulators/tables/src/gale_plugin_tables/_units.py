"""Takes numbers from the unit that a file states to the study's."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import gale
import numpy as np

from gale_plugin_tables import _names
from gale_plugin_tables._numerals import is_unset
from gale_plugin_tables._spellings import meanings, qualified
from gale_plugin_tables._text import garbled_advice
from gale_plugin_tables.suffixes import UNIT

UNIT_REMEDY = "Correct the output's unit, or give scale in place of a conversion"
_PURE = re.compile(r"[-–—]*+|1|(?i:none|n/?a|dimensionless|unitless)")


@attrs.frozen
class Conversion:
    """``factor * value + offset``. A mark for "not set" stays as it is."""

    factor: float = 1.0
    offset: float = 0.0

    def __bool__(self) -> bool:
        """Whether it changes anything."""
        return (self.factor, self.offset) != (1, 0)

    def __call__(self, values: Any) -> Any:
        if not self:
            return values
        divisor = _snapped(1 / self.factor)  # 9 / 1000 is 0.009, and 9 * 0.001 is not
        with np.errstate(over="ignore"):
            scaled = values / divisor if divisor.is_integer() else values * self.factor
        if np.ndim(values):
            return np.where(is_unset(values), values, scaled + self.offset)
        if abs(values) > 1e29 and is_unset(values)[0]:
            return values
        return round(scaled + self.offset, 11) if self.offset else float(f"{scaled:.15g}")


SAME = Conversion()


@attrs.frozen
class Unit:
    """The unit in which numbers are wanted. Without a `text`, they are taken as they stand.

    A deviation or a derivative `is_difference`: 2 K of it are 2 °C.
    """

    text: str | None = None
    is_difference: bool = False

    @classmethod
    def of(cls, name: str, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> Unit:
        """That of an input, an output, ``y[3]``, ``y_std``, ``y/x`` or a curve's axis."""
        if name in inputs or name in outputs:
            return cls(getattr(inputs.get(name) or outputs[name], "unit", None))
        if (whole := re.sub(r"\[\d+\]$", "", name)) in outputs:
            return cls(outputs[whole].unit)
        if (measured := name.removesuffix("_std")) in outputs:
            return cls(outputs[measured].unit, is_difference=True)
        for output, declared in outputs.items():
            if name.startswith(f"{output}/") and name[len(output) + 1 :] in inputs:
                per = getattr(inputs[name[len(output) + 1 :]], "unit", None)
                both = f"({declared.unit or 1})/({per or 1})"
                return cls(both if declared.unit or per else None, is_difference=True)
            if (axis := getattr(declared, "axis", None)) and name in (axis, _names.parts(axis)[0]):
                return cls(_names.parts(axis)[1])
        return cls("s" if name == "seconds" else None)

    def or_else(self, stated: str | None) -> Unit:
        """Where the study has no unit, a column's cells must still agree with one another."""
        return self if self.text or is_pure(stated) else attrs.evolve(self, text=stated)

    def find(self, given: str | None) -> Conversion | None:
        """From the unit `given` to this one. None if there is no such conversion."""
        if not self.text or not given:
            return SAME
        return _between(_tidy(given), _tidy(self.text), self.is_difference)

    def require(self, given: str | None) -> Conversion:
        """The same, or an error that ends before its remedy."""
        if (found := self.find(given)) is None:
            raise gale.GaleError(self.refusal(given or ""))
        return found

    def refusal(self, given: str) -> str:
        """The cause, for a unit from which there is no conversion."""
        wanted = re.sub(r"\(([^\W\d]+|1)\)", r"\1", self.text or "").removesuffix("/1")
        hint = garbled_advice(given)
        return f"{given!r} cannot be converted to the study's unit, {wanted!r}{hint}"


def is_pure(unit: str | None) -> bool:
    """Whether it says that there is no unit."""
    return bool(_PURE.fullmatch(unit or ""))


def is_known(unit: str) -> bool:
    """Whether it is a unit at all. A rare one needs Pint to tell."""
    return is_pure(unit) or bool(UNIT.fullmatch(unit) or meanings(_tidy(unit)))


def unbracketed(unit: str) -> str:
    inner = re.fullmatch(r"\[(.*)\]|\(((?:[^()]|\([^()]*+\))*+)\)", unit.strip(), re.S)
    return (inner[1] or inner[2] or "" if inner else unit).strip()


def _snapped(factor: float) -> float:
    """Without the rounding errors of its derivation, if it is a short decimal number."""
    short = float(f"{factor:.11g}")
    return short if math.isclose(short, factor, rel_tol=1e-14) else factor


def _tidy(unit: str) -> str:
    unit = re.sub("[º˚]", "°", unbracketed(unit))
    return unicodedata.normalize("NFKC", unit).replace("−", "-")


def _spelling(unit: str) -> str:
    return re.sub(r"[()^]|\*\*|\s*+(?=/)|(?<=/)\s++", "", unit).removesuffix("/1")


@functools.lru_cache(maxsize=256)
def _between(given: str, wanted: str, is_difference: bool) -> Conversion | None:
    if _spelling(given) == _spelling(wanted):
        return SAME
    (bare, added), (wanted_bare, wanted_added) = qualified(given), qualified(wanted)
    if added and wanted_added and added != wanted_added:  # Vrms are not Vpp
        return None
    if added or wanted_added:
        return _between(bare, wanted_bare, is_difference)
    if is_pure(given):  # a dash also stands for a unit that nobody has filled in
        return Conversion({"%": 100.0, "percent": 100.0, "‰": 1e3, "ppm": 1e6}.get(wanted, 1.0))
    is_recased = _spelling(given).casefold() == _spelling(wanted).casefold()
    for own in meanings(given):
        for other in meanings("1" if is_pure(wanted) else wanted):
            if own.dimension == other.dimension:
                factor, offset = _snapped(own.size / other.size), 0.0
                if not is_difference and own.zero is not None and other.zero is not None:
                    offset = round((own.zero - other.zero) / other.size, 11)
                # MV above a column that is wanted in mV may be the same, in capitals.
                is_unclear = is_recased and factor != 1 and (given.isupper() or given.islower())
                return None if is_unclear else Conversion(factor, offset)
    return SAME if is_recased else None


def stated(name: str | None, heading: str, below: str | None, wanted: Unit) -> str | None:
    """A column's unit, by its heading and its cell in a row of units.

    Round brackets may hold something else, as in ``v(out)``. If the user has not left them out of
    the column's `name`, they count only if they hold a unit.
    """
    own = _names.parts(heading)[1]
    is_part = name is None or _names.inexactness(name, heading) in (0, 1)
    if own and is_part and wanted.text and "[" not in heading and wanted.find(own) is None:
        is_unit = f" ({own})" in heading and ("/" in own or UNIT.fullmatch(own))
        own = own if is_unit else None
    if own and is_part and name and heading.endswith(f"/{own}") and " " not in heading:
        own = own if len(own) > 1 else None  # a ratio or a derivative, such as E/m
    if own and below and not is_pure(below):
        if wanted.find(own) is None and not UNIT.fullmatch(own):
            return below  # the brackets hold a remark, as in "stress (max)"
        if wanted.find(own) != wanted.find(below) and UNIT.fullmatch(below):
            raise gale.GaleError(f"its heading says {own!r}, and the row of units says {below!r}")
    return own or below


def check_unplaced(units: Iterable[str], wanted: Unit) -> None:
    """Units that do not line up with the columns do no harm if none would change a number."""
    if unit := next((u for u in units if not is_pure(u) and wanted.find(u)), None):
        raise gale.GaleError(
            f"it may be in {unit!r}, but the row of units does not have one for each column"
        )
