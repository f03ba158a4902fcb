"""One output's model with its data, and the errors that it makes out of sample."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gale._arrays import Array
from gale._modelling.adapter import Model


class Fitted:
    """`fresh` builds a model like `model` that has never seen data."""

    def __init__(self, model: Model, X: Array, y: Array, fresh: Callable[[], Model]) -> None:
        self.model = model
        self.X = X
        self.y = y
        self._fresh = fresh

    @cached_property
    def leave_one_out(self) -> tuple[Array, Array]:
        """Errors and deviations for acquisitions, which accept an optimistic stand-in."""
        return self.model.leave_one_out() if self.model.has_leave_one_out else self._cross_validated

    @property
    def out_of_sample(self) -> tuple[Array, Array]:
        """Errors and deviations of predictions that have not seen their own point."""
        return self.leave_one_out if self.model.validates_itself else self._cross_validated

    @cached_property
    def _cross_validated(self) -> tuple[Array, Array]:
        count = len(self.y)
        errors, std = np.zeros(count), np.ones(count)
        folds = min(count, 10 if count <= 50 else 5)
        for fold in range(folds if count > 1 else 0):
            held = np.arange(count) % folds == fold
            model = self._fresh().fit(self.X[~held], self.y[~held])
            mean, std[held] = model.forecast(self.X[held])
            errors[held] = self.y[held] - mean
        return errors, std
