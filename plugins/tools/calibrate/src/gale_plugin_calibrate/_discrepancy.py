"""Tests whether any inputs explain the measurements, and allows for a wrong model if none do."""

from __future__ import annotations

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._series import Series

LEVEL = 1e-3
"""The chance that a test faults a model or a measurement that is right."""

_SAMPLES, _FEWEST_IN_ORDER, _ENOUGH_IN_ORDER = 500, 8, 30
# A pattern in the residuals is the model's fault if it is this share of the values' own deviation.
_MATERIAL = 0.01
# The best fit has taken up part of the model's error, which is so many times what is left.
_OF_THE_RESIDUALS, _LEAST_SMOOTH = 1.5, 0.2
_LENGTH = 0.5


@attrs.frozen(eq=False)
class Misfit:
    """One output's residuals at the best inputs, over their deviations, without the outliers.

    `scatter` is the part that differs between neighbours, if they have an order.
    """

    series: Series
    size: float
    scatter: float | None
    has_pattern: bool
    is_material: bool

    @classmethod
    def of(cls, posterior: Posterior, likelihood: Likelihood) -> Misfit:
        series, (mean, error) = likelihood.series, likelihood.emulator.moments(posterior.best)
        std, kept = series.std * likelihood.deviations(mean, error)[0], series.kept
        residuals, series = ((series.values - mean[0]) / std)[kept], series.where(kept)
        error = error + (likelihood.interpolation.variances / std**2).sum()
        size, scatter, has_pattern = float(np.sqrt(np.mean(residuals**2))), None, False
        if (order := order_of(posterior.problem, series)) is not None and size:
            # Von Neumann's ratio is 1 ± 1 / √n for independent errors, and less for a pattern.
            scatter = float(np.sqrt(np.mean(np.diff(residuals[order]) ** 2) / 2))
            is_smooth = (scatter / size) ** 2 < 1 - min(3.3 / np.sqrt(len(order)), 0.75)
            # A pattern that is small beside the stated noise cannot move the answer by a deviation.
            least = max(9 * error[0], 0 if series.is_estimated else 1)
            has_pattern = is_smooth and len(order) * (size**2 - scatter**2) > least
        smooth = np.sqrt(max(size**2 - (scatter or 0) ** 2, 0))
        is_material = smooth > _MATERIAL * series.values.std() / series.std.mean()
        return cls(series, size, scatter, bool(has_pattern), bool(is_material))

    @property
    def rules_out_noise(self) -> bool:
        """Noise that is estimated takes up any misfit, so only a pattern can show one."""
        return self.series.is_estimated and self.has_pattern and self.is_material


def is_explained(posterior: Posterior) -> bool:
    """Whether at some sample every output passes a χ² test, with the surrogate's error in it."""
    from scipy.special import chdtrc

    u, chances = np.vstack([posterior.best, posterior.u[:_SAMPLES]]), []
    for likelihood in posterior.likelihoods:
        largest = likelihood.noise(np.ones(len(u)))
        chances.append(chdtrc(likelihood.count, likelihood.chi_square(u, largest)))
    return bool(np.min(chances, axis=0).max() > LEVEL / len(chances))


def allowance(
    posterior: Posterior, misfits: list[Misfit], rng: np.random.Generator
) -> tuple[list[Array], list[float]]:
    """For each output, the Cholesky factor of its noise and discrepancy; and the discrepancy.

    A fit puts the misfit on whichever output has the most noise, though another may be the wrong
    one. So each gets as much as the worst, in shares of how far the unknowns can move it.
    """
    prior, reaches = rng.random((_SAMPLES, posterior.u.shape[1])), []
    for emulator in posterior.emulators:
        means = emulator.moments(prior)[0] / emulator.series.std
        means = means[:, emulator.series.kept]
        spreads = np.ptp(np.nanquantile(means, [0.16, 0.84], axis=0), axis=0) / 2
        reaches.append(float(np.sqrt(np.mean(spreads**2))))
    parts = list(map(_parts, misfits))
    worst = max(
        min(smooth / (r or np.inf), 1) for (_, smooth), r in zip(parts, reaches, strict=True)
    )
    factors, sizes = [], []
    for misfit, (white, smooth), reach in zip(misfits, parts, reaches, strict=True):
        series, smooth = misfit.series, _OF_THE_RESIDUALS * max(smooth, worst * reach)
        covariance = smooth**2 * _correlation(posterior, series)
        covariance[np.diag_indices_from(covariance)] += white**2 + 1e-6 * smooth**2
        factors.append(np.linalg.cholesky(covariance))
        sizes.append(float(smooth * np.sqrt(np.mean(series.std**2))))
    return factors, sizes


def _parts(misfit: Misfit) -> tuple[float, float]:
    """The deviations of the noise, and of the rest of the residuals."""
    count = len(misfit.series.values)
    stated = 1e-5 if misfit.series.is_estimated else 1.0
    if misfit.scatter is None or count < _ENOUGH_IN_ORDER:
        white, excess = max(stated, misfit.scatter or misfit.size), misfit.size**2 - stated**2
    else:
        white = max(stated, misfit.scatter)
        excess = max(misfit.size**2 - white**2, _LEAST_SMOOTH**2 * (misfit.size**2 - stated**2))
    return white, float(np.sqrt(max(excess, 0)))


def _coordinates(problem: Problem, series: Series) -> list[Array]:
    """The numeric conditions and the place on the curve, where they vary, each from 0 to 1."""
    found = [c[series.rows] for c in problem.measurements.conditions.values() if c.dtype != object]
    declared = problem.study.declared[series.name]
    if isinstance(declared, gale.Curve) and series.places is not None:
        found.append(np.log(series.places) if declared.log else series.places)
    return [(column - column.min()) / np.ptp(column) for column in found if np.ptp(column)]


def order_of(problem: Problem, series: Series) -> Array | None:
    """Along each curve in turn, or along the conditions."""
    coordinates = _coordinates(problem, series)
    if not coordinates or len(series.values) < _FEWEST_IN_ORDER:
        return None
    if series.places is not None:
        return np.lexsort([series.places, series.rows])
    return np.lexsort(sorted(coordinates, key=lambda column: -len(np.unique(column))))


def _correlation(posterior: Posterior, series: Series) -> Array:
    distances = np.zeros((len(series.values),) * 2)
    for column in _coordinates(posterior.problem, series):
        distances += np.abs(np.subtract.outer(column, column))
    return np.exp(-distances / _LENGTH)
