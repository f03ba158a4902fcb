"""A model's form, and the data as it sees them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import BoxCox, Matern, SquaredExponential, Transform

from gale_plugin_gek._kernel import Kernel

# Through the logarithm a prediction stays within this factor beyond the results.
_HEADROOM = 20.0
_MOST_EQUATIONS = 4200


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

    def thinned(self) -> Runs:
        """With every result, and the gradients of as many runs as there is room for."""
        rows = np.flatnonzero(np.isfinite(self.G).any(axis=1))
        if len(rows) <= (room := max(0, _MOST_EQUATIONS - len(self.y)) // self.G.shape[1]):
            return self
        kept, G = rows[np.linspace(0, len(rows) - 1, room).astype(int)], self.G * np.nan
        G[kept] = self.G[kept]
        return attrs.evolve(self, G=G)

    def noise_shares(self, transform: Transform) -> tuple[Array, float]:
        """The variances of z, as each run's share and a common level: 1 and 0 if unknown."""
        if self.noise is None:
            return np.ones(len(self.y)), 0.0
        return transform.noise_shares(self.y, self.noise)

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
        return Kernel(SquaredExponential() if self.is_smooth else Matern(2.5), tuple(self.additive))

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


def transform_for(form: Form, y: Array) -> Transform:
    """The output, or the logarithm of its size, standardised."""
    if not form.is_log:
        return Transform().standardised(y)
    u, room = np.log(np.abs(y)), np.log(_HEADROOM)
    sign = float(np.sign(y[0]))
    return BoxCox(unit=sign, low=u.min() - 3 * room, high=u.max() + room).standardised(y)


def equations(form: Form, transform: Transform, runs: Runs) -> tuple[Array, Array]:
    """The centred coordinates, and each run's value and derivatives there, by the chain rule."""
    U, stretch = form.inputs(runs.X)
    z = transform.forward(runs.y, clip=True)
    slopes = form.turned(runs.G / stretch / transform.slope_at(runs.y)[:, None])
    return form.turned(U - 0.5), np.column_stack([z, slopes])
