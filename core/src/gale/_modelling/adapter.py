"""A plugin's surrogate, made complete. Only here are its optional members looked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._signatures import parameters
from gale._space.clusters import folds
from gale._space.geometry import clearance, squared_distances

_STEP = 1e-4


def offers(surrogate: Any, capability: str) -> bool:
    """Whether a surrogate, or its class, has ``"std"`` or the named optional member."""
    if capability != "std":
        return hasattr(surrogate, capability)
    if not hasattr(surrogate, "predict"):
        return False
    return any(p.name == "return_std" for p in parameters(surrogate.predict))


class Model:
    """Every member of `gale.Surrogate`, with a stand-in for each that `plugin` lacks.

    `build` makes another like it that has never seen data. `X` and `y` are the latest fit's.
    """

    def __init__(self, plugin: Any, build: Callable[[], Any]) -> None:
        self.plugin = plugin
        self._build = build
        self._origins: list[float | None] | None = None
        self.X, self.y = np.empty((0, 0)), np.empty(0)
        self._errors: dict[str, tuple[Array, Array]] = {}
        self.name = type(plugin).__name__
        self.has_std = offers(plugin, "std")
        self.has_state = offers(plugin, "get_state")
        self.has_leave_one_out = offers(plugin, "leave_one_out")
        self.has_covariance = offers(plugin, "covariance")
        self.can_export = offers(plugin, "export_mean")
        self.can_screen = offers(plugin, "screen")
        self.batched: bool = getattr(plugin, "batched", False)
        self.max_points: int | None = getattr(plugin, "max_points", None)
        self.validates_itself = self.has_leave_one_out and not getattr(
            plugin, "optimistic_loo", False
        )

    def set_origins(self, origins: list[float | None] | None) -> Model:
        self._origins = origins
        if origins is not None and offers(self.plugin, "set_origins"):
            self.plugin.set_origins(origins)
        return self

    def fresh(self) -> Model:
        return Model(self._build(), self._build).set_origins(self._origins)

    def fit(self, X: Array, y: Array, state: Any = None) -> Model:
        if state is not None and offers(self.plugin, "set_state"):
            self.plugin.set_state(state)
        self.X, self.y, self._errors = X, y, {}
        self.plugin.fit(X.copy(), y.copy())
        if (shape := np.shape(self.mean(X[:2]))) != (len(X[:2]),):
            raise GaleError(
                f"{self.name}.predict returned shape {shape} for {len(X[:2])} "
                "points. It must return one number a point: flatten it with .ravel()."
            )
        return self

    def state(self) -> Any:
        return self.plugin.get_state() if self.has_state else None

    @property
    def noise_variance(self) -> float:
        return getattr(self.plugin, "noise_variance", 0.0)

    def describe(self) -> str:
        return self.plugin.describe() if offers(self.plugin, "describe") else ""

    def mean(self, X: Array) -> Array:
        return self.plugin.predict(X)

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        """Refused if the surrogate has no deviation."""
        try:
            both = self.plugin.predict(X, return_std=True)
        except TypeError:
            if self.has_std:
                raise
            both = None
        if not isinstance(both, tuple | list) or len(both) != 2:
            raise GaleError(
                f"{self.name} gives no deviation. Make predict(X, return_std=True) "
                "return (mean, std), or use a strategy that needs none, such as 'tead'."
            )
        return both[0], both[1]

    def forecast(self, X: Array) -> tuple[Array, Array]:
        """The mean and the deviation, which is 1 everywhere if the surrogate has none."""
        return self.mean_and_std(X) if self.has_std else (self.mean(X), np.ones(len(X)))

    def gradient(self, X: Array) -> Array:
        if offers(self.plugin, "gradient"):
            return self.plugin.gradient(X)
        steps = _STEP * np.eye(X.shape[1])
        rises = [self.mean(X + step) - self.mean(X - step) for step in steps]
        return np.column_stack(rises) / (2 * _STEP)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Errors and deviations for acquisitions, which accept an optimistic stand-in."""
        if "own" not in self._errors:
            own = self.has_leave_one_out
            self._errors["own"] = self.plugin.leave_one_out() if own else self.cross_validated()
        return self._errors["own"]

    def out_of_sample(self) -> tuple[Array, Array]:
        """Errors and deviations of predictions that have not seen their own point."""
        return self.leave_one_out() if self.validates_itself else self.cross_validated()

    def cross_validated(self) -> tuple[Array, Array]:
        if "folds" not in self._errors:
            self._errors["folds"] = self.cross_validate(self.X, self.y, len(self.y))
        return self._errors["folds"]

    def cross_validate(self, X: Array, y: Array, enough: int) -> tuple[Array, Array]:
        """Errors and deviations of models fitted from nothing, clusters being left out whole.

        It ends once `enough` runs have been predicted, and leaves NaN for the others.
        """
        errors, std = np.full((2, len(y)), np.nan)
        fold = folds(X, 10 if len(y) <= 50 and not self.validates_itself else 5)
        for held in (fold == number for number in np.unique(fold)):
            if held.all():
                return y - y.mean(), np.ones(len(y))
            if np.isfinite(errors).sum() < enough:
                mean, std[held] = self.fresh().fit(X[~held], y[~held]).forecast(X[held])
                errors[held] = y[held] - mean
        return errors, std

    def held_out(self) -> tuple[Array, Array]:
        """Such errors and deviations as the surrogate has at hand; NaN where it has none."""
        if offers(self.plugin, "held_out"):
            return self.plugin.held_out()
        return np.full(len(self.y), np.nan), np.full(len(self.y), np.nan)

    def screen(self, X: Array) -> tuple[Array, Array, Array]:
        return self.plugin.screen(X)

    def knowing(self, X: Array, y: Array) -> Model:
        """The model as it would be had these points been run, without training."""
        if len(X) == 0:
            return self
        own = offers(self.plugin, "condition")
        wiser = self.plugin.condition(X, y) if own else _Shrunk(self, X, clearance(X, self.X))
        model = Model(wiser, self._build).set_origins(self._origins)
        model.X, model.y = np.vstack([self.X, X]), np.append(self.y, y)
        return model


class _Shrunk:
    """A surrogate whose deviation vanishes at pending points.

    Each point's reach is its distance to the nearest result: the gap that it is going to fill.
    """

    def __init__(self, model: Model, points: Array, reach: Array) -> None:
        self._model = model
        self._points = points
        self._reach = np.maximum(reach, 1e-6)

    def __getattr__(self, name: str) -> Any:
        if name == "screen" or name.startswith("_"):
            raise AttributeError(name)
        member = getattr(self._model.plugin, name)
        if name == "covariance":
            return lambda A, B: member(A, B) * np.outer(self._left(A), self._left(B))
        return member

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self._model.mean(X)
        mean, std = self._model.mean_and_std(X)
        return mean, std * self._left(X)

    def _left(self, X: Array) -> Array:
        closeness = (squared_distances(X, self._points) / self._reach**2).min(axis=1)
        return np.sqrt(-np.expm1(-closeness))
