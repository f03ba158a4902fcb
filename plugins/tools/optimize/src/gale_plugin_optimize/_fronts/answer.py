"""The designs of a trade-off: predicted, simulated, or under scatter."""

from __future__ import annotations

from operator import itemgetter

import attrs
import gale
import moocore
import numpy as np
from gale import Array, kit
from gale_plugin_quantities import cautions, is_noisy

from gale_plugin_optimize._answer import likeliest, settle
from gale_plugin_optimize._campaign import Campaign
from gale_plugin_optimize._design import Design, predicted
from gale_plugin_optimize._fronts.evolution import aim, evolved, extent, spread_out
from gale_plugin_optimize._fronts.runs import FrontChooser
from gale_plugin_optimize._fronts.two_goals import front
from gale_plugin_optimize._problem import Problem
from gale_plugin_optimize._robust.answer import best_on_the_surrogate, decided_by_runs, design_at
from gale_plugin_optimize._robust.problem import RobustProblem
from gale_plugin_optimize._robust.solving import solve
from gale_plugin_optimize._runs import Runs
from gale_plugin_optimize._search import Search, meets

_GENERATIONS, _UNDER_SCATTER, _SAME = 80, 30, 1e-4
_PREDICTED, _ROBUST, _LARGE_GAIN = 15, 7, 0.005


@kit.progress("searching for the front")
def predicted_front(problem: Problem, count: int | None, seed: int) -> list[Design]:
    search, notes, count = Search(problem, seed), [], count or _PREDICTED
    if not meets(search.best()[1]):
        u, room = likeliest(problem, seed)
        is_clear = not problem.failures.barred(problem.region.columns(u[None]), True)[0]
        problem = attrs.evolve(problem, z=max(room, 0) / 2 * bool(problem.z), is_cautious=is_clear)
        search = Search(problem, seed)
        search.best_of(u[None])
        notes = [
            "No design reaches the confidence. These are among the likeliest, each with its own."
        ]
    if len(problem.goals) == 2:
        found = front(problem, search, count)
    else:
        ends = np.array([search.best(goal)[0] for goal in range(len(problem.goals))])
        U, goals = evolved(problem, ends, np.random.default_rng(seed), _GENERATIONS)
        found = [_polished(problem, U, goals, row, seed) for row in spread_out(goals, count)]
    designs = [predicted(problem, problem.region.params(u)) for u in found]
    kept = designs if len(problem.goals) == 2 else _undominated(problem, designs, search.spread)
    return [settle(problem, design, notes) for design in kept]


def simulated_front(
    problem: Problem, count: int | None, campaign: Campaign, seed: int
) -> list[Design]:
    """The runs that meet the limits and that no other beats. A noisy run proves nothing."""
    campaign.run(chooser := FrontChooser(problem, seed), campaign.left)
    study, problem = problem.study, attrs.evolve(problem)
    outputs = [name for name in study.outputs if name in problem.names]
    if noisy := [name for name in outputs if is_noisy(study, name)]:
        note = (
            f"One run cannot confirm {' and '.join(noisy)}, which is noisy. These designs are "
            "predicted from all the runs."
        )
        designs = predicted_front(problem, count, seed)
        return [attrs.evolve(each, warnings=[note, *each.warnings]) for each in designs]
    if not len(rows := np.flatnonzero((runs := Runs(problem)).passed)):
        raise gale.GaleError(
            " ".join(
                [
                    "No run has met every limit. Confirm more, or loosen a limit.",
                    *cautions(study, outputs),
                ]
            )
        )
    rows = rows[moocore.is_nondominated(runs.every_goal[rows])]
    rows = rows[spread_out(runs.every_goal[rows], count)] if count else rows
    rows = rows[np.lexsort(runs.every_goal[rows].T[::-1])]
    gain = chooser.promising([])[1].max(initial=0)
    note = f"One more run is expected to add {gain:.1%} to what this front covers. Confirm more."
    return [
        settle(problem, runs.design(int(row)), [note] * bool(gain > _LARGE_GAIN)) for row in rows
    ]


@kit.progress("searching for the front")
def robust_front(
    problem: RobustProblem, count: int | None, campaign: Campaign | None, seed: int
) -> list[Design]:
    """Each design is the answer to a question of its own, with an equal share of the runs."""
    start, ends, tails = np.full(len(problem.region.axes), 0.5), [], []
    for goal in range(len(problem.goals)):
        alone = attrs.evolve(problem, aim=itemgetter((slice(None), goal)))
        if campaign is not None:  # it may take runs before any design meets the limits
            decided_by_runs(alone, start, campaign, campaign.left // (4 * len(problem.goals)), seed)
        end = best_on_the_surrogate(attrs.evolve(alone, z=0.0), start, seed)[0]
        ends.append(end.u)
        tails.append(end.problem.tails)
    pooled = {limit.text: [own[limit.text][0] for own in tails] for limit in problem.chances}
    rough = attrs.evolve(end.problem, aim=None, tails=pooled)
    U, goals = evolved(rough, np.array(ends), np.random.default_rng(seed), _UNDER_SCATTER)
    U = np.vstack([ends, U])
    goals = np.vstack([rough.scores(np.array(ends)).goals, goals])
    is_best = moocore.is_nondominated(goals)
    U, goals = U[is_best], goals[is_best]
    found, rows = [], spread_out(goals, count or _ROBUST)
    for done, row in enumerate(rows):
        own = attrs.evolve(problem, aim=aim(goals, row))
        if campaign is not None:
            found.append(
                decided_by_runs(own, U[row], campaign, campaign.left // (len(rows) - done), seed)
            )
            continue
        best, notes = solve(own, U[row], seed, thorough=False), list[str]()
        best, notes = best_on_the_surrogate(own, best.u, seed) if best.miss else (best, notes)
        found.append((problem.region.params(best.u), notes))
    designs = [design_at(problem, params, seed, notes) for params, notes in found]
    return _undominated(problem, designs, extent(goals))


def _polished(problem: Problem, U: Array, goals: Array, row: int, seed: int) -> Array:
    search = Search(attrs.evolve(problem, aim=aim(goals, row)), seed, 32)
    search.best_of(U[row][None])
    return search.best(thorough=False)[0]


def _undominated(problem: Problem, designs: list[Design], spread: Array) -> list[Design]:
    """In order of the first goal. Of designs that hardly differ, one is kept."""
    goals = np.array([[goal.mean for goal in each.goals.values()] for each in designs])
    goals = np.round(np.nan_to_num(goals * problem.signs / spread / _SAME, nan=1e100))
    is_best = moocore.is_nondominated(goals)
    return [designs[row] for row in np.lexsort(goals.T[::-1]) if is_best[row]]
