"""Finds the modes: where each starts, and how its values and settings are improved."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Transform

from gale_plugin_modes._fit import SOFTNESS, Fit, Linearised, Posterior
from gale_plugin_modes._kernels import CONSTANT, Kernels

# The centres of the normal priors on the settings' logarithms, and their variance.
_RATE, _PROCESS, _PLANE, _NOISE, _PRIOR = -1.5, -1.0, 1.0, -7.0, 9.0
_BEND_PRIOR = 1.0
_LEAST_NOISE = -11.0
# The maximum starts this soft, so that a run can change its mode, and hardens by this each step.
COLD, WARM, _HARDENING = 0.3, 0.15, 0.95
_DAMPING, _LEARNING_RATE = 0.4, 0.14
# A run's other modes start this far below its own.
_BEHIND = 0.7
_STEPS_TO_ABSORB, _MOST_SHORT_STEPS = 8, 100

_Step = Callable[[Array, float], Array]
"""From the modes' values and a softness, the change of a whole Gauss-Newton step."""


def plain(transform: Transform, X: Array) -> Fit:
    """The start of a fit with no modes."""
    kernels = Kernels(_centre(X.shape[1])[None], np.zeros(X.shape[1]))
    return Fit(transform, 1, kernels, -5.0, np.empty((0, len(X))))


def split(
    base: Fit, sign: int, count: int, y: Array, slopes: Array, rng: np.random.Generator
) -> Fit:
    """The start of a fit whose modes are clusters of the runs' slopes."""
    slopes = slopes / base.transform.slope_at(y)[:, None]
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) ** 0.7 + 1e-12)
    own = _clustered(directions, count, rng) == np.arange(count)[:, None]
    settings = np.tile(_centre(slopes.shape[1]), (count + 1, 1))
    settings[0, -2:] -= 2
    values = sign * base.transform.forward(y) - _BEHIND * ~own
    return Fit(base.transform, sign, Kernels(settings, base.kernels.bends), -5.0, values)


def trained(fit: Fit, X: Array, y: Array, steps: int, softness: float) -> Fit:
    """Damped Gauss-Newton steps on the modes' values, beside Adam's on the evidence."""
    z, values, shape = fit.target(y), fit.values, fit.kernels.settings.shape
    point = _point(fit)
    centre, variance = _prior(*shape)
    momentum, size = np.zeros((2, len(point)))

    def kernels_at(point: Array) -> Kernels:
        return Kernels(point[: np.prod(shape)].reshape(shape), point[np.prod(shape) : -1])

    for step in range(steps):
        kernels, noise = kernels_at(point), np.exp(point[-1])
        S = kernels.scaled(X).astype(np.float32)
        parts = kernels.parts(S, S)
        K = parts[0] + parts[1] + CONSTANT
        linear = Linearised.at(values, z, K, noise, max(SOFTNESS, softness * _HARDENING**step))
        values = values + _DAMPING * (linear.values(K) - values)
        W = (linear.root.T @ linear.root - np.outer(linear.alpha, linear.alpha)) / 2
        shares = linear.shares.astype(np.float32)
        weights = W.astype(np.float32) * shares[:, None] * shares[:, :, None]
        by_setting, by_bend = kernels.gradients(X, weights, parts)
        slope = np.r_[by_setting.ravel(), by_bend, noise * np.trace(W)]
        slope += (point - centre) / variance
        momentum, size = 0.8 * momentum + 0.2 * slope, 0.95 * size + 0.05 * slope**2
        rate = _LEARNING_RATE * min(1, 3 * (1 - step / steps))
        point = np.clip(point - rate * momentum / np.sqrt(size + 1e-3), -14, 8)
        point[-1] = max(point[-1], _LEAST_NOISE)
    fit = Fit(fit.transform, fit.sign, kernels_at(point), float(point[-1]), values)
    if len(values):
        values = _settled(_gauss_newton(fit, X, y), values, 10, SOFTNESS)
    return attrs.evolve(fit, values=values)


def absorbed(fit: Fit, X: Array, y: Array) -> Fit:
    """With the modes' values adjusted to new runs, and the settings as they are."""
    if not len(fit.values):
        return fit
    step = _gauss_newton(fit, X, y)
    values = _settled(step, fit.values, _STEPS_TO_ABSORB, WARM)
    for _ in range(_MOST_SHORT_STEPS):  # a run on a seam can make longer steps swing
        change = step(values, SOFTNESS)
        if (size := np.abs(change).max()) < 0.2 * SOFTNESS:
            break
        values = values + min(0.25, SOFTNESS / size) * change
    return attrs.evolve(fit, values=values)


def _gauss_newton(fit: Fit, X: Array, y: Array) -> _Step:
    S, z, noise = fit.kernels.scaled(X), fit.target(y), np.exp(fit.log_noise)
    K = fit.kernels.between(S, S)
    return lambda values, width: Linearised.at(values, z, K, noise, width).values(K) - values


def _settled(step: _Step, values: Array, steps: int, softness: float) -> Array:
    for width in np.geomspace(softness, SOFTNESS, steps // 2).tolist() + [SOFTNESS] * (steps // 2):
        values = values + 0.5 * step(values, width)
    return values


def loss(posterior: Posterior) -> float:
    """The negative log posterior in the output's own units, so that all fits can be compared."""
    fit, y = posterior.fit, posterior.y
    centre, variance = _prior(*fit.kernels.settings.shape)
    point = _point(fit)
    slopes = np.abs(fit.transform.slope_at(y))
    # Where Gauss-Newton has not converged, the linearised evidence flatters the fit.
    missed = fit.transform.forward(posterior.mean(posterior.X)) - fit.transform.forward(y)
    excess = np.sum(missed**2) / (np.exp(fit.log_noise) + 0.02**2)
    penalty = np.sum((point - centre) ** 2 / variance) + excess
    return posterior.linear.loss + float(np.log(slopes + 1e-300).sum() + penalty / 2)


def _point(fit: Fit) -> Array:
    """All that is trained, in the order of `_prior`."""
    return np.r_[fit.kernels.settings.ravel(), fit.kernels.bends, fit.log_noise]


def _centre(inputs: int) -> Array:
    return np.r_[np.full(inputs, _RATE), _PROCESS, _PLANE]


def _prior(processes: int, width: int) -> tuple[Array, Array]:
    inputs = width - 2
    centre = np.r_[np.tile(_centre(inputs), processes), np.zeros(inputs), _NOISE]
    return centre, np.r_[np.full(processes * width, _PRIOR), np.full(inputs, _BEND_PRIOR), _PRIOR]


def _clustered(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Labels from k-means; random ones, if the points fall into fewer clusters."""
    from scipy.cluster.vq import ClusterError, kmeans2

    jittered = points + rng.normal(0, 1e-6, points.shape)
    try:
        return kmeans2(jittered, count, minit="++", missing="raise", rng=rng)[1]
    except ClusterError:
        return rng.integers(count, size=len(points))
