"""The model of one level: that of a coarser one, and what is left over."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from gale import Array, Runs
from gale.kit import Model, nearest

from gale_plugin_fidelity._relation import Relation

_SAME_POINT = 1e-6
_STEP = 1e-3
# The rest's own leave-one-out error flatters it, so it counts as at least this share of the
# plain process's.
_OF_PLAIN_ERROR = 0.6


@attrs.frozen(eq=False, slots=False)
class Link:
    """`c` is the coarser level at this one's runs: its result there, or else its prediction."""

    level: int
    runs: Runs
    relation: Relation
    rest: Model
    below: Link | None
    c: Array

    @property
    def X(self) -> Array:
        return self.runs.X

    @property
    def y(self) -> Array:
        return self.runs.y

    def at(self, X: Array) -> Array:
        """The result where there is an exact one, and the prediction elsewhere."""
        rows, has = self._exact_twins(X)
        values = self.y[rows]
        if not has.all():
            values[~has] = self.mean(X[~has])
        return values

    def gradient_at(self, X: Array) -> Array:
        """The derivatives that runs gave there, and the prediction's elsewhere."""
        steps = _STEP * np.eye(X.shape[1])
        found = np.stack([self.mean(X + h) - self.mean(X - h) for h in steps], axis=1) / (2 * _STEP)
        if self.runs.gradient is not None:
            rows, has = self.twins(X)
            given = self.runs.gradient[rows[has]]
            found[has] = np.where(np.isnan(given), found[has], given)
        return found

    def _exact_twins(self, X: Array) -> tuple[Array, Array]:
        rows, has = self.twins(X)
        return rows, has & (self.runs.noise_variances is None)

    def twins(self, X: Array) -> tuple[Array, Array]:
        """For each point, the nearest run, and whether that is at the same place."""
        rows = nearest(X, self.X)
        return rows, np.linalg.norm(X - self.X[rows], axis=1) < _SAME_POINT

    def mean(self, X: Array) -> Array:
        return self.rest.mean(X) if self.below is None else self._given(X, self.below.mean(X))

    def moments(self, X: Array) -> tuple[Array, Array]:
        if self.below is None:
            return self._own(X)
        c, below = self.below.moments(X)
        rest, std = self._own(self.relation.inputs(X, c))
        mean = self.relation.joined(rest, c)
        return mean, np.hypot(std * (mean if self.relation.log else 1), self._slope(X, c) * below)

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        if level == self.level:
            c = self.below.mean(X) if self.below else np.empty(0)
            size = self._calibration * (self._given(X, c) if self.relation.log else 1)
            for model, effect in self.rest.parts(self.relation.inputs(X, c), 0):
                yield _over_inputs(self, model), effect * size
        elif self.below is not None and level <= self.below.level:
            slope = self._slope(X, self.below.mean(X))
            yield from ((model, effect * slope) for model, effect in self.below.parts(X, level))

    def left_out(self) -> tuple[Array, Array]:
        return self.with_coarse_errors(self.rest_left_out)

    @cached_property
    def rest_left_out(self) -> tuple[Array, Array]:
        errors, std = self.rest.out_of_sample()
        std = self.rest.in_units(std * self._scale)
        if self.below is None:
            return errors, std
        mean = self.relation.joined(self.rest.y - errors, self.c)
        return self.y - mean, std * (mean if self.relation.log else 1)

    def with_coarse_errors(self, own: tuple[Array, Array]) -> tuple[Array, Array]:
        """At a pair of runs the coarse result is known, which at a new point it is not."""
        if self.below is None:
            return own
        rows, has = self.below._exact_twins(self.X)  # noqa: SLF001
        errors, std = (values[rows] for values in self.below.left_out())
        errors[~has] = 0
        slope = self._slope(self.X, self.c)
        return own[0] + slope * errors, np.hypot(own[1], slope * std)

    def export(self, op: Any, X: Any) -> Any:
        if self.below is None:
            return self.rest.export_mean(op, X)
        return self.relation.export(op, X, self.below.export(op, X), self.rest.export_mean)

    def _given(self, X: Array, c: Array) -> Array:
        return self.relation.joined(self.rest.mean(self.relation.inputs(X, c)), c)

    def _slope(self, X: Array, c: Array) -> Any:
        """Of the prediction in the coarse result."""
        if not (self.relation.log or self.relation.bent):
            return self.relation.factor
        step = _STEP * (
            np.abs(c) + 1e-300 if self.relation.log else self.relation.high - self.relation.low
        )
        return (self._given(X, c + step) - self._given(X, c - step)) / (2 * step)

    def _own(self, X: Array) -> tuple[Array, Array]:
        mean, std = self.rest.forecast(X)
        return mean, self.rest.in_units(std * self._scale)

    @cached_property
    def _scale(self) -> float:
        """Makes the levels' deviations comparable, by their leave-one-out errors."""
        errors, std = self.rest.out_of_sample()
        ratio = np.sqrt(np.nanmean(errors**2) / (np.nanmean(std**2) + 1e-300))
        return float(np.clip(ratio, 0.2, 5)) if self.rest.has_std else 1.0

    @cached_property
    def _calibration(self) -> float:
        error = float(np.sqrt(np.nanmean(self.rest_left_out[0] ** 2)))
        floor = _OF_PLAIN_ERROR * self.relation.error if self.below else 0.0
        return self._scale * min(max(1.0, floor / (error + 1e-300)), 1000.0)


def rest_of(runs: Runs, relation: Relation, below: Link | None, c: Array) -> Runs:
    """What the `relation` leaves of the runs, and of their gradients, noise and peaks' values."""
    if below is None:
        return attrs.evolve(runs, coarse=())
    y, gradient, values = runs.y, None, None
    own, theirs = (
        np.exp(-relation.scaled(v)) if relation.log else np.ones(v.shape) for v in (y, c)
    )
    # With the coarse result as an input, a derivative would be one along a line through two inputs.
    if runs.gradient is not None and not relation.bent:
        coarse = relation.factor * below.gradient_at(runs.X) * theirs[:, None]
        gradient = runs.gradient * own[:, None] - coarse
    if runs.values is not None and y.ndim == 1:
        each = zip(runs.values, y, c, strict=True)
        values = np.fromiter((_behind_the_rest(relation, *run) for run in each), object, len(y))
    return attrs.evolve(
        runs,
        X=relation.inputs(runs.X, c),
        y=relation.rest(y, c),
        gradient=gradient,
        std=None if runs.std is None else runs.std * own,
        values=values,
        origins=runs.origins and runs.origins + [None] * relation.bent,
        coarse=(),
    )


def _behind_the_rest(relation: Relation, values: Any, y: Array, c: Array) -> Array | None:
    """The rest rises with the result, so it is the peak of the values' own rests."""
    if values is None:
        return None
    values = np.asarray(values)
    if y > 0 and np.isclose(np.abs(values).max(), y, rtol=1e-6, atol=0):
        values = np.abs(values)
    return relation.rest(np.maximum(values, 1e-3 * y) if relation.log else values, c)


def _over_inputs(link: Link, model: Model) -> Model:
    if not link.relation.bent:
        return model
    view = _Bent(link, model)
    return Model(view, lambda: view).fit(link.X, model.y)


class _Bent:
    """A rest that takes the coarse result as an input, as a surrogate of the inputs alone."""

    def __init__(self, link: Link, model: Model) -> None:
        self._link, self._model = link, model
        self.noise_variance = model.noise_variance
        self.leave_one_out = model.leave_one_out

    def fit(self, X: Array, y: Array) -> None:
        """It is a view of a model that has been fitted."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return (self._model.mean_and_std if return_std else self._model.mean)(self._inputs(X))

    def covariance(self, A: Array, B: Array) -> Array:
        return self._model.plugin.covariance(self._inputs(A), self._inputs(B))

    def _inputs(self, X: Array) -> Array:
        assert self._link.below is not None
        return self._link.relation.inputs(X, self._link.below.mean(X))
