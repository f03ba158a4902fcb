"""The scale on which the networks see the output."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array

from gale_plugin_nets._network import OUTPUT_SCALE
from gale_plugin_nets._training import Runs

# A prediction through a power stays within this many ranges beyond the data.
_HEADROOM = 2.0
_CLEAR_SKEW = 0.7
# A known variance is smoothed as by this many times as much weight decay.
_FOR_NOISE = 3.0


@attrs.frozen
class Transform:
    """z = (u − shift) / scale, where u is s = (y − origin) / unit, its square root or its log."""

    power: float
    origin: float
    unit: float
    shift: float = 0.0
    scale: float = 1.0
    ceiling: float = 0.0

    @classmethod
    def candidates(cls, y: Array) -> list[Transform]:
        """Those worth trying, the likeliest first."""
        plain = cls(1.0, float(y.mean()), float(y.std()) or 1.0)
        size = np.abs(y)
        skew = np.mean(plain.forward(y) ** 3)
        # A long tail toward zero shows a ceiling, which the output's own logarithm makes worse.
        has_ceiling = skew * np.sign(y.mean()) < -_CLEAR_SKEW and np.ptp(y) > 1e-6 * size.max()
        if not size.max() > 1.1 * size.min() and not has_ceiling:
            found = [plain]
        elif ((y >= 0).all() or (y <= 0).all()) and not has_ceiling:
            unit = float(y[size.argmax()])
            origin = 0.0 if size.min() else -np.sign(unit) * float(size[size > 0].min()) / 2
            found = [cls(0.0, float(origin), unit), cls(0.5, 0.0, unit), plain]
        else:  # from just beyond the end that has no tail
            unit = float(np.ptp(y)) * (1 if skew > 0 else -1)
            found = [plain, cls(0.0, float(y.min() if unit > 0 else y.max()) - 0.15 * unit, unit)]
        return [each.standardised(y) for each in found]

    def standardised(self, y: Array) -> Transform:
        u = self.forward(y)
        return attrs.evolve(self, shift=float(u.mean()), scale=float(u.std() or 1) / OUTPUT_SCALE)

    def covering(self, y: Array) -> Transform:
        s = (y - self.origin) / self.unit
        return attrs.evolve(self, ceiling=float(self._powered(s.max() + _HEADROOM * np.ptp(s))))

    def suits(self, y: Array) -> bool:
        """Whether it is defined for these outputs, and they have the size that it was made for."""
        least = ((y - self.origin) / self.unit).min()
        defined = self.power == 1 or least > 0 or (self.power == 0.5 and least == 0)
        return bool(defined and 0.5 < self.forward(y).std() / OUTPUT_SCALE < 2)

    def forward(self, y: Array) -> Array:
        return (self._powered((y - self.origin) / self.unit) - self.shift) / self.scale

    def runs(self, X: Array, y: Array, variances: Array) -> Runs:
        """The runs as the networks see them. Their known `variances` follow by the chain rule."""
        z = self.forward(y)
        slopes = self.back(z)[1] if variances.any() else 1.0
        return Runs(X, z, _FOR_NOISE * variances / slopes**2)

    def back(self, z: Array) -> tuple[Array, Array]:
        """y, and dy/dz (at the limit, where z is beyond one)."""
        u = self.shift + self.scale * z
        if self.power == 1:
            return self.origin + self.unit * u, np.full(u.shape, self.unit * self.scale)
        u = np.clip(u, self._floor, self.ceiling)
        if self.power:  # near zero, a change of z still has an effect
            s, slope = u * u, np.maximum(2 * u, self.scale)
        else:
            s = slope = np.exp(u)
        return self.origin + self.unit * s, self.unit * self.scale * slope

    def derivative(self, z: Array) -> Array:
        u = self.shift + self.scale * z
        if self.power == 1:
            return self.back(z)[1]
        slope = 2 * self.unit * self.scale * u if self.power else self.back(z)[1]
        return slope * ((u > self._floor) & (u < self.ceiling))

    def export(self, op: Any, z: Any) -> Any:
        s = op("Add", op("Mul", z, self.scale), self.shift)
        if self.power != 1:
            u = op("Min", op("Max", s, self._floor), self.ceiling)
            s = op("Mul", u, u) if self.power else op("Exp", u)
        return op("Add", op("Mul", s, self.unit), self.origin)

    @property
    def words(self) -> str:
        if not self.power and self.origin:
            return f"the log of the output's distance from {self.origin:.4g}"
        return {0.0: "the log of the output", 0.5: "the square root of the output"}.get(
            self.power, "the output as it is"
        )

    @property
    def _floor(self) -> float:
        return 0.0 if self.power else -300.0

    def _powered(self, s: Array) -> Array:
        if self.power == 1:
            return s
        return np.sqrt(np.maximum(s, 0)) if self.power else np.log(np.maximum(s, 1e-130))
