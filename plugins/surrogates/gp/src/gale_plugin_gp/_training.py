"""Hyperparameters by maximum marginal likelihood."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, Profile, RationalQuadratic
from scipy.optimize import minimize

from gale_plugin_gp._kernels import DotProduct, separation, with_alpha

JITTER = 1e-10
_SCALES = (1e-3, 10.0)
_ALPHAS = (1e-2, 1e3)
_NOISE_RATIOS = (JITTER, 1e2)
_VARIANCES = (1e-5, 1e5)


@attrs.frozen
class Hyperparameters:
    """Variances are those of the standardised output."""

    length_scale: list[float]
    alpha: float
    signal_variance: float
    noise: float


class Likelihood:
    """The negative log marginal likelihood per point, of a vector of logarithms.

    The vector has the length scales, then α for the rational quadratic, then the noise-to-signal
    ratio if the noise is fitted (`noise` is None) or the signal variance if the noise is fixed
    above 0. Unless it is in the vector, the signal variance has a closed form, and is profiled out.
    """

    def __init__(self, kernel: Profile, ard: bool, noise: float | None, X: Array, y: Array) -> None:
        self._kernel, self._noise, self._X, self._y = kernel, noise, X, y
        self._count = X.shape[1] if ard else 1
        self._has_alpha = isinstance(kernel, RationalQuadratic)
        self._raw = None if ard else separation(kernel, X, X)
        limits = [_SCALES] * self._count + [_ALPHAS] * self._has_alpha
        limits += [_NOISE_RATIOS] if noise is None else [_VARIANCES] if noise else []
        self.bounds = np.log(limits)
        self._variances: dict[bytes, float] = {}

    def pack(self, h: Hyperparameters) -> Array:
        last = max(h.noise / h.signal_variance, 1e-4) if self._noise is None else h.signal_variance
        values = [*np.resize(h.length_scale, self._count), *[h.alpha] * self._has_alpha, last]
        return np.clip(np.log(values[: len(self.bounds)]), *self.bounds.T)

    def unpack(self, theta: Array) -> Hyperparameters:
        if theta.tobytes() not in self._variances:
            self(theta, with_gradient=False)
        variance, values = self._variances[theta.tobytes()], np.exp(theta).tolist()
        alpha = values[self._count] if self._has_alpha else 1.0
        noise = values[-1] * variance if self._noise is None else self._noise
        return Hyperparameters(values[: self._count], alpha, variance, noise)

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        values, m = np.exp(theta), len(self._y)
        kernel = with_alpha(self._kernel, float(values[self._count]) if self._has_alpha else 1.0)
        Z = self._X / values[: self._count]
        q = separation(kernel, Z, Z) if self._raw is None else self._raw / values[0] ** 2
        K, slope = kernel.with_slope(q) if with_gradient else (kernel.value(q), q)
        ratio = values[-1] if self._noise is None else self._noise / values[-1]
        factor = Cholesky(K, ratio if self._noise != 0 else JITTER)
        ratio, weights = factor.jitter, factor.solve(self._y)
        fit = max(float(self._y @ weights) / m, 1e-12)
        variance = self._variances[theta.tobytes()] = float(values[-1]) if self._noise else fit
        cost = 0.5 * (fit / variance + np.log(variance) + factor.log_determinant / m)
        if not with_gradient:
            return cost, theta

        # d cost = Σ W ∘ dK / 2m, with W = K⁻¹ − ααᵀ / variance (Rasmussen and Williams, 5.9).
        W = factor.inverse() - np.outer(weights / variance, weights)
        S = W * slope
        if self._raw is not None:
            gradient = [-2 * np.vdot(S, q)]
        elif not isinstance(kernel, DotProduct):
            gradient = list(4 * ((S @ Z) * Z).sum(axis=0) - 4 * S.sum(axis=0) @ Z**2)
        else:
            gradient = list(-2 * ((S @ Z) * Z).sum(axis=0))
        if isinstance(kernel, RationalQuadratic):
            gradient.append(np.vdot(W, kernel.alpha_slope(q, K)))
        if self._noise is None:
            gradient.append(ratio * W.trace())
        elif self._noise:
            gradient.append(m * (1 - fit / variance) - ratio * W.trace())
        return cost, np.array(gradient) / (2 * m)


def train(
    likelihood: Likelihood, start: Hyperparameters, restarts: int, rng: np.random.Generator
) -> Hyperparameters:
    """Climb from `start`, and from the likeliest of `restarts` other length scales."""
    starts = [likelihood.pack(start)]
    if restarts:
        scales = 0.01 * 1000 ** ((np.arange(restarts) + rng.random(restarts)) / restarts)
        fresh = attrs.evolve(start, alpha=1.0, signal_variance=1.0, noise=0.01)
        others = [likelihood.pack(attrs.evolve(fresh, length_scale=[s])) for s in scales]
        starts.append(min(others, key=lambda theta: likelihood(theta, with_gradient=False)[0]))
    options = {"maxiter": 100, "gtol": 1e-4 if restarts else 2e-3, "ftol": 1e-8, "maxls": 8}
    results = [
        minimize(
            likelihood, x, jac=True, method="L-BFGS-B", bounds=likelihood.bounds, options=options
        )
        for x in starts
    ]
    return likelihood.unpack(min(results, key=lambda result: result.fun).x)
