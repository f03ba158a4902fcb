"""Checks of the numbers and texts that users pass."""

import math
import numbers
import reprlib
from typing import Any

import attrs

from gale._errors import GaleError


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def finite(value: Any, what: str = "low and high") -> float:
    if not is_number(value) or not math.isfinite(value):
        raise GaleError(f"{what} must be finite numbers, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int = 1_000_000) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise GaleError(f"{name} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise GaleError(f"{name} must be from {least} to {most:,}, not {value}.")
    return int(value)


def check_positive(name: str, value: Any, most: float = math.inf) -> None:
    if value is not None and not (is_number(value) and 0 < value < most):
        limit = "" if math.isinf(most) else f" and below {most}"
        raise GaleError(f"{name} must be a number above 0{limit}, not {value!r}.")


def short_text(text: Any) -> str | None:
    if text is not None and not (isinstance(text, str) and len(text) <= 100):
        raise GaleError(f'A unit or a name must be short text, such as "mm", not {text!r}.')
    return text or None


def given_fields(declared: Any) -> dict[str, Any]:
    """The arguments of an attrs class that are set, the positional ones first."""
    fields = sorted(attrs.fields(type(declared)), key=lambda field: field.kw_only)
    return {f.name: v for f in fields if f.init and (v := getattr(declared, f.name)) is not None}


def short_repr(declared: Any) -> str:
    listed = (f"{k}={reprlib.repr(v)}" for k, v in given_fields(declared).items())
    return f"{type(declared).__name__}({', '.join(listed)})"
