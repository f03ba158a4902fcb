"""Bayesian calibration on a surrogate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gale
import numpy as np
from gale import kit
from gale_plugin_quantities import Confirmation, fixed_inputs, whole_number

from gale_plugin_calibrate._answer import answer
from gale_plugin_calibrate._confirm import RunChooser
from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._results import Calibration
from gale_plugin_calibrate._unknowns import Unknowns

_MOST_RUNS, _FEWEST_RUNS = 5000, 3


def calibrate(
    study: gale.Study,
    measured: Any,
    noise: Any = None,
    prior: Mapping[str, Any] | None = None,
    fix: Mapping[str, Any] | None = None,
    confirm: int = 0,
    simulator: Any = None,
    seed: int | None = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    retries: int = 0,
    timeout: float | None = None,
    callback: Callable[[int, float], object] | None = None,
) -> Calibration:
    """Which inputs explain some measurements, and how sure that is.

    Parameters
    ----------
    study
        Its inputs' bounds are the prior's, and its runs give the surrogate.
    measured
        A data frame, or a dict of columns or single values, with NaN for gaps. A column named after
        an output is a measurement, one named after an input is that row's condition, and one named
        after a curve's ``axis`` is its place there. All other inputs are unknown.
    noise
        The measurements' deviation, or a percentage of the model's value such as ``"1%"``: one for
        all, or a dict by output. A column ``NAME_std`` gives each its own. Left out, it is
        estimated.
    prior
        For some unknowns, text such as ``"normal(210, 5)"`` or a SciPy distribution. The others
        are uniform within their bounds, or log-uniform.
    fix
        Values for inputs that are known.
    confirm
        Make up to this many runs of `simulator`, until the surrogate's error no longer matters. The
        study may have none yet.
    simulator
        As for `gale.run`. Only `confirm` needs it.
    seed
        Fixes every random choice; 0 by default.
    workers, executor, retries, timeout
        As for `gale.run`.
    callback
        Called now and then with the runs made so far, and the surrogate's error over the noise.

    Returns
    -------
    Calibration
        The posterior of the unknown inputs. Its `warnings` say what the measurements cannot tell.
    """
    confirm = whole_number("confirm", confirm, 0, _MOST_RUNS)
    seed = whole_number("seed", seed or 0, 0, 2**63)
    study.check(simulator)
    fix, prior = _by_name("fix", fix), _by_name("prior", prior)
    measurements = Measurements(study, measured, noise, fix)
    measurements.hold({k: v for k, v in fixed_inputs(study).items() if k not in prior})
    unknowns = Unknowns(study, measurements.conditions, prior)
    problem, runs, earlier = Problem(study, measurements, unknowns), 0, None
    problem.allows(np.zeros((1, unknowns.count)))  # refuses constraints that are not at hand
    for note in measurements.notes:
        warnings.warn(note, gale.GaleWarning, stacklevel=2)
    if confirm:
        how = {"workers": workers, "executor": executor, "retries": retries, "timeout": timeout}
        confirmation = Confirmation(study, simulator, confirm, **how)
        runs = len(confirmation.run(choose := RunChooser(problem, confirmation, seed, callback)))
        earlier = choose.posterior
    for series in measurements.series:
        if (count := len(problem.runs(series.name))) < _FEWEST_RUNS:
            raise gale.GaleError(
                f"{count} runs have given {series.name}, which is too few. Run the study first, or "
                f"confirm with about {20 * unknowns.count} runs."
            )
    with kit.one_thread():
        fit = answer(
            earlier.problem if earlier else problem, earlier, runs, np.random.default_rng(seed)
        )
    for note in fit.warnings:
        if note not in measurements.notes:
            warnings.warn(note, gale.GaleWarning, stacklevel=2)
    return fit


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise gale.GaleError(f"{what} must be a dict by the inputs' names, not {given!r}.")
    return dict(given or {})
