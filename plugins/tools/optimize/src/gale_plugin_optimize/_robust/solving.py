"""Finds the best design under scatter, by turns of sampling at one design and searching all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from gale import Array

from gale_plugin_optimize._robust.problem import RobustProblem
from gale_plugin_optimize._search import Search

_MOST_TURNS, _QUICK_TURNS, _MOST_THOROUGH = 14, 4, 2
_THOROUGH_SAMPLE, _QUICK_SAMPLE = 1024, 128
# In deviations of a margin, which is 3% of a probability of 0.001; and in spreads over the designs.
_NEARLY, _OF_THE_SPREAD = 0.01, 1e-4


class Solution(NamedTuple):
    """The `problem` is exact at `u`. If the design does not meet the limits, it has a `miss`."""

    u: Array
    goal: float
    miss: float
    spread: float
    problem: RobustProblem


def solve(problem: RobustProblem, start: Array, seed: int, thorough: bool) -> Solution:
    """The best of the designs at which it has sampled."""
    u = problem.region.snapped(start[None])[0]
    found: list[Solution] = []
    searches = _MOST_THOROUGH * thorough
    is_thorough = thorough
    for _ in range(_MOST_TURNS if thorough else _QUICK_TURNS):
        problem = problem.at(u)
        search = Search(problem, seed, _THOROUGH_SAMPLE if is_thorough else _QUICK_SAMPLE)
        scores = search.best_of(u[None])[1]
        tails = sum(map(len, problem.tails.values()))
        slack = np.append(_OF_THE_SPREAD * search.units[: -tails or None], [_NEARLY] * tails)
        miss = np.maximum(-(scores.margins + slack) / search.units, 0).sum()
        miss = float(np.nan_to_num(miss, nan=1e9, posinf=1e9)) if scores.allowed else np.inf
        found.append(Solution(u, float(scores.goals[0]), miss, float(search.spread[0]), problem))
        search.polish(u)
        u, scores = search.best(thorough=is_thorough)
        gain = found[-1].goal - scores.goals[0]
        is_still = np.array_equal(u, found[-1].u) or (
            not miss and gain < _OF_THE_SPREAD * search.spread[0]
        )
        searches -= is_thorough
        if is_still and (is_thorough or not searches):
            break
        is_thorough = is_still
    return min(found, key=lambda each: (each.miss, each.goal))
