"""Turns a search's result into an answer with its warnings, or says why there is none."""

from __future__ import annotations

import attrs
import gale
import numpy as np
from gale import kit
from gale_plugin_quantities import Forecast, cautions

from gale_plugin_optimize._design import Design, Estimate, columns, predicted
from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._search import Search, meets

_NEAR = 0.02


@kit.progress("searching for the best design")
def best_predicted(problem: Problem, seed: int) -> tuple[Design, list[str]]:
    """The best design at the confidence; or else the likeliest, with a note."""
    u, scores = Search(problem, seed).best()
    u = u if meets(scores) else likeliest(problem, seed)[0]
    design = predicted(problem, problem.region.params(u))
    least = min(design.limits, key=design.limits.__getitem__, default=None)
    if meets(scores) or least is None:
        return design, []
    words = "No design reaches the confidence, so this one is the likeliest to meet the limits:"
    return design, [f"{words} {design.limits[least]:.1%} for {least}. Make more runs."]


def likeliest(problem: Problem, seed: int) -> tuple[gale.Array, float]:
    """The design that is likeliest to meet the limits, and by how many deviations it does."""
    relaxed = attrs.evolve(problem, seeks_likeliest=bool(problem.z))
    u, scores = Search(relaxed, seed).best()
    if not meets(scores) and problem.is_cautious and problem.failures.exist:
        return likeliest(attrs.evolve(problem, is_cautious=False), seed)
    return require(problem, u, scores), -float(scores.goals[0])


def require(problem: Problem, u: gale.Array, scores: Scores) -> gale.Array:
    """The point, which must meet the limits."""
    if meets(scores):
        return u
    if not scores.allowed:
        raise gale.GaleError(
            "No design was found that keeps to the study's constraints, lies where runs succeed, "
            "and gives the goal and limits a value. Fix fewer inputs, or check the goal."
        )
    study, params = problem.study, problem.region.params(u)
    forecast = Forecast.of(study, columns(params), problem.names, problem.names)
    missed = [each for each in problem.limits if not each.holds(forecast)[0]]
    missed = missed or problem.limits
    names = dict.fromkeys(k for limit in missed for k in limit.names if k in study.outputs)
    values = [f"{k} = {v[0]:.5g}" for k in names if (v := forecast.values[k]).ndim == 1]
    place = [f"{k} = {v:.5g}" if isinstance(v, float) else f"{k} = {v}" for k, v in params.items()]
    remedy = "Loosen a limit, fix fewer inputs, or widen the bounds."
    raise gale.GaleError(
        f"No design is predicted to meet the limits. The closest misses "
        f"{' and '.join(limit.text for limit in missed)}, with {', '.join(values + place)}. "
        + " ".join([remedy, *cautions(study, names)])
    )


def settle(problem: Problem, design: Design, notes: list[str]) -> Design:
    """The design with all that there is to say against it."""
    study, region = problem.study, problem.region
    doubts = [k for k in dict.fromkeys(problem.names) if _is_doubted(study, k)]
    if design.source == "simulated":
        if doubts:
            notes = [*notes, *cautions(study, doubts)]
            notes.append("These figures are simulated, but a better design may have been missed.")
        return attrs.evolve(design, warnings=notes)
    notes = [*notes, *cautions(study, study.outputs)]
    u = region.places([gale.Trial(0, design.inputs)])
    steps = _NEAR * np.eye(u.shape[1])[region.levels == 0]
    around = region.columns(np.clip(np.vstack([u, u + steps, u - steps]), 0, 1))
    void = problem.failures.possible(around)
    void[0] |= problem.failures.may_reach(design.inputs)
    if void[0]:
        notes.append(
            "The design lies at the edge of a region where runs fail or lack an output, and may "
            "have no result. Confirm it with a run."
        )
    elif void.any():
        notes.append(
            "The design keeps clear of the edge of a region where runs fail or lack an output. "
            "Confirm it with runs, which may find a better one nearer that edge."
        )

    def judged(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        return {k: attrs.evolve(e, trusted=e.trusted and not void[0]) for k, e in estimates.items()}

    design = attrs.evolve(design, outputs=judged(design.outputs), goals=judged(design.goals))
    return attrs.evolve(design, warnings=notes, trusted=not (doubts or void[0]))


def _is_doubted(study: gale.Study, name: str) -> bool:
    return name in study.outputs and not study.accuracy()[name].trusted
