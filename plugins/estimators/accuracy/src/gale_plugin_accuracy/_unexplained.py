"""Finds runs that the model cannot explain, such as one on the flank of a narrow peak.

Such a run makes the surrogate rough everywhere, so that its own error does not stand out. Smooth
fits show it: without that run, or without it and one more, the others agree far better.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from gale import Array
from gale.kit import squared_distances

from gale_plugin_accuracy._suspects import spline_precision

_FEWEST_RUNS, _NEIGHBOURS, _TRIED = 14, 120, 3
# A smaller share of the output's deviation may be a solver's tolerance. Several errors above the
# larger share speak for themselves: they show in the estimate, and draw runs.
_LEAST_ERROR, _PLAIN_TO_SEE = 0.01, 0.5
# Its error is this many of the fit's deviations, and this many times the others' median error.
_DEVIATIONS, _OF_THE_MEDIAN = 20.0, 10.0
# Of the smooth fits, in units of the mean distance between two runs.
_LENGTH_SCALES = (1.0, 2.0, 4.0)
# A run is surrounded once this many others lie within this share of the usual distance to as many.
# On a grid they come no closer than its diagonal, which is under this many of the least distance.
_AROUND, _CLOSE, _ON_A_GRID = 4, 0.5, 1.5
_TWIN = 0.6


def unexplained_rows(X: Array, y: Array, errors: Array) -> list[int]:
    """`errors` are the model's own on left-out runs. A run that others surround is explained."""
    y = y if y.ndim == 1 else y.mean(axis=1)
    sizes, least = np.nan_to_num(np.abs(errors)), _LEAST_ERROR * y.std()
    if len(y) < max(_FEWEST_RUNS, 3 * X.shape[1]) or not least:
        return []
    if np.sort(sizes)[-_TRIED] > _PLAIN_TO_SEE * y.std():
        return []
    near = np.argsort(squared_distances(X[[sizes.argmax()]], X)[0], kind="stable")[:_NEIGHBOURS]
    X, y, sizes = X[near], y[near] - np.median(y[near]), sizes[near]
    distances = np.sqrt(squared_distances(X, X))
    twins, gaps = np.sort(distances, axis=1)[:, [1, _AROUND]].T
    tried = [row for row in np.argsort(-sizes)[:_TRIED] if sizes[row] > least]
    # The model predicts a run from one that was made close to it, which explains neither.
    tried += [r for r in np.argsort(twins)[: 2 * _TRIED] if twins[r] < _TWIN * np.median(twins)]
    close = _CLOSE * np.median(gaps)
    if all(len(np.unique(column)) < 0.8 * len(X) for column in X.T):
        close = max(close, _ON_A_GRID * distances[distances > 1e-6].min(initial=9))
    tried = [row for row in tried if gaps[row] > close]
    found = set()
    for precision in _precisions(X, distances) if tried else ():
        found |= {int(near[row]) for row in tried if _stands_out(precision, y, row, least)}
    return sorted(found)


def plain_error(X: Array, y: Array, row: int) -> float:
    """That of a spline through the other runs, which has no settings to bend toward this one."""
    near = np.argsort(squared_distances(X[[row]], X)[0], kind="stable")[:_NEIGHBOURS]
    (own,) = np.flatnonzero(near == row) if row in near else [0]
    precision = spline_precision(X[near], np.sqrt(squared_distances(X[near], X[near])))
    return float(np.sqrt(np.mean((precision[own] @ y[near] / _diagonal(precision)[own]) ** 2)))


def _precisions(X: Array, distances: Array) -> Iterator[Array]:
    yield spline_precision(X, distances)
    for scale in np.multiply(_LENGTH_SCALES, distances.mean() + 1e-12):
        yield np.linalg.inv(1 + np.exp(-((distances / scale) ** 2) / 2) + 1e-11 * np.eye(len(X)))


def _stands_out(precision: Array, y: Array, row: int, least: float) -> bool:
    """Alone, or once the run that is then the worst is left out too."""
    others = _without(precision, row)
    second = int(np.argmax(np.abs(others @ y) / np.sqrt(_diagonal(others))))
    fewer = _without(precision, second)
    for P, rest in ((precision, others), (fewer, _without(fewer, row))):
        error = abs(P[row] @ y) / _diagonal(P)[row]
        kept = rest.diagonal() > 0
        variance = abs(y @ rest @ y) / max(kept.sum(), 1) / _diagonal(P)[row]
        usual = np.median(np.abs(rest @ y)[kept] / rest.diagonal()[kept]) if kept.any() else np.inf
        if error > max(least, _DEVIATIONS * variance**0.5, _OF_THE_MEDIAN * usual):
            return True
    return False


def _without(precision: Array, row: int) -> Array:
    """The precision of the fit to the other runs, with zeros for this one."""
    found = precision - np.outer(precision[row], precision[row] / _diagonal(precision)[row])
    found[row] = found[:, row] = 0
    return found


def _diagonal(precision: Array) -> Array:
    return np.where(precision.diagonal() > 0, precision.diagonal(), np.inf)
