"""Goals and limits under a scatter, as a problem that the search can solve."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast, Limit

from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._robust import statistics
from gale_plugin_optimize._robust.scatter import Columns, Scatter, normal_scores
from gale_plugin_optimize._robust.tails import Tail

_LEAST_FAILURE, _MOST_POINTS = 1e-8, 200_000
# The search aims a little lower, by about twice the error of its sampling.
_AIM = 0.95
_MOST_TAILS, _ELSEWHERE = 3, 0.1
# A tail is not sampled anew while it is so many deviations inside its limit, and this near.
_FAR_INSIDE, _NEARBY = 1.0, 0.2


@attrs.frozen(eq=False, kw_only=True)
class RobustProblem(Problem):
    """Its `limits` hold at the nominal design, or are of statistics.

    Each of the `chances` may fail with the probability `failure`. Their `tails`, and the
    statistics' `corrections`, were found at some designs, and stand in for many samples at others.
    """

    scatter: Scatter
    failure: float | None
    chances: list[Limit]
    tails: dict[str, list[Tail]] = attrs.field(factory=dict)
    corrections: dict[str, float] = attrs.field(factory=dict)

    @classmethod
    def under(cls, plain: Problem, scatter: Scatter, failure: Any) -> RobustProblem:
        is_share = isinstance(failure, numbers.Real) and _LEAST_FAILURE <= float(failure) <= 0.5
        if failure is not None and not is_share:
            raise gale.GaleError(
                f"failure must be a probability from {_LEAST_FAILURE:g} to 0.5, such as 0.001, and "
                f"not {failure!r}."
            )
        chances = [limit for limit in plain.limits if failure and not limit.statistics]
        if failure and not chances:
            raise gale.GaleError(
                'failure needs a limit that single parts can break, such as "stress < 200". Give '
                "one, or leave out failure."
            )
        for limit in (limit for limit in chances if any(limit.equalities)):
            if set(limit.names) & {*plain.study.outputs, *scatter.given}:
                raise gale.GaleError(
                    f"No scatter keeps to {limit.text} exactly. Give a range, or hold its mean, as "
                    "in expected(y) == 5."
                )
        fields = {field.name: getattr(plain, field.name) for field in attrs.fields(Problem)}
        chances = [limit for limit in chances if not any(limit.equalities)]
        fields |= {"limits": [limit for limit in plain.limits if limit not in chances]}
        return cls(**fields, scatter=scatter, failure=failure and float(failure), chances=chances)

    @property
    def names(self) -> list[str]:
        every: list[Any] = [*self.goals, *self.limits, *self.chances]
        return list(dict.fromkeys(name for each in every for name in each.names))

    @property
    def statistics(self) -> dict[str, Any]:
        every: list[Any] = [*self.goals, *self.limits]
        return {text: own for each in every for text, own in each.statistics.items()}

    def at(self, u: Array) -> RobustProblem:
        """The same, but exact at this design. Tails from elsewhere keep it from going back."""
        design, tails, corrections = self.region.columns(u[None]), {}, {}
        for limit in self.chances:
            kept = self.tails.get(limit.text, [])
            if kept and self._is_far_inside(limit, kept[0], u):
                tails[limit.text] = kept
                continue
            kept = [tail for tail in kept if np.abs(tail.place - u).max(initial=0) > _ELSEWHERE]
            tails[limit.text] = [self.tail(limit, u), *kept][:_MOST_TAILS]
        for text, statistic in self._scattering.items():
            dimension = self.scatter.dimension
            scores = statistics.few_scores(dimension), normal_scores(statistics.MANY, dimension)
            few, many = (self.values(statistic.of, self.scatter.around(design, Z)) for Z in scores)
            corrections[text] = statistics.correction(statistic, few, many)
        return attrs.evolve(self, tails=tails, corrections=corrections)

    def _is_far_inside(self, limit: Limit, tail: Tail, u: Array) -> bool:
        if tail.quantile < _FAR_INSIDE or np.abs(tail.place - u).max(initial=0) > _NEARBY:
            return False
        points = self.scatter.around(self.region.columns(u[None]), tail.points)
        return bool(tail.foretold(self.margins(limit, points, self.z))[0] > _FAR_INSIDE)

    def tail(self, limit: Limit, u: Array) -> Tail:
        design, share = self.region.columns(u[None]), _AIM * (self.failure or 0)
        return Tail.of(
            lambda Z: self.margins(limit, self.scatter.around(design, Z), self.z),
            u,
            self.scatter.dimension,
            share,
        )

    def scores(self, U: Array) -> Scores:
        tails = [(limit, tail) for limit in self.chances for tail in self.tails[limit.text]]
        each = len(statistics.few_scores(self.scatter.dimension)) + 8 * len(tails)
        if len(U) > 1 and len(U) * each > _MOST_POINTS:
            return Scores(
                *map(np.concatenate, zip(*map(self.scores, np.array_split(U, 2)), strict=True))
            )
        goals, margins, allowed = super().scores(U)
        if not tails:
            return Scores(goals, margins, allowed)
        Z = np.vstack([tail.points for _, tail in tails])
        points, found = self.scatter.around(self.region.columns(U), Z), []
        owners = np.repeat([self.chances.index(k) for k, _ in tails], len(Z) // len(tails))
        for number, limit in enumerate(self.chances):
            rows, own = np.tile(owners == number, len(U)), self.tails[limit.text]
            every = self.margins(limit, {k: column[rows] for k, column in points.items()}, self.z)
            parts = every.reshape(len(U), len(own), -1, every.shape[1]).swapaxes(0, 1)
            found += [
                t.foretold(m.reshape(-1, every.shape[1])) for t, m in zip(own, parts, strict=True)
            ]
        return Scores(goals, np.column_stack([margins, *found]), allowed)

    def forecast(self, points: Columns, with_errors: Iterable[str]) -> Forecast:
        """At nominal designs, with their statistics."""
        wanted, count = set(with_errors), len(next(iter(points.values())))
        found = self._with_nominal(Forecast.of(self.study, points, self.names, wanted))
        if not self._scattering:
            return found
        around = self.scatter.around(points, statistics.few_scores(self.scatter.dimension))
        names = {name for each in self._scattering.values() for name in each.of.names}
        own, void = self._predicted(around, names, wanted)
        for text, statistic in self._scattering.items():
            values = np.where(void, np.nan, statistic.of(own)).reshape(count, -1)
            found.values[text] = statistics.from_few(statistic, values, self.corrections[text])
            errors = _error(statistic.of, own).reshape(count, -1)
            found.errors[text] = np.sqrt(np.mean(errors**2, axis=1))
        return found

    def in_full(self, nominal: Forecast) -> Forecast:
        """One design's forecast, with statistics from many samples and draws."""
        found, design = (
            self._with_nominal(nominal),
            {k: nominal.values[k] for k in self.study.inputs},
        )
        for text, each in self._scattering.items():
            value, error = statistics.with_error(
                self.study, self.scatter, each, design, lambda x, of=each.of: self.values(of, x)
            )
            found.values[text], found.errors[text] = np.array([value]), np.array([error])
        return found

    def values(self, quantity: Any, points: Columns) -> Array:
        forecast, void = self._predicted(points, quantity.names, ())
        return np.where(void, np.nan, quantity(forecast))

    def errors(self, quantity: Any, points: Columns) -> Array:
        return _error(quantity, self._predicted(points, quantity.names, quantity.names)[0])

    def margins(self, limit: Limit, points: Columns, z: float) -> Array:
        """A part for which a run would give no result has failed."""
        forecast, void = self._predicted(points, limit.names, limit.names if z else ())
        return np.where(void[:, None], -np.inf, limit.margins(forecast, z))

    @property
    def _scattering(self) -> dict[str, Any]:
        return {text: each for text, each in self.statistics.items() if each.kind != "nominal"}

    def _with_nominal(self, forecast: Forecast) -> Forecast:
        own = {text: each.of for text, each in self.statistics.items() if each.kind == "nominal"}
        values = forecast.values | {text: of(forecast) for text, of in own.items()}
        unsure = {text: of for text, of in own.items() if forecast.errors.keys() & of.names}
        errors = forecast.errors | {text: _error(of, forecast) for text, of in unsure.items()}
        return attrs.evolve(forecast, values=values, errors=errors)

    def _predicted(
        self, points: Mapping[str, Any], names: Iterable[str], with_errors: Iterable[str]
    ) -> tuple[Forecast, Array]:
        """And where it is void, since there is no distribution or a run would give no result."""
        void = np.any([np.isnan(points[name]) for name in self.scatter.given], axis=0)
        kinds: Any = self.study.inputs
        points = {
            **points,
            **{k: np.where(void, kinds[k].low, points[k]) for k in self.scatter.given},
        }
        if self.failures.exist and set(names) & set(self.study.outputs):
            void |= self.barred(points)
        return Forecast.of(self.study, points, names, with_errors), void


def _error(quantity: Any, forecast: Forecast) -> Array:
    low, high = quantity.interval(forecast, 1.0)
    return np.asarray((high - low) / 2)
