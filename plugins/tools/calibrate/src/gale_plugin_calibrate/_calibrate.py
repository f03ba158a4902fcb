"""Bayesian calibration on a surrogate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gale
import numpy as np
from gale import kit
from gale_plugin_quantities import Confirmation, fixed_inputs, whole_number

from gale_plugin_calibrate import _discrepancy, _remarks
from gale_plugin_calibrate._confirm import NEGLIGIBLE, RunChooser
from gale_plugin_calibrate._emulators import chosen_runs, emulators, rough_outputs
from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._results import Calibration, Comparison, Estimate
from gale_plugin_calibrate._unknowns import Unknowns

_MOST_RUNS, _FEWEST_RUNS, _FOR_THE_BAND = 5000, 3, 400
_UNRESOLVED = 2.0  # the surrogate's error over the noise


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
        The measurements' deviation, or a percentage such as ``"1%"``: one for all, or a dict by
        output. A column ``NAME_std`` gives each its own. Left out, it is estimated.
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
    problem, runs, near = Problem(study, measurements, unknowns), 0, None
    problem.allows(np.zeros((1, unknowns.count)))  # refuses constraints that are not at hand
    for note in measurements.notes:
        warnings.warn(note, gale.GaleWarning, stacklevel=2)
    if confirm:
        how = {"workers": workers, "executor": executor, "retries": retries, "timeout": timeout}
        confirmation = Confirmation(study, simulator, confirm, **how)
        runs = len(confirmation.run(choose := RunChooser(problem, confirmation, seed, callback)))
        near = choose.posterior.u if choose.posterior else None
    for series in measurements.series:
        if (count := len(problem.runs(series.name))) < _FEWEST_RUNS:
            raise gale.GaleError(
                f"{count} runs have given {series.name}, which is too few. Run the study first, or "
                f"confirm with about {20 * unknowns.count} runs."
            )
    with kit.one_thread():
        return _answer(problem, near, runs, np.random.default_rng(seed))


def _answer(
    problem: Problem, near: gale.Array | None, runs: int, rng: np.random.Generator
) -> Calibration:
    if near is None:
        near = Posterior.of(problem, emulators(problem, None, compare=False), None, rng).u
    posterior = Posterior.of(problem, emulators(problem, near, compare=False), near, rng)
    if chosen_runs(problem) and posterior.error > 2 * NEGLIGIBLE:
        near = posterior.u
        posterior = Posterior.of(problem, emulators(problem, near, compare=True), near, rng)
    models, near = posterior.emulators, posterior.u
    rough = rough_outputs(problem)
    is_resolved = not rough or posterior.error <= _UNRESOLVED
    # A surrogate that predicts nothing does not know its errors' shape either. All of that output's
    # measurements then count as one.
    counts = [len(m.series.values) if m.series.name in rough else 1 for m in models]
    heat = None if is_resolved else counts
    posterior = Posterior.of(problem, models, near, rng, thorough=True, temperatures=heat)
    judged = posterior.likelihoods if is_resolved else []
    misfits = [_discrepancy.Misfit.of(posterior, each) for each in judged]
    consistent = not is_resolved or _discrepancy.is_explained(posterior)
    consistent = consistent and not any(misfit.rules_out_noise for misfit in misfits)
    best, discrepancies = posterior.best, [0.0] * len(models)
    noises = [float(np.median(noise)) for noise in posterior.noises(posterior.u)]
    if not consistent:
        fixed, discrepancies = _discrepancy.allowance(posterior, misfits, rng)
        pairs = zip(misfits, noises, strict=True)
        noises = [m.scatter or noise if m.series.is_estimated else noise for m, noise in pairs]
        posterior = Posterior.of(problem, models, posterior.u, rng, fixed=fixed, thorough=True)
    notes = _remarks.of_a_misfit(misfits, consistent) + _remarks.of_the_posterior(posterior)
    notes += _remarks.of_the_method(posterior)
    notes += _remarks.of_rough_outputs(rough, is_resolved) if rough else []
    for note in notes:
        warnings.warn(note, gale.GaleWarning, stacklevel=3)
    samples, kinds = problem.unknowns.values(posterior.u), problem.unknowns.kinds
    return Calibration(
        {name: _estimate(values, kinds[name].unit) for name, values in samples.items()},
        {name: float(values[0]) for name, values in problem.unknowns.values(best).items()},
        samples,
        consistent,
        runs,
        problem.measurements.notes + notes,
        {
            model.series.name: _comparison(posterior, k, best, noises[k], discrepancies[k], rng)
            for k, model in enumerate(models)
        },
    )


def _estimate(values: gale.Array, unit: str | None) -> Estimate:
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return Estimate(float(values.mean()), float(values.std()), low, high, unit)


def _comparison(
    posterior: Posterior,
    number: int,
    best: gale.Array,
    noise: float,
    discrepancy: float,
    rng: np.random.Generator,
) -> Comparison:
    emulator, measurements = posterior.emulators[number], posterior.problem.measurements
    series, u = emulator.series, posterior.u[:_FOR_THE_BAND]
    errors = emulator.errors(u[:8], _FOR_THE_BAND // 8, rng)
    draws = emulator.moments(u)[0] + errors[np.arange(len(u)) % len(errors)]
    return Comparison(
        series.values.tolist(),
        None if series.places is None else series.places.tolist(),
        {name: measurements.conditions[name][series.rows].tolist() for name in measurements.varied},
        (noise * series.std).tolist(),
        emulator.moments(best)[0][0].tolist(),
        np.quantile(draws, 0.025, axis=0).tolist(),
        np.quantile(draws, 0.975, axis=0).tolist(),
        discrepancy,
    )


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise gale.GaleError(f"{what} must be a dict by the inputs' names, not {given!r}.")
    return dict(given or {})
