"""A plugin's surrogate, made complete. Only here are its optional members looked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array, digest, row_digests
from gale._errors import GaleError
from gale._modelling.work import side_by_side
from gale._plugins.registry import parameters
from gale._record.runs import Runs
from gale._space.clusters import folds
from gale._space.geometry import clearance, squared_distances

Moments = tuple[Array, Array]
_STEP = 1e-4
_WORTH_CROSS_VALIDATING = 60


def offers(surrogate: Any, capability: str) -> bool:
    """Whether a surrogate, or its class, has ``"std"`` or the named optional member."""
    if capability != "std":
        return hasattr(surrogate, capability)
    return any(p.name == "return_std" for p in parameters(getattr(surrogate, "predict", None)))


class Model:
    """A surrogate with a fallback for each optional member of `gale.Surrogate` that it lacks.

    Make one with `gale.kit.model`. A `gale.CompositeModel` is wrapped in it too.

    Attributes
    ----------
    plugin, build
        The surrogate itself, and a function that makes another which has never seen data.
    runs, X, y
        The `gale.Runs` of the latest fit, with their points and results.
    uses, sources
        The plugin's own. `sources` is None unless it is a formula of other outputs' models.
    has_std, has_covariance, has_state, has_leave_one_out, can_condition, can_export, can_screen
        What the surrogate itself offers.
    validates_itself
        Whether its own leave-one-out errors may be used to estimate accuracy.
    """

    first_forecast = 0
    """The first row whose stored forecast is this model's, if it has replaced another."""

    def __init__(self, plugin: Any, build: Callable[[], Any]) -> None:
        self.plugin, self.build, self.name = plugin, build, type(plugin).__name__
        self.X, self.y = np.empty((0, 0)), np.empty(0)
        self.runs, self._errors = Runs(self.X, self.y), dict[Any, Moments]()
        self.has_std: bool = getattr(plugin, "has_std", offers(plugin, "std"))
        self.has_state = offers(plugin, "get_state")
        self.can_condition = offers(plugin, "condition")
        self.has_leave_one_out = offers(plugin, "leave_one_out")
        self.has_covariance = offers(plugin, "covariance")
        self.can_export, self.can_screen = offers(plugin, "export_mean"), offers(plugin, "screen")
        self.batched: bool = getattr(plugin, "batched", False)
        self.max_points: int | None = getattr(plugin, "max_points", None)
        self.sources: Any = getattr(plugin, "sources", None) if offers(plugin, "given") else None
        is_optimistic = getattr(plugin, "optimistic_loo", False)
        self.validates_itself = self.has_leave_one_out and not is_optimistic

    @property
    def uses(self) -> set[str]:
        return set(getattr(self.plugin, "uses", ()))

    def set_origins(self, origins: list[float | None] | None) -> Model:
        """Give later fits these `origins`, as `gale.Runs` describes them."""
        self.runs = attrs.evolve(self.runs, origins=origins)
        return self

    def fresh(self) -> Model:
        """Another model with the same options, which has not been fitted."""
        other = Model(self.build(), self.build)
        other.runs = self.runs
        return other

    def fit(self, X: Array, y: Array, state: Any = None) -> Model:
        """Fit to the points `X` and the results `y`, starting from an earlier `state` if given.

        The coarse runs stay. So does all else that these runs gave, if they are among `runs`.
        """
        return self.fit_runs(self._runs_at(X, y), state)

    def fit_runs(self, runs: Runs, state: Any = None) -> Model:
        """Fit to these `runs`, starting from an earlier `state` if given."""
        if runs.origins is not None and offers(self.plugin, "set_origins"):
            self.plugin.set_origins(runs.origins)
        if state is not None and offers(self.plugin, "set_state"):
            self.plugin.set_state(state)
        self.runs, self.X, self.y = runs, runs.X, runs.y
        self._errors = {key: both for key, both in self._errors.items() if isinstance(key, int)}
        if offers(self.plugin, "parts"):
            self.plugin.fit(runs)
        else:
            self.plugin.fit(runs.X.copy(), runs.y.copy(), *[runs] * offers(self.plugin, "uses"))
        if (shape := np.shape(self.mean(runs.X[:2]))) != (wanted := runs.y[:2].shape):
            what = "an array a point" if wanted[1:] else "one number a point: use .ravel()"
            raise GaleError(f"{self.name}.predict returned shape {shape}. It must return {what}.")
        return self

    def would_train(self, runs: Runs, state: Any) -> bool:
        """Whether `fit_runs` may reach another `state`. If not, no other process can spare work."""
        return True

    def _runs_at(self, X: Array, y: Array) -> Runs:
        if (known := self.runs).given:
            places = {own: row for row, own in enumerate(row_digests(known.X, known.y))}
            if None not in (rows := [places.get(own) for own in row_digests(X, y)]):
                return known[rows]
        return Runs(X, y, origins=known.origins, coarse=known.coarse)

    def state(self) -> Any:
        """What training has learnt, as JSON data; None if the surrogate keeps no state."""
        return self.plugin.get_state() if self.has_state else None

    @property
    def noise_variance(self) -> float:
        """The variance of the noise on a run; zero if the surrogate does not say."""
        return getattr(self.plugin, "noise_variance", 0.0)

    def describe(self) -> str:
        """The fitted model in words; empty if the surrogate has none."""
        return self.plugin.describe() if offers(self.plugin, "describe") else ""

    def mean(self, X: Array) -> Array:
        """The prediction at `X`."""
        return self.plugin.predict(X)

    def mean_and_std(self, X: Array) -> Moments:
        """The prediction at `X` and its standard deviation. An error if the surrogate has none."""
        try:
            both = self.plugin.predict(X, return_std=True)
        except TypeError:
            if self.has_std:
                raise
            both = None
        if not isinstance(both, tuple | list) or len(both) != 2:
            raise GaleError(
                f"{self.name} gives no deviation. Make predict(X, return_std=True) "
                "return (mean, std), or use a strategy that needs none."
            )
        return both[0], both[1]

    def forecast(self, X: Array) -> Moments:
        """Like `mean_and_std`, but the deviation is 1 everywhere if the surrogate has none."""
        return self.mean_and_std(X) if self.has_std else (mean := self.mean(X), np.ones(mean.shape))

    def gradient(self, X: Array) -> Array:
        """The gradient of the mean at `X`, (k, n); by central differences if need be."""
        if offers(self.plugin, "gradient"):
            return self.plugin.gradient(X)
        steps = _STEP * np.eye(X.shape[1])
        rises = [self.mean(X + step) - self.mean(X - step) for step in steps]
        return np.column_stack(rises) / (2 * _STEP)

    def leave_one_out(self) -> Moments:
        """Each run's error and deviation, for acquisitions. They may be optimistic."""
        own = self.plugin.leave_one_out if self.has_leave_one_out else self.cross_validated
        return self._kept("own", own)

    def out_of_sample(self) -> Moments:
        """Errors and deviations of predictions that have not seen their own point."""
        return self.leave_one_out() if self.validates_itself else self.cross_validated()

    def cross_validated(self) -> Moments:
        """`cross_validate` on all the data of the latest fit, computed once."""
        own = getattr(self.plugin, "cross_validated", None) if self.sources is not None else None
        return self._kept("folds", own or (lambda: self._by_folds(self.runs, len(self.y))))

    def cross_validate(self, X: Array, y: Array, enough: int) -> Moments:
        """Errors and deviations on `X` and `y`, of new models that leave near-repeats out whole.

        It ends once `enough` runs have been predicted, and leaves NaN for the others.
        """
        return self._by_folds(self._runs_at(X, y), enough)

    def _by_folds(self, runs: Runs, enough: int) -> Moments:
        errors, std = np.full((2, *runs.y.shape), np.nan)
        fold = folds(runs.X, 10 if len(runs) <= 50 and not self.validates_itself else 5)
        if not np.ptp(fold):
            return runs.y - runs.y.mean(axis=0), np.ones(runs.y.shape)
        held = [fold == k for k in np.unique(fold) if np.sum(fold < k) < enough]
        test = functools.partial(_tested, self.fresh(), runs)
        tasks = [functools.partial(test, rows) for rows in held]
        for rows, found in zip(held, side_by_side("cross-validating", tasks), strict=True):
            errors[rows], std[rows] = runs.y[rows] - found[0], found[1]
        return errors, std

    def _kept(self, key: Any, compute: Callable[[], Moments]) -> Moments:
        if key not in self._errors:
            self._errors[key] = compute()
        return self._errors[key]

    def held_out(self) -> Moments:
        """The surrogate's own ``held_out()`` errors and deviations; NaN where it has none."""
        if offers(self.plugin, "held_out"):
            return self.plugin.held_out()
        return np.full(self.y.shape, np.nan), np.full(self.y.shape, np.nan)

    def forecasts(self, stored: Array) -> Array:
        """Its own among the output's `stored` ones, which have rows of an index, error and std."""
        if (first := getattr(self.plugin, "forecasts_from", len(self.y))) < len(self.y):
            own = np.column_stack([rows := np.arange(first, len(self.y)), *self.checked(rows)])
            return own[np.isfinite(own[:, 1])]
        return stored[stored[:, 0] >= self.first_forecast]

    def checked(self, rows: Array) -> Moments:
        """Errors and deviations at `rows` of the data, from models that never saw them, or NaN.

        A cross-validation holds until its own runs change, whatever is run after them.
        """
        if self.sources is not None and offers(self.plugin, "checked"):
            return self.plugin.checked(rows)
        errors, std = self.held_out() if self.validates_itself else self.cross_validated()
        enough = _count(errors[rows]) >= min(0.4 * len(rows), _WORTH_CROSS_VALIDATING)
        if enough or getattr(self.plugin, "slow_fit", False) or not self.validates_itself:
            return errors[rows], std[rows]
        key = digest(self.X[rows], self.y[rows])
        return self._kept(key, lambda: self._by_folds(self.runs[rows], _WORTH_CROSS_VALIDATING))

    def parts(self, X: Array, level: int = 0) -> Iterable[tuple[Model, Array]]:
        """The scalar models that learn from runs at this `level`, each with its effect.

        The effect is how the predictions at `X` change if that model is off by one deviation.
        """
        if offers(self.plugin, "parts"):
            return self.plugin.parts(X, level)
        return [(self, self.in_units(self.forecast(X)[1]))]

    def worth(self) -> list[float] | None:
        """The ``worth()`` of a `gale.CompositeModel`, or None."""
        return self.plugin.worth() if offers(self.plugin, "worth") else None

    def typical_error(self) -> float:
        """The root mean square of the `out_of_sample` errors."""
        return float(np.sqrt(np.nanmean(self.out_of_sample()[0] ** 2)))

    def in_units(self, std: Array) -> Array:
        """A `std` from `forecast` in the output's units: the typical error, if it was only 1."""
        return std if self.has_std else std * self.typical_error()

    def export_mean(self, op: Any, X: Any) -> Any:
        """The mean at the tensor `X` as a graph built with `op`. An error if there is none."""
        if not self.can_export:
            raise GaleError(
                f"The model {self.name} has no export_mean method, so it cannot be exported. "
                "Switch the surrogate, or an array's model, to 'auto'; the runs are kept."
            )
        return self.plugin.export_mean(op, X)

    def screen(self, X: Array) -> tuple[Array, Array, Array]:
        """Bounds on the mean and the deviation at `X`. Call it only if `can_screen`."""
        return self.plugin.screen(X)

    def knowing(self, X: Array, y: Array) -> Model:
        """The model as it would be had the points `X` given the results `y`, without training."""
        if len(X) == 0:
            return self
        wiser = self.plugin.condition(X, y) if self.can_condition else _Shrunk(self, X)
        X, y = np.vstack([self.X, X]), np.concatenate([self.y, y])
        return self._around(wiser, Runs(X, y, origins=self.runs.origins, coarse=self.runs.coarse))

    def extended(self, runs: Runs, known: int) -> Model:
        """`knowing` the `runs` after the first `known`, and what else they gave where it can."""
        if offers(self.plugin, "extended") and len(self.y) == known < len(runs):
            return self._around(self.plugin.extended(runs), runs)
        return self.knowing(runs.X[known:], runs.y[known:])

    def errors_at(self, X: Array, y: Array) -> Moments:
        """Its errors on runs that it has not seen, and their deviations, the noise included."""
        mean, std = self.forecast(X)
        return y - mean, np.sqrt(std**2 + self.noise_variance)

    def _around(self, plugin: Any, runs: Runs) -> Model:
        model = Model(plugin, self.build)
        model.runs, model.X, model.y = runs, runs.X, runs.y
        return model


def _tested(blank: Model, runs: Runs, held: Array) -> Moments:
    return blank.fresh().fit_runs(runs[~held]).forecast(runs.X[held])


def _count(errors: Array) -> int:
    return int(np.isfinite(errors if errors.ndim == 1 else errors[:, 0]).sum())


class _Shrunk:
    """A surrogate whose deviation vanishes at pending points.

    Each point's reach is its distance to the nearest result: the gap that it is going to fill.
    """

    def __init__(self, model: Model, points: Array) -> None:
        self._model, self._points = model, points
        self._reach = np.maximum(clearance(points, model.X), 1e-6)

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
