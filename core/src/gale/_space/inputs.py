"""The kinds of input, as users declare them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from gale._errors import GaleError

MAX_CHOICES = 100


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise GaleError(f"low and high must be finite numbers, not {value!r}.")
    return float(value)


def _whole(value: Any) -> int:
    if not _finite(value).is_integer() or abs(value) > 1e8:
        raise GaleError(f"low and high must be whole numbers within ±1e8, not {value!r}.")
    return int(value)


def _check_order(low: float, high: float) -> None:
    if low >= high:
        raise GaleError(
            f"low ({low:g}) must be below high ({high:g}). Swap them, or leave a fixed value out "
            "of the inputs."
        )


@attrs.frozen
class Real:
    """A continuous input. With `log`, runs are spread evenly over its logarithm."""

    low: float = attrs.field(converter=_finite)
    high: float = attrs.field(converter=_finite)
    log: bool = attrs.field(default=False, converter=bool)

    def __attrs_post_init__(self) -> None:
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            raise GaleError(
                f"A log range must be positive, but low is {self.low:g}. Raise low, or drop log."
            )


@attrs.frozen
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int = attrs.field(converter=_whole)
    high: int = attrs.field(converter=_whole)

    def __attrs_post_init__(self) -> None:
        _check_order(self.low, self.high)


def _labels(choices: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(choices, str | set) or not isinstance(choices, Iterable):
        raise GaleError(f'choices must be a list such as ["a", "b"], not {choices!r}.')
    labels = tuple(c.item() if isinstance(c, np.generic) else c for c in choices)
    if not 2 <= len(labels) <= MAX_CHOICES:
        raise GaleError(f"choices must list from 2 to {MAX_CHOICES} values, not {len(labels)}.")
    for label in labels:
        if not isinstance(label, str | int | float) or label != label or label == "":
            raise GaleError(f"A choice must be a number or text that is not empty, not {label!r}.")
    if len(set(labels)) < len(labels) or len(set(map(str, labels))) < len(labels):
        raise GaleError(f"choices {list(labels)} name a value twice. Remove the repeat.")
    return labels


@attrs.frozen
class Choice:
    """One of several values that have no order.

    In the unit cube, two choices are one column of 0 or 1; more have a column each, of which one
    is 1. So every pair of choices is equally far apart.
    """

    choices: tuple[Any, ...] = attrs.field(converter=_labels)


Input = Real | Integer | Choice
_KINDS = {"real": Real, "integer": Integer, "choice": Choice}


def to_json(name: str, variable: Input) -> dict[str, Any]:
    return {"name": name, "kind": type(variable).__name__.lower(), **attrs.asdict(variable)}


def from_json(record: dict[str, Any]) -> Input:
    return _KINDS[record["kind"]](**{k: v for k, v in record.items() if k not in ("name", "kind")})
