"""Numbers with a letter for their scale, such as ``12.5n`` and ``3Meg``, and units."""

from __future__ import annotations

import re
from decimal import Decimal

from gale_plugin_tables import _numerals

KINDS = ("spice", "si")
ADVICE = 'If the letter is a scale, add suffixes = "spice" or "si"'

_BOTH = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3}
_SI = _BOTH | {"c": -2, "M": 6, "G": 9, "T": 12, "P": 15}
_SPICE = _BOTH | {"x": 6, "g": 9, "t": 12}
_PREFIX = f"[{''.join(_SI)}]"
_UNIT = r"(?:Hz|Pa|eV|Wh|Ah|Nm|[Oo]hms?|mol|bar|rad|sec|[smgKAVWJNFHCSTΩ])"
_OTHER_UNIT = r"(?:kg|min|h|deg[CF]?|°[CF]?|dBm?|psi|ksi|atm|rpm|ppm|in|ft|lbf?|k?Nmm|m?[lL]|day|%)"
_FACTOR = rf"(?:{_OTHER_UNIT}|{_PREFIX}?{_UNIT})(?:\^?-?\d|[²³])?"
_NUMERAL = r"[-+\u2212]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,4})?"

UNIT = re.compile(rf"-+|1|t|(?:1|{_FACTOR})(?:[/*.·]{_FACTOR}[Ksh]?){{0,4}}")
"""What may stand in a row of units."""
SCALE = re.compile(r"[fpnuµμk]|(?i:meg[a-z]*)")
"""Letters that are no unit, and so must be a scale."""
LETTERS = frozenset("amgtxfpnuµμkFPNUKMGT")
"""Each may be a scale, so it is taken for a unit only if it is the study's own."""
WITH_UNIT = re.compile(rf"{_PREFIX}{_UNIT}")
SCALE_OR_UNIT = re.compile(rf"[amgtxFPNUKMGT]|mil|(?!kg){_PREFIX}{_UNIT}|[PNUMK](?:HZ|[SVAFH])")
SCALED = re.compile(rf"{_NUMERAL}(?:{SCALE.pattern}|{SCALE_OR_UNIT.pattern})")
_PARTS = re.compile(rf"({_NUMERAL}) ?([^\W\d_]++)")


def is_scaled(cell: str) -> bool:
    return bool(SCALED.fullmatch(cell))


def number(cell: str, kind: str | None) -> float | None:
    """The number, with its scale if `kind` says whose letters they are; else None."""
    if (plain := _numerals.number(cell)) is not None or kind is None:
        return plain
    parts = _PARTS.fullmatch(cell.strip())
    factor = parts and (_spice if kind == "spice" else _si)(parts[2])
    if not parts or not factor or len(parts[1]) > 100:
        return None
    return float(Decimal(parts[1].replace("\u2212", "-")) * factor)


def after_scale(letters: str, kind: str | None) -> str:
    """What is left for the unit, of the letters after a number that has been read."""
    if number(f"1{letters}", kind) == 1:
        return letters
    return "m" if letters.lower() in ("mil", "mils") else re.sub("(?i)^(?:mega?|.)", "", letters)


def _spice(letters: str) -> Decimal | None:
    """Case does not count, so M is milli. Letters after the scale are a unit."""
    lower = letters.lower()
    if lower.startswith("meg"):
        return Decimal("1e6")
    if lower.startswith("mil"):
        return Decimal("25.4e-6")
    if letters in ("MHz", "MPa", "Pa", "min"):  # SPICE's rule would contradict what they say
        return None
    if lower[0] in _SPICE and letters[0] != "A":
        return Decimal(10) ** _SPICE[lower[0]]
    return Decimal(1) if re.fullmatch(f"(?i){_UNIT}|{_OTHER_UNIT}", letters) else None


def _si(letters: str) -> Decimal | None:
    if letters in _SI or (WITH_UNIT.fullmatch(letters) and letters != "kg"):
        return Decimal(10) ** _SI[letters[0]]
    # K may be kelvin, or kilo as many write it.
    is_unit = letters != "K" and re.fullmatch(f"{_UNIT}|{_OTHER_UNIT}", letters)
    return Decimal(1) if is_unit else None
