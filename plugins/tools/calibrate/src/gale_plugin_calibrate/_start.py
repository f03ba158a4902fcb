"""The distribution that the sampler starts from: the prior, and normal ones at the best fits.

Near the runs that fit, the likelihood has a narrow peak, on a wide plateau where the surrogate is
unsure. Tempering from the prior alone can stay on the plateau.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from gale import Array

from gale_plugin_calibrate._likelihood import Likelihood

_MOST_FITS, _APART, _STEP, _EFFORT = 3, 6.0, 1e-4, 30
_MOST_MODES = 12
_OF_THE_PRIOR, _WIDTHS = 0.5, (1.2, 3.0)


class Start:
    """It has the `count` unknowns' coordinates, and then those of the noises that are estimated.

    `fits` are local minima of the expected misfit, found from the `guesses`, the best first.
    """

    def __init__(self, likelihoods: Sequence[Likelihood], count: int, guesses: Array) -> None:
        self._likelihoods, self._count = likelihoods, count
        self.dimension = count + sum(each.estimates_noise for each in likelihoods)
        guesses, found = guesses[np.argsort(self._misfit(guesses))], list[tuple[Array, Array]]()
        while len(guesses) and len(found) < _MOST_FITS:
            centre, factor = self._laplace(self._descended(guesses[0]))
            found.append((centre, factor))
            gaps = np.linalg.solve(factor[:count, :count], (guesses[1:] - centre[:count]).T)
            guesses = guesses[1:][np.linalg.norm(gaps, axis=0) > _APART]
        self.fits = np.array([centre[:count] for centre, _ in found])
        self.fits = self.fits[np.argsort(self._misfit(self.fits))]
        self._found = found

    def include(self, minima: Array) -> None:
        """Start from those of these too that are far from all that it has."""
        count = self._count
        for u in minima:
            gaps = (np.linalg.solve(f[:count, :count], u - c[:count]) for c, f in self._found)
            if len(self._found) < _MOST_MODES and min(map(np.linalg.norm, gaps)) > _APART:
                self._found.append(self._laplace(u))

    @property
    def _parts(self) -> list[tuple[Array, Array]]:
        return [(centre, width * factor) for centre, factor in self._found for width in _WIDTHS]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Those of `count` draws that lie in the unit cube."""
        each = round((1 - _OF_THE_PRIOR) * count / len(self._parts))
        normal = [c + rng.normal(size=(each, len(c))) @ factor.T for c, factor in self._parts]
        u = np.vstack([rng.random((round(_OF_THE_PRIOR * count), self.dimension)), *normal])
        return u[((u >= 0) & (u <= 1)).all(axis=1)]

    def log_density(self, u: Array) -> Array:
        share = np.log((1 - _OF_THE_PRIOR) / len(self._parts) / (2 * np.pi) ** (self.dimension / 2))
        total = np.full(len(u), np.log(_OF_THE_PRIOR))
        for centre, factor in self._parts:
            squares = (np.linalg.solve(factor, (u - centre).T) ** 2).sum(axis=0)
            total = np.logaddexp(total, share - squares / 2 - np.log(factor.diagonal()).sum())
        return total

    def _misfit(self, u: Array) -> Array:
        total = np.zeros(len(u))
        for likelihood in self._likelihoods:
            errors, size = likelihood.residuals(u)
            squares, count = (errors**2).sum(axis=1) + size, errors.shape[1]
            if likelihood.estimates_noise:
                squares = count * np.log1p(squares / count / likelihood.noise_range[0] ** 2)
            total += squares
        return np.log1p(np.nan_to_num(total, nan=1e100))

    def _around(self, u: Array) -> Array:
        steps = _STEP * np.eye(self._count)
        return np.clip(np.vstack([u, u + steps, u - steps]), 0, 1)

    def _descended(self, guess: Array) -> Array:
        from scipy.optimize import minimize

        def with_slope(u: Array) -> tuple[float, Array]:
            found = self._misfit(self._around(u))
            return found[0], np.subtract(*found[1:].reshape(2, -1)) / (2 * _STEP)

        options = {"bounds": [(0, 1)] * self._count, "options": {"maxfun": _EFFORT}}
        return np.asarray(minimize(with_slope, guess, jac=True, **options).x)

    def _laplace(self, u: Array) -> tuple[Array, Array]:
        """The centre and the Cholesky factor of Gauss and Newton's covariance there."""
        precision, centre, count = 12 * np.eye(self.dimension), list(u), self._count
        for likelihood in self._likelihoods:
            errors, size = map(np.nan_to_num, likelihood.residuals(self._around(u)))
            slopes = np.subtract(*errors[1:].reshape(2, count, -1)) / (2 * _STEP)
            variance = 1.0
            if likelihood.estimates_noise:
                low, high = likelihood.noise_range
                variance = np.clip(np.mean(errors[0] ** 2), low**2, high**2)
                precision[len(centre), len(centre)] += 2 * len(errors.T) * np.log(high / low) ** 2
                centre.append(np.log(variance**0.5 / low) / np.log(high / low))
            precision[:count, :count] += slopes @ slopes.T / (variance + size[0] / count)
        sizes, axes = np.linalg.eigh(precision)
        root = axes / np.sqrt(np.clip(sizes, 12, 1e24))
        factor = np.linalg.qr(root.T)[1].T
        return np.array(centre), factor * np.sign(factor.diagonal())
