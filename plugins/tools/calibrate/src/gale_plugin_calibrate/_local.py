"""A model of the measurements that is fitted to the runs near the posterior.

The study's surrogate is made for the whole region, in which a response may span decades or have
poles. A calibration needs a tiny part of it, to well within the measurements' noise. Around the
runs that this leaves out, a fit to all runs takes over, so no part of the region is lost.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_calibrate._fit import RunFit
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._process import Process
from gale_plugin_calibrate._series import Series

_MOST_RUNS, _SHARES = 300, (1.0, 0.8, 0.55, 0.35)
# A fit to fewer runs flatters itself, so it must be this many times better for each halving.
_FOR_FEWER_RUNS = 3.0


class LocalProcess:
    """It tries the nearest runs, in several numbers, and keeps the fit that best predicts `best`.

    Nearness is that of a run's results to the measurements. With several sets of conditions, of
    which a run has one, it is the distance from the samples `near`.
    """

    def __init__(self, problem: Problem, series: Series, near: Array | None) -> None:
        self._problem, self.series, runs = problem, series, problem.runs(series.name)
        self._encoded = functools.partial(_encoded, problem)
        self._X, Y = _arrays(problem, series, runs)
        X, self._runs = self._X, runs
        order, shares = self._nearest(X, Y, near), list(_SHARES)
        if order is None:
            order, shares = np.arange(len(runs))[::-1], [1.0]
        varying, most = int(np.sum(np.ptp(X, axis=0) > 0)), min(len(runs), _MOST_RUNS)
        counts = {max(round(share * most), min(most, 3 * varying + 4)) for share in shares}
        best, fits = order[: max(varying + 3, min(counts) // 2)], list[RunFit]()
        for count, is_smooth in itertools.product(sorted(counts), (True, False)):
            fits += RunFit.each_scale(series, X, Y, order[:count], is_smooth)
        self._near = min(
            fits, key=lambda fit: fit.cost(best) - np.log(_FOR_FEWER_RUNS) * np.log2(len(fit.rows))
        )
        self._whole = min((f for f in fits if len(f.rows) == most), key=lambda f: f.cost(f.rows))
        self.best = [runs[row] for row in best]
        unfitted = np.setdiff1d(self._whole.rows, self._near.rows)
        self._unfitted = X[unfitted]
        self._misfits = ((Y[unfitted] - series.values / series.std) ** 2).sum(axis=1)
        if len(self._unfitted):
            self._reach = kit.clearance(self._unfitted, X[self._near.rows]) / 2

    def moments(self, u: Array) -> tuple[Array, Array]:
        series, unknown = self.series, self._problem.unknowns.values(u)
        mean, size = np.empty((len(u), len(series.values))), np.zeros(len(u))
        for row in np.unique(series.rows):
            own = np.flatnonzero(series.rows == row)
            X = self._encoded(self._problem.measurements.points(unknown, np.full(len(u), row)))
            mean[:, own], variance = self._predict(X, own)
            size += variance
        return mean * series.std, size

    def errors(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        found = []
        for one in u[:, None]:
            X = self._encoded(self._problem.points(one))
            fit = self._whole if (self._remoteness(X) < 1).any() else self._near
            found.append(fit.errors(X, self.series.rows, count, rng) * self.series.std)
        return np.concatenate(found)

    def covariance(self, points: Mapping[str, Any], rng: np.random.Generator) -> Array:
        X = self._encoded(points)
        is_far, found = self._remoteness(X) < 1, np.zeros((len(X), len(X)))
        for fit, rows in ((self._near, ~is_far), (self._whole, is_far)):
            if rows.any():
                found[np.ix_(rows, rows)] = fit.covariance(X[rows])
        return found

    def results(self, u: Array) -> Array:
        """Those of the nearest runs."""
        gaps = kit.squared_distances(self._encoded(self._problem.points(u)), self._X)
        return np.array([(self._runs[k].y or {})[self.series.name] for k in gaps.argmin(axis=1)])

    def left_out(self, runs: list[gale.Trial]) -> Array:
        ids = [trial.id for trial in self._runs]
        return self._near.left_out(np.array([ids.index(trial.id) for trial in runs]))

    def _predict(self, X: Array, columns: Array) -> tuple[Array, Array]:
        """Where both fits have a say, they are mixed, and their difference counts as an error.

        Between runs that all agree and one that does not, the response may change anywhere. But
        beside a pole, the whole fit's error can exceed the nearest run's misfit. That run then
        tells more: it does not fit, and the mean is NaN around it.
        """
        mean, variance = self._near.predict(X, columns)
        if (far := (remoteness := self._remoteness(X)) < 1).any():
            other, whole_variance = self._whole.predict(X[far], columns)
            share = remoteness[far] * whole_variance / (whole_variance + variance[far] + 1e-300)
            gaps = mean[far] - other
            mean[far] = other + share[:, None] * gaps
            mixed = whole_variance + share * (1 - share) * (gaps**2).sum(axis=1)
            if self._problem.measurements.count == 1:
                nearest = kit.squared_distances(X[far], self._unfitted).argmin(axis=1)
                is_lost = whole_variance > self._misfits[nearest]
                mean[np.flatnonzero(far)[is_lost]] = np.nan
                mixed[is_lost] = variance[far][is_lost]
            variance[far] = mixed
        return mean, variance

    def _remoteness(self, X: Array) -> Array:
        """From the runs that the local fit has not seen: 0 at one, and 1 where its reach ends."""
        if not len(self._unfitted):
            return np.ones(len(X))
        squares = kit.squared_distances(X, self._unfitted)
        return np.asarray((squares / (self._reach**2 + 1e-300)).min(axis=1))

    def _nearest(self, X: Array, Y: Array, near: Array | None) -> Array | None:
        """The runs in that order; None if it is not known yet."""
        problem = self._problem
        own = self._encoded(problem.points(np.full((1, problem.unknowns.count), 0.5)))
        is_unknown = np.isin(_owners(problem), list(problem.unknowns.kinds))
        if len(own) == 1 and np.abs(X - own)[:, ~is_unknown].max(initial=0) < 2e-3:
            return np.argsort(((Y - self.series.values / self.series.std) ** 2).sum(axis=1))
        if near is None:
            return None
        rows = np.arange(len(near)) % problem.measurements.count
        return np.argsort(kit.clearance(X, self._encoded(problem.points(near, rows))))


def unexplained(problem: Problem, series: Series) -> float:
    """The share of the response's variance that the runs do not predict over the whole region.

    The most isolated runs are left out in turn. The results' ranks are tried too, so that a
    response that is merely steep does not count as rough.
    """
    from scipy.stats import rankdata

    X, Y = _arrays(problem, series, problem.runs(series.name)[:_MOST_RUNS])
    gaps = np.sort(kit.squared_distances(X, X), axis=1)[:, 1]
    lonely, shares = np.argsort(-gaps)[: 3 * np.sum(np.ptp(X, axis=0) > 0) + 2], []
    for values in (Y, rankdata(Y, axis=0)):
        errors = Process(X, values, is_smooth=False).left_out[lonely]
        total = np.mean((values[lonely] - values.mean(axis=0)) ** 2)
        shares.append(float(np.mean(errors**2) / (total + 1e-300)))
    return min(shares)


def _arrays(problem: Problem, series: Series, runs: list[gale.Trial]) -> tuple[Array, Array]:
    X = _encoded(problem, {k: [t.params[k] for t in runs] for k in runs[0].params})
    Y = series.at_places(np.array([(t.y or {})[series.name] for t in runs])) / series.std
    return X, np.clip(Y, -1e70, 1e70)


def _owners(problem: Problem) -> list[str]:
    inputs = problem.study.inputs.items()
    return [k for k, v in inputs for _ in range(v.count if isinstance(v, gale.Choice) else v.width)]


def _encoded(problem: Problem, points: Mapping[str, Any]) -> Array:
    """The unit cube, but with a column for each value of any choice."""
    found: list[Any] = []
    for name, kind in problem.study.inputs.items():
        if isinstance(kind, gale.Choice):
            found += [[value == label for value in points[name]] for label in kind.choices]
        elif kind.width:
            found += list(kind.encode(np.asarray(points[name], dtype=float)).T)
    return np.array(found, dtype=float).T
