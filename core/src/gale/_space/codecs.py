"""Converts each kind of input.

A value has three forms: the user's own; its *code*, a float that is the number itself or the
position of a choice; and its columns in the unit cube.
"""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._space.inputs import Choice, Fidelity, Input, Integer, Ordered, Real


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
class SteppedCodec:
    """Runs made elsewhere may lie between the steps."""

    line: RealCodec
    step: float
    width = 1

    @property
    def levels(self) -> int:
        return int((self.line.high - self.line.low) / self.step + 1e-9) + 1

    def encode(self, codes: Array) -> Array:
        return self.line.encode(codes)

    def decode(self, columns: Array) -> Array:
        return self._at(np.rint((self.line.decode(columns) - self.line.low) / self.step))

    def quantile(self, u: Array) -> Array:
        return self.decode(u[:, None]) if self.line.log else self._at(np.floor(u * self.levels))

    def holds(self, codes: Array) -> Any:
        return self.line.holds(codes)

    def value(self, code: float) -> float:
        return float(code)

    def _at(self, steps: Array) -> Array:
        """To as many decimals as were written, so that three steps of 0.1 are 0.3."""
        written = (Decimal(repr(x)).as_tuple().exponent for x in (self.line.low, self.step))
        values = self.line.low + np.minimum(steps, self.levels - 1) * self.step
        return np.minimum(np.round(values, -min(0, *map(int, written))), self.line.high)


@attrs.frozen
class OrderedCodec:
    values: tuple[float, ...]
    width = 1

    @property
    def levels(self) -> int:
        return len(self.values)

    def encode(self, codes: Array) -> Array:
        return (codes[:, None] - self.values[0]) / (self.values[-1] - self.values[0])

    def decode(self, columns: Array) -> Array:
        values = np.array(self.values, dtype=float)
        places = self.encode(values)[:, 0]
        return values[np.searchsorted((places[1:] + places[:-1]) / 2, columns[:, 0])]

    def quantile(self, u: Array) -> Array:
        rank = np.minimum(u * self.levels, self.levels - 1).astype(int)
        return np.array(self.values, dtype=float)[rank]

    def holds(self, codes: Array) -> Any:
        return np.isin(codes, self.values)

    def value(self, code: float) -> float:
        return next((value for value in self.values if value == code), float(code))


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


@attrs.frozen
class FidelityCodec:
    """It has no column: the unit cube is one and the same at every level, and means the last."""

    choices: tuple[Any, ...]
    width = 0
    levels = 1

    def encode(self, codes: Array) -> Array:
        return np.empty((len(codes), 0))

    def decode(self, columns: Array) -> Array:
        return np.full(len(columns), len(self.choices) - 1.0)

    def quantile(self, u: Array) -> Array:
        return self.decode(u)

    def holds(self, codes: Array) -> Any:
        return np.ones(len(codes), dtype=bool)

    def value(self, code: float) -> Any:
        return self.choices[int(code)]


Codec = RealCodec | SteppedCodec | OrderedCodec | IntegerCodec | ChoiceCodec | FidelityCodec


def origins(variable: Input) -> list[float | None]:
    """For each of its columns, where the input is zero, if that is outside a linear range."""
    if isinstance(variable, Choice | Fidelity):
        return [None] * codec(variable).width
    linear = not (isinstance(variable, Real) and variable.log)
    outside = variable.low > 0 or variable.high < 0
    return [variable.low / (variable.low - variable.high) if linear and outside else None]


def codec(variable: Input) -> Codec:
    match variable:
        case Real():
            line = RealCodec(variable.low, variable.high, variable.log)
            return line if variable.step is None else SteppedCodec(line, variable.step)
        case Ordered():
            return OrderedCodec(variable.values)
        case Fidelity():
            return FidelityCodec(variable.levels)
        case Integer():
            return IntegerCodec(variable.low, variable.high)
        case Choice():
            return ChoiceCodec(variable.choices)
