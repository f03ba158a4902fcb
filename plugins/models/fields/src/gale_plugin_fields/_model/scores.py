"""Predicts a field's coordinates: as they are, or as an amplitude times a direction."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array, kit
from gale.kit import Model

# A field has an amplitude if every run's lies within this cosine of the mean direction.
_ALIKE = 0.5


def array_model(setup: gale.Setup, size: int, surrogate: Any, seed: int) -> Model:
    """For so many coordinates: `shared`, or principal components if a `surrogate` is asked for."""

    def build() -> Any:
        if surrogate == {"name": "auto"}:
            return gale.create("array_model", "shared")
        model = gale.create("array_model", "components", surrogate=surrogate, seed=seed)
        model.attach(attrs.evolve(setup, output=gale.Vector(size)))
        return model

    return Model(build(), build)


class Scores:
    """The last column is the size of what no model can predict. Its mean counts as 0.

    The amplitude is the distance from the `origin`, which has the other columns.
    """

    def __init__(self, direction: Model, amplitude: Model, origin: Array) -> None:
        self._direction, self._amplitude, self._origin = direction, amplitude, origin
        self._state: dict[str, Any] = {}

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def fit(self, runs: gale.Runs) -> Self:
        self._Y, self._floor = runs.y, float(np.sqrt(np.mean(runs.y[:, -1] ** 2)))
        sizes = np.linalg.norm(away := runs.y[:, :-1] - self._origin, axis=1)
        self.is_scaled = bool(sizes.min() > 1e-3 * sizes.max())
        if self.is_scaled:
            usual = (directions := away / sizes[:, None]).mean(axis=0)
            self.is_scaled = bool((directions @ usual).min() > _ALIKE * np.linalg.norm(usual))
        keys = ["direction", "amplitude"] if self.is_scaled else ["coordinates"]
        self._models = [self._direction, self._amplitude][: len(keys)]
        for key, model, y in zip(keys, self._models, self._split(runs.y), strict=False):
            model.fit_runs(attrs.evolve(runs, y=y, values=None), self._state.get(key))
        self._state = {key: model.state() for key, model in zip(keys, self._models, strict=True)}
        return self

    def _split(self, Y: Array) -> tuple[Array, Array]:
        away = Y[:, :-1] - self._origin
        sizes = np.linalg.norm(away, axis=1) + 1e-300 if self.is_scaled else np.ones(len(Y))
        return away / sizes[:, None], sizes

    def _joined(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        direction, off = moments[0]
        size, std = (own[:, None] for own in moments[1]) if self.is_scaled else (1.0, 0.0)
        mean, std = self._origin + size * direction, np.hypot(size * off, std * direction)
        return np.c_[mean, np.zeros(len(mean))], np.c_[std, np.full(len(mean), self._floor)]

    def predict(self, X: Array, return_std: bool = False) -> Any:
        both = self._joined([with_noise(model, X) for model in self._models])
        return both if return_std else both[0]

    def leave_one_out(self) -> tuple[Array, Array]:
        each = ((model, *model.out_of_sample()) for model in self._models)
        mean, std = self._joined([(m.y - errors, m.in_units(std)) for m, errors, std in each])
        return self._Y - mean, std

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        size = self._models[1].mean(X)[:, None] if self.is_scaled else 1.0
        found = [(part, size * effect) for part, effect in self._models[0].parts(X, level)]
        for part, effect in self._models[1].parts(X, level) if self.is_scaled else ():
            found.append((part, effect[:, None] * self._models[0].mean(X)))
        return ((part, np.c_[effect, np.zeros(len(X))]) for part, effect in found)

    def condition(self, X: Array, Y: Array) -> Self:
        other: Self = copy.copy(self)
        pairs = zip(self._models, self._split(Y), strict=False)
        other._models = [model.knowing(X, y) for model, y in pairs]
        return other

    def export_mean(self, op: Any, X: Any) -> Any:
        """Without the last column."""
        direction, *size = (model.export_mean(op, X) for model in self._models)
        return op("Add", op("Mul", direction, *size) if size else direction, self._origin)

    def describe(self) -> str:
        return self._direction.describe() + " Its amplitude has one more." * self.is_scaled


def with_noise(model: kit.Model, X: Array) -> tuple[Array, Array]:
    """What looks like noise comes from the meshing, and is part of the result that is asked for."""
    mean, std = model.forecast(X)
    return mean, np.sqrt(model.in_units(std) ** 2 + model.noise_variance)
