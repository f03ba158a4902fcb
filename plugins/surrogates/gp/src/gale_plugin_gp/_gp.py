"""The `gp` surrogate: its options, and when it trains."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale.kit import digest
from gale_plugin_kriging import Surrogate, Transform

from gale_plugin_gp._kernels import KERNELS, kernel_name, with_alpha
from gale_plugin_gp._posterior import Posterior
from gale_plugin_gp._training import JITTER, Hyperparameters, Likelihood, train

_RESTART_AT_GROWTH = 1.1


class GP(Surrogate):
    """The paper's Gaussian process: isotropic Matérn 3/2 on the standardised output.

    Parameters
    ----------
    kernel
        ``matern12``, ``matern32``, ``matern52``, ``squared-exponential``, ``rational-quadratic`` or
        ``dot-product``.
    ard
        One length scale for each input.
    length_scale, signal_variance
        Where training starts; the values used if `optimize` is false.
    noise
        The noise variance of the standardised output, or ``"fit"``. By default there is only a
        jitter of 1e-10, unless the model cannot pass through the data: with the dot product, or
        where one point has different outputs.
    restarts
        How many other length scales are tried, at the first fit and at each 10% of growth. Other
        fits start from the last result.
    refit_every
        Train at every so many new points, and only condition on them in between.
    """

    max_points = 5000

    def __init__(
        self,
        kernel: str = "matern32",
        ard: bool = False,
        length_scale: float | Sequence[float] = 1.0,
        signal_variance: float = 1.0,
        noise: float | str | None = None,
        optimize: bool = True,
        restarts: int = 10,
        refit_every: int = 1,
        seed: int = 0,
    ) -> None:
        scales = np.atleast_1d(np.asarray(length_scale, dtype=float))
        _require(bool((scales > 0).all()), "length_scale must be positive")
        _require(signal_variance > 0, "signal_variance must be positive")
        valid = noise == "fit" if isinstance(noise, str) else noise is None or noise >= 0
        _require(valid, "noise must be a variance of at least 0, or 'fit'")
        _require(isinstance(restarts, int) and restarts >= 0, "restarts must be whole, from 0")
        _require(
            isinstance(refit_every, int) and refit_every > 0, "refit_every must be whole, from 1"
        )
        _require(
            isinstance(ard, bool) and isinstance(optimize, bool),
            "ard and optimize are true or false",
        )
        self._kernel = kernel_name(kernel)
        self._ard = ard or len(scales) > 1
        self._noise = noise
        self._optimize = optimize
        self._restarts = restarts
        self._refit_every = refit_every
        self._seed = seed
        fixed = 0.0 if noise is None or isinstance(noise, str) else float(noise)
        self._hyper = Hyperparameters(scales.tolist(), 1.0, float(signal_variance), fixed)
        self._trained = {"points": 0, "digest": 0, "restarted_at": 0}

    def fit(self, X: Array, y: Array) -> GP:
        X, y = np.array(X, dtype=float), np.array(y, dtype=float)
        _require(
            X.ndim == 2 and y.shape == X.shape[:1] and y.size > 0, "X must be (m, n) and y (m,)"
        )
        _require(bool(np.isfinite(X).all() and np.isfinite(y).all()), "the data must be finite")
        _require(len(y) <= self.max_points, f"at most {self.max_points:,} points fit; use 'svgp'")
        _require(
            len(self._hyper.length_scale) in (1, X.shape[1]),
            f"length_scale must be one number or {X.shape[1]}, one for each input",
        )
        if self._optimize and np.ptp(y) and self._training_due(X, y):
            self._train(X, Transform().standardised(y).forward(y))
            self._trained = self._trained | {"points": len(y), "digest": digest(X, y)}
        h = self._hyper
        nugget = max(max(h.noise, JITTER) / h.signal_variance, 1e-13)
        profile, scales = with_alpha(KERNELS[self._kernel], h.alpha), np.array(h.length_scale)
        self.posterior = Posterior(profile, scales, X, y, nugget, h.signal_variance)
        return self

    def _training_due(self, X: Array, y: Array) -> bool:
        seen = self._trained["points"]
        if len(y) == seen:
            return digest(X, y) != self._trained["digest"]
        return not (seen and 0 < len(y) - seen < self._refit_every)

    def _train(self, X: Array, z: Array) -> None:
        noise: float | None = 0.0 if self._noise is None else self._hyper.noise
        inexact = self._kernel == "dot-product" or _contradicts_itself(X, z)
        if self._noise == "fit" or (self._noise is None and inexact):
            noise = None
        grown = len(z) >= _RESTART_AT_GROWTH * self._trained["restarted_at"]
        restart = (
            grown
            or len(z) <= self._trained["points"]
            or bool(noise is None and not self._hyper.noise)
        )
        if restart:
            self._trained = self._trained | {"restarted_at": len(z)}
        likelihood = Likelihood(KERNELS[self._kernel], self._ard, noise, X, z)
        rng = np.random.default_rng([self._seed, len(z)])
        self._hyper = train(likelihood, self._hyper, self._restarts * restart, rng)

    def screen(self, X: Array) -> tuple[Array, Array, Array]:
        return self.posterior.screen(X)

    def gradient(self, X: Array) -> Array:
        return self.posterior.gradient(X)

    def get_state(self) -> dict[str, Any]:
        return {**attrs.asdict(self._hyper), "trained": dict(self._trained)}

    def set_state(self, state: dict[str, Any]) -> None:
        self._hyper = Hyperparameters(**{k: v for k, v in state.items() if k != "trained"})
        self._trained = dict(state["trained"])

    def describe(self) -> str:
        scales = ", ".join(f"{scale:.3g}" for scale in self._hyper.length_scale)
        noise = f"noise of deviation {self.noise_variance**0.5:.3g}"
        noise = noise if self._hyper.noise > 1e-8 else "no noise"
        return (
            f"A Gaussian process with a {self._kernel} kernel, length scale {scales}, and {noise}."
        )

    def export_mean(self, op: Any, X: Any) -> Any:
        return self.posterior.export(op, X)


def _require(condition: bool, rule: str) -> None:
    if not condition:
        raise gale.GaleError(f"For the surrogate 'gp', {rule}.")


def _contradicts_itself(X: Array, z: Array) -> bool:
    """Whether some point comes twice, with different outputs."""
    order = np.lexsort(np.round(X, 8).T)
    same = np.abs(np.diff(X[order], axis=0)).max(axis=1) < 1e-8
    return bool((np.abs(np.diff(z[order]))[same] > 1e-5).any())
