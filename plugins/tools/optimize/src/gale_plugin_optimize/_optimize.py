"""The two public functions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Confirmation, Cube, whole_number

from gale_plugin_optimize._answer import best_predicted, settle
from gale_plugin_optimize._campaign import Campaign
from gale_plugin_optimize._confirm import RunChooser
from gale_plugin_optimize._design import Attempt, Design
from gale_plugin_optimize._problem import Formulas, Problem, texts
from gale_plugin_optimize._robust.answer import best_on_the_surrogate, decided_by_runs, design_at
from gale_plugin_optimize._robust.problem import RobustProblem
from gale_plugin_optimize._robust.scatter import Scatter

MOST_GOALS = 4


def optimize(
    study: gale.Study,
    *,
    minimize: Formulas = None,
    maximize: Formulas = None,
    subject_to: Formulas = None,
    fix: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    scatter: Mapping[str, Any] | None = None,
    failure: float | None = None,
    confirm: int = 0,
    simulator: Any = None,
    timeout: float | None = None,
    retries: int = 0,
    executor: Any = None,
    workers: int | None = None,
    callback: Callable[[Attempt], object] | None = None,
    seed: int = 0,
) -> Design:
    """Find the best design on the surrogate, and optionally confirm it by simulation.

    The search stays within the study's bounds and constraints, and avoids regions where runs fail.

    Parameters
    ----------
    study
        A study that has results, or with `confirm` any study.
    minimize, maximize
        The goal: a formula of outputs and inputs that gives one number, such as ``"mass"``. Give
        exactly one of the two.
    subject_to
        A limit such as ``"stress < 235"``, or a list of limits.
    fix
        Values, by name, for the inputs that the search must not change.
    confidence
        The probability with which each limit must hold, given the surrogate's error. It is 0.95
        by default. If no design reaches it, the likeliest is given with its own. An equality is met
        by the mean.
    scatter
        Distributions by the input's name, as `gale_plugin_propagate.propagate` takes them. One
        that names its input, as ``"normal(depth, 0.3)"`` does, is a tolerance of a chosen value.
        Any other input is not chosen. Goals and limits may then hold ``expected(…)``,
        ``deviation(…)``, ``quantile(…, 0.95)`` and ``nominal(…)``.
    failure
        The probability with which each limit without those may be broken under the scatter. If it
        is left out, limits hold at the nominal design.
    confirm
        The largest number of simulations to run, one after another, each at the best design so
        far. They are stored in the study, and may exceed its budget. One of them may repeat the
        best run, to see whether the simulator is noisy. With a scatter they are made where they
        decide the design, several at a time.
    simulator
        The function or program for those runs, as `gale.run` takes it. Needed with `confirm`.
    timeout, retries, executor, workers
        How those runs are made. See `gale.run`.
    callback
        Called with an `Attempt` after each confirming run.
    seed
        The seed of the search.

    Returns
    -------
    Design
        The best design. Its `source` says whether its figures are predicted or simulated.

    Raises
    ------
    GaleError
        If an argument is invalid, or no design is predicted to meet the limits.

    Warns
    -----
    GaleWarning
        For each entry in the design's `warnings`.

    Examples
    --------
    >>> best = optimize(study, minimize="mass", subject_to="stress < 200", fix={"length": 200})
    >>> depth, mass = best.inputs["depth"], best.outputs["mass"].mean
    """
    options = {"timeout": timeout, "retries": retries, "executor": executor, "workers": workers}
    question = _Question(study, minimize, maximize, subject_to, fix, confidence, scatter, failure)
    study.check(simulator)
    if (goals := len(question.problem().goals)) != 1:
        raise gale.GaleError(
            f"Give one goal to minimize or maximize, not {goals}. For more, use trade_off."
        )
    seed = whole_number("seed", seed, 0, 2**63)
    campaign = question.campaign(confirm, callback, simulator=simulator, **options)
    if campaign and (scatter or not len(study.X)):
        campaign.start(fix, scatter or (), seed)
    problem = question.problem()
    if isinstance(problem, RobustProblem):
        design = _under_scatter(problem, campaign, seed)
    elif campaign is None or not (left := confirm - len(campaign.attempts)):
        design = settle(problem, *best_predicted(problem, seed))
    else:
        confirmation = Confirmation(study, simulator, left, **options)
        (chooser := RunChooser(problem, confirmation, seed, callback)).run()
        design = chooser.answer()
    if campaign:
        design = attrs.evolve(design, attempts=campaign.attempts + design.attempts)
    _warn([design])
    return design


def trade_off(
    study: gale.Study,
    *,
    minimize: Formulas = None,
    maximize: Formulas = None,
    subject_to: Formulas = None,
    fix: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    scatter: Mapping[str, Any] | None = None,
    failure: float | None = None,
    points: int | None = None,
    confirm: int = 0,
    simulator: Any = None,
    timeout: float | None = None,
    retries: int = 0,
    executor: Any = None,
    workers: int | None = None,
    callback: Callable[[Attempt], object] | None = None,
    seed: int = 0,
) -> list[Design]:
    """Find the Pareto front of two to four goals: designs where one improves only at others' cost.

    Parameters
    ----------
    study
        A study that has results, or with `confirm` any study.
    minimize, maximize
        Formulas of outputs and inputs, each a string or a list.
    subject_to, fix, confidence, scatter, failure
        As for `optimize`.
    points
        The largest number of designs to return, from 2 to 200. By default it is 15, or 7 with a
        scatter; without one, `confirm` gives all runs that no other beats.
    confirm
        The largest number of simulations to run. The front then holds simulated designs, unless
        the simulator is noisy.
    simulator, timeout, retries, executor, workers, callback
        As for `optimize`. Each free worker gets a run.
    seed
        The seed of the search.

    Returns
    -------
    list of Design
        The designs, starting with the best in the first goal. Goals to minimize come before
        those to maximize. If the goals do not conflict, there is only one design.

    Raises
    ------
    GaleError
        If an argument is invalid, or no design is predicted to meet the limits.

    Warns
    -----
    GaleWarning
        For each distinct entry in the designs' `warnings`.
    """
    from gale_plugin_optimize._fronts.answer import predicted_front, robust_front, simulated_front

    options = {"timeout": timeout, "retries": retries, "executor": executor, "workers": workers}
    question = _Question(study, minimize, maximize, subject_to, fix, confidence, scatter, failure)
    study.check(simulator)
    if not 2 <= (goals := len(question.problem().goals)) <= MOST_GOALS:
        raise gale.GaleError(
            f"A trade-off is between two to four goals, not {goals}. Make any others limits."
        )
    points = None if points is None else whole_number("points", points, 2, 200)
    seed = whole_number("seed", seed, 0, 2**63)
    if campaign := question.campaign(confirm, callback, simulator=simulator, **options):
        campaign.start(fix, scatter or (), seed)
    problem = question.problem()
    if isinstance(problem, RobustProblem):
        designs = robust_front(problem, points, campaign, seed)
    elif campaign:
        designs = simulated_front(problem, points, campaign, seed)
    else:
        designs = predicted_front(problem, points, seed)
    _warn(designs)
    return designs


@attrs.frozen
class _Question:
    study: gale.Study
    minimize: Formulas
    maximize: Formulas
    subject_to: Formulas
    fix: Mapping[str, Any] | None
    confidence: float | None
    scatter: Mapping[str, Any] | None
    failure: float | None

    def __attrs_post_init__(self) -> None:
        for name in ("minimize", "maximize", "subject_to"):  # an iterator is read more than once
            object.__setattr__(self, name, texts(getattr(self, name)))

    def problem(self) -> Problem:
        """As the study's runs now stand."""
        formulas = self.study, self.minimize, self.maximize, self.subject_to
        if self.scatter:
            scatter = Scatter(self.study, self.scatter, self.fix)
            plain = Problem.of(*formulas, scatter.region, self.confidence, scattered=True)
            return RobustProblem.under(plain, scatter, self.failure)
        if self.failure is not None:
            raise gale.GaleError(
                "failure is a probability under a scatter. Give one, as in x=normal(x, 0.3)."
            )
        return Problem.of(*formulas, Cube(self.study, self.fix), self.confidence)

    def campaign(self, confirm: int, callback: Any, **options: Any) -> Campaign | None:
        if not whole_number("confirm", confirm, 0, 1000):
            if not len(self.study.X):
                raise gale.GaleError(
                    "The study has no results yet. Run it, tell it some, or let confirm make runs."
                )
            return None
        limits = [*(problem := self.problem()).limits, *getattr(problem, "chances", ())]
        return Campaign(self.study, confirm, limits, callback, **options)


def _under_scatter(problem: RobustProblem, campaign: Campaign | None, seed: int) -> Design:
    start = np.full(len(problem.region.axes), 0.5)
    if campaign:
        params, notes = decided_by_runs(problem, start, campaign, campaign.left, seed)
    else:
        best, notes = best_on_the_surrogate(problem, start, seed)
        params = problem.region.params(best.u)
    return design_at(problem, params, seed, notes)


def _warn(designs: list[Design]) -> None:
    for note in dict.fromkeys(note for design in designs for note in design.warnings):
        warnings.warn(note, gale.GaleWarning, stacklevel=3)
