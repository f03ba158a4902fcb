"""A model's form, and the data as it sees them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array

from gale_plugin_gek._kernel import Kernel

# Through the logarithm a prediction stays within this factor beyond the results.
_HEADROOM = 20.0


@attrs.frozen(eq=False)
class Runs:
    """Points, results and gradients, with NaN for a derivative that is not given.

    `noise` has the variances that the results state, if they do.
    """

    X: Array
    y: Array
    G: Array
    noise: Array | None = None

    def __getitem__(self, rows: Array) -> Runs:
        noise = None if self.noise is None else self.noise[rows]
        return Runs(self.X[rows], self.y[rows], self.G[rows], noise)

    def with_results(self, X: Array, y: Array) -> Runs:
        """More runs, with no gradients and the usual noise."""
        noise = self.noise
        noise = None if noise is None else np.append(noise, np.full(len(y), np.median(noise)))
        return Runs(
            np.vstack([self.X, X]), np.append(self.y, y), np.vstack([self.G, X * np.nan]), noise
        )


@attrs.frozen
class Form:
    """JSON data. With `origins`, the kernel sees the logarithm of each input that has one.

    `theta` has the logarithms of the length scales, and then of the noise variances of the values
    and of the derivatives, over the kernel's. `additive` is the `Kernel`'s. With `axes`, the
    columns of an orthogonal matrix, the length scales are along those.
    """

    is_smooth: bool
    is_log: bool
    origins: list[float | None] | None
    theta: list[float]
    additive: list[float] = attrs.field(factory=list)
    axes: list[list[float]] | None = None

    @property
    def kind(self) -> tuple[Any, ...]:
        """What training leaves as it is."""
        return self.is_smooth, self.is_log, self.origins, bool(self.additive)

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.is_smooth, tuple(self.additive))

    def turned(self, vectors: Array) -> Array:
        return vectors if self.axes is None else vectors @ np.array(self.axes)

    def inputs(self, X: Array) -> tuple[Array, Array]:
        """The kernel's coordinates, each from 0 to 1, and their derivatives."""
        if self.origins is None:
            return X, np.ones(X.shape)
        rates, spans = self._logs
        inner = np.maximum(1 + rates * X, 0.25 * np.minimum(1, 1 + rates))
        return np.log(inner) / spans, rates / inner / spans

    def export_inputs(self, op: Any, X: Any) -> Any:
        if self.origins is None:
            return X
        rates, spans = self._logs
        inner = op("Max", op("Add", op("Mul", X, rates), 1.0), 0.25 * np.minimum(1, 1 + rates))
        return op("Div", op("Log", inner), spans)

    @property
    def _logs(self) -> tuple[Array, Array]:
        """An input without an origin gets one so far away that it stays nearly as it is."""
        rates = np.array([-1 / (origin or -1e4) for origin in self.origins or ()])
        return rates, np.log1p(rates)


@attrs.frozen
class Scale:
    """The output, or the logarithm of its size if it has a `sign`, standardised."""

    sign: float
    shift: float
    spread: float
    limits: tuple[float, float]

    @classmethod
    def of(cls, y: Array, is_log: bool) -> Scale:
        u = np.log(np.abs(y)) if is_log else y
        limits = (u.min() - 3 * np.log(_HEADROOM), u.max() + np.log(_HEADROOM))
        return cls(float(np.sign(y[0])) * is_log, u.mean(), u.std() or 1.0, limits)

    def forward(self, y: Array) -> Array:
        u = np.log(np.maximum(self.sign * y, 1e-300)) if self.sign else y
        return np.asarray(
            ((np.clip(u, *self.limits) if self.sign else u) - self.shift) / self.spread
        )

    def back(self, z: Array) -> tuple[Array, Array]:
        """y, and dy/dz."""
        u = self.shift + self.spread * z
        if not self.sign:
            return u, np.full(len(u), self.spread)
        y = self.sign * np.exp(np.clip(u, *self.limits))
        return y, self.spread * y

    def noise(self, runs: Runs) -> tuple[Array, float]:
        """The variances of z, as each run's share and a common level: 1 and 0 if unknown."""
        if runs.noise is None:
            return np.ones(len(runs.y)), 0.0
        own = runs.noise / self.back(self.forward(runs.y))[1] ** 2
        level = float(np.exp(np.log(own).mean()))
        return own / level, level

    def export(self, op: Any, z: Any) -> Any:
        u = op("Add", op("Mul", z, self.spread), self.shift)
        if not self.sign:
            return u
        return op(
            "Mul", op("Exp", op("Min", op("Max", u, self.limits[0]), self.limits[1])), self.sign
        )


def equations(form: Form, scale: Scale, runs: Runs) -> tuple[Array, Array]:
    """The centred coordinates, and each run's value and derivatives there, by the chain rule."""
    U, stretch = form.inputs(runs.X)
    z = scale.forward(runs.y)
    slopes = form.turned(runs.G / stretch / scale.back(z)[1][:, None])
    return form.turned(U - 0.5), np.column_stack([z, slopes])
