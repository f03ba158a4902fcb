"""The scales on which a model may see the output."""

import math
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from gale import Array


@attrs.frozen
class Transform:
    """z = (u − shift) / scale, where u = warp(s) and s = (y − origin) / unit.

    This class has no warp: u = s. A subclass overrides `warp`, `unwarp` and `export_unwarp`.

    Parameters
    ----------
    origin, unit
        From where, and in what, the output is measured. A negative unit mirrors it.
    shift, scale
        Those that `standardised` sets.
    low, high
        The limits of u on the way back, which keep a prediction tame far from the runs.
    """

    origin: float = 0.0
    unit: float = 1.0
    shift: float = 0.0
    scale: float = 1.0
    low: float = -np.inf
    high: float = np.inf
    _smallest: ClassVar[float] = -np.inf  # the least s for which the warp is defined

    def standardised(self, y: Array, std: float = 1.0) -> Self:
        """A copy that gives these results the mean 0 and, if they differ, the deviation `std`."""
        u = self.warp((y - self.origin) / self.unit)
        shift, scale = (u.mean(), u.std() or 1.0) if np.ptp(u) else (u[0], 1.0)
        return attrs.evolve(self, shift=float(shift), scale=float(scale) / std)

    def covering(self, y: Array, headroom: float = 2.0) -> Self:
        """A copy whose `high` is `headroom` ranges beyond these results; unchanged with no warp."""
        if type(self) is Transform:
            return self
        s = (y - self.origin) / self.unit
        return attrs.evolve(self, high=float(self.warp(s.max() + headroom * np.ptp(s))))

    def suits(self, y: Array, std: float = 1.0) -> bool:
        """Whether it is defined for these results, and gives them `std` within a factor of 2."""
        is_defined = ((y - self.origin) / self.unit).min() >= self._smallest
        return bool(is_defined and 0.5 < self.forward(y).std() / std < 2)

    def forward(self, y: Array, clip: bool = False) -> Array:
        """z. With `clip`, a result beyond a limit counts as one at the limit."""
        u = self.warp((y - self.origin) / self.unit)
        return ((self._clipped(u) if clip else u) - self.shift) / self.scale

    def back(self, z: Array) -> tuple[Array, Array]:
        """y, and the dy/dz that scales a deviation. Beyond a limit, both are as at the limit."""
        s, slope = self.unwarp(self._clipped(self.shift + self.scale * z))
        return self.origin + self.unit * s, self.unit * self.scale * slope

    def derivative(self, z: Array) -> Array:
        """The dy/dz of a prediction's gradient, which is 0 beyond a limit."""
        u = self.shift + self.scale * z
        inside = self._clipped(u)
        return self.unit * self.scale * self.unwarp(inside)[1] * (inside == u)

    def slope_at(self, y: Array) -> Array:
        """dy/dz at these results."""
        return self.back(self.forward(y))[1]

    def noise_shares(self, y: Array, variances: Array) -> tuple[Array, float]:
        """The results' `variances` as those of z: each one's share, times their geometric mean."""
        own = variances / self.slope_at(y) ** 2
        level = float(np.exp(np.log(own).mean()))
        return own / level, level

    def export(self, op: Any, z: Any) -> Any:
        """The graph of y, for ``export_mean``."""
        u = op("Add", op("Mul", z, self.scale), self.shift)
        u = op("Max", u, self.low) if self.low > -np.inf else u
        s = self.export_unwarp(op, op("Min", u, self.high) if self.high < np.inf else u)
        s = op("Mul", s, self.unit) if self.unit != 1 else s
        return op("Add", s, self.origin) if self.origin else s

    def warp(self, s: Array) -> Array:
        """u."""
        return s

    def unwarp(self, u: Array) -> tuple[Array, Array]:
        """s and ds/du."""
        return u, np.ones(u.shape)

    def export_unwarp(self, op: Any, u: Any) -> Any:
        """The graph of s."""
        return u

    def _clipped(self, u: Array) -> Array:
        u = np.maximum(u, self.low) if self.low > -np.inf else u
        return np.minimum(u, self.high) if self.high < np.inf else u


@attrs.frozen
class BoxCox(Transform):
    """u = (s^power − 1) / power, which is log s for the power 0. A smaller s counts as `floor`."""

    power: float = 0.0
    floor: float = 1e-300
    _smallest = math.ulp(0)

    def warp(self, s: Array) -> Array:
        return self.of_logs(np.log(np.maximum(s, self.floor)), self.power)

    @staticmethod
    def of_logs(logs: Array, power: float) -> Array:
        """u from log s, for trying many powers on the same results."""
        return np.expm1(power * logs) / power if power else logs

    def unwarp(self, u: Array) -> tuple[Array, Array]:
        base = np.maximum(1 + self.power * u, 1e-300) if self.power else 1.0
        s = np.exp(np.log(base) / self.power if self.power else u)
        return s, s / base

    def export_unwarp(self, op: Any, u: Any) -> Any:
        if self.power:
            base = op("Max", op("Add", op("Mul", u, self.power), 1.0), 1e-300)
            u = op("Div", op("Log", base), self.power)
        return op("Exp", u)


@attrs.frozen
class SquareRoot(Transform):
    """u = √s, for results that may be 0. Its `low` should be 0.

    Near 0 a change of z still has an effect, so the slope that `back` gives has a floor.
    """

    _smallest = 0.0

    def back(self, z: Array) -> tuple[Array, Array]:
        y, slope = super().back(z)
        return y, np.sign(self.unit) * np.maximum(np.abs(slope), abs(self.unit) * self.scale**2)

    def warp(self, s: Array) -> Array:
        return np.sqrt(np.maximum(s, 0))

    def unwarp(self, u: Array) -> tuple[Array, Array]:
        return u * u, 2 * u

    def export_unwarp(self, op: Any, u: Any) -> Any:
        return op("Mul", u, u)


@attrs.frozen
class Asinh(Transform):
    """u = asinh s, which shortens long tails of both signs."""

    def warp(self, s: Array) -> Array:
        return np.arcsinh(s)

    def unwarp(self, u: Array) -> tuple[Array, Array]:
        return np.sinh(u), np.cosh(u)

    def export_unwarp(self, op: Any, u: Any) -> Any:
        rise = op("Exp", u)
        return op("Mul", op("Sub", rise, op("Div", 1.0, rise)), 0.5)
