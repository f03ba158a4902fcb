"""The deviation of `Study.predict` in a form that a page can hold, which deviation.js evaluates.

No surrogate exports its deviation, and a Gaussian process's takes the square of its runs in
numbers. So a network learns its logarithm from predictions, and is checked against further ones.
"""

from __future__ import annotations

import math
from typing import Any

import gale
import numpy as np
from gale import Array, kit
from gale_plugin_quantities import Axis

from gale_plugin_report import _ranges
from gale_plugin_report._network import DEPTH, WIDTH, Network

_SECONDS_TO_PREDICT = 4.0
_FEWEST_DESIGNS, _MOST_VALUES = 400, 10_000_000
_STRETCHES, _MOST_COORDINATES = 200, 50_000
# Distances in the unit cube count from this, since their logarithm is taken. As in deviation.js.
_NEAR = 1e-3
# The share of the checked values that the stated tolerance covers, and the most by which those
# may fall short before all are raised.
_COVERED, _MOST_TOO_SMALL = 0.99, 1.5
# A network that is this many times too high for one value in ten is of no use.
_USELESS = 10.0


class Deviations:
    """`landmarks` are the runs that succeeded and those that failed, as the network sees them."""

    def __init__(self, study: gale.Study) -> None:
        self._study = study
        self._inputs = {k: v for k, v in study.inputs.items() if not isinstance(v, gale.Fidelity)}
        groups = [
            self._shares([t for t in study.trials if t.status == status and t.counted])
            for status in ("done", "failed")
        ]
        self._runs = np.vstack(groups)
        places = [self._coordinates(self._designs(group)) for group in groups if len(group)]
        self._width = places[0].shape[1]
        fit = sum(group.size for group in places) <= _MOST_COORDINATES
        self.landmarks = [group.round(5) for group in places if fit]

    def size(self, names: list[str]) -> int:
        """The most numbers that the page needs for these outputs."""
        sizes = [self._study.declared[name].size or 1 for name in names]
        hidden = WIDTH * (self._width + 3 + (DEPTH - 1) * (WIDTH + 1))
        own = sum(hidden + (WIDTH + 1) * min(size, _STRETCHES) + size for size in sizes)
        return own + sum(group.size for group in self.landmarks) * bool(names)

    def of(self, name: str) -> dict[str, Any]:
        """The network as JSON data, with the `tolerance`: its range over the exact deviation.

        A deviation that jumps, as that of a comparison does, gives only its `largest` value.
        """
        rng, size = np.random.default_rng(0), self._study.declared[name].size or 1
        affordable = _ranges.affordable(self._study, name, _SECONDS_TO_PREDICT, return_std=True)
        affordable /= 5 if self._study.declared[name].figures else 1
        wanted = np.clip(200 * len(self._runs), 3000, 16_000)
        count = int(max(min(wanted, affordable, _MOST_VALUES / size), _FEWEST_DESIGNS))
        steps = int(np.clip(20 * len(self._runs), 300, 1500))

        shares = self._spread(rng, count * 6 // 10)
        target = _Target(*(first := self._predict(name, shares)))
        X, Y = self.features(shares), target.by_stretch(*first)
        network = Network(X.shape[1], Y.shape[1], rng)
        network.train(X, Y, steps // 2)

        # More designs go where the deviation is largest, and where it has been missed most.
        misses = np.nan_to_num(np.abs(network(X) - Y)).max(axis=1)
        scores = misses, np.nan_to_num(Y).max(axis=1)
        hard = np.concatenate([np.argsort(score)[-count // 50 :] for score in scores])
        shares = _around(rng, shares[hard], count // 4)
        X = np.vstack([X, self.features(shares)])
        Y = np.vstack([Y, target.by_stretch(*(second := self._predict(name, shares)))])
        network.train(X, Y, steps)

        shares = self._spread(rng, count * 15 // 100)
        shown = network(self.features(shares))[:, target.stretch]
        exact = target.by_value(*self._predict(name, shares))
        # Values at the floor cannot be too small, and must not outnumber those that can.
        errors, above = (
            (shown - exact)[kept] if kept.any() else np.zeros(1)
            for kept in (np.isfinite(exact), exact > target.least)
        )
        low = min(np.quantile(each, (1 - _COVERED) / 2) for each in (errors, above))
        high = np.quantile(errors, (1 + _COVERED) / 2)
        lift = max(-low - math.log(_MOST_TOO_SMALL), 0)
        if np.quantile(errors, 0.9) + lift > math.log(_USELESS):
            return {"largest": float(np.nanmax(np.vstack([first[1], second[1]])))}
        return {
            "layers": [layer.astype(float).round(5).tolist() for layer in network.layers],
            "offsets": (target.offsets + lift).round(3).tolist(),
            "relative": target.is_relative,
            "tolerance": [math.exp(low + lift), math.exp(high + lift)],
        }

    def _predict(self, name: str, shares: Array) -> tuple[Array, Array]:
        """Of a field: its first figure, and the field's own error beside a prediction of 1."""
        mean, std = _ranges.predict(self._study, name, designs := self._designs(shares), True)
        if self._study.declared[name].figures:
            errors = self._study.predict_behind(designs, name).errors
            return np.c_[mean[:, 0], np.ones(len(mean))], np.c_[std[:, 0], errors]
        return mean.reshape(len(shares), -1), std.reshape(len(shares), -1)

    def _spread(self, rng: np.random.Generator, count: int) -> Array:
        """Shares of the ranges: anywhere, with some inputs at a bound or `fix`, or near a run."""
        shares = rng.random((count, len(self._inputs)))
        kind, moved = rng.random((2, count, 1))
        shares = np.where((kind < 0.3) & (rng.random(shares.shape) < moved), shares.round(), shares)
        for j, variable in enumerate(self._inputs.values()):
            if variable.fix is not None:
                shares[rng.random(count) < 0.5, j] = _share(variable, [variable.fix])[0]
        return np.where(kind > 0.7, _around(rng, self._runs, count), shares)

    def _shares(self, trials: list[gale.Trial]) -> Array:
        fine = [trial.params for trial in trials if _ranges.is_fine(self._study, trial)]
        return np.column_stack([_share(v, [p[k] for p in fine]) for k, v in self._inputs.items()])

    def _designs(self, shares: Array) -> _ranges.Columns:
        pairs = zip(self._inputs.items(), shares.T, strict=True)
        return {name: Axis(variable).quantiles(u) for (name, variable), u in pairs}

    def _coordinates(self, designs: _ranges.Columns) -> Array:
        """In the unit cube, where a choice has a column for each of its values."""
        return np.column_stack(
            [
                np.eye(len(v.choices))[_ranges.positions(v, designs[k]).astype(int)]
                if isinstance(v, gale.Choice)
                else _along(v, designs[k])
                for k, v in self._inputs.items()
            ]
        )

    def features(self, shares: Array) -> Array:
        place = self._coordinates(self._designs(shares))
        gaps = [np.log(kit.clearance(place, group) + _NEAR) + 2 for group in self.landmarks]
        return np.column_stack([4 * place - 2, *gaps])


class _Target:
    """The logarithm of the deviation over its usual size, for each value of an output.

    The deviation counts as a share of the prediction where that varies less. It has a floor,
    since at a run it falls to nothing.
    """

    def __init__(self, mean: Array, std: Array) -> None:
        known, size = np.isfinite(std + mean).all(axis=1), std.shape[1]
        mean, std = (a[known] if known.any() else np.ones((1, size)) for a in (mean, std))
        self.is_relative = bool((mean > 0).all() and (std > 0).all()) and bool(
            np.log(std / mean).var(axis=0).sum() < 0.8 * np.log(std).var(axis=0).sum()
        )
        sizes = std / mean if self.is_relative else std
        floor = np.maximum(0.3 * np.quantile(sizes, 0.1, axis=0), 1e-6 * sizes.max(axis=0))
        self._floor = np.maximum(floor, 1e-300)
        self.offsets = np.log(np.maximum(sizes, self._floor)).mean(axis=0)
        self.least = np.log(1.001 * self._floor) - self.offsets
        self.stretch = np.arange(size) * min(size, _STRETCHES) // size

    def by_value(self, mean: Array, std: Array) -> Array:
        with np.errstate(all="ignore"):
            sizes = std / np.abs(mean) if self.is_relative else std
        found = np.log(np.maximum(sizes, self._floor)) - self.offsets
        return np.where(np.isfinite(found), found, np.nan)

    def by_stretch(self, mean: Array, std: Array) -> Array:
        """A long array's values are taken in stretches, each with its largest."""
        starts = np.unique(self.stretch, return_index=True)[1]
        return np.fmax.reduceat(self.by_value(mean, std), starts, axis=1)


def _around(rng: np.random.Generator, centres: Array, count: int) -> Array:
    radii = 10 ** rng.uniform(-2.2, -0.5, (count, 1))
    steps = radii * rng.normal(size=(count, centres.shape[1]))
    return np.clip(centres[rng.integers(len(centres), size=count)] + steps, 0, 1)


def _along(variable: Any, values: Any) -> Array:
    scale = np.log if getattr(variable, "log", False) else np.asarray
    low, high = scale([float(variable.low), float(variable.high)])
    return (scale(np.asarray(values, dtype=float)) - low) / (high - low)


def _share(variable: Any, values: list[Any]) -> Array:
    """The inverse of `Axis.quantiles`, also for a run that is off the steps or the bounds."""
    if isinstance(variable, gale.Choice):
        return (_ranges.positions(variable, values) + 0.5) / len(variable.choices)
    if isinstance(variable, gale.Ordered):
        return (np.searchsorted(variable.values, values) + 0.5) / len(variable.values)
    return np.clip(_along(variable, values), 0, 1)
