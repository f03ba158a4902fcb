"""The posterior of the unknowns, and of any noise that is estimated."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from gale import Array

from gale_plugin_calibrate import _sampler
from gale_plugin_calibrate._interpolation import InterpolationError, is_interpolated
from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._problem import Emulator, Problem
from gale_plugin_calibrate._rivals import Rivals
from gale_plugin_calibrate._start import Start
from gale_plugin_calibrate._surrogate import StudySurrogate

_WALKERS, _SAMPLES, _TO_AVERAGE_OVER, _GUESSES = 250, 4000, 200, 200
# An error that no unknown could make up for still costs this share of its size.
_ACROSS = 0.1


@attrs.frozen(eq=False)
class Posterior:
    """`u` has a column for each unknown, and then one for each noise that is estimated.

    `fits` are the unknowns at a few local minima of the expected misfit, the best first.
    """

    problem: Problem
    likelihoods: Sequence[Likelihood]
    u: Array
    log_likelihood: Array
    fits: Array
    rivals: Rivals
    converged: bool = False

    @classmethod
    def of(
        cls,
        problem: Problem,
        emulators: Sequence[Emulator],
        earlier: Posterior | None,
        rng: np.random.Generator,
        caution: float = 1.0,
        fixed: Sequence[Array] | None = None,
        thorough: bool = False,
        temperatures: Sequence[float] | None = None,
    ) -> Posterior:
        """The errors' shapes and sizes are taken where the `earlier` posterior lies."""
        count = problem.unknowns.count
        anchors = rng.random((_WALKERS, count)) if earlier is None else earlier.u
        spare = 1 - count / sum(emulator.series.kept.sum() for emulator in emulators)
        likelihoods = [
            Likelihood(
                e,
                anchors,
                spare * e.series.kept.sum(),
                rng,
                fixed[k] if fixed else None,
                caution,
                temperatures[k] if temperatures else 1.0,
                earlier.interpolation(e) if earlier else None,
                earlier.levels[k] / e.series.noise[0] if earlier and e.series.is_estimated else 1.0,
            )
            for k, e in enumerate(emulators)
        ]
        runs = problem.runs(emulators[0].series.name)[-_GUESSES:]
        guesses = np.vstack([problem.unknowns.locate(runs), anchors[:_GUESSES, :count]])
        start = Start(likelihoods, count, guesses)
        rivals = Rivals.of(problem, likelihoods, start.fits[:1], rng)
        start.include(rivals.minima)
        empty = cls(problem, likelihoods, np.empty((0, 0)), np.empty(0), start.fits, rivals)
        is_slow = any(isinstance(emulator, StudySurrogate) for emulator in emulators)
        if thorough:
            found, converged = _sampler.checked(
                empty._density, start, count, _SAMPLES, rng, is_slow
            )
        else:
            walkers = max(_WALKERS // (1 + is_slow), 10 * start.dimension)
            found, converged = _sampler.tempered(empty._density, start, walkers, rng), False
        return attrs.evolve(
            empty, u=found.u, log_likelihood=found.log_likelihood, converged=converged
        )

    @property
    def emulators(self) -> list[Emulator]:
        return [likelihood.emulator for likelihood in self.likelihoods]

    @cached_property
    def best(self) -> Array:
        """The sample of the highest density in the inputs' own scales, as one row."""
        return self.u[(self.log_likelihood + self.problem.unknowns.log_prior(self.u)).argmax()][
            None
        ]

    @property
    def levels(self) -> list[float]:
        """The median noise of each output's first measurement."""
        pairs = zip(self.likelihoods, self.noises(self.u), strict=True)
        return [float(np.median(noise) * k.series.noise[0]) for k, noise in pairs]

    def deviance(self, u: Array) -> Array:
        """How badly each fits, with the prior: as χ², but for a constant."""
        total = np.where(self.problem.allows(u), -2 * self.problem.unknowns.log_prior(u), np.inf)
        for likelihood, noise in zip(self.likelihoods, self.noises(u), strict=True):
            total += likelihood.deviance(u, noise)
        return total

    def noises(self, u: Array) -> list[Array]:
        """For each output, the factor on its deviations at each of `u`."""
        columns = iter(u.T[self.problem.unknowns.count :])
        return [k.noise(next(columns) if k.estimates_noise else u[:, 0]) for k in self.likelihoods]

    def unsure_fits(self) -> Array:
        """Those at which the surrogate's error is above the noise."""
        pairs = zip(self.likelihoods, map(np.median, self.noises(self.u)), strict=True)
        return self.fits[sum(k.residuals(self.fits)[1] / noise**2 for k, noise in pairs) > 1]

    @property
    def error(self) -> float:
        """The surrogate's error over the noise, or over the misfit if that is larger.

        It counts along the changes that the unknowns can make, so it is roughly how many of the
        posterior's deviations it can move that by.
        """
        return float(np.sqrt(self._squared_errors.mean()))

    @property
    def usual_error(self) -> float:
        """The same at the median sample."""
        return float(np.sqrt(np.median(self._squared_errors)))

    @cached_property
    def _squared_errors(self) -> Array:
        u = self.u[:_TO_AVERAGE_OVER]
        total = np.zeros(len(u))
        for likelihood, noise in zip(self.likelihoods, self.noises(u), strict=True):
            errors, size = likelihood.residuals(u)
            axes = np.linalg.svd(errors - errors.mean(axis=0), full_matrices=False)[2]
            shares = ((likelihood.axes @ axes[: self.problem.unknowns.count].T) ** 2).sum(axis=1)
            counted = likelihood.sizes @ np.maximum(shares, _ACROSS) / (likelihood.sizes.sum() or 1)
            usual = max(np.median(noise) ** 2, (errors**2).mean(axis=1).min())
            total += size * counted / usual
        return total

    def interpolation(self, emulator: Emulator) -> InterpolationError | None:
        """That of the emulator's curve at the best inputs."""
        series = emulator.series
        declared: Any = self.problem.study.declared[series.name]
        if not is_interpolated(declared, series):
            return None
        return InterpolationError.of(series, declared, emulator.results(self.best))

    def _density(self, u: Array) -> Array:
        total = np.where(self.problem.allows(u), 0.0, -np.inf)
        for likelihood, noise in zip(self.likelihoods, self.noises(u), strict=True):
            total += likelihood.log_density(u, noise)
        return np.where(total > -1e300, total, -np.inf)
