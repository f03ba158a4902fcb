"""A front of any number of goals on the surrogate: differential evolution with Pareto sorting."""

from __future__ import annotations

from collections.abc import Callable

import moocore
import numpy as np
from gale import Array

from gale_plugin_optimize._problem import Problem

_SAMPLE, _SIZE, _CHILDREN = 1024, 200, 200
_SHARPNESS, _TO_BREAK_TIES = 100.0, 1e-4


def evolved(
    problem: Problem, known: Array, rng: np.random.Generator, generations: int
) -> tuple[Array, Array]:
    """Points that meet the limits and that no other beats, with their goals. There may be none."""
    from scipy.stats import qmc

    region, dimension = problem.region, len(problem.region.axes)
    U = region.snapped(np.vstack([known, qmc.Sobol(dimension, rng=rng).random(_SAMPLE)]))
    goals, misses = _scored(problem, U)
    for generation in range(generations + 1):
        rows = _survivors(U, goals, misses)
        U, goals, misses = U[rows], goals[rows], misses[rows]
        if generation < generations:
            children = region.snapped(_children(U, rng))
            U, (own, missed) = np.vstack([U, children]), _scored(problem, children)
            goals, misses = np.vstack([goals, own]), np.append(misses, missed)
    U, goals = U[misses == 0], goals[misses == 0]
    best = moocore.is_nondominated(goals) if len(U) else np.zeros(0, bool)
    return U[best], goals[best]


def spread_out(goals: Array, count: int) -> list[int]:
    """The best in each goal, and then whichever is farthest from those chosen so far."""
    scaled = (goals - goals.min(axis=0)) / extent(goals)
    ends = (scaled + _TO_BREAK_TIES * scaled.sum(axis=1, keepdims=True)).argmin(axis=0)
    rows = list(dict.fromkeys(ends.tolist()))[:count]
    gaps = ((scaled[:, None] - scaled[rows]) ** 2).sum(axis=2).min(axis=1)
    while len(rows) < count and gaps.max() > 0:
        rows.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((scaled - scaled[rows[-1]]) ** 2).sum(axis=1))
    return rows


def extent(goals: Array) -> Array:
    return np.maximum(np.ptp(goals, axis=0), 1e-9 * np.abs(goals).max(axis=0) + 1e-100)


def aim(goals: Array, row: int) -> Callable[[Array], Array]:
    """One goal, near 1, whose best design is the point of the true front next to this one."""
    from scipy.special import logsumexp

    size, is_end = extent(goals), goals[row] == goals.min(axis=0)
    if is_end.any():
        weights = np.where(is_end, 1.0, _TO_BREAK_TIES) / size
        return lambda found: 1 + (found - goals[row]) @ weights
    return lambda found: 1 + logsumexp(_SHARPNESS * (found - goals[row]) / size, 1) / _SHARPNESS


def _scored(problem: Problem, U: Array) -> tuple[Array, Array]:
    goals, margins, allowed = problem.scores(U)
    misses = np.arctan(np.maximum(-np.nan_to_num(margins, nan=-np.inf), 0)).sum(axis=1)
    return goals, np.where(allowed, misses, np.inf)


def _survivors(U: Array, goals: Array, misses: Array) -> Array:
    """Front by front, with the last thinned evenly. Those that miss a limit fill what is left."""
    rows = np.unique(U, axis=0, return_index=True)[1]
    passed, kept = rows[misses[rows] == 0], list[int]()
    ranks = moocore.pareto_rank(goals[passed]) if len(passed) else np.zeros(0)
    for rank in np.unique(ranks):
        own, room = passed[ranks == rank], _SIZE - len(kept)
        kept += (own if len(own) <= room else own[spread_out(goals[own], room)]).tolist()
        if len(kept) >= _SIZE // 4:
            return np.array(kept)
    others = rows[misses[rows] > 0]
    return np.append(kept, others[np.argsort(misses[others])][: _SIZE // 4]).astype(int)


def _children(U: Array, rng: np.random.Generator) -> Array:
    """Steps of all sizes, since a front is both sought and refined."""
    parents, a, b = U[rng.integers(len(U), size=(3, _CHILDREN))]
    sizes = np.exp(rng.uniform(np.log(0.02), 0, (2, _CHILDREN, 1)))
    jumps = rng.normal(size=parents.shape) * (
        rng.random(parents.shape) < 0.5 / max(U.shape[1], 1) + 0.1
    )
    return np.asarray(
        parents + sizes[0] * (a - b) * (rng.random(parents.shape) < 0.8) + sizes[1] ** 2 * jumps
    )
