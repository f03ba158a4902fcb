"""Fits a form's parameters by maximum posterior density."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky
from scipy.optimize import minimize

from gale_plugin_gek._form import Form, Runs, equations, transform_for
from gale_plugin_gek._kernel import Kernel

_LENGTHS, _VALUE_NOISE, _SLOPE_NOISE = (-4.0, 7.0), (-27.0, 0.0), (-25.0, 3.0)
_ADDITIVE = [(-10.0, 12.0), (-2.0, 4.0)]
# The logarithms of the length scales are pulled toward their mean with this spread.
_SPREAD = 1.5
_JITTER = 1e-14


def first_guess(n: int) -> list[float]:
    return [*[float(np.log(0.8 * n**0.5))] * n, -16.0, -9.0]


def scaled(theta: Array, U: Array, Z: Array) -> tuple[Array, Array]:
    """The points, and all the equations' values, in units of the length scales."""
    lengths = np.exp(theta[:-2])
    return U / lengths, (Z * np.append(1, lengths)).ravel()


def factorised(
    theta: Array, S: Array, given: Array, kernel: Kernel, shares: Array
) -> tuple[Cholesky, Array]:
    """The Cholesky factor for the equations that are `given`, and their noise variances.

    Each run's value has its share of the values' noise.
    """
    K = kernel.gram_given(S, given)
    noise = np.column_stack([np.exp(theta[-2]) * shares, np.full(S.shape, np.exp(theta[-1]))])
    noise = noise.ravel()[given]
    return Cholesky(K, _JITTER, noise=noise), noise


def cost(theta: Array, U: Array, Z: Array, kernel: Kernel, shares: Array) -> tuple[float, Array]:
    """The negative log posterior and its gradient, with the signal variance profiled out.

    The gradient is by `theta`, and then by the kernel's `additive`.
    """
    S, z = scaled(theta, U, Z)
    given, n = ~np.isnan(z), S.shape[1]
    factor, noise = factorised(theta, S, given, kernel, shares)
    z, kinds = z[given], np.tile(np.arange(n + 1), len(S))[given]
    weights = factor.solve(z)
    variance, counts = max(z @ weights / len(z), 1e-300), np.bincount(kinds, minlength=n + 1)[1:]
    offsets = (theta[:-2] - theta[:-2].mean()) / _SPREAD
    value = (len(z) * np.log(variance) + factor.log_determinant) / 2 - counts @ theta[:-2]
    W = (factor.inverse() - np.outer(weights / variance, weights)) / 2
    by_noise = W.diagonal() * noise
    if not given.all():
        W, own = np.zeros((len(given), len(given))), W
        W[np.ix_(given, given)] = own
    by_lengths, by_additive = kernel.derivatives(W, S)
    by_lengths += offsets / _SPREAD - counts
    by_lengths += np.bincount(kinds, weights * z / variance, n + 1)[1:]
    gradient = [*by_lengths, by_noise[kinds == 0].sum(), by_noise[kinds > 0].sum(), *by_additive]
    return float(value + offsets @ offsets / 2), np.array(gradient)


def trained(form: Form, runs: Runs, effort: int) -> Form:
    transform = transform_for(form, runs.y)
    (U, Z), (shares, level) = equations(form, transform, runs), runs.noise_shares(transform)
    size = np.isfinite(Z).sum()

    def form_of(values: Array) -> Form:
        theta, additive = np.split(values, [len(form.theta)])
        return attrs.evolve(form, theta=theta.tolist(), additive=additive.tolist())

    def for_each_equation(values: Array) -> tuple[float, Array]:
        value, gradient = cost(values[: len(form.theta)], U, Z, form_of(values).kernel, shares)
        return value / size, gradient / size

    start = form.theta + form.additive
    if level:  # from far below, the noise has no slope to follow
        start[len(form.theta) - 2] = max(form.theta[-2], float(np.log(level)) - 2)
    bounds = [*[_LENGTHS] * U.shape[1], _VALUE_NOISE, _SLOPE_NOISE, *_ADDITIVE][: len(start)]
    options = {"maxfun": effort, "ftol": 1e-4, "maxls": 6}
    return form_of(minimize(for_each_equation, start, jac=True, bounds=bounds, options=options).x)


def along_the_gradients(form: Form, runs: Runs) -> tuple[Form, Array]:
    """The form on the principal axes of the whole gradients, and first log length scales."""
    plain = attrs.evolve(form, axes=None)
    slopes = equations(plain, transform_for(form, runs.y), runs)[1][:, 1:]
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    sizes, axes = np.linalg.eigh(slopes.T @ slopes)
    sizes = np.log(sizes / (sizes[-1] or 1) + 1e-4)
    turned = attrs.evolve(form, axes=axes.tolist()) if len(slopes) else plain
    return turned, np.mean(form.theta[:-2]) - (sizes - sizes.mean()) / 3
