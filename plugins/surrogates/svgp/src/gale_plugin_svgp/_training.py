"""Trains the kernel, the noise and the inducing points on GPy's evidence lower bound."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from gale import Array
from scipy.optimize import minimize

from gale_plugin_svgp._posterior import JITTER, Kernel, Posterior

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # GPy's own deprecations, which a user cannot mend
    import GPy

_VARIANCE, _LENGTH_SCALE, _NOISE = np.log([(1e-3, 1e5), (1e-2, 1e2), (1e-6, 10.0)])


def spread_out(kernel: Kernel, X: Array, count: int) -> Array:
    """`count` of the points, each the least explained by those before."""
    left, factor, chosen = np.full(len(X), kernel.variance), np.zeros((count, len(X))), []
    for i in range(count):
        chosen.append(j := int(left.argmax()))
        column = kernel(X[j : j + 1], X)[0] - factor[:i, j] @ factor[:i]
        factor[i] = column / np.sqrt(max(left[j], 0) + JITTER)
        left -= factor[i] ** 2
        left[j] = -np.inf
    return X[chosen]


def gpy_model(kernel: Kernel, X: Array, y: Array, movable: bool) -> Any:
    """GPy's SVGP. Call `update` before using it."""
    n = X.shape[1]
    covariance = GPy.kern.Matern32(n, ARD=len(kernel.length_scale) > 1) + GPy.kern.White(n, JITTER)
    model = GPy.core.SVGP(X, y[:, None], kernel.Z.copy(), covariance, GPy.likelihoods.Gaussian())
    if not movable:
        model.Z.fix(warning=False)
    return model


def update(model: Any, kernel: Kernel) -> None:
    """Give the model these parameters, and the variational distribution that is best for them."""
    mean, root = Posterior(
        kernel, np.asarray(model.X), np.asarray(model.Y)[:, 0]
    ).inducing_distribution()
    # All at once and in the model's order, since each assignment runs the whole inference.
    triangle = GPy.util.choleskies.triang_to_flat(np.ascontiguousarray(root[None]))
    scalars = [kernel.variance, *kernel.length_scale, JITTER, kernel.noise]
    model[:] = np.concatenate([kernel.Z.ravel(), scalars, np.ravel(triangle), mean])


def train(kernel: Kernel, X: Array, y: Array, movable: bool, iterations: int) -> Kernel:
    """L-BFGS on the bound, with the variational distribution kept at its optimum throughout.

    There the bound's gradient in the other parameters is exact, and the optimizer is spared the
    tens of thousands of variational parameters.
    """
    model, count = gpy_model(kernel, X, y, movable), len(kernel.length_scale) + 2
    # One inducing point moves the bound far less than a kernel parameter does.
    stride = float(min(kernel.length_scale.min(), 1) * len(kernel.Z) ** 0.5 / 4)

    def unpack(theta: Array) -> Kernel:
        variance, noise, *scales = np.exp(theta[:count])
        Z = kernel.Z + stride * theta[count:].reshape(kernel.Z.shape) if movable else kernel.Z
        return Kernel(Z, float(variance), np.array(scales), float(noise))

    def cost(theta: Array) -> tuple[float, Array]:
        try:
            update(model, unpack(theta))
        except (np.linalg.LinAlgError, ValueError):
            return 1e10, np.zeros_like(theta)
        matern = model.kern.parts[0]
        parameters = (matern.variance, model.likelihood.variance, matern.lengthscale)
        slopes = [np.ravel(p.gradient) * p.values for p in parameters]
        slopes += [stride * np.ravel(model.Z.gradient)] * movable
        return -float(np.sum(model.log_likelihood())) / len(y), -np.concatenate(slopes) / len(y)

    start = np.log([kernel.variance, kernel.noise, *kernel.length_scale])
    start = np.append(start, np.zeros(kernel.Z.size * movable))
    bounds = [_VARIANCE, _NOISE, *[_LENGTH_SCALE] * (count - 2)]
    bounds += [(None, None)] * (len(start) - count)
    options = {"maxiter": iterations, "maxfun": iterations, "maxls": 5, "ftol": 1e-6}
    return unpack(
        minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )
