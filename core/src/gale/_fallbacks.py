"""A fitted surrogate, with stand-ins for the optional members that it lacks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gale._errors import GaleError
from gale._geometry import clearance, squared_distances
from gale._protocols import Array
from gale._registry import parameters

_STEP = 1e-4


def offers(surrogate: Any, capability: str) -> bool:
    """Whether a surrogate, or its class, has ``"std"`` or the named optional member."""
    if capability != "std":
        return hasattr(surrogate, capability)
    if not hasattr(surrogate, "predict"):
        return False
    return any(p.name == "return_std" for p in parameters(surrogate.predict))


def mean_and_std(surrogate: Any, X: Array) -> tuple[Array, Array]:
    try:
        both = surrogate.predict(X, return_std=True)
    except TypeError:
        if offers(surrogate, "std"):
            raise
        both = None
    if not isinstance(both, tuple | list) or len(both) != 2:
        raise GaleError(
            f"{type(surrogate).__name__} gives no deviation. Make predict(X, return_std=True) "
            "return (mean, std), or use a strategy that needs none, such as 'tead'."
        )
    return both[0], both[1]


def gradient(surrogate: Any, X: Array) -> Array:
    """The gradient of the mean, by central differences if the surrogate has none."""
    if hasattr(surrogate, "gradient"):
        return surrogate.gradient(X)
    steps = _STEP * np.eye(X.shape[1])
    rises = [surrogate.predict(X + step) - surrogate.predict(X - step) for step in steps]
    return np.column_stack(rises) / (2 * _STEP)


class Fitted:
    """One output's surrogate and the data that it was fitted to."""

    def __init__(
        self, surrogate: Any, X: Array, y: Array, refit: Callable[[Array, Array], Any]
    ) -> None:
        self.surrogate = surrogate
        self.X = X
        self.y = y
        self._refit = refit

    @cached_property
    def leave_one_out(self) -> tuple[Array, Array]:
        """Errors and deviations for acquisitions, which accept an optimistic stand-in."""
        if hasattr(self.surrogate, "leave_one_out"):
            return self.surrogate.leave_one_out()
        return self._cross_validated

    @property
    def out_of_sample(self) -> tuple[Array, Array]:
        """Errors and deviations of predictions that have not seen their own point."""
        return self.leave_one_out if self.validates_itself else self._cross_validated

    @property
    def validates_itself(self) -> bool:
        optimistic = getattr(self.surrogate, "optimistic_loo", False)
        return hasattr(self.surrogate, "leave_one_out") and not optimistic

    @cached_property
    def _cross_validated(self) -> tuple[Array, Array]:
        count = len(self.y)
        errors, std = np.zeros(count), np.ones(count)
        folds = min(count, 10 if count <= 50 else 5)
        for fold in range(folds if count > 1 else 0):
            held = np.arange(count) % folds == fold
            model = self._refit(self.X[~held], self.y[~held])
            if offers(model, "std"):
                mean, std[held] = mean_and_std(model, self.X[held])
            else:
                mean = model.predict(self.X[held])
            errors[held] = self.y[held] - mean
        return errors, std

    def knowing(self, X: Array, y: Array) -> Any:
        """The surrogate as it would be had these points been run, without training."""
        if len(X) == 0:
            return self.surrogate
        if hasattr(self.surrogate, "condition"):
            return self.surrogate.condition(X, y)
        return _Shrunk(self.surrogate, X, clearance(X, self.X))


class _Shrunk:
    """A surrogate whose deviation vanishes at pending points.

    Each point's reach is its distance to the nearest result: the gap that it is going to fill.
    """

    def __init__(self, surrogate: Any, points: Array, reach: Array) -> None:
        self._surrogate = surrogate
        self._points = points
        self._reach = np.maximum(reach, 1e-6)

    def __getattr__(self, name: str) -> Any:
        if name == "screen" or name.startswith("_"):
            raise AttributeError(name)
        member = getattr(self._surrogate, name)
        if name == "covariance":
            return lambda A, B: member(A, B) * np.outer(self._left(A), self._left(B))
        return member

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self._surrogate.predict(X)
        mean, std = mean_and_std(self._surrogate, X)
        return mean, std * self._left(X)

    def _left(self, X: Array) -> Array:
        closeness = (squared_distances(X, self._points) / self._reach**2).min(axis=1)
        return np.sqrt(-np.expm1(-closeness))
