"""Turns a search's result into an answer with its warnings, or says why there is none."""

from __future__ import annotations

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Forecast, cautions

from gale_plugin_optimize._design import Design, columns
from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._search import Search, meets

_NEAR = 0.02


def likeliest(problem: Problem, seed: int) -> tuple[gale.Array, float]:
    """The design that is likeliest to meet the limits, and by how many deviations it does."""
    relaxed = attrs.evolve(problem, seeks_likeliest=bool(problem.z))
    u, scores = Search(relaxed, seed).best()
    return require(problem, u, scores), -float(scores.goals[0])


def short_of_confidence(design: Design) -> list[str]:
    least = min(design.limits, key=design.limits.__getitem__, default=None)
    words = "No design reaches the confidence, so this one is the likeliest to meet the limits:"
    return [f"{words} {design.limits[least]:.1%} for {least}. Make more runs."] if least else []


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
    if design.source == "simulated":
        if doubts := [k for k in dict.fromkeys(problem.names) if _is_doubted(study, k)]:
            notes = [*notes, *cautions(study, doubts)]
            notes.append("These figures are simulated, but a better design may have been missed.")
        return attrs.evolve(design, warnings=notes)
    notes = [*notes, *cautions(study, study.outputs)]
    u = region.places([gale.Trial(0, design.inputs)])
    steps = _NEAR * np.eye(u.shape[1])[region.levels == 0]
    around = region.columns(np.clip(np.vstack([u, u + steps, u - steps]), 0, 1))
    if np.any(study.fails(around) | problem.gaps(around)):
        notes.append(
            "The design lies at the edge of a region where runs fail or lack an output, and that "
            "edge is only roughly known. Confirm it with a run."
        )
    return attrs.evolve(design, warnings=notes)


def _is_doubted(study: gale.Study, name: str) -> bool:
    return name in study.outputs and not study.accuracy()[name].trusted
