"""The kinds of input.

A value has three forms: the user's own; its *code*, a float that is the number itself or the
position of a choice; and its columns in the unit cube.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from gale._errors import GaleError
from gale._protocols import Array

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

    def _encode(self, codes: Array) -> Array:
        if self.log:
            return np.log(codes / self.low)[:, None] / math.log(self.high / self.low)
        return (codes[:, None] - self.low) / (self.high - self.low)

    def _decode(self, columns: Array) -> Array:
        return self._quantile(columns[:, 0])

    def _quantile(self, u: Array) -> Array:
        if self.log:
            return np.clip(self.low * (self.high / self.low) ** u, self.low, self.high)
        return np.clip(self.low + u * (self.high - self.low), self.low, self.high)

    def _holds(self, codes: Array) -> Any:
        slack = 1e-9 * (self.low if self.log else self.high - self.low)
        return (codes >= self.low - slack) & (codes <= self.high + 1e-9 * (self.high - self.low))

    def _value(self, code: float) -> float:
        return float(code)


@attrs.frozen
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int = attrs.field(converter=_whole)
    high: int = attrs.field(converter=_whole)

    def __attrs_post_init__(self) -> None:
        _check_order(self.low, self.high)

    def _encode(self, codes: Array) -> Array:
        return (codes[:, None] - self.low) / (self.high - self.low)

    def _decode(self, columns: Array) -> Array:
        return self.low + np.rint(np.clip(columns[:, 0], 0, 1) * (self.high - self.low))

    def _quantile(self, u: Array) -> Array:
        return np.minimum(self.low + np.floor(u * (self.high - self.low + 1)), self.high)

    def _holds(self, codes: Array) -> Any:
        return (codes >= self.low) & (codes <= self.high) & (codes == np.rint(codes))

    def _value(self, code: float) -> int:
        return int(code)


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

    def _encode(self, codes: Array) -> Array:
        if len(self.choices) == 2:
            return codes[:, None]
        return np.eye(len(self.choices))[codes.astype(int)]

    def _decode(self, columns: Array) -> Array:
        return 1.0 * (columns[:, 0] > 0.5 if len(self.choices) == 2 else columns.argmax(axis=1))

    def _quantile(self, u: Array) -> Array:
        return np.minimum(np.floor(u * len(self.choices)), len(self.choices) - 1)

    def _holds(self, codes: Array) -> Any:
        return np.ones(len(codes), dtype=bool)

    def _value(self, code: float) -> Any:
        return self.choices[int(code)]


Input = Real | Integer | Choice
_KINDS = {"real": Real, "integer": Integer, "choice": Choice}


def to_json(name: str, variable: Input) -> dict[str, Any]:
    return {"name": name, "kind": type(variable).__name__.lower(), **attrs.asdict(variable)}


def from_json(record: dict[str, Any]) -> Input:
    return _KINDS[record["kind"]](**{k: v for k, v in record.items() if k not in ("name", "kind")})
