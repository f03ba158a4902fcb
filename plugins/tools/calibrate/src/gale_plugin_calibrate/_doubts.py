"""The reasons not to vouch for an answer. With any of them, `consistent` is None."""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._discrepancy import LEVEL, Misfit
from gale_plugin_calibrate._emulators import is_tested
from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._remarks import MATTERS, pressed
from gale_plugin_calibrate._rivals import UNIFORM, with_slopes

# A smaller share of the posterior where runs fail is only its tail, which widens the intervals.
_FAILING = 0.25
# A surrogate's errors are known from runs that it predicts. A plane takes up one run for each
# input and one more, and this many must be left to show the errors.
_SPARE_RUNS = 5
# A surrogate whose error is this share of what the unknowns can change would pass any model.
_BLIND, _DRAWS = 0.5, 200
# The measurements ask for a value beyond a bound if it is so many deviations past it.
_BEYOND = 2.0
# Of the prior's variance: a smaller gain is lost in the scatter of the samples.
_LEAST_GAIN = 0.3
# A grid whose interpolation errs by this share of the curve's range does not show the curve's
# shape, from which that error is estimated.
_COARSE = 0.1


def of_the_runs(posterior: Posterior, rough: list[str], is_resolved: bool) -> list[str]:
    problem = posterior.problem
    for series in problem.measurements.series:
        runs = problem.runs(series.name)
        varied = sum(len({t.params[k] for t in runs}) > 1 for k in problem.study.inputs)
        if len(runs) < max(varied, problem.unknowns.count) + 1 + _SPARE_RUNS:
            return [
                f"{len(runs)} runs of {series.name} are too few to test the surrogate, and so the "
                "model. Confirm more, or run the study first."
            ]
    if rough and is_resolved:
        return [
            f"Away from this answer, the runs do not predict {', '.join(rough)}. So other inputs "
            "that fit as well cannot be ruled out, and the intervals leave those out. Run the "
            "study over the whole region first, or narrow the bounds."
        ]
    if blind := rough or [k.series.name for k in posterior.likelihoods if _is_blind(posterior, k)]:
        return [
            f"The runs do not yet predict {', '.join(blind)}, so its measurements count for "
            "little, and whether the model can explain them is not known. Confirm more, or narrow "
            "the bounds."
        ]
    if posterior.error <= MATTERS:
        return []
    untested = [e.series.name for e in posterior.emulators if not is_tested(problem, e.series)]
    return [
        f"The intervals rest on the surrogate's error for {name}, which is not yet trusted, and "
        "which no run has tested at this answer. Confirm it."
        for name in untested
        if not problem.study.accuracy()[name].trusted
    ]


def of_the_grid(posterior: Posterior) -> list[str]:
    notes = []
    for likelihood, noise in zip(
        posterior.likelihoods, posterior.noises(posterior.best), strict=True
    ):
        series, errors = likelihood.series, np.sqrt(likelihood.interpolation.variances)
        if (errors := errors[errors > noise * series.std]).size and errors.max() > _COARSE * np.ptp(
            likelihood.emulator.results(posterior.best)
        ):
            notes.append(
                f"The grid of {series.name} is too coarse to show its shape where it was measured. "
                "Make it finer, or put the measured places on it."
            )
    return notes


def of_rivals(problem: Problem, untested: Array) -> list[str]:
    if not len(untested):
        return []
    first = problem.unknowns.text(untested[0])
    return [
        f"Other inputs cannot be ruled out, such as {first}: the surrogate is too unsure there. "
        "The intervals are widened to hold them, but the samples are not. Confirm more."
    ]


def of_a_fit(posterior: Posterior, misfits: list[Misfit]) -> list[str]:
    notes = [
        f"The residuals of {misfit.series.name} follow a pattern, though a small one. The "
        "intervals take them for independent noise, and may be too narrow. Check the model, or "
        "average the measurements that err together."
        for misfit in misfits
        if misfit.has_pattern
    ]
    notes += [
        f"{likelihood.series.name} has too few measurements to show its noise, which is taken to "
        "be from {:.1%} to {:.0%} of their size. Give the noise.".format(*likelihood.noise_range)
        for likelihood in posterior.likelihoods
        if likelihood.series.is_estimated and likelihood.has_few
    ]
    if (failing := posterior.problem.fails(posterior.u[:500]).mean()) > _FAILING:
        notes.append(
            f"{failing:.0%} of the posterior lies where runs fail or lack a measured output. "
            "Predictions there rest on no results. Mend those runs, or narrow the bounds."
        )
    return notes + _of_the_ends(posterior) + of_the_sampler(posterior)


def of_the_sampler(posterior: Posterior) -> list[str]:
    return [
        "The sampler has not converged: two independent populations disagree, so the figures are "
        "rough. Fix an input, or give a prior."
    ] * (not posterior.converged)


def _is_blind(posterior: Posterior, likelihood: Likelihood) -> bool:
    if posterior.error <= MATTERS:
        return False
    emulator, series = likelihood.emulator, likelihood.series
    anywhere = np.random.default_rng(0).random((_DRAWS, posterior.problem.unknowns.count))
    means = emulator.moments(anywhere)[0] / series.std
    means = means[np.isfinite(means).all(axis=1)]
    spreads = np.ptp(np.quantile(means, [0.02, 0.98], axis=0), axis=0) / 4 if len(means) else 0.0
    reach = np.sum(np.minimum(spreads, 1e100) ** 2)
    error = np.median(emulator.moments(posterior.u[:_DRAWS])[1])
    noise = np.median(posterior.noises(posterior.u)[posterior.likelihoods.index(likelihood)])
    return bool(error > max(_BLIND**2 * reach, noise**2))


def _of_the_ends(posterior: Posterior) -> list[str]:
    """Where the measurements contradict a bound or a prior."""
    notes, names = [], list(posterior.problem.unknowns.kinds)
    for name in _against_their_priors(posterior):
        notes.append(f"{name} lies far out in the tail of its prior. One of the two is wrong.")
    for name, end in pressed(posterior).items():
        if _overshoot(posterior)[names.index(name)] > _BEYOND:
            notes.append(f"The measurements put {name} beyond its {end}. Widen that, if it can be.")
    return notes


def _against_their_priors(posterior: Posterior) -> list[str]:
    """In the prior's normal scores, a posterior's mean has the variance 1 less its own."""
    from scipy.special import ndtri

    scores = posterior.problem.unknowns.scores(posterior.u)
    limit = -ndtri(LEVEL / 2)
    return [
        k for k, z in scores.items() if z.mean() ** 2 > limit**2 * max(1 - z.var(), _LEAST_GAIN)
    ]


def _overshoot(posterior: Posterior) -> Array:
    """By how many deviations one step of Gauss and Newton would leave the bounds."""
    count = posterior.problem.unknowns.count
    best = posterior.best[:, :count]
    precision, pull = UNIFORM * np.eye(count), np.zeros(count)
    for likelihood, noise in zip(
        posterior.likelihoods, posterior.noises(posterior.best), strict=True
    ):
        (errors,), (slopes,) = with_slopes(lambda u, k=likelihood: k.residuals(u)[0], best)  # type: ignore[misc]
        sizes = likelihood.emulator.moments(best)[1] * likelihood.sizes
        along = slopes @ likelihood.axes.T * (sizes / (sizes + noise**2))
        weighted = (slopes - along @ likelihood.axes) / noise**2
        precision, pull = precision + weighted @ slopes.T, pull - weighted @ errors
    covariance = np.linalg.pinv(precision, hermitian=True)
    reached = best[0] + covariance @ pull
    return np.asarray((np.abs(reached - 0.5) - 0.5) / np.sqrt(covariance.diagonal() + 1e-300))
