"""The array model `grid`: one surrogate of the inputs and the place along the curve."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, Self

import gale
import numpy as np
from gale import Array, kit
from gale.kit import Model

from gale_plugin_arrays._basis import Scale, room
from gale_plugin_arrays._pieces import Nodes, Patch, Place

_NETS = {"name": "nets", "members": 6, "width": 24, "along": True}
# The mean is computed at no more places than the first, and the deviation at the second.
_MOST_NODES, _COARSE_NODES = 400, 12
_FOLDS = 4
# A run is left out of one network alone. The average of them all has about this share of its error.
_OF_ONE_NETWORK = 0.6
_MOST_ROWS, _CHUNK = 20_000, 50_000


class Grid:
    """The place along the curve is one more input. For peaks and fronts that move.

    It learns from `points` places on each run's curve, more of them where that bends. `surrogate`
    is by default small networks; another must take that many rows for each run.
    """

    slow_fit = True

    def __init__(self, surrogate: Any = None, points: int = 24, seed: int = 0) -> None:
        if not isinstance(points, int) or not 2 <= points <= _MOST_NODES:
            raise gale.GaleError(
                f"points must be a whole number from 2 to {_MOST_NODES}, not {points!r}."
            )
        self._model, self._points = kit.model(surrogate or _NETS, seed), points
        self.inner_surrogate = surrogate
        self._state: Any = None

    def attach(self, setup: gale.Setup) -> None:
        if not isinstance(curve := setup.output, gale.Curve):
            raise gale.GaleError(
                "The array model 'grid' needs a curve. Give a grid, or use 'auto'."
            )
        grid = np.log(curve.grid) if curve.log else curve.grid
        grid = (grid - grid[0]) / (grid[-1] - grid[0])
        self._nodes = Nodes(grid, _MOST_NODES)
        self._places = grid[self._nodes.index]
        self._coarse = Nodes(self._places, _COARSE_NODES)

    def get_state(self) -> Any:
        return self._state

    def set_state(self, state: Any) -> None:
        self._state = state

    @property
    def uses(self) -> set[str]:
        return self._model.uses & {"std"}

    def fit(self, runs: gale.Runs) -> Self:
        X, Y = runs.X, runs.y
        # Averaged in the logarithm, networks that overshoot a peak do less harm.
        self._scale, self._blocks = Scale.choose(X, Y), [Y]
        Y = Y[:, self._nodes.index]
        self._centre = float(self._scale.forward(Y[:, self._coarse.index]).mean())
        count = min(self._points, max(2, (self._model.max_points or _MOST_ROWS) // len(X)))
        self._picks = [_picks(x, y, count) for x, y in zip(X, Y, strict=True)]
        owners = np.repeat(np.arange(len(X)), list(map(len, self._picks)))
        columns, self._X, self._Z = np.concatenate(self._picks), X, self._latent(Y)
        rows, std = np.column_stack([X[owners], self._places[columns]]), None
        if runs.std is not None:
            slopes = self._scale.stretched(np.ones(len(rows)), Y[owners, columns])
            std = runs.std[owners, self._nodes.index[columns]] / slopes
        places = gale.Runs(rows, self._Z[owners, columns], std=std)
        self._state = self._model.fit_runs(places, self._state).state()
        self._patch = Patch(X[:0], Y[:0], X)
        vars(self).pop("_left_out", None)
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        mean = self._curves(self._mean(X))
        return (mean, self._deviations(self._std(X), mean)) if return_std else mean

    def leave_one_out(self) -> tuple[Array, Array]:
        share = np.ones((len(self._Z), 1))
        share[: len(self._picks)] = 1 if self.inner_surrogate else _OF_ONE_NETWORK
        return self._as_curves(share * self._left_out[0], self._left_out[1])

    def held_out(self) -> tuple[Array, Array]:
        return self._as_curves(*self._left_out)

    def _as_curves(self, errors: Array, std: Array) -> tuple[Array, Array]:
        found = room(len(errors), self._blocks[0])
        for i, y in enumerate(itertools.chain(*self._blocks)):
            mean = self._curves((self._Z[i] - errors[i])[None])
            found[:, i] = y - mean[0], self._deviations(std[i, None], mean)[0]
        return found[0], found[1]

    def condition(self, X: Array, Y: Array) -> Self:
        """New runs mend the prediction around them, until the next training."""
        other: Self = copy.copy(self)
        Z, (old, std) = self._latent(Y[:, self._nodes.index]), self._left_out
        errors = Z - self._mean(X)
        vars(other).update(
            _patch=Patch(X, errors, self._X),
            _X=np.vstack([self._X, X]),
            _Z=np.vstack([self._Z, Z]),
            _blocks=[*self._blocks, Y],
            _left_out=(np.vstack([old, errors]), np.vstack([std, self._std(X)])),
        )
        return other

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        """The curve at a few places, which shift from run to run."""
        std, count = self.predict(X, return_std=True)[1], len(self._places)
        stretches = np.array_split(np.arange(count), min(count, _COARSE_NODES))
        edges = [*(self._nodes.index[stretch[0]] for stretch in stretches), None]
        for stretch, (start, end) in zip(stretches, itertools.pairwise(edges), strict=True):
            column = stretch[int(len(self._X) * 0.618 % 1 * len(stretch))]
            errors = [values[:, column] for values in self._left_out]
            place = Place(self._model, self._places[column], self._patch, errors)
            effect = np.zeros(std.shape)
            effect[:, start:end] = std[:, start:end]
            yield Model(place, partial(copy.copy, place)).fit(self._X, self._Z[:, column]), effect

    def export_mean(self, op: Any, X: Any) -> Any:
        n, places = self._X.shape[1], self._places
        padded = op("Reshape", op("MatMul", X, np.eye(n, n + 1)), np.array([-1, 1, n + 1]))
        rows = op("Add", padded, np.outer(places, np.eye(n + 1)[n]))
        flat = self._model.export_mean(op, op("Reshape", rows, np.array([-1, n + 1])))
        mean = self._patch.export(op, X, op("Reshape", flat, np.array([-1, len(places)])))
        return self._scale.export(op, self._nodes.export(op, op("Add", mean, self._centre)))

    def describe(self) -> str:
        what = "The curve" if self._scale.ceiling is None else "The curve's logarithm"
        return f"{what} has one model, which takes the place along it as another input."

    def _latent(self, Y: Array) -> Array:
        return self._scale.forward(Y) - self._centre

    def _curves(self, Z: Array) -> Array:
        """From the surrogate's values at the nodes."""
        return self._scale.back(self._nodes.spread(Z + self._centre))

    def _deviations(self, std: Array, mean: Array) -> Array:
        return self._scale.stretched(self._nodes.spread(std), mean)

    def _mean(self, X: Array) -> Array:
        return self._patch.corrected(X, self._along(self._model.mean, X, self._places))

    def _std(self, X: Array) -> Array:
        std = self._along(
            lambda rows: self._model.forecast(rows)[1], X, self._places[self._coarse.index]
        )
        return self._coarse.spread(self._model.in_units(std) * self._patch.left(X)[:, None])

    def _along(self, compute: Any, X: Array, places: Array) -> Array:
        found = [np.empty(0)]
        for part in np.array_split(X, 1 + len(X) * len(places) // _CHUNK) if len(X) else ():
            found.append(
                compute(np.c_[np.repeat(part, len(places), 0), np.tile(places, len(part))])
            )
        return np.concatenate(found).reshape(len(X), len(places))

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        """Known at each run's own places, and interpolated between them."""
        ends = np.cumsum(list(map(len, self._picks)))[:-1]
        errors, std = (
            np.array(
                [
                    np.interp(self._places, self._places[p], v)
                    for p, v in zip(self._picks, np.split(values, ends), strict=True)
                ]
            )
            for values in (
                self._by_folds() if self.inner_surrogate else self._model.out_of_sample()
            )
        )
        return errors, std

    def _by_folds(self) -> Array:
        """Another surrogate's own errors would leave out one row, and see the rest of its run."""
        rows, y = self._model.X, self._model.y
        found, fold = np.array([y - y.mean(), np.ones(len(y))]), kit.folds(rows[:, :-1], _FOLDS)
        for held in (fold == number for number in np.unique(fold)):
            if not held.all():
                mean, std = self._model.fresh().fit(rows[~held], y[~held]).forecast(rows[held])
                found[:, held] = y[held] - mean, std
        return found


def _picks(x: Array, y: Array, count: int) -> Array:
    """Half evenly and half by curvature, from an offset set by the run; and the extremes."""
    bend = np.pad(np.abs(np.diff(y, 2)) ** 0.5, 1, mode="edge") if len(y) > 2 else np.ones(len(y))
    share = np.cumsum(1 + bend / (bend.mean() or 1))
    offset = kit.digest(x, y[:0]) / 2**32
    picks = np.searchsorted(share, (np.arange(count) + offset) / count * share[-1])
    return np.union1d(picks, [y.argmax(), y.argmin()] if count > 4 else picks)
