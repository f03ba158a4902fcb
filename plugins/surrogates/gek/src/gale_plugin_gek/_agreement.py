"""Finds derivatives that disagree with the values.

One run's gradient may be wrong, as when its adjoint has diverged or was never computed. Or one
input's derivative may be wrong in all runs, by a sign or a unit. Between two runs the output
changes by about their mean gradient times the step, and a regression over neighbouring runs gives
the factor that each input's derivative would need for that.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from gale import Array
from scipy.spatial.distance import cdist

_NEIGHBOURS, _SPARE_RUNS, _ROUNDS = 3, 5, 4
# A factor must be off by more than this, and by so many of its standard errors.
_TOLERANCE, _ERRORS = 0.4, 5.0
# With this share of the changes left over, the runs are too far apart to judge any derivative by.
_UNRESOLVED = 0.4
# A derivative that is always zero is wrong if its input's line explains this share of the changes.
_MATERIAL = 0.15
# A derivative is too steep if its tangent passes this many ranges of the results on the way to the
# nearest run; or the second number of them, if it is also `_RARE` times as large as is usual.
_RANGES, _RANGES_IF_RARE, _RARE = 10.0, 2.0, 20.0
_MOST_NAMED = 5


def screened(
    X: Array, y: Array, G: Array, inputs: Sequence[str], ids: Sequence[int | None]
) -> tuple[Array, list[str]]:
    """The gradients with NaN for what is clearly wrong, and sentences that say what that is."""
    G, notes = np.clip(G, -1e150, 1e150), []
    is_steep, is_zero = _too_steep(X, y, G, _RANGES_IF_RARE, _RARE), _wrongly_zero(y, G)
    G[is_steep | is_zero] = np.nan
    if factors := needed_factors(X, y, G):
        G[:, list(factors)] = np.nan
        each = "; ".join(f"that by {inputs[j]} is {_size(factor)}" for j, factor in factors.items())
        notes.append(
            f"Derivatives disagree with the results, and are not used: {each}. "
            "Check their sign and unit."
        )
    is_steep |= _too_steep(X, y, G, _RANGES, 0)
    G[is_steep] = np.nan
    for rows, fault in (
        (is_steep, "far steeper than the results suggest, as from an adjoint that has diverged"),
        (is_zero, "zero where the results vary, as from an adjoint that was not solved"),
    ):
        if rows.any():
            which = _named(list(itertools.compress(ids, rows)))
            notes.append(f"The gradient is not used for {which}: it is {fault}.")
    return G, notes


def _size(factor: float) -> str:
    if np.isinf(factor):
        return "always zero"
    return f"about {1 / factor:.2g} times what they show" if factor else "far too large"


def _named(ids: list[int | None]) -> str:
    listed, more = ", ".join(map(str, ids[:_MOST_NAMED])), len(ids) - _MOST_NAMED
    return f"run{'s' * (len(ids) > 1)} {listed}" + f" and {more} more" * (more > 0)


def _scales(y: Array, G: Array) -> list[tuple[Array, Array]]:
    """The results and gradients as they are, and for the output's logarithm if it has one."""
    has_one_sign = (y > 0).all() or (y < 0).all()
    return [(y, G), (np.log(np.abs(y)), G / y[:, None])] if has_one_sign else [(y, G)]


def _too_steep(X: Array, y: Array, G: Array, ranges: float, times_usual: float) -> Array:
    """Which runs have such a derivative, on each of the output's scales."""
    if len(y) < _SPARE_RUNS or not np.ptp(y):
        return np.zeros(len(y), dtype=bool)
    gaps, found = np.partition(cdist(X, X), 1, axis=1)[:, [1]], []
    for values, slopes in _scales(y, G):
        sizes = np.abs(np.nan_to_num(slopes))
        usual = np.array([np.median(own[own > 0]) if own.any() else 0 for own in sizes.T])
        is_over = sizes * np.maximum(gaps, np.median(gaps)) > ranges * np.ptp(values)
        found.append((is_over & (sizes > times_usual * usual)).any(axis=1))
    return np.asarray(np.all(found, axis=0))


def _wrongly_zero(y: Array, G: Array) -> Array:
    """A gradient is rightly zero at an extreme, and on a plateau, where other runs give the same.

    A single derivative is often zero, so it takes two.
    """
    _, value, counts = np.unique(y, return_inverse=True, return_counts=True)
    is_zero = ~np.nan_to_num(G).any(axis=1) & (np.isfinite(G).sum(axis=1) >= min(2, G.shape[1]))
    return np.asarray(is_zero & (counts[value] == 1) & (y > y.min()) & (y < y.max()))


def needed_factors(X: Array, y: Array, G: Array) -> dict[int, float]:
    """For each column whose derivatives are clearly off, the factor that they would need."""
    has = np.isfinite(G).mean(axis=0) > 0.5
    rows = np.isfinite(G[:, has]).all(axis=1)
    X, y, G = X[rows], y[rows], G[rows]
    is_zero = has & ~np.nan_to_num(G).any(axis=0)
    has &= ~is_zero
    if len(y) < X.shape[1] + _SPARE_RUNS or not has.any():
        return {}
    nearest = np.argsort(cdist(X, X), axis=1)[:, 1 : 1 + _NEIGHBOURS]
    pairs = np.column_stack([np.repeat(np.arange(len(y)), _NEIGHBOURS), nearest.ravel()])
    a, b = np.unique(np.sort(pairs, axis=1), axis=0).T
    # An input without derivatives is given a straight line.
    fits = [
        _regressed(
            np.where(has, (slopes[a] + slopes[b]) / 2, 1) * (X[b] - X[a]), v[b] - v[a], len(y)
        )
        for v, slopes in _scales(y, G)
    ]
    factors, errors, shares, left = min(fits, key=lambda fit: fit[-1])
    if left > _UNRESOLVED:
        return {}
    is_off = has & (np.abs(factors - 1) > np.maximum(_TOLERANCE, _ERRORS * errors))
    is_off |= is_zero & (np.abs(factors) > _ERRORS * errors) & (shares > _MATERIAL)
    factors = np.where(is_zero, np.inf, factors)
    return {int(column): float(factors[column]) for column in np.flatnonzero(is_off)}


def _regressed(terms: Array, changes: Array, runs: int) -> tuple[Array, Array, Array, float]:
    """The factors, their standard errors, and the share of the changes in each term and left.

    A pair that fits badly has a long step or a kink, and is given less weight.
    """
    sizes, weights = np.linalg.norm(terms, axis=0) + 1e-300, np.ones(len(changes))
    for _ in range(_ROUNDS):
        inverse = np.linalg.pinv(weights[:, None] * terms / sizes) / sizes[:, None] * weights
        residuals = changes - terms @ (factors := inverse @ changes)
        # On a plateau most residuals are zero.
        usual = max(np.median(np.abs(residuals)), 0.01 * np.abs(residuals).mean(), 1e-300)
        weights = (1 + (residuals / (3 * usual)) ** 2) ** -0.5
    # White's errors, allowing for the pairs being more than the runs that they come from.
    errors = np.sqrt(inverse**2 @ residuals**2 * len(changes) / (runs - 1 - terms.shape[1]))
    whole = np.abs(changes).sum() + 1e-300
    shares = np.abs(terms * factors).sum(axis=0) / whole
    return factors, errors, shares, float(np.abs(residuals).sum() / whole)
