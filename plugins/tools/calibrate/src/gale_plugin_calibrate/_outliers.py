"""Finds wild measurements, by their residuals from a fit to the others.

It is Rosner's generalised test of the extreme studentised deviate, on the model as linearised at
the best fit, with the errors of the surrogate and of the interpolation as further terms.
"""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._discrepancy import LEVEL, order_of
from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._rivals import with_slopes

# With more than this share, or with fewer to spare, the model may as well be what is wrong.
_MOST, _FEWEST_SPARE = 0.1, 3
# Outliers mask each other, so the test goes on for this many removals after its last finding.
_PATIENCE = 5
# The surrogate's error is taken this many times as large, and this share of it to have any shape.
_CAUTION, _SHAPELESS, _DRAWS = 2.0, 0.02, 100
# A fault of the model shows in the neighbours too. An outlier is so many times their median.
_STANDS_OUT, _NEIGHBOURS = 4.0, 2


def screened(posterior: Posterior, rng: np.random.Generator) -> Problem:
    """The posterior's problem with its outliers found anew; the same object if none has changed."""
    problem, best = posterior.problem, posterior.best
    pairs = zip(posterior.likelihoods, posterior.noises(best), strict=True)
    kept = [_kept(posterior, likelihood, float(noise[0]), rng) for likelihood, noise in pairs]
    if all(map(np.array_equal, kept, (series.kept for series in problem.measurements.series))):
        return problem
    return problem.keeping(kept)


def _kept(
    posterior: Posterior, likelihood: Likelihood, level: float, rng: np.random.Generator
) -> Array:
    emulator, series = likelihood.emulator, likelihood.series
    best, kept = (
        posterior.best[:, : posterior.problem.unknowns.count],
        np.ones(len(series.values), bool),
    )
    if len(kept) <= _FEWEST_SPARE + 1:
        return kept
    (mean,), (slopes,) = with_slopes(lambda u: emulator.moments(u)[0], best)
    errors = _CAUTION * emulator.errors(best, _DRAWS, rng)
    errors /= len(errors) ** 0.5
    white = (level * series.noise_at(mean)) ** 2 + _SHAPELESS * (errors**2).sum(axis=0)
    std = (
        np.sqrt(white + _CAUTION**2 * likelihood.interpolation.white) + 1e-9 * level * series.noise
    )
    # The unknowns are free to move, but by no more than a few widths of their bounds.
    terms = np.vstack([3 * slopes, errors, _CAUTION * likelihood.interpolation.shapes]) / std
    wild, left = _extremes((series.values - mean) / std, terms, series.is_estimated)
    if wild and (order := order_of(posterior.problem, series)) is not None:
        sizes, places = np.abs(left[order]), np.argsort(order)
        for row in list(wild):
            first = np.clip(places[row] - _NEIGHBOURS, 0, len(order) - 2 * _NEIGHBOURS - 1)
            around = [k for k in range(first, first + 2 * _NEIGHBOURS + 1) if k != places[row]]
            if abs(left[row]) < _STANDS_OUT * np.median(sizes[around]):
                wild.remove(row)
    if wild:
        scaled = (series.values - mean) / std
        scale = max(np.mean(np.delete(left, wild) ** 2), 0 if series.is_estimated else 1)
        allowed = scale * (len(kept) + 3 * (2 * len(kept)) ** 0.5)
        if _least_misfit(posterior, likelihood, std) < min(allowed, scaled @ scaled / 2):
            return kept
    kept[wild] = False
    return kept


def _least_misfit(posterior: Posterior, likelihood: Likelihood, std: Array) -> float:
    """The least χ² of all measurements at any rival, less what the surrogate's error may explain.

    A measurement that other inputs would explain is no outlier, but the one that tells them apart.
    """
    rivals, series = posterior.rivals, likelihood.series
    u = posterior.u[:_DRAWS, : posterior.problem.unknowns.count]
    mean, size = likelihood.emulator.moments(
        np.vstack([u, rivals.minima, rivals.elsewhere[:_DRAWS]])
    )
    squares = (((series.values - mean) / std) ** 2).sum(axis=1)
    size = size * np.median((series.std / std)[series.kept]) ** 2
    return float(np.nan_to_num(squares - _CAUTION**2 * size, nan=np.inf).min())


def _extremes(residuals: Array, terms: Array, is_estimated: bool) -> tuple[list[int], Array]:
    """The outliers, and all residuals from the fit without them.

    The residuals' covariance is I + `terms`ᵀ `terms`, whose inverse is I − AᵀA. To remove a
    measurement adds a row to A.
    """
    from scipy.special import chdtrc, ndtri, stdtrit

    count = len(residuals)
    _, sizes, axes = np.linalg.svd(terms, full_matrices=False)
    A = axes * (sizes / np.hypot(1, sizes))[:, None]
    spare, chance = count - (A**2).sum(), LEVEL / count / 2
    removed, found, left = list[int](), 0, residuals
    weighted, precision = residuals - residuals @ A.T @ A, 1 - (A**2).sum(axis=0)
    rest = residuals.copy()
    while len(removed) < min(max(1, int(_MOST * count)), found + _PATIENCE):
        if (spare := spare - 1) < _FEWEST_SPARE - 0.5:
            break
        studentised = np.abs(weighted) / np.sqrt(np.maximum(precision, 1e-12))
        studentised[removed] = 0
        removed.append(row := int(studentised.argmax()))
        column = (np.eye(1, count, row)[0] - A[:, row] @ A) / max(precision[row], 1e-12) ** 0.5
        A, rest[row] = np.vstack([A, column]), 0
        weighted, precision = rest - rest @ A.T @ A, precision - column**2
        squares = max(float(rest @ weighted), 0)
        if not is_estimated and chdtrc(spare, squares) > LEVEL:
            limit = -ndtri(chance) * max(1, squares / spare) ** 0.5
        else:
            limit = -stdtrit(spare, chance) * (squares / spare) ** 0.5
        if studentised[row] > limit:
            found = len(removed)
    if found:
        others = np.delete(np.arange(count), removed[:found])
        axes, sizes, back = np.linalg.svd(terms[:, others], full_matrices=False)
        left = residuals - (axes @ (sizes / (1 + sizes**2) * (back @ residuals[others]))) @ terms
    return removed[:found], left
