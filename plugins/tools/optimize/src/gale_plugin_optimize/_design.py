"""A design with its figures, predicted or simulated."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Forecast, Limit, Quantity, hold_in_draws, is_noisy, noise

from gale_plugin_optimize._problem import Problem

_Z, _DRAWS = 1.96, 10_000
# A smaller share of an output's deviation is the slack of a surrogate's fit.
_NEGLIGIBLE_NOISE = 1e-3


@attrs.frozen
class Estimate:
    """The value of one output or goal at a design, with its uncertainty.

    For a curve or a vector, each of the four numbers is a list with an entry for each value.

    Attributes
    ----------
    mean : float or list of float
        The prediction, or the result itself if the design was simulated.
    std : float or list of float
        The standard deviation of the surrogate's error. It is 0 for a simulated result.
    low, high : float or list of float
        The ends of the 95% interval.
    unit : str or None
        The unit that the study declares.
    trusted : bool
        False if the value is predicted from an output whose accuracy is not trusted, or where a run
        may give none.
    noise : float
        The standard deviation by which one more run would scatter about the value. It is 0 where
        the runs have shown no noise, and for a goal that is a formula.
    """

    mean: Any
    std: Any
    low: Any
    high: Any
    unit: str | None
    trusted: bool
    noise: float = 0.0


@attrs.frozen
class Attempt:
    """One simulation that `optimize` ran to confirm a design.

    Attributes
    ----------
    run : int
        The run's id in the study.
    inputs : dict
        The value of each input.
    predicted, simulated : dict of str to float
        The outputs that are single numbers, as predicted before the run and as the run gave them.
        `predicted` lacks those that no surrogate foretold, and `simulated` all if the run failed.
    missed : list of str
        The limits that the result violates.
    failure : str or None
        Why the run failed, or None if it gave a result.
    """

    run: int
    inputs: dict[str, Any]
    predicted: dict[str, float]
    simulated: dict[str, float]
    missed: list[str]
    failure: str | None


@attrs.frozen
class Failure:
    """The probability that a limit is broken under the scatter, as `propagate` gives it.

    Attributes
    ----------
    value, low, high : float
        The probability, and the ends of its 95% interval, which covers the surrogate's error. Of
        any scatter beyond the study's bounds, it allows for either outcome.
    trusted : bool
        As `gale_plugin_propagate.Chance` has it.
    """

    value: float
    low: float
    high: float
    trusted: bool


@attrs.frozen
class Design:
    """A design that `optimize` or `trade_off` found, with its outputs.

    Attributes
    ----------
    inputs : dict
        The value of each input, the fixed ones included.
    outputs : dict of str to Estimate
        Every output of the study at this design.
    goals : dict of str to Estimate
        The value of each goal, by its formula.
    limits : dict of str to float
        For each limit, the probability that it holds, given the surrogate's error.
    source : {"predicted", "simulated"}
        Whether the figures come from the surrogate or from a run of this very design.
    run : int or None
        The id of that run, if `source` is ``"simulated"``.
    attempts : list of Attempt
        The runs that this call made to confirm the design.
    warnings : list of str
        Reasons to be careful with the answer, such as an accuracy that is not trusted.
    trusted : bool
        Whether the goals and the limits' confidences rest on a run of this design, or on trusted
        surrogates at a place where runs succeed.
    in_one_run : dict of str to float
        For each limit on a noisy output, the probability that one more run would meet it.
    failure : dict of str to Failure
        With a scatter, for each limit that single parts can break. These probabilities, and goals
        that hold a statistic, come from the surrogate whatever the `source`.
    margins : dict of str to float
        For each limit that is made of inequalities, by how much the closest of them holds.
    """

    inputs: dict[str, Any]
    outputs: dict[str, Estimate]
    goals: dict[str, Estimate]
    limits: dict[str, float]
    source: Literal["predicted", "simulated"] = "predicted"
    run: int | None = None
    attempts: list[Attempt] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    trusted: bool = True
    in_one_run: dict[str, float] = attrs.field(factory=dict)
    failure: dict[str, Failure] = attrs.field(factory=dict)
    margins: dict[str, float] = attrs.field(factory=dict)


def predicted(problem: Problem, params: dict[str, Any]) -> Design:
    study = problem.study
    return described(
        problem, params, Forecast.of(study, columns(params), study.outputs, study.outputs)
    )


def simulated(problem: Problem, trial: gale.Trial, results: Forecast) -> Design:
    """A noisy output that no goal or limit reads is still predicted."""
    design = described(problem, trial.params, results)
    noisy = [k for k in design.outputs if k not in problem.names and is_noisy(problem.study, k)]
    model = predicted(problem, trial.params).outputs if noisy else {}
    outputs = design.outputs | {name: model[name] for name in noisy}
    return attrs.evolve(design, outputs=outputs, source="simulated", run=trial.id)


def noise_matters(study: gale.Study, name: str, deviation: float) -> bool:
    """Whether noise of this size is large enough to count in an output."""
    results = study.results(name)
    given = results[~np.isnan(results).reshape(len(results), -1).any(axis=1)]
    return bool(len(given) > 1 and deviation > _NEGLIGIBLE_NOISE * gale.kit.spread(given) > 0)


def columns(params: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array([value], dtype=object) for name, value in params.items()}


def described(problem: Problem, params: dict[str, Any], forecast: Forecast) -> Design:
    study, accuracy = problem.study, problem.study.accuracy()
    unsure = [name for name in forecast.errors if name in study.outputs]
    doubted = {name for name in unsure if not accuracy[name].trusted}
    units = {k: getattr(v, "unit", None) for k, v in (study.inputs | study.declared).items()}
    noises = {k: noise(study, k) for k in unsure}
    noises = {k: size for k, size in noises.items() if noise_matters(study, k, size)}

    def estimate(quantity: Quantity) -> Estimate:
        low, high = quantity.interval(forecast, _Z)
        std = forecast.errors.get(quantity.text, (high - low) / (2 * _Z))
        mean, std, low, high = (a[0].tolist() for a in (quantity(forecast), std, low, high))
        unit, is_trusted = units.get(quantity.text), not doubted & {*quantity.names}
        return Estimate(mean, std, low, high, unit, is_trusted, noises.get(quantity.text, 0.0))

    wider = {name: np.hypot(forecast.errors[name], size) for name, size in noises.items()}
    in_a_run = attrs.evolve(forecast, errors=forecast.errors | wider)
    return Design(
        dict(params),
        {name: estimate(Quantity(study, name)) for name in study.outputs},
        {goal.text: estimate(goal) for goal in problem.goals},
        {limit.text: _confidence(study, params, limit, forecast) for limit in problem.limits},
        in_one_run={
            limit.text: round(float(limit.confidence(in_a_run)[0]), 6)
            for limit in problem.limits
            if noises.keys() & {*limit.names}
        },
        margins={
            limit.text: float(limit.margins(forecast).min())
            for limit in problem.limits
            if limit.is_plain and not any(limit.equalities)
        },
    )


def _confidence(
    study: gale.Study, params: dict[str, Any], limit: Limit, forecast: Forecast
) -> float:
    if limit.statistics:
        return round(float(limit.confidence(forecast)[0]), 6)
    if forecast.simulated:
        return float(limit.holds(forecast)[0])
    holds = hold_in_draws(study, columns(params), [limit], _DRAWS, seed=0)
    normal = drawn = holds.mean()
    if limit.is_plain:
        # This has no sampling error, but is right only if the margin moves one way with an output.
        exact = limit.confidence(forecast)[0]
        slack = 4 * np.sqrt((exact * (1 - exact) + 1 / holds.size) / holds.size)
        normal = exact if any(limit.equalities) or exact <= drawn + slack else drawn
    return round(float(normal), 6)
