"""One candidate model, and the fit of its parameters by maximum posterior density."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import BoxCox, Cholesky
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import squareform

from gale_plugin_auto_gp._noise import KnownNoise
from gale_plugin_auto_gp._structures import LIMITS, STRUCTURES, prior
from gale_plugin_auto_gp._terms import Pairs, Term
from gale_plugin_auto_gp._transforms import PowerFamily, log_jacobian, transform_for
from gale_plugin_auto_gp._warps import Focus, Parameters

JITTER = 1e-12
_NOISE_LIMITS = (np.log(JITTER), np.log(10.0))
_LARGEST_VARIANCE = 1e5
_POWER_LIMITS = (-1.0, 2.0)
_POWER_STEP = 1e-3


@attrs.frozen
class Candidate:
    """A model's form and parameters, as JSON data.

    `power` is the Box-Cox power, or None for the output as it is. `noise` is the logarithm of the
    noise variance over the kernel's, or None for a model that interpolates. With `bends`,
    the kernel sees the logarithms of the inputs.
    """

    structure: str
    kernel: list[float]
    power: float | None = None
    noise: float | None = None
    bends: list[float] | None = None

    @classmethod
    def fresh(cls, structure: str, n: int, stretches: tuple[float, ...]) -> Candidate:
        terms = zip(STRUCTURES[structure].terms, stretches, strict=True)
        return cls(structure, _flat([term.start(n, stretch) for term, stretch in terms]).tolist())

    def terms(self, n: int) -> list[tuple[Term, Parameters]]:
        terms = STRUCTURES[self.structure].terms
        parts = _split(np.array(self.kernel), [term.start(n, 1.0) for term in terms])
        return list(zip(terms, parts, strict=True))

    def aimed(self, X: Array, y: Array) -> Candidate:
        """With any focus moved to the sharpest feature, which gradients alone would not find."""
        terms = self.terms(X.shape[1])
        for term, p in terms:
            if isinstance(warp := getattr(term, "warp", None), Focus):
                warp.aim(p, X, y)
        return attrs.evolve(self, kernel=_flat([p for _, p in terms]).tolist())

    def prior_cost(self, n: int) -> float:
        return sum(prior(p, term.start(n, 1.0))[0] for term, p in self.terms(n))


def _flat(parts: list[Parameters]) -> Array:
    return np.concatenate([values for p in parts for values in p.values()])


def _split(theta: Array, like: list[Parameters]) -> list[Parameters]:
    parts, start = [], 0
    for p in like:
        parts.append({k: theta[start : (start := start + len(v))] for k, v in p.items()})
    return parts


def excess(variance: float) -> tuple[float, float]:
    """A penalty on a huge signal variance, and its derivative in the logarithm.

    Without it the jitter, which is relative, would pass for noise, and rounding would show in the
    predictions.
    """
    over = float(np.log(variance / _LARGEST_VARIANCE)) if variance > _LARGEST_VARIANCE else 0.0
    return 5 * over**2, 10 * over


class Cost:
    """The negative log posterior of a candidate's parameters, in the output's own units.

    The vector has the kernel's parameters, then the noise if the candidate fits it. The signal
    variance is profiled out, and so is the power: the cost of an accurate model is so steep in it
    that the optimizer would stall. `known` are the variances that the runs state.
    """

    def __init__(
        self, candidate: Candidate, pairs: Pairs, y: Array, known: Array | None = None
    ) -> None:
        self._candidate, self._pairs, self._y = candidate, pairs, y
        self._terms = STRUCTURES[candidate.structure].terms
        self._usual = [term.start(pairs.X.shape[1], 1.0) for term in self._terms]
        self.power = candidate.power
        self._fits_noise = candidate.noise is not None
        transform = transform_for(candidate.power, y)
        self._standardised = transform.forward(y, clip=True), log_jacobian(transform)
        self._family = None if candidate.power is None else PowerFamily(y)
        self._known = None if known is None else KnownNoise(*transform.noise_shares(y, known))
        limits = [LIMITS[name] for p in self._usual for name in p for _ in p[name]]
        limits += [_NOISE_LIMITS] * self._fits_noise
        self.bounds = np.array(limits)
        extras = [candidate.noise] * self._fits_noise
        self.start = np.clip(np.array([*candidate.kernel, *extras]), *self.bounds.T)

    def candidate(self, theta: Array) -> Candidate:
        """The candidate at `theta`, with the power of the latest call."""
        count = len(self._candidate.kernel)
        return attrs.evolve(
            self._candidate,
            kernel=theta[:count].tolist(),
            power=self.power,
            noise=float(theta[-1]) if self._fits_noise else None,
        )

    def __call__(self, theta: Array) -> tuple[float, Array]:
        m = len(self._y)
        terms = list(zip(self._terms, _split(theta, self._usual), strict=True))
        grams = [term.gram(p, self._pairs) for term, p in terms]
        diagonal = 1 + sum(term.variance(p) for term, p in terms)
        K = squareform(sum((gram for gram, _ in grams), 1.0))
        nugget, known = np.exp(theta[-1]) if self._fits_noise else JITTER, self._known
        np.fill_diagonal(K, diagonal)
        factor = Cholesky(K, nugget, relative=known.shares if known else 1.0)
        L, nugget = factor.lower, factor.jitter
        z, jacobian = self._standardised
        if self._family and self.power is not None:
            self.power = _best_power(self.power, self._family.logs, L, diagonal)
            z, jacobian = self._family.standardised(self.power)
        weights = factor.solve(z)
        variance = max(z @ weights / m, 1e-300)
        cost = m * (np.log(variance) / 2 + jacobian) + factor.log_determinant / 2
        penalty, push = excess(variance * diagonal)
        strain, pull = known.penalty(variance * diagonal * nugget) if known else (0.0, 0.0)
        cost, push = cost + penalty + strain, push + pull
        # How the cost grows with zᵀK⁻¹z / 2, through the likelihood and through that penalty.
        stiffness = (1 + 2 * push / m) / variance

        # d cost = Σ W ∘ dK / 2, with W = K⁻¹ − stiffness ααᵀ; each pair stands there twice,
        # so one triangle of the inverse is enough.
        W = lapack.dpotri(L, lower=True, overwrite_c=True)[0].T
        W -= (stiffness * weights)[:, None] * weights
        by_diagonal, by_pair = W.trace() / 2, squareform(W, checks=False)
        by_nugget = W.diagonal() @ known.shares / 2 if known else by_diagonal
        by_variance = by_diagonal + by_nugget * nugget if known else by_diagonal * (1 + nugget)
        parts = []
        for (term, p), (_, backward), usual in zip(terms, grams, self._usual, strict=True):
            penalty, part = prior(p, usual)
            cost += penalty
            for name, values in backward(by_pair).items():
                part[name] += values
            for name, values in term.variance_gradient(p).items():
                part[name] += (by_variance + push / diagonal) * values
            parts.append(part)
        extras = [by_nugget * diagonal * nugget + pull] * self._fits_noise
        return float(cost), np.concatenate([_flat(parts), extras])


def _best_power(power: float, logs: Array, L: Array, diagonal: float) -> float:
    """Newton's method on exp(2 cost / m), which is nearly a parabola in the power."""
    m = len(logs)
    for _ in range(8):
        U = np.array([BoxCox.of_logs(logs, power + side * _POWER_STEP) for side in (-1, 0, 1)])
        U -= U.sum(axis=1, keepdims=True) / m
        misfits = (lapack.dtrtrs(L, U.T, lower=True)[0] ** 2).sum(axis=0)
        penalties = [excess(variance)[0] for variance in diagonal * misfits / (U**2).sum(axis=1)]
        low, mid, high = misfits * np.exp(2 * (np.array(penalties) - penalties[1]) / m)
        slope, bend = (high - low) / 2, high - 2 * mid + low
        step = -_POWER_STEP * slope / max(bend, 2 * _POWER_STEP * abs(slope), 1e-300)
        before, power = power, float(min(max(power + step, _POWER_LIMITS[0]), _POWER_LIMITS[1]))
        if m * abs(slope * (power - before)) < 1e-3 * _POWER_STEP * mid:
            break
    return power


def train(
    candidate: Candidate, pairs: Pairs, y: Array, effort: int, known: Array | None = None
) -> Candidate:
    """The candidate with the best parameters found in about `effort` evaluations."""
    cost = Cost(candidate, pairs, y, known)
    size = len(y)
    best = (np.inf, candidate)

    def scaled(theta: Array) -> tuple[float, Array]:
        # Per point, so that the first step is of order one.
        nonlocal best
        value, gradient = cost(theta)
        if value < best[0]:
            best = (value, cost.candidate(theta))
        return (value - offset) / size, gradient / size

    offset = size * float(np.log(y.std()))
    options: dict[str, float] = {"maxfun": effort, "maxiter": effort, "maxls": 6, "maxcor": 20}
    options |= {"ftol": 3e-3 / size, "gtol": 0.05 / size}
    minimize(scaled, cost.start, jac=True, method="L-BFGS-B", bounds=cost.bounds, options=options)
    return best[1]
