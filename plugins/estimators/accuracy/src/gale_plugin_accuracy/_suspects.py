"""Finds results that look wrong.

A wild result ruins the surrogate that would have to find it. So the test uses a plain spline, with
nothing to fit, from which the worst results are taken out one by one.
"""

from __future__ import annotations

import numpy as np
from gale import Array
from gale.kit import squared_distances

_FEWEST_RUNS, _MOST_AT_ONCE = 8, 800
_MOST_SUSPECTS = 8
# A suspect's error is this many times the largest of the other runs'.
_STANDS_OUT = 10.0
# No peak is this many times as high as all else varies.
_ABSURD = 1e4
_HUGE = 1e15


def suspect_rows(X: Array, y: Array) -> list[int]:
    marked = _repeated_marks(y)
    found, others = np.flatnonzero(marked).tolist(), np.flatnonzero(~marked)
    parts = -(-len(others) // _MOST_AT_ONCE)
    for rows in (others[part::parts] for part in range(parts)):
        if len(rows) >= max(_FEWEST_RUNS, X.shape[1] + 5):
            found += rows[_suspects(X[rows], y[rows])].tolist()
    return sorted(found)


def _repeated_marks(y: Array) -> Array:
    """Huge results that come again and again and dwarf all others, such as a solver's 1e20."""
    _, which, counts = np.unique(y, return_inverse=True, return_counts=True)
    marked = (counts[which] > 1) & (np.abs(y) >= _HUGE)
    others = np.abs(y[~marked])
    return marked & (np.abs(y) / _ABSURD > others.max()) if others.any() else marked & False


def _suspects(X: Array, y: Array) -> list[int]:
    distances = np.sqrt(squared_distances(X, X))
    precision = spline_precision(X, distances)
    rows, misfit, noise = _outliers(precision, y)
    others = np.delete(y, rows)
    if rows and ((others > 0).all() or (others < 0).all()):
        # An output that spans decades has its tail in the largest results, and those are fine.
        sizes = np.maximum(y * np.sign(others[0]), 1e-6 * np.abs(others).min())
        wild = _outliers(precision, np.log(sizes), _STANDS_OUT / 3)[0]
        rows = [row for row in rows if row in wild]
    np.fill_diagonal(distances, np.inf)

    def is_peak(row: int) -> bool:
        """Whether a run close by rises the same way."""
        near = np.argsort(distances[row])[:2]
        echoes = misfit[near] * np.sign(misfit[row]) > max(3 * noise, 0.02 * abs(misfit[row]))
        absurd = np.ptp(others) and abs(misfit[row]) > _ABSURD * np.ptp(others)
        return bool(echoes.any() and not absurd)

    # A threshold, where most results are equal and a few are not, is no fault either.
    flat = np.mean(y == np.median(y)) > 0.5
    return [row for row in rows if not is_peak(row) and not (flat and abs(y[row]) < _HUGE)]


def spline_precision(X: Array, distances: Array) -> Array:
    """P, such that (P y)ᵢ / Pᵢᵢ is the leave-one-out error of a cubic spline with a trend."""
    trend = np.column_stack([np.ones(len(X)), X])
    ridges = np.append(np.full(len(X), 1e-5), np.full(trend.shape[1], -1e-6))
    system = np.block([[distances**3, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    return np.linalg.inv(system + np.diag(ridges))[: len(X), : len(X)]


def _outliers(
    precision: Array, y: Array, factor: float = _STANDS_OUT
) -> tuple[list[int], Array, float]:
    """The rows that stand out; each row's error without them; and the largest of the rest."""
    y = np.clip(y, -1e150, 1e150)
    y = y - np.median(y)
    P, kept, taken = precision.copy(), np.ones(len(y), dtype=bool), []
    found: tuple[list[int], Array, float] = ([], y, 0.0)
    floor, guesses = 1e-3 * float(np.median(np.abs(y))), np.empty((0, len(y)))
    for _ in range(min(_MOST_SUSPECTS, len(y) // 8)):
        diagonal = np.maximum(P.diagonal(), 1e-300)
        row = int(np.argmax(kept * np.abs(P @ (y * kept)) / np.sqrt(diagonal)))
        # Each taken run's prediction is kept as weights on the runs that are left.
        guess = -P[row] / diagonal[row]
        guesses = np.vstack([guesses + np.outer(guesses[:, row], guess), guess])
        P -= np.outer(P[row], P[row] / diagonal[row])
        kept[row] = False
        taken.append(row)
        misfit = np.divide(P @ (y * kept), P.diagonal(), out=0 * y, where=kept & (P.diagonal() > 0))
        noise = max(float(np.abs(misfit).max()), floor)
        misfit[taken] = y[taken] - guesses @ (y * kept)
        if np.abs(misfit[taken]).min() > factor * noise:
            found = (list(taken), misfit, noise)
    return found
