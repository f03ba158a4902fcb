"""Simulates the best design, refits, and repeats while that promises a gain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Confirmation, Forecast

from gale_plugin_optimize._answer import require, settle
from gale_plugin_optimize._design import Attempt, Design, columns, predicted
from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._runs import Runs
from gale_plugin_optimize._search import Search, meets

_WORTH_A_RUN = 1e-3

_Rounding = Callable[[dict[str, Any]], dict[str, Any]]


def confirm(
    problem: Problem,
    confirmation: Confirmation,
    seed: int,
    callback: Callable[[Attempt], object] | None,
) -> Design:
    region, attempts, rounded = problem.region, list[Attempt](), confirmation.as_taken
    taken = rounded(region.params(np.full(len(region.axes), 0.5)))
    region.fixed |= {name: taken[name] for name in region.fixed}
    if confirmation.pending:
        confirmation.simulate(
            []
        )  # the next design is chosen with the result of an interrupted call
    runs = Runs(problem)
    u, gain = _next(problem, runs, rounded, seed)
    while u is not None and len(attempts) < confirmation.most:
        expected = predicted(problem, region.params(u))
        (trial,) = confirmation.simulate([expected.inputs])
        runs = Runs(problem)
        attempts.append(runs.attempt(trial, expected))
        if callback is not None:
            callback(attempts[-1])
        problem = _learn(problem, runs, trial, u, sum(a.failure is not None for a in attempts))
        u, gain = _next(problem, runs, rounded, seed)
    failed = ", ".join(str(a.run) for a in attempts if a.failure is not None)
    notes = [f"Designs that promised more gave no result, in run {failed}."] * bool(failed)
    if u is not None and not any(a.failure is None and not a.missed for a in attempts):
        design = predicted(problem, region.params(u))
        note = "This design is predicted, and not confirmed: no new run met every limit."
        if runs.best is not None:
            value = runs.goals[runs.best] * problem.signs[0]
            note += f" The best run that does is {runs.trials[runs.best].id}, with {value:.6g}."
        notes = [note]
    else:
        assert runs.best is not None
        design = runs.design(runs.best)
        if u is not None:
            notes.append(f"The surrogate expects to better the goal by {gain:.2g}. Confirm more.")
    return settle(problem, attrs.evolve(design, attempts=attempts), notes)


def _next(
    problem: Problem, runs: Runs, rounded: _Rounding, seed: int
) -> tuple[gale.Array | None, float]:
    """The point to run next, or None if a run is as good; and its expected gain on the best run.

    It keeps a margin for as long as that gains anything. But a margin holds the search to where the
    runs are, so then it goes by the mean alone.
    """
    region = problem.region
    missed = [(u, 1e-9) for u in region.places(runs.missed)]
    problem = attrs.evolve(problem, shunned=problem.shunned + missed)
    for z in dict.fromkeys([problem.z, 0.0]):
        search = Search(attrs.evolve(problem, z=z), seed)
        u, scores = _as_taken(problem, search, rounded, seed)
        if not meets(scores):
            continue
        if runs.best is None:
            return u, np.inf
        best, spread = runs.goals[runs.best], search.spread[0]
        gain = float(best - scores.goals[0])
        is_run = (np.abs(region.places(runs.trials) - u) < 1e-6).all(axis=1)
        is_new = not (is_run & region.holds(runs.trials)).any()
        if is_new and gain > _WORTH_A_RUN * np.clip(abs(best), 0.01 * spread, spread):
            return u, gain
    if runs.best is None:
        require(problem, u, scores)
    return None, 0.0


def _as_taken(
    problem: Problem, search: Search, rounded: _Rounding, seed: int
) -> tuple[gale.Array, Scores]:
    """The best point; or if the simulator's templates round it, the best nearby that they keep."""
    region, (u, scores) = problem.region, search.best()
    if rounded(region.params(u)) == region.params(u):
        return u, scores
    radii = np.append(0, np.geomspace(1e-6, 0.1, 600))[:, None]
    near = region.snapped(u + radii * np.random.default_rng(seed).normal(size=(len(radii), len(u))))
    U = region.places([gale.Trial(0, rounded(region.params(each))) for each in near])
    U = U[np.isfinite(U).all(axis=1)]
    return search.best_of(U) if len(U) else (u, scores)


def _learn(
    problem: Problem, runs: Runs, trial: gale.Trial, u: gale.Array, failures: int
) -> Problem:
    """Keep away from a failure. After a miss, leave room for what the refit did not take up."""
    row = runs.row(trial.id)
    if row is None or not np.isfinite([runs.goals[row], *runs.margins[row]]).all():
        return attrs.evolve(problem, shunned=[*problem.shunned, (u, 0.03 * max(failures, 1))])
    refitted = Forecast.of(problem.study, columns(trial.params), problem.names)
    miss = np.maximum(-runs.margins[row], 0)
    unlearnt = np.clip(problem.evaluate(refitted)[1][0] - runs.margins[row], 0, 10 * miss)
    return attrs.evolve(problem, slack=np.nan_to_num(unlearnt) + 0.05 * miss)
