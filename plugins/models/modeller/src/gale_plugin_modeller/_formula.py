"""The model of a derived output: its formula of the other outputs' models."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gale import Array, Curve, Runs, Snapshot
from gale.kit import Model

_DRAWS = 16
_CHUNK = 1_000_000
Moments = Mapping[str, tuple[Array, Array]]
Found = tuple[Array, Array, Array]
"""Errors, deviations, and which of their rows are meant."""


class FormulaModel:
    """The mean is the formula of the means. The deviation is its spread over fixed draws."""

    def __init__(self, name: str, data: Snapshot, models: Mapping[str, Model]) -> None:
        self._name, self._data = name, data
        self.sources = data.sources(name, models)
        self._sources = {source: models[source] for source in self.sources}
        self.has_std = all(model.has_std for model in self._sources.values())
        self.optimistic_loo = not all(model.validates_itself for model in self._sources.values())

    def fit(self, runs: Runs) -> None:
        """Its sources have been fitted. The `runs` only show its errors."""
        self.y = runs.y

    @property
    def forecasts_from(self) -> int:
        """Where its sources' own checks are forecasts, so are its."""
        each = (getattr(m.plugin, "forecasts_from", len(self.y)) for m in self._sources.values())
        return max(each, default=len(self.y))

    def describe(self) -> str:
        return f"It is computed as {self._data.outputs[self._name].formula}."

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self._data.derive(self._name, self._values(X), bounded=True)
        moments = {name: model.forecast(X) for name, model in self._sources.items()}
        return self.given(self._data.numbers(X), moments)

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        mean = self._data.derive(self._name, values := self._values(X))
        for name, model in self._sources.items():
            for part, effect in model.parts(X, level):
                moved = values | {name: values[name] + effect}
                yield part, self._data.derive(self._name, moved) - mean

    def _values(self, X: Array) -> dict[str, Array]:
        return self._data.numbers(X) | {k: model.mean(X) for k, model in self._sources.items()}

    def given(self, inputs: Mapping[str, Array], moments: Moments) -> tuple[Array, Array]:
        """The mean and the deviation, from those of the outputs that it rests on."""
        means = {name: moments[name][0] for name in self._sources}
        mean = self._data.derive(self._name, {**inputs, **means}, bounded=True)
        if not self.has_std:
            return mean, np.ones(len(mean))
        squares, counts = np.zeros((2, len(mean)))
        for draw, sign in itertools.product(range(_DRAWS * bool(means)), (1, -1)):
            shifts = {name: sign * z[draw] for name, z in self._draws.items()}
            moved = {k: means[k] + shift * moments[k][1] for k, shift in shifts.items()}
            change = self._data.derive(self._name, {**inputs, **moved}) - mean
            squares, counts = squares + np.nan_to_num(change**2), counts + np.isfinite(change)
        return mean, np.where(np.isnan(mean), np.nan, np.sqrt(squares / np.maximum(counts, 1)))

    @cached_property
    def noise_variance(self) -> float:
        if not any(model.noise_variance for model in self._sources.values()):
            return 0.0

        def noise(model: Model, rows: Array) -> Found:
            errors, std = (
                np.broadcast_to(v, model.y.shape) for v in (0, model.noise_variance**0.5)
            )
            return errors, std, rows

        return float(np.mean(self._errors(np.arange(len(self.y)), noise)[1] ** 2))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._errors(
            np.arange(len(self.y)), lambda model, own: (*model.out_of_sample(), own)
        )

    def cross_validated(self) -> tuple[Array, Array]:
        return self._errors(
            np.arange(len(self.y)), lambda model, own: (*model.cross_validated(), own)
        )

    def checked(self, rows: Array) -> tuple[Array, Array]:
        return self._errors(rows, lambda model, own: (*model.checked(own), np.arange(len(own))))

    def _errors(self, rows: Array, find: Callable[[Model, Array], Found]) -> tuple[Array, Array]:
        """From the errors that `find` gives for each source, at its own rows for these runs."""
        runs, sources = self._data.rows(self._name)[rows], self._sources
        own = {name: np.searchsorted(self._data.rows(name), runs) for name in sources}
        found = {name: find(model, own[name]) for name, model in sources.items()}
        mean, std, known = np.empty(len(rows)), np.empty(len(rows)), np.ones(len(rows), bool)
        values = len(rows) * sum(model.y[0].size for model in sources.values())
        for part in np.array_split(np.arange(len(rows)), min(len(rows), 1 + values // _CHUNK)):
            moments = {
                name: (sources[name].y[own[name][part]] - errors[at[part]], sizes[at[part]])
                for name, (errors, sizes, at) in found.items()
            }
            inputs = {name: v[runs[part]] for name, v in self._data.numbers().items()}
            mean[part], std[part] = self.given(inputs, moments)
            for predicted, _ in moments.values():
                known[part] &= ~np.isnan(predicted.reshape(len(part), -1)[:, 0])
        # Where the formula has no value for a prediction, that prediction is as bad as none.
        missed = np.where(np.isnan(mean), self.y.std(), self.y[rows] - mean)
        return np.where(known, missed, np.nan), np.nan_to_num(std, nan=self.y.std())

    @cached_property
    def _draws(self) -> dict[str, Array]:
        """Of unit size. Outputs err independently, and a curve's values like their neighbours."""
        rng, found = np.random.default_rng(0), {}
        shared = np.linalg.qr(rng.normal(size=(_DRAWS, _DRAWS)))[0] * _DRAWS**0.5
        for j, (name, model) in enumerate(self._sources.items()):
            z = shared[j] if j < _DRAWS else rng.normal(size=_DRAWS)
            if model.y.ndim > 1:
                size = len(model.y[0])
                knots = min(size, 8) if isinstance(self._data.outputs[name], Curve) else size
                own, places = rng.normal(size=(_DRAWS, knots)), np.linspace(0, knots - 1, size)
                z = z[:, None] + [np.interp(places, np.arange(knots), row) for row in own]
            found[name] = z / np.sqrt(np.mean(z**2, axis=0))
        return found
