"""The study's own surrogate, as a model of the measurements."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast

from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._series import Series

_VALUES_AT_ONCE, _DRAWS, _PLACES = 4_000_000, 200, 40


@attrs.frozen(eq=False)
class StudySurrogate:
    """Its errors go together as in `gale.Study.draw`. Where it has no value, the mean is NaN."""

    problem: Problem
    series: Series

    def moments(self, u: Array) -> tuple[Array, Array]:
        series, means, sizes = self.series, [], []
        for part in np.array_split(u, min(len(u), 1 + len(u) * self._width // _VALUES_AT_ONCE)):
            points, name = self.problem.points(part), [series.name]
            found = Forecast.of(self.problem.study, points, name, name)
            mean, std = (
                self._by_row(a[series.name], len(part)) for a in (found.values, found.errors)
            )
            means.append(series.of(mean))
            sizes.append(((series.of(std) / series.std) ** 2).sum(axis=1))
        return np.concatenate(means), np.concatenate(sizes)

    def errors(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        count, found = int(np.clip(5 * _VALUES_AT_ONCE // self._width, 2, count)), []
        for one in u[:, None]:
            draws = self.series.of(self._draw(self.problem.points(one), count, rng))
            found.append(np.nan_to_num(draws - self.moments(one)[0]))
        return np.concatenate(found)

    def covariance(self, points: Mapping[str, Any], rng: np.random.Generator) -> Array:
        series, count = self.series, len(next(iter(points.values())))
        size = self.problem.study.declared[series.name].size or 1
        draws = self._draw(
            points, int(np.clip(5 * _VALUES_AT_ONCE // (size * count), 2, _DRAWS)), rng
        )
        some = slice(None, None, -(-len(series.values) // _PLACES))
        thinned = series.where(some)
        errors = np.nan_to_num(thinned.at_places(draws - draws.mean(axis=0)) / thinned.std)
        covariance = np.einsum("dip,djp->ij", errors, errors, optimize=True)
        return np.asarray(covariance * len(series.values) / errors[:, 0].size)

    def results(self, u: Array) -> Array:
        name = self.series.name
        return np.asarray(
            Forecast.of(self.problem.study, self.problem.points(u), [name]).values[name]
        )

    def left_out(self, runs: list[gale.Trial]) -> Array:
        study, series = self.problem.study, self.series
        row = {t.id: i for i, t in enumerate(t for t in study.trials if t.status == "done")}
        errors = study.results(series.name) - study.out_of_sample(series.name)
        own = series.at_places(errors[[row[trial.id] for trial in runs]])
        return np.asarray(((own / series.std) ** 2).sum(axis=1))

    @property
    def _width(self) -> int:
        size = self.problem.study.declared[self.series.name].size or 1
        return max(size * self.problem.measurements.count, 4 * len(self.series.values))

    def _by_row(self, values: Array, count: int) -> Array:
        return values.reshape(count, self.problem.measurements.count, *values.shape[1:])

    def _draw(self, points: Mapping[str, Any], count: int, rng: np.random.Generator) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", gale.GaleWarning
            )  # failing runs are spoken of at the end
            return self.problem.study.draw(
                points, count, self.series.name, int(rng.integers(2**63))
            )
