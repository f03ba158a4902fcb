"""The two public functions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import gale
from gale_plugin_quantities import Confirmation, whole_number

from gale_plugin_optimize._answer import best_predicted, likeliest, settle
from gale_plugin_optimize._confirm import RunChooser
from gale_plugin_optimize._design import Attempt, Design, predicted
from gale_plugin_optimize._front import front
from gale_plugin_optimize._problem import Formulas, Problem
from gale_plugin_optimize._search import Search, meets


def optimize(
    study: gale.Study,
    *,
    minimize: Formulas = None,
    maximize: Formulas = None,
    subject_to: Formulas = None,
    fix: Mapping[str, Any] | None = None,
    confidence: float | None = None,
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
        A study that has results.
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
    confirm
        The largest number of simulations to run, one after another, each at the best design so
        far. They are stored in the study, and may exceed its budget. One of them may repeat the
        best run, to see whether the simulator is noisy.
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
    study.check(simulator)
    problem = Problem.of(study, minimize, maximize, subject_to, fix, confidence)
    if len(problem.goals) != 1:
        raise gale.GaleError(
            f"Give one goal to minimize or maximize, not {len(problem.goals)}. For two, use "
            "trade_off."
        )
    seed = whole_number("seed", seed, 0, 2**63)
    if not whole_number("confirm", confirm, 0, 1000):
        design = settle(problem, *best_predicted(problem, seed))
    else:
        options = {"timeout": timeout, "retries": retries, "executor": executor, "workers": workers}
        confirmation = Confirmation(study, simulator, confirm, **options)
        confirmation.run(chooser := RunChooser(problem, confirmation, seed, callback))
        design = chooser.answer()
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
    points: int = 15,
    seed: int = 0,
) -> list[Design]:
    """Find the Pareto front of two goals: designs where one can only improve at the other's cost.

    Parameters
    ----------
    study
        A study that has results.
    minimize, maximize
        Formulas of outputs and inputs, each a string or a list. There must be two in all.
    subject_to, fix, confidence
        The limits, the fixed inputs and the confidence in the limits. See `optimize`.
    points
        The largest number of designs to return, from 2 to 200.
    seed
        The seed of the search.

    Returns
    -------
    list of Design
        Predicted designs, starting with the best in the first goal. Goals to minimize come before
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
    problem = Problem.of(study, minimize, maximize, subject_to, fix, confidence)
    if len(problem.goals) != 2:
        raise gale.GaleError(
            f"A trade-off is between two goals, not {len(problem.goals)}. Make any others limits."
        )
    points, seed = whole_number("points", points, 2, 200), whole_number("seed", seed, 0, 2**63)
    search, notes = Search(problem, seed), []
    if not meets(search.best()[1]):
        u, room = likeliest(problem, seed)
        is_clear = not problem.failures.barred(problem.region.columns(u[None]), True)[0]
        problem = attrs.evolve(problem, z=max(room, 0) / 2 * bool(problem.z), is_cautious=is_clear)
        search = Search(problem, seed)
        search.best_of(u[None])
        notes = [
            "No design reaches the confidence. These are among the likeliest, each with its own."
        ]
    found = [problem.region.params(u) for u in front(problem, search, points)]
    designs = [settle(problem, predicted(problem, params), notes) for params in found]
    _warn(designs)
    return designs


def _warn(designs: list[Design]) -> None:
    for note in dict.fromkeys(note for design in designs for note in design.warnings):
        warnings.warn(note, gale.GaleWarning, stacklevel=3)
