"""The worst part of a limit's margin under the scatter, by importance sampling.

A limit fails with at most a probability p if its margin's p-quantile is at least 0. That quantile
is smooth in the design, where the probability is flat nearly everywhere.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from gale import Array

from gale_plugin_optimize._robust.scatter import normal_scores

_PLAIN, _SAMPLES, _KEPT = 256, 2048, 8
_MOST_MODES, _STEPS, _NUDGE = 4, 4, 0.02
# In deviations of the margin: how bad a point without a value is, and a mode that does not matter.
_VOID, _BEHIND = -10.0, 2.0


@attrs.frozen(eq=False)
class Tail:
    """What was found at one design, and foretells the quantile at others.

    A tail that falls exponentially at the `rate` has its quantile at a soft minimum of the margins
    at a few of its `points`, up to a constant.

    Attributes
    ----------
    scales
        The deviation of each of the limit's margins, which are measured in these.
    edge
        All samples that lie near the quantile.
    """

    place: Array
    scales: Array
    rate: float
    quantile: float
    edge: Array
    points: Array
    shift: float = 0.0

    @classmethod
    def of(
        cls, margins: Callable[[Array], Array], place: Array, dimension: int, share: float
    ) -> Tail:
        """`margins` gives a row for each row of scores."""
        from scipy.special import logsumexp, ndtri

        radius, plain = float(-ndtri(share)), normal_scores(_PLAIN, dimension)
        scales = _scales(margins(plain))
        modes = _modes(lambda Z: _least(margins(Z), scales), plain, radius)
        # A fifth is spread widely, for a way to fail that the search has missed.
        wide, near = (
            max(1.0, (1 + radius**2 / dimension) ** 0.5),
            normal_scores(_SAMPLES, dimension),
        )
        which = np.arange(_SAMPLES) * len(modes) // (_SAMPLES // 2) % len(modes)
        Z = np.vstack([near + modes[which], wide * normal_scores(_SAMPLES // 4, dimension, 1)])
        density = [np.log(0.8 / len(modes)) - 0.5 * ((Z - m) ** 2).sum(axis=1) for m in modes]
        squares = (Z**2).sum(axis=1)
        density.append(np.log(0.2 / wide**dimension) - 0.5 * squares / wide**2)
        weights = np.exp(-0.5 * squares - logsumexp(density, axis=0)) / len(Z)
        rows = np.argsort(least := _least(margins(Z), scales))
        below = np.cumsum(weights[rows]) - weights[rows] / 2
        quantile = float(np.interp(share, below, least[rows]))
        first, last = np.searchsorted(below, [0.7 * share, 1.4 * share]).clip(0, len(Z) - 1)
        even = np.searchsorted(below, share * np.linspace(0.7, 1.4, _KEPT)).clip(0, len(Z) - 1)
        rate = np.exp(-0.5 * radius**2) / (2 * np.pi) ** 0.5 / share
        tail = cls(place, scales, rate, quantile, Z[rows[first : last + 1]], Z[rows[even]])
        return attrs.evolve(tail, shift=quantile - float(tail._soft(least[rows[even]][None])[0]))

    def foretold(self, margins: Array) -> Array:
        """The quantile at each of some designs, from the margins at their `points`."""
        return self._soft(_least(margins, self.scales).reshape(-1, len(self.points))) + self.shift

    def _soft(self, least: Array) -> Array:
        lowest = least.min(axis=1)
        excess = np.exp(-self.rate * (least - lowest[:, None])).mean(axis=1)
        return lowest - np.log(excess) / self.rate


def _least(margins: Array, scales: Array) -> Array:
    least = (margins / scales).min(axis=1)
    return np.where(np.isneginf(least), _VOID, np.minimum(least, 1e9))


def _scales(margins: Array) -> Array:
    """A margin that does not scatter counts as far from failing, or from holding."""
    found = []
    for column in margins.T:
        own = column[np.isfinite(column)] if np.isfinite(column).any() else np.zeros(1)
        size = np.abs(own).max()
        found.append(own.std() if own.std() > 1e-9 * size else max(size / 20, 1e-9))
    return np.array(found)


def _modes(least: Callable[[Array], Array], plain: Array, radius: float) -> Array:
    """The distinct points at this distance at which the margin is locally least."""
    dimension = plain.shape[1]
    directions = plain / np.linalg.norm(plain, axis=1, keepdims=True)
    found = _apart(directions, least(radius * directions), 0.5)
    values, strides = least(radius * found), np.ones(len(found))
    for _ in range(_STEPS):
        nudged = (radius * found[:, None] + _NUDGE * np.eye(dimension)).reshape(-1, dimension)
        downhill = values[:, None] - least(nudged).reshape(len(found), dimension)
        downhill /= np.linalg.norm(downhill, axis=1, keepdims=True) + 1e-300
        tried = found + strides[:, None] * (downhill - found) + 1e-9 * found
        tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        is_better = (own := least(radius * tried)) < values
        found[is_better], values[is_better] = tried[is_better], own[is_better]
        strides[~is_better] /= 3
    matters = values <= values.min() + _BEHIND
    return radius * _apart(found[matters], values[matters], 0.9)


def _apart(directions: Array, values: Array, cosine: float) -> Array:
    """The worst of these unit vectors, with no two more alike than the `cosine`."""
    left, found = directions[np.argsort(values)], list[Array]()
    while len(left) and len(found) < _MOST_MODES:
        found.append(left[0])
        left = left[left @ left[0] < cosine]
    return np.array(found)
