"""A model as the estimator sees it: with the errors that were found on runs it had not seen."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from gale import Array
from gale.kit import Model

from gale_plugin_fields._model.scores import with_noise


class Tested(Model):
    """`left_out` gives each run's error and deviation, and `checks` has them for some, or NaN.

    Those after the `first` runs were forecasts. The study's own are of all figures together.
    """

    def __init__(
        self, model: Model, left_out: Callable[[], Array], checks: Array, first: int
    ) -> None:
        super().__init__(model.plugin, model.build)
        self.runs, self.X, self.y, self._model = model.runs, model.X, model.y, model
        self._left_out, self._checks = left_out, checks
        self._first = first
        self.has_std = self.validates_itself = True

    @property
    def noise_variance(self) -> float:
        return 0.0

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        return with_noise(self._model, X)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._shaped(self._left_out())

    def forecasts(self, stored: Array) -> Array:
        found = np.c_[np.arange(len(self._checks)), self._checks][self._first :]
        return found[np.isfinite(found).all(axis=1)]

    def checked(self, rows: Array) -> tuple[Array, Array]:
        return self._shaped(self._checks[rows])

    def _shaped(self, both: Array) -> tuple[Array, Array]:
        errors, std = np.transpose(both)
        return (errors, std) if self.y.ndim == 1 else (errors[:, None], std[:, None])
