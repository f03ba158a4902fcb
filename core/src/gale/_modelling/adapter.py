"""A plugin's surrogate, made complete. Only here are its optional members looked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._signatures import parameters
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
    """Every member of `gale.Surrogate`, with a stand-in for each that `plugin` lacks."""

    def __init__(self, plugin: Any) -> None:
        self.plugin = plugin
        self.name = type(plugin).__name__
        self.has_std = offers(plugin, "std")
        self.has_state = offers(plugin, "get_state")
        self.has_leave_one_out = offers(plugin, "leave_one_out")
        self.can_screen = offers(plugin, "screen")
        self.batched: bool = getattr(plugin, "batched", False)
        self.max_points: int | None = getattr(plugin, "max_points", None)
        self.validates_itself = self.has_leave_one_out and not getattr(
            plugin, "optimistic_loo", False
        )

    def fit(self, X: Array, y: Array, state: Any = None) -> Model:
        if state is not None and offers(self.plugin, "set_state"):
            self.plugin.set_state(state)
        self.plugin.fit(X.copy(), y.copy())
        return self

    def state(self) -> Any:
        return self.plugin.get_state() if self.has_state else None

    @property
    def noise_variance(self) -> float:
        return getattr(self.plugin, "noise_variance", 0.0)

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
        return self.plugin.leave_one_out()

    def screen(self, X: Array) -> tuple[Array, Array, Array]:
        return self.plugin.screen(X)

    def knowing(self, X: Array, y: Array, fitted_at: Array) -> Model:
        """The model as it would be had these points been run, without training."""
        if len(X) == 0:
            return self
        if offers(self.plugin, "condition"):
            return Model(self.plugin.condition(X, y))
        return Model(_Shrunk(self, X, clearance(X, fitted_at)))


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
