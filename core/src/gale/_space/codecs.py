"""Converts each kind of input.

A value has three forms: the user's own; its *code*, a float that is the number itself or the
position of a choice; and its columns in the unit cube.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._space.inputs import Choice, Input, Integer, Real


@attrs.frozen
class RealCodec:
    low: float
    high: float
    log: bool
    width = 1
    levels = math.inf

    def encode(self, codes: Array) -> Array:
        if self.log:
            return np.log(codes / self.low)[:, None] / math.log(self.high / self.low)
        return (codes[:, None] - self.low) / (self.high - self.low)

    def decode(self, columns: Array) -> Array:
        return self.quantile(columns[:, 0])

    def quantile(self, u: Array) -> Array:
        if self.log:
            return np.clip(self.low * (self.high / self.low) ** u, self.low, self.high)
        return np.clip(self.low + u * (self.high - self.low), self.low, self.high)

    def holds(self, codes: Array) -> Any:
        slack = 1e-9 * (self.low if self.log else self.high - self.low)
        return (codes >= self.low - slack) & (codes <= self.high + 1e-9 * (self.high - self.low))

    def value(self, code: float) -> float:
        return float(code)


@attrs.frozen
class IntegerCodec:
    low: int
    high: int
    width = 1

    @property
    def levels(self) -> int:
        return self.high - self.low + 1

    def encode(self, codes: Array) -> Array:
        return (codes[:, None] - self.low) / (self.high - self.low)

    def decode(self, columns: Array) -> Array:
        return self.low + np.rint(np.clip(columns[:, 0], 0, 1) * (self.high - self.low))

    def quantile(self, u: Array) -> Array:
        return np.minimum(self.low + np.floor(u * self.levels), self.high)

    def holds(self, codes: Array) -> Any:
        return (codes >= self.low) & (codes <= self.high) & (codes == np.rint(codes))

    def value(self, code: float) -> int:
        return int(code)


@attrs.frozen
class ChoiceCodec:
    choices: tuple[Any, ...]

    @property
    def levels(self) -> int:
        return len(self.choices)

    @property
    def width(self) -> int:
        return 1 if self.levels == 2 else self.levels

    def encode(self, codes: Array) -> Array:
        return codes[:, None] if self.levels == 2 else np.eye(self.levels)[codes.astype(int)]

    def decode(self, columns: Array) -> Array:
        return 1.0 * (columns[:, 0] > 0.5 if self.levels == 2 else columns.argmax(axis=1))

    def quantile(self, u: Array) -> Array:
        return np.minimum(np.floor(u * self.levels), self.levels - 1)

    def holds(self, codes: Array) -> Any:
        return np.ones(len(codes), dtype=bool)

    def value(self, code: float) -> Any:
        return self.choices[int(code)]


Codec = RealCodec | IntegerCodec | ChoiceCodec


def origins(variable: Input) -> list[float | None]:
    """For each of its columns, where the input is zero, if that is outside a linear range."""
    if isinstance(variable, Choice):
        return [None] * codec(variable).width
    linear = isinstance(variable, Integer) or not variable.log
    outside = variable.low > 0 or variable.high < 0
    return [variable.low / (variable.low - variable.high) if linear and outside else None]


def codec(variable: Input) -> Codec:
    match variable:
        case Real():
            return RealCodec(variable.low, variable.high, variable.log)
        case Integer():
            return IntegerCodec(variable.low, variable.high)
        case Choice():
            return ChoiceCodec(variable.choices)
