"""The model of a derived output: its formula of the other outputs' models."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from gale._arrays import Array
from gale._modelling.adapter import Model
from gale._record.snapshot import Snapshot
from gale._space.responses import Responses
from gale._space.space import Space

_DRAWS = 16
Moments = Mapping[str, tuple[Array, Array]]


class Composed:
    """The mean is the formula of the means. The deviation is its spread over fixed draws."""

    def __init__(
        self,
        name: str,
        outputs: Responses,
        space: Space,
        models: Mapping[str, Model],
        data: Snapshot,
    ) -> None:
        self._name, self._outputs, self._space, self._data = name, outputs, space, data
        self._sources = {source: models[source] for source in outputs.sources(name)}
        self.X, self.y = data.of(name)
        self.has_std = all(model.has_std for model in self._sources.values())
        self.validates_itself = all(model.validates_itself for model in self._sources.values())

    def describe(self) -> str:
        return f"It is computed as {self._outputs.formulas[self._name].text}."

    def forecast(self, X: Array) -> tuple[Array, Array]:
        moments = {name: model.forecast(X) for name, model in self._sources.items()}
        return self.given(self._space.numbers(self._space.decode(X)), moments)

    def given(self, inputs: Mapping[str, Array], moments: Moments) -> tuple[Array, Array]:
        """The mean and the deviation, from those of the outputs that it rests on."""
        means = {name: moments[name][0] for name in self._sources}
        mean = self._outputs.derive(self._name, {**inputs, **means}, bounded=True)
        if not self.has_std:
            return mean, np.ones(len(mean))
        squares, counts = np.zeros((2, len(mean)))
        for draw in range(2 * _DRAWS * bool(means)):
            shifts = {k: z[draw // 2] * (-1) ** draw for k, z in self._draws.items()}
            moved = {k: means[k] + shift * moments[k][1] for k, shift in shifts.items()}
            change = self._outputs.derive(self._name, {**inputs, **moved}) - mean
            squares, counts = squares + np.nan_to_num(change**2), counts + np.isfinite(change)
        return mean, np.where(np.isnan(mean), np.nan, np.sqrt(squares / np.maximum(counts, 1)))

    @cached_property
    def noise_variance(self) -> float:
        if not any(model.noise_variance for model in self._sources.values()):
            return 0.0

        def noise(model: Model, rows: Array) -> tuple[Array, Array]:
            return 0 * model.y[rows], np.full(model.y[rows].shape, model.noise_variance**0.5)

        return float(np.mean(self._errors(np.arange(len(self.y)), noise)[1] ** 2))

    def out_of_sample(self) -> tuple[Array, Array]:
        def left_out(model: Model, rows: Array) -> tuple[Array, Array]:
            errors, std = model.out_of_sample()
            return errors[rows], std[rows]

        return self._errors(np.arange(len(self.y)), left_out)

    def checked(self, rows: Array) -> tuple[Array, Array]:
        return self._errors(rows, lambda model, own: model.checked(own))

    def _errors(
        self, rows: Array, find: Callable[[Model, Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """From the errors that `find` gives for each source, at its own rows for these runs."""
        runs, moments = self._data.rows(self._name)[rows], {}
        for name, model in self._sources.items():
            own = np.searchsorted(self._data.rows(name), runs)
            errors, std = find(model, own)
            moments[name] = model.y[own] - errors, std
        mean, std = self.given({k: v[runs] for k, v in self._data.numbers.items()}, moments)
        # Where the formula has no value for a prediction, that prediction is as bad as none.
        missed = np.where(np.isnan(mean), self.y.std(), self.y[rows] - mean)
        for predicted, _ in moments.values():
            missed[np.isnan(predicted.reshape(len(rows), -1)[:, 0])] = np.nan
        return missed, np.nan_to_num(std, nan=self.y.std())

    @cached_property
    def _draws(self) -> dict[str, Array]:
        """Of unit size. Outputs err independently, and a curve's values like their neighbours."""
        rng, found = np.random.default_rng(0), {}
        shared = np.linalg.qr(rng.normal(size=(_DRAWS, _DRAWS)))[0] * _DRAWS**0.5
        for j, (name, model) in enumerate(self._sources.items()):
            z = shared[j] if j < _DRAWS else rng.normal(size=_DRAWS)
            if model.y.ndim > 1:
                size = len(model.y[0])
                knots = min(size, 8) if name in self._outputs.grids else size
                own, places = rng.normal(size=(_DRAWS, knots)), np.linspace(0, knots - 1, size)
                z = z[:, None] + [np.interp(places, np.arange(knots), row) for row in own]
            found[name] = z / np.sqrt(np.mean(z**2, axis=0))
        return found
