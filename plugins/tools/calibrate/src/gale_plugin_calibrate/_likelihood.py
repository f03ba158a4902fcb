"""The likelihood of one output's measurements, with the surrogate's error in it.

Over their deviations, the measurements differ from the prediction by a normal error with the
covariance s² I + E(u) B + C. Here s is 1, or the estimated noise. E is the size of the surrogate's
error at `u`, and B its shape along the curve and between the rows, averaged over the posterior.
C is the error of interpolating a curve. Where the noise is a share of the model's value, each
measurement's error is scaled to its deviation at `u`.

Many points show how large E is. If it were taken as exact, a surrogate that is too cautious would
draw the posterior onto its runs. So the likelihood is a mixture over a few multiples of E.
"""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._interpolation import InterpolationError
from gale_plugin_calibrate._problem import Emulator

_ANCHORS, _DRAWS, _FOR_THE_SIZE = 8, 50, 100
# Of the surrogate's deviation, with their weights.
_MULTIPLES, _SHARES = np.array([0.35, 1.0, 2.5]), np.array([0.3, 0.6, 0.1])
# This share of the surrogate's error may have any shape, since draws do not show them all.
_SHAPELESS = 0.01
# The range of an estimated noise, over the root mean square of the values; and with too few.
_NOISE, _NOISE_OF_FEW, _FEW = (1e-5, 3.0), (0.005, 0.2), 2.0


class Likelihood:
    """`spare` is how many measurements there are beyond the unknowns that they must fix.

    With `fixed`, the Cholesky factor of a covariance, that stands in place of s² I. The surrogate's
    deviation is multiplied by `caution`, and the log density divided by `temperature`.

    Where s is estimated, the `interpolation`'s error is taken to keep the ratio to it that it has
    at s = `level`. One factorisation then serves all samples.
    """

    def __init__(
        self,
        emulator: Emulator,
        anchors: Array,
        spare: float,
        rng: np.random.Generator,
        fixed: Array | None = None,
        caution: float = 1.0,
        temperature: float = 1.0,
        interpolation: InterpolationError | None = None,
        level: float = 1.0,
    ) -> None:
        self.emulator, self.series, self.fixed = emulator, emulator.series, fixed
        self.has_few, self._caution, self._temperature = spare < _FEW, caution, temperature
        self.estimates_noise = self.series.is_estimated and fixed is None
        self.noise_range = _NOISE_OF_FEW if self.has_few else _NOISE
        self.least_noise = self.noise_range[0] if self.estimates_noise else 1.0
        self.interpolation = interpolation or InterpolationError.none(self.series)
        self.count, std = int(self.series.kept.sum()), self.series.std
        errors = emulator.errors(anchors[rng.integers(len(anchors), size=_ANCHORS)], _DRAWS, rng)
        errors = (errors / std).reshape(_ANCHORS, -1, len(std))
        if not errors.any():  # exact here, but its errors elsewhere still need a shape
            errors = rng.normal(size=errors.shape)
        errors /= np.sqrt(_ANCHORS * (errors**2).sum(axis=(1, 2), keepdims=True)) + 1e-300
        errors = np.concatenate(errors)
        self._profile = (errors**2).sum(axis=0)
        usual = np.median(np.nan_to_num(emulator.moments(anchors[:_FOR_THE_SIZE])[1])) * caution**2
        # Among unequal deviations, the error at the finest must not swamp all the others.
        is_even = not np.ptp(self.series.noise) or fixed is not None
        even = np.mean(self._profile) if is_even else np.median(self._profile)
        white = 0.0 if is_even else _SHAPELESS * usual * np.maximum(self._profile - even, 0)
        self._factorise(white, level if fixed is None else float(np.median(fixed.diagonal())))
        _, sizes, axes = np.linalg.svd(self.whitened(errors), full_matrices=False)
        kept = sizes > 0.03 * sizes[0] / np.sqrt(self.count)
        self.sizes, self.axes = sizes[kept] ** 2, axes[kept]
        self._shapeless = _SHAPELESS * usual * (self.sizes.sum() / self.count if is_even else even)

    def _factorise(self, white: Array | float, level: float) -> None:
        """Prepare `whitened`, for the interpolation's error and for these further variances."""
        std = self.series.std
        self._between = self.interpolation.variances / std**2
        self._scales = np.sqrt(1 + white + self.interpolation.white / (level * std) ** 2)
        self._bends, self._shrinkage = np.empty((0, self.count)), np.empty(0)
        if len(shapes := self.interpolation.shapes / std / (level if self.estimates_noise else 1)):
            _, sizes, self._bends = np.linalg.svd(self.whitened(shapes), full_matrices=False)
            self._shrinkage = 1 - 1 / np.hypot(1, sizes)

    def whitened(self, errors: Array) -> Array:
        """From errors over `Series.std`, without the outliers."""
        from scipy.linalg import solve_triangular

        errors = (errors / self._scales)[:, self.series.kept]
        if self.fixed is not None:
            errors = solve_triangular(self.fixed, errors.T, lower=True, check_finite=False).T
        if len(self._bends):
            errors = errors - (errors @ self._bends.T * self._shrinkage) @ self._bends
        return errors

    def noise(self, share: Array) -> Array:
        """s, from its coordinate, in which its log-uniform prior is uniform."""
        low, high = self.noise_range
        return low * (high / low) ** share if self.estimates_noise else np.ones(len(share))

    def residuals(self, u: Array) -> tuple[Array, Array]:
        """Whitened, with NaN for no value; and the surrogate's squared error on that scale."""
        mean, size = self.emulator.moments(u)
        errors = self.whitened((self.series.values - mean) / self.series.std)
        return errors, size * self.sizes.sum()

    def log_density(self, u: Array, noise: Array) -> Array:
        terms = np.add(*self._terms(u, noise, _MULTIPLES)[:2])
        found = np.logaddexp.reduce(np.log(_SHARES)[:, None] - terms / 2)
        return np.asarray(found / self._temperature)

    def chi_square(self, u: Array, noise: Array) -> Array:
        return np.asarray(self._terms(u, noise, np.ones(1))[0][0])

    def deviance(self, u: Array, noise: Array) -> Array:
        """−2 log likelihood, but without the penalty on inputs at which the surrogate is unsure."""
        squares, _, of_the_noise = self._terms(u, noise, np.ones(1))
        return np.asarray((squares[0] + of_the_noise) / self._temperature)

    def deviations(self, mean: Array, size: Array) -> Array:
        """Each measurement's deviation at these moments, over that at the measured value."""
        if not self.series.shares.any():
            return np.ones((len(mean), 1))
        others = size[:, None] * self._profile + self._between + 1e-12
        own = (self.series.noise_at(mean) / self.series.noise) ** 2
        return np.where(self.series.kept, np.sqrt((own + others) / (1 + others)), 1.0)

    def _terms(self, u: Array, noise: Array, multiples: Array) -> tuple[Array, Array, Array]:
        """χ², which is infinite for no value, and the log determinant, for each multiple.

        The third is the noise's part of the log determinant.
        """
        mean, size = self.emulator.moments(u)
        has_value = np.isfinite(mean.sum(axis=1) + size)
        mean = np.where(has_value[:, None], mean, self.series.values)
        size = self._caution**2 * np.where(has_value, size, 0)
        scales = self.deviations(mean, size)
        errors = self.whitened((self.series.values - mean) / self.series.std / scales)
        floor, along = noise**2 + self._shapeless, errors @ self.axes.T
        variances = floor[:, None] + np.outer(multiples**2, size)[..., None] * self.sizes
        rest = ((errors - along @ self.axes) ** 2).sum(axis=1) / floor
        scaled = 2 * np.log(scales).sum(axis=1)
        others = (self.count - len(self.sizes)) * np.log(floor) + scaled
        squares = np.where(has_value, (along**2 / variances).sum(axis=2) + rest, np.inf)
        return squares, np.log(variances).sum(axis=2) + others, self.count * np.log(floor) + scaled
