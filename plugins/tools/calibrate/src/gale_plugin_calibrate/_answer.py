"""The answer from the runs that there are: the posterior, its intervals and the verdict."""

from __future__ import annotations

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_calibrate import _discrepancy, _doubts, _intervals, _remarks
from gale_plugin_calibrate._confirm import NEGLIGIBLE
from gale_plugin_calibrate._emulators import chosen_runs, emulators, rough_outputs
from gale_plugin_calibrate._outliers import screened
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._results import Calibration, Comparison, Estimate

_FOR_THE_BAND, _MOST_PASSES = 400, 5
_UNRESOLVED = 2.0  # the surrogate's error over the noise
_VAGUER = 3.0  # the most that the study's surrogate may multiply the local one's error by
_STEADY = 0.3  # the change in an estimated noise, between passes, at which it has settled


@kit.progress("calibrating")
def answer(
    problem: Problem, earlier: Posterior | None, runs: int, rng: np.random.Generator
) -> Calibration:
    posterior = _settled(problem, earlier, rng)
    problem, models = posterior.problem, posterior.emulators
    rough = rough_outputs(problem)
    is_resolved = not rough or posterior.usual_error <= _UNRESOLVED
    # A surrogate that predicts nothing does not know its errors' shape either. All of that output's
    # measurements then count as one.
    counts = [k.count if k.series.name in rough else 1 for k in posterior.likelihoods]
    heat = None if is_resolved else counts
    posterior = Posterior.of(problem, models, posterior, rng, thorough=True, temperatures=heat)
    judged = posterior.likelihoods if is_resolved else []
    misfits = [_discrepancy.Misfit.of(posterior, each) for each in judged]
    explains = not is_resolved or _discrepancy.is_explained(posterior)
    explains = explains and not any(misfit.rules_out_noise for misfit in misfits)
    best, discrepancies = posterior.best, [0.0] * len(models)
    noises = [float(np.median(noise)) for noise in posterior.noises(posterior.u)]
    # A misfit proves nothing if the runs are too few, or if untested inputs might do better.
    doubts = _doubts.of_the_runs(posterior, rough, is_resolved) + _doubts.of_the_grid(posterior)
    ends = _intervals.limits(posterior)
    untested = _intervals.unsampled(posterior, ends, posterior.rivals.untested)
    doubts += _doubts.of_rivals(problem, untested)
    if explains:
        doubts += _doubts.of_a_fit(posterior, misfits)
        consistent, notes = None if doubts else True, doubts
    else:
        fixed, discrepancies = _discrepancy.allowance(posterior, misfits, rng)
        pairs = zip(misfits, noises, strict=True)
        noises = [m.scatter or noise if m.series.is_estimated else noise for m, noise in pairs]
        posterior = Posterior.of(problem, models, posterior, rng, fixed=fixed, thorough=True)
        ends = _intervals.limits(posterior)
        consistent = None if doubts else False
        notes = [*doubts, _remarks.of_a_misfit(misfits, bool(doubts))]
        notes += _doubts.of_the_sampler(posterior)
    ends = np.vstack([ends, untested])
    outputs = {
        model.series.name: _comparison(posterior, k, best, noises[k], discrepancies[k], rng)
        for k, model in enumerate(models)
    }
    notes = notes + _remarks.of_outliers(outputs) + _remarks.of_the_posterior(posterior)
    notes += _remarks.of_the_method(posterior)
    unknowns = problem.unknowns
    samples, reached = unknowns.values(posterior.u), unknowns.values(ends)
    choices = {
        name: {label: float(np.mean(samples[name] == label)) for label in kind.choices}
        for name, kind in unknowns.kinds.items()
        if isinstance(kind, gale.Choice)
    }
    numbers = [name for name in samples if name not in choices]
    return Calibration(
        {k: _estimate(samples[k], reached[k], unknowns.kinds[k].unit) for k in numbers},
        {k: v[0] if k in choices else float(v[0]) for k, v in unknowns.values(best).items()},
        samples,
        consistent,
        runs,
        notes + problem.measurements.notes,
        outputs,
        sorted({found.rows[k] for found in outputs.values() for k in found.outliers}),
        choices,
    )


def _settled(problem: Problem, earlier: Posterior | None, rng: np.random.Generator) -> Posterior:
    """A quick posterior, iterated since its models, outliers and errors depend on where it lies."""
    found = earlier or Posterior.of(problem, emulators(problem, None, compare=False), None, rng)
    for _ in range(_MOST_PASSES):
        before, problem = found, screened(found, rng)
        found = Posterior.of(problem, emulators(problem, before.u, compare=False), before, rng)
        if chosen_runs(problem) and found.error > 2 * NEGLIGIBLE:
            other = Posterior.of(problem, emulators(problem, found.u, compare=True), found, rng)
            # The study's deviations are scaled to all of its runs, and may be far too large here.
            found = other if other.error < _VAGUER * found.error else found
        is_interpolated = any(len(k.interpolation.shapes) for k in found.likelihoods)
        is_steady = np.allclose(found.levels, before.levels, rtol=_STEADY, atol=0)
        if problem is before.problem and (is_steady or not is_interpolated):
            break
    return found


def _estimate(values: Array, reached: Array, unit: str | None) -> Estimate:
    low, high = float(reached.min()), float(reached.max())
    return Estimate(float(values.mean()), float(values.std()), low, high, unit)


def _comparison(
    posterior: Posterior,
    number: int,
    best: Array,
    noise: float,
    discrepancy: float,
    rng: np.random.Generator,
) -> Comparison:
    likelihood, measurements = posterior.likelihoods[number], posterior.problem.measurements
    emulator, series, u = likelihood.emulator, likelihood.series, posterior.u[:_FOR_THE_BAND]
    errors = emulator.errors(u[:8], _FOR_THE_BAND // 8, rng)
    draws = emulator.moments(u)[0] + errors[np.arange(len(u)) % len(errors)]
    draws += np.sqrt(likelihood.interpolation.variances) * rng.normal(size=(len(u), 1))
    fitted = emulator.moments(best)[0][0]
    return Comparison(
        series.values.tolist(),
        None if series.places is None else series.places.tolist(),
        {name: measurements.conditions[name][series.rows].tolist() for name in measurements.varied},
        (noise * np.where(fitted, series.noise_at(fitted), series.noise)).tolist(),
        fitted.tolist(),
        np.quantile(draws, 0.025, axis=0).tolist(),
        np.quantile(draws, 0.975, axis=0).tolist(),
        discrepancy,
        series.table_rows.tolist(),
        np.flatnonzero(~series.kept).tolist(),
    )
