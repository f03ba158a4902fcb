"""Transformations of the output."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array

# A prediction through a transformation stays within this many ranges beyond the data.
_HEADROOM = 2.0


def applies(y: Array) -> bool:
    """Whether the outputs have one sign, and a spread for a power to act on."""
    size = np.abs(y)
    return bool(((y > 0).all() or (y < 0).all()) and size.max() > 1.02 * size.min())


@attrs.frozen
class Transform:
    """The output, or the Box-Cox transform of its size, standardised: z = (u − shift) / scale.

    u = ((y / unit)^power − 1) / power, which is log(y / unit) for power 0, or u = y for None.
    """

    power: float | None
    unit: float
    shift: float
    scale: float
    limits: tuple[float, float]

    @classmethod
    def of(cls, power: float | None, y: Array) -> Transform:
        if power is None:
            return cls(None, 1.0, y.mean(), y.std() if np.ptp(y) else 1.0, (-np.inf, np.inf))
        power = 0.0 if abs(power) < 1e-5 else power
        # With the geometric mean as the unit, the Jacobian is the same for every power.
        unit = float(np.sign(y[0]) * np.exp(np.log(np.abs(y)).mean()))
        size = y / unit
        u = box_cox(size, power)
        reach = np.array([size.min() / 100, size.max() + _HEADROOM * np.ptp(size)])
        low, high = box_cox(reach, power)
        return cls(power, unit, u.mean(), u.std(), (low, high))

    @property
    def log_jacobian(self) -> float:
        """The mean of log |dy/dz| over the data."""
        return float(np.log(self.scale * abs(self.unit)))

    def forward(self, y: Array) -> Array:
        if self.power is not None:
            u = box_cox(np.maximum(y / self.unit, 1e-100), self.power)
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
        return y, self.scale * y / base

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
        return op("Mul", op("Exp", u), self.unit)


def box_cox(size: Array, power: float) -> Array:
    return np.expm1(power * np.log(size)) / power if power else np.log(size)
