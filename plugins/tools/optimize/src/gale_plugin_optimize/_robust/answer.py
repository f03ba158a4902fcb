"""The design under scatter, with the failure probabilities that `propagate` gives for it."""

from __future__ import annotations

import warnings
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array, kit
from gale_plugin_propagate import propagate
from gale_plugin_quantities import Forecast, Limit, cautions, is_noisy

from gale_plugin_optimize._campaign import Campaign
from gale_plugin_optimize._design import Design, Failure, columns, described
from gale_plugin_optimize._robust.problem import RobustProblem
from gale_plugin_optimize._robust.runs import RobustChooser
from gale_plugin_optimize._robust.solving import Solution, solve
from gale_plugin_optimize._runs import results_of, run_at

_SAMPLES, _PRECISION = 32_768, 0.2
# Shares of the allowed probability: one that is negligible, and the most that passes a check.
_NEGLIGIBLE, _PASSES = 0.1, 1.05
# Without an allowed probability, this share of the scatter may lie beyond the bounds.
_BEYOND = 1e-3
_MOST_CHECKS = 3
# A design that goes by the mean alone meets a limit with a confidence of about a half.
_LIKELY = 0.4


@kit.progress("searching under the scatter")
def best_on_the_surrogate(
    problem: RobustProblem, start: Array, seed: int
) -> tuple[Solution, list[str]]:
    """At the confidence; or else by the mean, with a note."""
    if not (sure := solve(problem, start, seed, thorough=True)).miss:
        return sure, []
    mean = solve(attrs.evolve(problem, z=0.0, is_cautious=False), sure.u, seed, thorough=True)
    if mean.miss:
        raise gale.GaleError(_refusal(mean))
    return mean, ["No design reaches the confidence, so this one goes by the prediction alone."]


def decided_by_runs(
    problem: RobustProblem, start: Array, campaign: Campaign, most: int, seed: int
) -> tuple[dict[str, Any], list[str]]:
    """With up to `most` runs: to find the design, to simulate it, and to test its probabilities."""
    spare = max(campaign.left - most, 0)
    for _ in range(_MOST_CHECKS):
        chooser = RobustChooser(problem, start, seed, campaign.workers)
        campaign.run(chooser, campaign.left - spare - 1)
        problem = attrs.evolve(problem)
        best, notes = best_on_the_surrogate(
            problem, chooser.best.u if chooser.best else start, seed
        )
        params, start = campaign.as_taken(problem.region.params(best.u)), best.u
        if campaign.left > spare:
            campaign.simulate(params)
        if not chooser.is_settled:
            return params, [*notes, "The runs ended before the design had settled. Confirm more."]
        missed = {
            text for each in campaign.attempts if each.inputs == params for text in each.missed
        }
        holds = missed.isdisjoint(limit.text for limit in problem.limits)
        if (
            holds and _passes(problem, params, campaign, spare, seed)
        ) or campaign.left <= spare + 1:
            break
    return params, notes


def _passes(
    problem: RobustProblem, params: dict[str, Any], campaign: Campaign, spare: int, seed: int
) -> bool:
    """Runs along the edge of each limit that matters, until its probability is trusted."""
    allowed, found = problem.failure or 0.0, failures(problem, params, seed)
    doubted = [
        limit
        for limit in problem.chances
        if (own := found[limit.text]).high > _NEGLIGIBLE * allowed
        and not (own.trusted and own.high < 1.5 * allowed)
    ]
    if doubted and campaign.left > spare and not _beyond_the_bounds(problem, params):
        options = campaign.options | {"confirm": campaign.left - spare, "precision": _PRECISION}
        options["callback"] = campaign.report
        found |= failures(problem, params, seed, doubted, **options)
        campaign.report()
    return all(found[limit.text].value <= _PASSES * allowed for limit in problem.chances)


def failures(
    problem: RobustProblem,
    params: dict[str, Any],
    seed: int,
    limits: list[Limit] | None = None,
    **options: Any,
) -> dict[str, Failure]:
    """For each limit that single parts can break."""
    plain = [k for k in problem.limits if not k.statistics and not any(k.equalities)]
    if not (texts := [limit.text for limit in limits or (*problem.chances, *plain)]):
        return {}
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        options |= {"around": params, "samples": _SAMPLES, "seed": seed}
        found = propagate(problem.study, problem.scatter.given, texts, **options).limits
    return {
        text: Failure(1 - own.probability, 1 - own.high, 1 - own.low, own.trusted)
        for text, own in found.items()
    }


@kit.progress("judging the design")
def design_at(
    problem: RobustProblem, params: dict[str, Any], seed: int, notes: list[str]
) -> Design:
    """With all that there is to say against it."""
    study, problem = problem.study, attrs.evolve(problem)
    outputs = [name for name in problem.names if name in study.outputs]
    nominal = Forecast.of(study, columns(params), study.outputs, study.outputs)
    run = None if any(is_noisy(study, name) for name in outputs) else run_at(study, params)
    if run is not None:
        exact = {k: own for k, own in results_of(study, run).items() if not is_noisy(study, k)}
        errors = {name: own for name, own in nominal.errors.items() if name not in exact}
        nominal = Forecast(nominal.values | exact, errors)
    whole = attrs.evolve(problem, limits=[*problem.limits, *problem.chances])
    design = described(whole, params, attrs.evolve(problem.in_full(nominal), simulated=bool(run)))
    found, beyond = failures(problem, params, seed), _beyond_the_bounds(problem, params)
    # What a run of the design has shown needs no surrogate, but a statistic always does.
    read: list[Any] = [s.of for s in problem.statistics.values() if s.kind != "nominal"]
    read += [] if run else [*problem.goals, *problem.limits]
    doubts = [
        k for k in outputs if any(k in q.names for q in read) and not study.accuracy()[k].trusted
    ]
    against = beyond + _against(problem, found)
    against += [
        f"The design breaks {limit.text}. Confirm it with more runs."
        for limit in problem.limits
        if design.limits[limit.text] < _LIKELY
        and not (any(limit.equalities) and (limit.statistics or not run))
    ]
    if np.isnan([goal.mean for goal in design.goals.values()]).any():
        against.append(
            "Part of the scatter lies where runs give no result, so a goal has no value."
        )
    regions = problem.failures
    if run is None and (regions.possible(columns(params))[0] or regions.may_reach(params)):
        against.append("A run at this design may give no result. Confirm it.")
    doubted = set(doubts) | set(outputs if beyond else ())
    goals = {
        goal.text: attrs.evolve(
            own, trusted=own.trusted and not (goal.statistics and doubted & {*goal.names})
        )
        for goal, own in zip(problem.goals, design.goals.values(), strict=True)
    }
    return attrs.evolve(
        design,
        goals=goals,
        failure=found,
        source="simulated" if run else "predicted",
        run=run.id if run else None,
        warnings=[*notes, *against, *cautions(study, doubts)],
        trusted=not (doubts or against),
    )


def _against(problem: RobustProblem, found: dict[str, Failure]) -> list[str]:
    allowed, notes = problem.failure or 0.0, []
    is_tested = any(
        found[limit.text].trusted and found[limit.text].high > _NEGLIGIBLE * allowed
        for limit in problem.chances
    )
    for text, own in ((limit.text, found[limit.text]) for limit in problem.chances):
        if own.value > _PASSES * allowed or own.high > 2 * allowed:
            notes.append(
                f"{text} may fail with a probability of up to {own.high:.2g}, and {allowed:g} is "
                "allowed. Confirm the design with more runs."
            )
        elif not own.trusted and not (is_tested and own.high < _NEGLIGIBLE * allowed):
            notes.append(
                f"Too few runs have tested the surrogate where {text} fails, so its probability "
                "is not trusted. Confirm it with runs."
            )
    return notes


def _beyond_the_bounds(problem: RobustProblem, params: dict[str, Any]) -> list[str]:
    most = 0.5 * problem.failure if problem.failure else _BEYOND
    shares = problem.scatter.beyond_bounds(params)
    if sum(shares.values()) <= most:
        return []
    shares = {name: share for name, share in shares.items() if share > most / len(shares)}
    listed = ", ".join(f"{name} {100 * share:.2g}%" for name, share in shares.items())
    note = (
        f"The scatter reaches past the bounds ({listed}), where no run can test the surrogate. "
        "Widen them."
    )
    for name in [name for name in shares if name in problem.region.axes][:1]:
        kind: Any = problem.study.inputs[name]
        note += (
            f' A limit such as "{kind.low:g} <= nominal({name}) <= {kind.high:g}" then keeps the '
            "design where it may be now."
        )
    return [note]


def _refusal(closest: Solution) -> str:
    problem = closest.problem
    if np.isinf(closest.miss):
        return (
            "No design was found that keeps to the study's constraints, lies where runs succeed, "
            "and gives the goal a value under the scatter. Fix fewer inputs, or check the goal."
        )
    forecast = problem.forecast(problem.region.columns(closest.u[None]), ())
    missed = [limit.text for limit in problem.limits if not limit.holds(forecast)[0]]
    missed += [text for text, (tail, *_) in problem.tails.items() if tail.quantile < 0]
    place = problem.region.params(closest.u).items()
    values = [f"{k} = {v:.5g}" if isinstance(v, float) else f"{k} = {v}" for k, v in place]
    remedy = "Loosen a limit, allow more failure, narrow the scatter, or widen the bounds."
    if any(tail.quantile < 0 for tail, *_ in problem.tails.values()):
        remedy += " A limit that is only meant for the design itself is written nominal(y) < 1."
    return (
        "No design is predicted to meet the limits under this scatter. The closest misses "
        f"{' and '.join(missed) or 'them'}, with {', '.join(values)}. "
        + " ".join([remedy, *cautions(problem.study, problem.names)])
    )
