"""A space-filling sample, differential evolution from its best points, then SLSQP.

Every point that is scored is remembered, and the answer is the best of them. So a stage that goes
astray loses nothing, and a later search under another cap starts from all that is known.
"""

from __future__ import annotations

import contextlib
import math
import warnings

import gale
import numpy as np

from gale_plugin_optimize._problem import Problem, Scores

Cap = tuple[int, float] | None
"""A goal's position, and the most that it may be."""

_SAMPLE, _MOST_TO_LIST = 4096, 20_000
_STEP, _TO_SPARE = 1e-4, 1e-7
_INFEASIBLE, _FORBIDDEN = 2, 4
# Generations of evolution; then the steps along the slopes, and the gain at which they end.
_CHEAP, _DEAR = (100, 80, 1e-9), (20, 25, 1e-6)
_STARTS, _MOST_NEIGHBOURS = 3, 16


class Search:
    """`spread` is how much each goal varies, and `units` each margin.

    One with the `size` of a smaller sample also searches for less long: its points are dear.
    """

    def __init__(self, problem: Problem, seed: int, size: int | None = None) -> None:
        from scipy.stats import qmc

        self._problem, self._region = problem, problem.region
        self._rng, levels = np.random.default_rng(seed), problem.region.levels
        self._is_listed = 0 < math.prod(levels.tolist()) <= _MOST_TO_LIST
        if self._is_listed:
            U = (np.array(list(np.ndindex(*levels)), dtype=float) + 0.5) / levels
        else:
            runs = self._region.places([t for t in problem.study.trials if t.counted])
            U = qmc.Sobol(len(levels), rng=self._rng).random(size or _sample(problem.study))
            U = np.vstack([U, runs[np.isfinite(runs).all(axis=1)][-(size or 1000) :]])
        self._generations, self._most_steps, self._close = _DEAR if size else _CHEAP
        self._seen: list[tuple[gale.Array, ...]] = []
        goals, margins, allowed = self._score(U)
        self._sampled = len(U)
        self._centre = (
            np.median(goals[allowed], axis=0) if allowed.any() else np.zeros(goals.shape[1])
        )
        self.spread, self.units = _spread(goals), _spread(margins)
        # These have no slope to follow, so evolution alone must find their edge.
        self._has_walls = not allowed.all()

    def best(
        self, goal: int = 0, cap: Cap = None, *, thorough: bool = True
    ) -> tuple[gale.Array, Scores]:
        """The best point and its scores. If none meets the limits, it is the closest."""
        if not self._is_listed:
            is_smooth = not (self._has_walls or self._region.levels.any())
            if thorough:
                self._evolve(
                    goal, cap, self._sampled, self._generations * (1 + 3 * self._has_walls)
                )
                for start in self._apart(goal, cap, self._sampled, _STARTS, 0.2):
                    self._polish(start, goal, cap)
            elif not is_smooth:
                self._evolve(goal, cap, None, 40)
            self._polish(self._leader(goal, cap)[0], goal, cap)
            self._try_neighbours(goal, cap, _MOST_NEIGHBOURS if thorough else 0)
        return self._leader(goal, cap)

    def polish(self, u: gale.Array) -> None:
        """Follow the slopes from this point too, for the first goal."""
        if not self._is_listed:
            self._polish(u, 0, None)

    def best_of(self, U: gale.Array) -> tuple[gale.Array, Scores]:
        """The same among these points alone, for the first goal."""
        scores = self._score(U)
        row = self._merit(scores, 0, None).argmin()
        return U[row], Scores(*(each[row] for each in scores))

    def _score(self, U: gale.Array) -> Scores:
        scores = self._problem.scores(U := self._region.snapped(U))
        self._seen.append((U, *scores))
        return scores

    def _known(self) -> tuple[gale.Array, Scores]:
        U, *scores = whole = tuple(map(np.concatenate, zip(*self._seen, strict=True)))
        self._seen = [whole]
        return U, Scores(*scores)

    def _margins(self, scores: Scores, cap: Cap) -> gale.Array:
        scaled = scores.margins / self.units
        if cap is not None:
            room = (cap[1] - scores.goals[:, cap[0]]) / self.spread[cap[0]]
            scaled = np.column_stack([scaled, room])
        return np.clip(np.nan_to_num(scaled, nan=-1e6), -1e6, 1e6)

    def _merit(self, scores: Scores, goal: int, cap: Cap) -> gale.Array:
        """Lower is better: feasible points by their goal, and then the others by their miss."""
        miss = np.maximum(-self._margins(scores, cap), 0).sum(axis=1)
        value = np.arctan(
            np.arcsinh((scores.goals[:, goal] - self._centre[goal]) / self.spread[goal])
        )
        merit = np.where(miss > 0, _INFEASIBLE + miss / (1 + miss), value)
        return np.where(scores.allowed, merit, _FORBIDDEN)

    def _leader(self, goal: int, cap: Cap) -> tuple[gale.Array, Scores]:
        U, scores = self._known()
        row = self._merit(scores, goal, cap).argmin()
        return U[row], Scores(*(each[row] for each in scores))

    def _apart(self, goal: int, cap: Cap, first: int | None, count: int, gap: float) -> gale.Array:
        """Good points that keep a gap from each other, from the `first` that were scored."""
        U, scores = self._known()
        left = U[np.argsort(self._merit(scores, goal, cap)[:first], kind="stable")]
        found: list[gale.Array] = []
        while len(left) and len(found) < count:
            found.append(left[0])
            left = left[np.abs(left - left[0]).max(axis=1) > gap]
        return np.array(found)

    def _evolve(self, goal: int, cap: Cap, first: int | None, generations: int) -> None:
        from scipy.optimize import differential_evolution

        n = len(self._region.axes)
        size = min(max(10 * n, 40), 120)
        parents = self._apart(goal, cap, first, size, 0.01)
        differential_evolution(
            lambda U: self._merit(self._score(U.T), goal, cap),
            [(0, 1)] * n,
            strategy="randtobest1bin",
            maxiter=generations,
            tol=0,
            atol=1e-6,
            recombination=0.9,
            init=np.vstack([parents, self._rng.random((size - len(parents), n))]),
            rng=self._rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def _polish(self, start: gale.Array, goal: int, cap: Cap) -> None:
        """Follow the slopes along the continuous inputs, with central differences in one batch."""
        from scipy.optimize import minimize

        free = self._region.levels == 0
        n, latest = int(free.sum()), {}

        def at(x: gale.Array) -> tuple[gale.Array, gale.Array]:
            """The goal and the margins, and their slopes."""
            if x.tobytes() not in latest:
                if not np.isfinite(x).all():
                    raise FloatingPointError
                U, steps = np.tile(start, (2 * n + 1, 1)), _STEP * np.eye(n)
                U[:, free] = X = np.clip(np.vstack([x, x + steps, x - steps]), 0, 1)
                scores = self._score(U)
                if not np.isfinite(value := scores.goals[:, goal] / self.spread[goal]).all():
                    raise FloatingPointError
                F = np.column_stack([value, self._margins(scores, cap) - _TO_SPARE])
                widths = np.diag(X[1 : n + 1] - X[n + 1 :])
                latest[x.tobytes()] = F[0], (F[1 : n + 1] - F[n + 1 :]).T / widths
            if len(latest) > self._most_steps:
                raise FloatingPointError
            return latest[x.tobytes()]

        if not n:
            return
        limits = {"type": "ineq", "fun": lambda x: at(x)[0][1:], "jac": lambda x: at(x)[1][1:]}
        with contextlib.suppress(FloatingPointError), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            end = minimize(
                lambda x: at(x)[0][0],
                start[free],
                method="SLSQP",
                jac=lambda x: at(x)[1][0].copy(),
                bounds=[(0, 1)] * n,
                constraints=[limits] if len(self.units) or cap else [],
                options={"maxiter": 40, "ftol": self._close},
            )
            at(end.x)

    def _try_neighbours(self, goal: int, cap: Cap, polishes: int) -> None:
        """Other discrete values nearby, with the continuous inputs following, while that helps."""
        levels = self._region.levels
        stride = np.where(levels, 1 / np.maximum(levels, 1), 0)
        for _ in range(10 if levels.any() else 0):
            u = self._leader(goal, cap)[0]
            self._score(
                u
                + stride
                * self._rng.integers(-2, 3, (min(5 ** int((levels > 0).sum()) * 4, 1000), len(u)))
            )
            moves = [
                (j, place)
                for j, axis in enumerate(self._region.axes.values())
                for place in (
                    np.arange(0.5, axis.levels) * stride[j]
                    if isinstance(axis.variable, gale.Choice)
                    else (u[j] - stride[j], u[j] + stride[j])
                )
                if 0 < place < 1 and abs(place - u[j]) > stride[j] / 2
            ]
            for j, place in moves[:polishes]:
                self._polish(np.where(np.arange(len(u)) == j, place, u), goal, cap)
            polishes = max(polishes - len(moves), 0)
            if np.array_equal(self._leader(goal, cap)[0][levels > 0], u[levels > 0]):
                break


def _sample(study: gale.Study) -> int:
    """A long array is slow to predict."""
    return _SAMPLE // 4 if any((d.size or 1) > 50 for d in study.declared.values()) else _SAMPLE


def meets(scores: Scores) -> bool:
    """Whether one point is allowed and within the limits."""
    return bool(scores.allowed and (scores.margins >= 0).all())


def _spread(values: gale.Array) -> gale.Array:
    """Each column's interquartile range, or failing that its whole range, or 1."""
    found = []
    for column in values.T:
        finite = column[np.isfinite(column)]
        least, low, high, most = np.quantile(finite, [0, 0.25, 0.75, 1]) if len(finite) else [0] * 4
        found.append(high - low if high - low > 1e-6 * (most - least) else (most - least) or 1.0)
    return np.array(found)
