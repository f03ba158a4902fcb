"""What the trained networks predict, and how unsure they are."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, QueryCache, Transform

from gale_plugin_nets import _network, _training, _transform
from gale_plugin_nets._network import Pass, Weights

_DRAWS = 12
_CHUNK = 512
_TANGENT_SHARE = 0.3
_MOST_ANCHORS = 1000
_NOISE_SHARE = 0.55


@attrs.frozen(eq=False)
class Slack:
    """Random changes to a network's weights that leave it nearly unchanged at the runs.

    They are draws from the Laplace approximation, for a prior variance of 1, by Matheron's rule.
    `left_out` is the variance at each run without that run, and `freedom` the residuals' degrees
    of freedom.
    """

    changes: Weights
    left_out: Array
    freedom: float

    @classmethod
    def of(cls, weights: Weights, X: Array, ridge: Array, seed: Any, along: bool) -> Slack:
        """`ridge` is the decay, plus each run's known noise."""
        J, scale = Pass.of(weights, X).tangent(), _training.spread(weights[0])
        G = J.upper_gram(scale)
        factor = Cholesky(G, 1e-12 * G.diagonal().max(), noise=ridge)
        whitener, precision = factor.whitener, factor.precision
        (first, *later), noise = _normals(seed, tuple(W.shape for W in weights))
        changes = [first * scale[:, None], *later]
        moved = J.times_each(changes) + np.sqrt(ridge)[:, None] * noise[: len(X)]
        undo = J.transposed_each(whitener.T @ (whitener @ moved))
        undo[0] *= scale[:, None] ** 2
        changes = [(a - b).astype(np.float32) for a, b in zip(changes, undo, strict=True)]
        left_out = 1 / precision
        if along:  # a run's rows follow each other, and are left out together
            starts = np.flatnonzero(np.diff(X[:, :-1], axis=0).any(axis=1)) + 1
            blocks = np.split(whitener, starts, axis=1)
            left_out = np.concatenate([np.linalg.inv(B.T @ B).diagonal() for B in blocks])
        return cls(changes, left_out, float(ridge @ precision))


@lru_cache(64)
def _normals(seed: Any, shapes: tuple[Any, ...]) -> tuple[Weights, Array]:
    """For the weights and for the runs. Every fit takes the same, and must not change them."""
    rng = np.random.default_rng(seed)
    changes = [rng.normal(size=(rows, _DRAWS, columns)) for rows, columns in shapes]
    return changes, rng.normal(size=(_MOST_ANCHORS, _DRAWS))


class Posterior:
    """The mean is the networks' average. The variance is their disagreement, plus each one's
    slack, whose size is set by the `errors` that networks made on runs that they had not seen.
    `stated` are the variances that the runs state, or zeros.
    """

    def __init__(
        self,
        networks: list[Weights],
        transform: Transform,
        decay: float,
        X: Array,
        y: Array,
        stated: Array,
        errors: Array,
        seeds: tuple[int, ...],
        along: bool,
        variance: float | None = None,
    ) -> None:
        self.networks, self.transform, self.decay = networks, transform, decay
        self.X, self.y, self.stated, self.errors = X, y, stated, errors
        self.seeds, self._along, self._variance = seeds, along, variance
        self._means, self._factors = QueryCache(6, 2 * _CHUNK), QueryCache(6, 2 * _CHUNK)

    def mean(self, X: Array) -> Array:
        return self._means(self._mean, X).copy()

    def factor(self, X: Array) -> Array:
        return self._factors(self._factor, X)

    def _mean(self, X: Array) -> Array:
        return np.concatenate([self._members(part).mean(axis=0) for part in _chunks(X)])

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        parts = [np.linalg.norm(self.factor(part), axis=1) for part in _chunks(X)]
        return self.mean(X), np.concatenate(parts)

    def covariance(self, A: Array, B: Array) -> Array:
        return self.factor(A) @ self.factor(B).T

    def gradient(self, X: Array) -> Array:
        passes = (Pass.of(weights, X) for weights in self.networks)
        total = sum(at.gradient() * self.transform.derivative(at.output)[:, None] for at in passes)
        return np.asarray(total) / len(self.networks)

    def _factor(self, X: Array) -> Array:
        """F, such that the covariance is F Fᵀ."""
        values, columns = [], []
        size = np.sqrt(_TANGENT_SHARE * self.variance / _DRAWS)
        for weights, slack in zip(self.networks, self._slack, strict=True):
            at = Pass.of(weights, X.astype(np.float32))
            value, slope = self.transform.back(at.output.astype(float))
            values.append(value)
            columns.append(at.tangent().times_each(slack.changes) * (size * slope)[:, None])
        disagreement = (values - np.mean(values, axis=0)).T
        return np.hstack([disagreement, *columns]) / len(values) ** 0.5

    @property
    def variance(self) -> float:
        """The weights' prior variance. One wild error does not set it."""
        if self._variance is None:
            ratios = (self.errors / self._unit_left_out) ** 2
            self._variance = float(np.minimum(ratios, 30 * np.median(ratios)).mean())
        return self._variance

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.errors.copy(), self._unit_left_out * self.variance**0.5

    @cached_property
    def noise_variance(self) -> float:
        """Decay also rounds off kinks. With noise, the misfit is much of the error on new runs."""
        if self.stated.any():
            return float(np.exp(np.log(self.stated).mean()))
        if self.decay <= _training.DECAYS[0]:
            return 0.0
        residuals = np.abs(self._members(self.X) - self.y)
        share = np.mean([slack.freedom for slack in self._slack]) / len(self._anchors)
        if np.median(residuals) / share**0.5 < _NOISE_SHARE * np.median(np.abs(self.errors)):
            return 0.0
        return float(min(np.mean(residuals**2) / share, np.mean(self.errors**2)))

    def export(self, op: Any, X: Any) -> Any:
        each = [self.transform.export(op, _network.exported(w, op, X)) for w in self.networks]
        return op("Div", op("Sum", *each), float(len(each)))

    def _members(self, X: Array) -> Array:
        return self.transform.back(np.array([Pass.of(w, X).output for w in self.networks]))[0]

    @cached_property
    def _anchors(self) -> Array:
        """The runs that pin the slack down. It costs their cube, so a large study gives a sample,
        which always has the latest."""
        m, recent = len(self.X), 0 if self._along else _MOST_ANCHORS // 4
        if m <= _MOST_ANCHORS:
            return np.arange(m)
        older = np.linspace(0, m - recent - 1, _MOST_ANCHORS - recent).astype(int)
        return np.append(older, np.arange(m - recent, m))

    @cached_property
    def _slack(self) -> list[Slack]:
        runs = _transform.runs(self.transform, self.X, self.y, self.stated)[self._anchors]
        X, ridge = runs.X, self.decay + runs.noise
        return [
            Slack.of(weights, X, ridge, (*self.seeds, k), self._along)
            for k, weights in enumerate(self.networks)
        ]

    @cached_property
    def _unit_left_out(self) -> Array:
        at_anchors = np.mean([slack.left_out for slack in self._slack], axis=0)
        variance = np.full(len(self.X), np.median(at_anchors))
        variance[self._anchors] = at_anchors
        if self._along:
            variance = np.interp(np.arange(len(self.X)), self._anchors, at_anchors)
        size = np.abs(self.transform.slope_at(self.y))
        return np.sqrt(variance) * size


def _chunks(X: Array) -> list[Array]:
    return np.array_split(X, max(1, -(-len(X) // _CHUNK)))
