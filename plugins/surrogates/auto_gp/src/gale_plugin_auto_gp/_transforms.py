"""Transformations of the output."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array

_LEAST_SIZE = 1e-100


def applies(y: Array) -> bool:
    """Whether the outputs have one sign or are zero, and have a spread for a power to act on."""
    size = np.abs(y)
    one_sign = (y >= 0).all() or (y <= 0).all()
    return bool(one_sign and size.max() > 1.02 * size.min() and np.mean(size > 0) > 0.5)


def offset(y: Array) -> float:
    """What is added to the outputs so that none is zero: one of the smaller ones."""
    others = y[y != 0]
    return (
        float(np.sign(others[0]) * np.quantile(np.abs(others), 0.1))
        if len(others) < len(y)
        else 0.0
    )


@attrs.frozen
class Transform:
    """The output, or the Box-Cox transform of its size, standardised: z = (u − shift) / scale.

    u = (s^power − 1) / power with s = (y + offset) / unit, which is log s for power 0; or u = y for
    None.
    """

    power: float | None
    unit: float
    shift: float
    scale: float
    limits: tuple[float, float]
    offset: float = 0.0

    @classmethod
    def of(cls, power: float | None, y: Array, headroom: float = 2.0) -> Transform:
        if power is None:
            return cls(None, 1.0, y.mean(), y.std() if np.ptp(y) else 1.0, (-np.inf, np.inf))
        power = _settled(power)
        # With the geometric mean as the unit, the Jacobian is the same for every power.
        y = y + (added := offset(y))
        unit = float(np.sign(y[0]) * np.exp(np.log(np.abs(y)).mean()))
        size = y / unit
        u = box_cox(np.log(size), power)
        reach = np.array(
            [size.min() / (1 if added else 50 * headroom), size.max() + headroom * np.ptp(size)]
        )
        low, high = box_cox(np.log(reach), power)
        return cls(power, unit, u.mean(), u.std(), (low, high), added)

    @property
    def log_jacobian(self) -> float:
        """The mean of log |dy/dz| over the data."""
        return float(np.log(self.scale * abs(self.unit)))

    def forward(self, y: Array) -> Array:
        if self.power is not None:
            u = box_cox(np.log(np.maximum((y + self.offset) / self.unit, _LEAST_SIZE)), self.power)
            y = np.clip(u, *self.limits)
        return (y - self.shift) / self.scale

    def back(self, z: Array) -> tuple[Array, Array]:
        """y, and dy/dz (at the limit, where z is beyond one)."""
        u = self.shift + self.scale * z
        if self.power is None:
            return u, np.full(len(u), self.scale)
        u = np.clip(u, *self.limits)
        base = np.maximum(1 + self.power * u, 1e-300)
        y = self.unit * np.exp(np.log(base) / self.power if self.power else u)
        return y - self.offset, self.scale * y / base

    def clipped(self, z: Array) -> Any:
        u = self.shift + self.scale * z
        return (u < self.limits[0]) | (u > self.limits[1])

    def export(self, op: Any, z: Any) -> Any:
        u = op("Add", op("Mul", z, self.scale), self.shift)
        if self.power is None:
            return u
        u = op("Min", op("Max", u, self.limits[0]), self.limits[1])
        if self.power:
            base = op("Max", op("Add", op("Mul", u, self.power), 1.0), 1e-300)
            u = op("Div", op("Log", base), self.power)
        return op("Sub", op("Mul", op("Exp", u), self.unit), self.offset)


class PowerFamily:
    """One set of outputs under any power: what `Transform.of` gives, with the common part kept."""

    def __init__(self, y: Array) -> None:
        transform = Transform.of(1.0, y)
        sizes, self._unit = (y + transform.offset) / transform.unit, abs(transform.unit)
        self.logs, self._floored = np.log(sizes), np.log(np.maximum(sizes, _LEAST_SIZE))

    def standardised(self, power: float) -> tuple[Array, float]:
        """z, and the mean of log |dy/dz|."""
        u = box_cox(self.logs, power := _settled(power))
        shift = u.sum() / len(u)
        scale = np.sqrt(np.square(u - shift).sum() / len(u))
        return (box_cox(self._floored, power) - shift) / scale, float(np.log(scale * self._unit))


def box_cox(logs: Array, power: float) -> Array:
    """From the logarithms of the sizes."""
    return np.expm1(power * logs) / power if power else logs


def _settled(power: float) -> float:
    return 0.0 if abs(power) < 1e-5 else power
