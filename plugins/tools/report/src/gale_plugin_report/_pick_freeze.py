"""Samples for Sobol indices, and the estimators that turn values there into indices."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Literal

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import has_failures

from gale_plugin_report._ranges import Columns
from gale_plugin_report._scatter import Scatter

Region = Literal["whole", "respected", "ignored"]

# Rejection sampling takes 1 / share draws for a point. It is given up below this share, and for a
# point that has taken this many times its due.
_LEAST_SHARE, _MOST_DRAWS = 0.02, 40


@attrs.frozen(eq=False)
class PickFreeze:
    """Groups of points that share some inputs. `U` is (groups, points, inputs), in the unit cube.

    `region` says whether they keep to where runs can be made, if that is not everywhere.
    """

    U: Array
    region: Region
    scatter: Scatter

    @classmethod
    def of(
        cls, study: gale.Study, output: str, scatter: Scatter, count: int, side: int
    ) -> PickFreeze:
        """`count` groups, a power of 2. `output` and `side` are as for `Study.fails`."""
        from scipy.stats import qmc

        n = len(scatter.names)
        A, B = np.hsplit(qmc.Sobol(2 * n, rng=0).random(count), 2)
        usable = functools.partial(_usable, study, output, scatter, side)
        try:
            share = usable(A).mean() if study.constrained or has_failures(study, output) else 1
        except gale.GaleError:
            share = 0
        if _LEAST_SHARE <= share < 1:
            return cls(_by_rejection(usable, n, count, share), "respected", scatter)
        mixed = [np.where(column, B, A) for column in np.eye(n, dtype=bool)]
        return cls(np.stack([A, B, *mixed], axis=1), "whole" if share == 1 else "ignored", scatter)

    def points(self, groups: int | None = None) -> Columns:
        """The points of the first `groups`, one group after another."""
        return self.scatter.points(self.U[:groups].reshape(-1, self.U.shape[2]))

    def indices(self, Y: Array) -> Array:
        """Each input's first-order and total index, (inputs, 2), which are not clipped to [0, 1].

        `Y` has the values in some groups: (groups, points, an array's values).
        """
        if self.region == "respected":
            return _kucherenko(Y)
        return _saltelli_jansen(Y)


def variance(Y: Array) -> float:
    """Over all points, and summed over an array's values."""
    return _covariance(Y, Y)


def _saltelli_jansen(Y: Array) -> Array:
    """A group is A, B, and then A with one input from B. Saltelli et al. (2010), table 2."""
    b, changes = _centred(Y[:, :2])[:, 1:], Y[:, 2:] - Y[:, :1]
    pairs = np.column_stack([_mean((b * changes).sum(2)), _mean((changes**2).sum(2)) / 2])
    return pairs / (variance(Y[:, :2]) or np.inf)


def _kucherenko(Y: Array) -> Array:
    """A group is a point, and for each input two more: one shares only it, and one the rest."""
    y, pairs = Y[:, :1], []
    whole = variance(y) or np.inf
    for j in range(1, Y.shape[1], 2):
        others, own = Y[:, j : j + 1], Y[:, j + 1 : j + 2]
        first = _covariance(y, others) / np.sqrt(whole * (variance(others) or np.inf))
        pairs.append((first, _mean(((own - y) ** 2).sum(2))[0] / 2 / whole))
    return np.array(pairs)


def _by_rejection(usable: Callable[[Array], Any], n: int, count: int, share: float) -> Array:
    """Some inputs are kept, and the rest are drawn until the point is usable."""
    from scipy.stats import qmc

    rng = np.random.default_rng(0)
    U = qmc.Sobol(n, rng=0).random(count * 2 ** int(np.ceil(-np.log2(share))))
    points = [U := U[usable(U)][:count]]
    for column in np.eye(n, dtype=bool):
        for drawn in (~column, column):
            V, left = U.copy(), np.arange(len(U))
            for _ in range(int(_MOST_DRAWS / share)):
                V[left] = np.where(drawn, rng.random((len(left), n)), U[left])
                if not len(left := left[~usable(V[left])]):
                    break
            V[left] = U[left]
            points.append(V)
    return np.stack(points, axis=1)


def _usable(study: gale.Study, output: str, scatter: Scatter, side: int, U: Array) -> Any:
    """Which points keep to the constraints, and lie where runs give the output."""
    points = scatter.points(U)
    return study.feasible(points) & ~study.fails(points, output, side=side)


def _covariance(A: Array, B: Array) -> float:
    return float(_mean((_centred(A) * _centred(B)).sum(2).ravel()))


def _centred(Y: Array) -> Array:
    return Y - _mean(Y.reshape(-1, Y.shape[2]))


def _mean(terms: Array) -> Array:
    """Along the first axis, without the points at which a derived output has no value."""
    known = np.isfinite(terms)
    return np.where(known, terms, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
