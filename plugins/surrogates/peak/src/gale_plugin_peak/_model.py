"""The `peak` surrogate."""

from __future__ import annotations

import copy
import functools
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array, kit
from scipy.special import ndtr

from gale_plugin_peak._compressed import Compressed, width_for
from gale_plugin_peak._places import Places

_LEAST_CHANCE = 0.02


class Peak:
    """For an output that is the largest or smallest of a column, where the runs give that column.

    The positions at which the peak has occurred are grouped into at `most` so many places. Each has
    a `surrogate`, which learns from every run, wherever its peak was. Without such a column, there
    is one surrogate of the output itself.
    """

    uses = ("values",)

    def __init__(self, surrogate: Any = "auto-gp", most: int = 10, seed: int = 0) -> None:
        if not isinstance(most, int) or not 2 <= most <= 100:
            raise gale.GaleError(
                f"most of peak must be a whole number from 2 to 100, not {most!r}."
            )
        self._blank, self._most = kit.model(surrogate, seed), most
        if not self._blank.has_covariance:
            raise gale.GaleError("The surrogate of peak must have a covariance, as auto-gp has.")
        self.max_points = self._blank.max_points
        self._state: dict[str, Any] = {}

    def set_origins(self, origins: list[float | None]) -> None:
        self._blank.set_origins(origins)

    def suits(self, X: Array, y: Array, runs: gale.Runs | None = None) -> bool:
        """A peak that stays in one place has no kinks."""
        return len(self._find(y, runs).names) > 1

    def _find(self, y: Array, runs: gale.Runs | None) -> Places:
        if runs is None or runs.values is None:
            return Places.whole(y)
        return Places.of([v if v is None else np.asarray(v) for v in runs.values], y, self._most)

    def fit(self, X: Array, y: Array, runs: gale.Runs | None = None) -> Self:
        X, y = kit.training_data(X, y, "peak")
        self._places = places = self._find(y, runs)
        self._y, known = y, places.known
        own = gale.Runs(X[known], y[known], origins=self._blank.runs.origins)
        forms, fits = [], {}
        for name, values in zip(places.names, places.values, strict=True):
            forms.append({name: self._blank.fresh()})
            if len(places.names) > 1 and (width := width_for(values, y)):
                build = functools.partial(_compressed, self._blank, width)
                forms[-1][f"{name} compressed"] = kit.Model(build(), build)
            for key, model in forms[-1].items():
                fits[key] = model, attrs.evolve(own, y=values), self._state.get(key)
        kit.fit_all("fitting the places of a peak", list(fits.values()))
        states = {key: model.state() for key, (model, _, _) in fits.items()}
        self._models = [min(each.values(), key=_error) for each in forms]
        self._trained, self._state = self._models, states
        self._unseen = np.empty((2, 0))
        if not known.all():
            self._unseen = np.array(self.predict(X[~known], return_std=True))
            self._models = self._knowing(X[~known], y[~known])
        return self

    def _knowing(self, X: Array, y: Array, columns: Any = ()) -> list[kit.Model]:
        """For runs without a column: the likeliest place has the peak, and no other passes it."""
        sign = self._places.sign
        means = sign * np.array([model.mean(X) for model in self._models])
        values = sign * np.where(means == means.max(axis=0), sign * y, np.minimum(means, sign * y))
        for row, column in enumerate(columns):
            if (given := self._places.at(column, y[row])) is not None:
                values[:, row] = given
        return [model.knowing(X, own) for model, own in zip(self._models, values, strict=True)]

    def predict(self, X: Array, return_std: bool = False) -> Any:
        X, sign = np.asarray(X, dtype=float), self._places.sign
        if not return_std:
            return sign * np.max([sign * model.mean(X) for model in self._models], axis=0)
        return self._joined(np.array([model.forecast(X) for model in self._models]))

    def _joined(self, moments: Array) -> tuple[Array, Array]:
        """From the places' means and deviations, (places, 2, k)."""
        sign, variance = self._places.sign, self._chances(moments) * moments[:, 1] ** 2
        return sign * np.max(sign * moments[:, 0], axis=0), np.sqrt(variance.sum(axis=0))

    def _chances(self, moments: Array) -> Array:
        """Roughly, that each place has the peak: by its chance of passing the likeliest."""
        means, std = self._places.sign * moments[:, 0], moments[:, 1]
        leading = np.take_along_axis(std, means.argmax(axis=0)[None], axis=0)
        chances = ndtr((means - means.max(axis=0)) / (np.hypot(std, leading) + 1e-150))
        chances[chances < _LEAST_CHANCE] = 0
        return chances / chances.sum(axis=0)

    def covariance(self, A: Array, B: Array) -> Array:
        of_a, of_b = (
            np.sqrt(self._chances(np.array([model.forecast(X) for model in self._models])))
            for X in (A, B)
        )
        total = np.zeros((len(A), len(B)))
        for model, a, b in zip(self._models, of_a, of_b, strict=True):
            if a.any() and b.any():
                own = model.plugin.covariance(A[a > 0], B[b > 0])
                total[np.ix_(a > 0, b > 0)] += own * np.outer(a[a > 0], b[b > 0])
        return total

    def leave_one_out(self) -> tuple[Array, Array]:
        moments = np.array([model.out_of_sample() for model in self._trained])
        moments[:, 0] = self._places.values - moments[:, 0]
        found, known = np.empty((2, len(self._y))), self._places.known
        found[:, known], found[:, ~known] = self._joined(moments), self._unseen
        return self._y - found[0], found[1]

    @property
    def noise_variance(self) -> float:
        tops = np.argmax(self._places.sign * self._places.values, axis=0)
        return float(np.array([model.noise_variance for model in self._trained])[tops].mean())

    def extended(self, runs: gale.Runs) -> Self:
        """Conditioned on those of the `runs` that follow its own, with their columns."""
        new = runs[len(self._y) :]
        return self.condition(new.X, new.y, () if new.values is None else new.values)

    def condition(self, X: Array, y: Array, columns: Any = ()) -> Self:
        other: Self = copy.copy(self)
        other._models, other._y = self._knowing(X, y, columns), np.append(self._y, y)
        known = np.append(self._places.known, np.zeros(len(y), dtype=bool))
        other._places = attrs.evolve(self._places, known=known)
        other._unseen = np.hstack([self._unseen, self.predict(X, return_std=True)])
        return other

    def get_state(self) -> dict[str, Any]:
        return dict(self._state)

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = dict(state)

    def export_mean(self, op: Any, X: Any) -> Any:
        each = [model.export_mean(op, X) for model in self._models]
        return op("Max" if self._places.sign > 0 else "Min", *each) if each[1:] else each[0]

    def describe(self) -> str:
        if len(self._models) == 1:
            return self._models[0].describe()
        return (
            f"It is the {'largest' if self._places.sign > 0 else 'smallest'} at "
            f"{len(self._models)} places among the {self._places.size:,} values that it was read "
            "from, each with a surrogate of its own."
        )


def _compressed(blank: kit.Model, width: float) -> Compressed:
    return Compressed(blank.fresh(), width)


def _error(model: kit.Model) -> float:
    return float(np.abs(model.out_of_sample()[0]).mean())
