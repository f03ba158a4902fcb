"""The trade-off between two goals, by minimising one under a cap on the other."""

from __future__ import annotations

import itertools

import gale
import numpy as np

from gale_plugin_optimize._answer import require
from gale_plugin_optimize._problem import Problem
from gale_plugin_optimize._search import Search, meets

_SAME = 1e-4


def front(problem: Problem, search: Search, count: int) -> list[gale.Array]:
    """Up to `count` points that no other beats in both goals, the best in the first goal first.

    Each new point halves the longer side of the widest gap. A cap that brings nothing new shows
    half of that side to be empty, which is how breaks and discrete fronts come to an end.
    """
    points: list[tuple[gale.Array, gale.Array]] = []
    for goal in (0, 1):
        u, scores = search.best(goal)
        require(problem, u, scores)
        cap = goal, scores.goals[goal] + 1e-6 * search.spread[goal]
        # Of the designs that tie in this goal, take the best in the other.
        other, own = search.best(1 - goal, cap, thorough=False)
        gains = (scores.goals - own.goals)[1 - goal] > 10 * _SAME * search.spread[1 - goal]
        points.append((own.goals, other) if gains else (scores.goals, u))
    extent = np.maximum(np.abs(points[0][0] - points[1][0]), _SAME * search.spread)
    points, empty = _undominated(points, extent), dict[tuple[int, float], float]()
    for _ in range(3 * count):
        gaps = []
        for (a, _), (b, _) in itertools.pairwise(points):
            lows, highs = np.minimum(a, b), np.maximum(a, b)
            starts = np.array([empty.get((goal, low), low) for goal, low in enumerate(lows)])
            sides = np.maximum(highs - starts, 0) / extent
            goal = int(sides.argmax())
            gaps.append((sides.sum(), goal, lows[goal], (starts[goal] + highs[goal]) / 2))
        if len(points) >= count or not gaps or max(gaps)[0] < 20 * _SAME:
            break
        _, goal, low, middle = max(gaps)
        u, scores = search.best(1 - goal, (goal, middle), thorough=False)
        if scores.goals[goal] - low < 10 * _SAME * extent[goal]:
            empty[goal, low] = middle
        if meets(scores):
            points = _undominated([*points, (scores.goals, u)], extent)
    return [u for _, u in points]


def _undominated(
    points: list[tuple[gale.Array, gale.Array]], extent: gale.Array
) -> list[tuple[gale.Array, gale.Array]]:
    kept: list[tuple[gale.Array, gale.Array]] = []
    for goals, u in sorted(points, key=lambda point: tuple(point[0])):
        if not kept or goals[1] < kept[-1][0][1] - _SAME * extent[1]:
            kept.append((goals, u))
    return kept
