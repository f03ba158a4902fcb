"""More runs than can be factorised: a process of well-spread ones, adjusted to fit the others.

The mean stays a sum of kernels at the kept runs, so it is smooth and can be exported, and one run
past the limit changes next to nothing. Deviations and errors are those of the kept runs alone,
which errs on the safe side.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import QueryCache
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.spatial.distance import cdist

from gale_plugin_auto_gp._ensemble import Ensemble
from gale_plugin_auto_gp._member import Member

MOST_EXACT = 5000
# Their covariances with the kept runs fill 600 MB.
_MOST_TO_ADJUST_TO, _ITERATIONS = 15_000, 20


def kept_rows(X: Array, y: Array) -> Array:
    """The extremes, which decide on a transformation, and then always the farthest from those."""
    if len(y) <= MOST_EXACT:
        return np.arange(len(y))
    gaps = np.full(len(y), np.inf)
    for count in range(MOST_EXACT):
        row = (y.argmin(), y.argmax())[count] if count < 2 else gaps.argmax()
        np.minimum(gaps, cdist(X[row : row + 1], X, "sqeuclidean")[0], out=gaps)
        gaps[row] = -1
    return np.flatnonzero(gaps < 0)


@attrs.frozen(eq=False)
class Thinned(Ensemble):
    left_out: Callable[[], tuple[Array, Array]]

    @classmethod
    def of(cls, exact: Ensemble, kept: Array, X: Array, y: Array, known: Array | None) -> Thinned:
        """`exact` knows the `kept` rows. `known` are the variances that the runs state."""
        others = np.delete(np.arange(len(y)), kept)
        some = others[:: -(-len(others) // _MOST_TO_ADJUST_TO)]

        @functools.cache
        def left_out() -> tuple[Array, Array]:
            found = np.empty((2, len(y)))
            found[:, kept] = exact.leave_one_out()
            found[:, others] = _errors(exact, X[others], y[others])
            return found[0], found[1]

        members = [_adjusted(member, kept, some, X, y, known) for member in exact.members]
        return cls(members, exact.weights, left_out)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.left_out()

    def condition(self, X: Array, y: Array) -> Thinned:
        def left_out() -> tuple[Array, Array]:
            found = np.hstack([self.left_out(), _errors(self, X, y)])
            return found[0], found[1]

        return Thinned([member.condition(X, y) for member in self.members], self.weights, left_out)


def _errors(model: Ensemble, X: Array, y: Array) -> tuple[Array, Array]:
    mean, std = model.mean_and_std(X)
    noise = model.weights @ [member.noise_variance for member in model.members]
    return y - mean, np.sqrt(std**2 + noise)


def _adjusted(
    member: Member, kept: Array, others: Array, X: Array, y: Array, known: Array | None
) -> Member:
    """With the change δ to its results that minimises |δ|² + |r − Wδ|², each over its noise.

    r are its errors at the other runs, and W its kriging weights there.
    """
    sizes = np.ones(len(y)) if known is None else member.transform.noise_shares(y, known)[0] ** 0.5
    cross, solve = member.cross(X[others]), member.factor.solve
    errors = member.transform.forward(y[others], clip=True) - cross @ member.weights
    W = LinearOperator(
        cross.shape,
        lambda change: cross @ solve(change * sizes[kept]) / sizes[others],
        lambda misfit: solve(misfit / sizes[others] @ cross) * sizes[kept],
        dtype=float,
    )
    change = lsqr(W, errors / sizes[others], damp=1.0, atol=1e-3, iter_lim=_ITERATIONS)[0]
    other = copy.copy(member)
    other.z = member.z + change * sizes[kept]
    other.y, other.weights = member.transform.back(other.z)[0], solve(other.z)
    vars(other)["_cache"] = QueryCache(3)
    return other
