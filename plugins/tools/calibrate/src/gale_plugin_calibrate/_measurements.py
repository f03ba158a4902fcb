"""The measurements, checked against the study, and how a run's results are compared with them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import input_value

from gale_plugin_calibrate import _table

_MOST_CONDITIONS = 200
# A percentage is of the value, but of no less than this share of their root mean square.
_LEAST_SIZE = 0.01


@attrs.frozen(eq=False)
class Series:
    """One output's measurements.

    Attributes
    ----------
    std
        As given; or else, with `is_estimated`, a size that the true one is a multiple of.
    rows
        For each, the number of its set of conditions.
    nodes, weights
        An array is interpolated to each place from these of its values, (count, 4).
    """

    name: str
    values: Array
    std: Array
    is_estimated: bool
    rows: Array
    places: Array | None
    nodes: Array
    weights: Array

    def at_places(self, results: Array) -> Array:
        """From (…) or (…, size) to (…, count), whatever each one's conditions are."""
        if self.places is None:
            return np.repeat(results[..., None], len(self.values), axis=-1)
        return np.asarray((results[..., self.nodes] * self.weights).sum(axis=-1))

    def of(self, results: Array) -> Array:
        """The same from (k, sets of conditions, …), each at its own."""
        if self.places is None:
            return results[:, self.rows]
        return np.asarray((results[:, self.rows[:, None], self.nodes] * self.weights).sum(axis=-1))


class Measurements:
    """`conditions` has a column for each input that is not unknown, and a row for each set."""

    def __init__(
        self, study: gale.Study, measured: Any, noise: Any, fix: Mapping[str, Any]
    ) -> None:
        found, unused = _table.read(study, measured, fix)
        self.notes = [
            f"These columns are no input, output or axis, and are not used: {', '.join(unused)}."
        ] * bool(unused)
        self.varied = list(next(iter(found.values())).conditions)
        if twice := [name for name in self.varied if name in fix]:
            raise gale.GaleError(f"{twice[0]!r} is fixed, and is a column too. Keep one.")
        fixed = {name: _condition(study, name, value) for name, value in fix.items()}
        sets: dict[tuple[Any, ...], int] = {}
        self.series, noises = [], _noises(study, noise)
        for name, given in found.items():
            entries = self._on_the_curve(name, study.declared[name], given)
            own = [[_condition(study, k, v) for v in c] for k, c in entries.conditions.items()]
            keys = list(zip(*own, strict=True)) or [()] * len(entries.values)
            rows = np.array([sets.setdefault(key, len(sets)) for key in keys])
            stencil = _stencil(study.declared[name], entries.places)
            std = _deviations(name, entries, noises.get(name))
            self.series.append(Series(name, entries.values, *std, rows, entries.places, *stencil))
        if len(sets) > _MOST_CONDITIONS:
            raise gale.GaleError(
                f"There are {len(sets):,} different sets of conditions, and the limit is "
                f"{_MOST_CONDITIONS}. Average similar rows, or make the output a curve along one."
            )
        columns = dict(zip(self.varied, zip(*sets, strict=True), strict=True))
        columns |= {name: (value,) * len(sets) for name, value in fixed.items()}
        self.count, self.conditions = len(sets), {}
        for name, column in columns.items():
            is_choice = isinstance(study.inputs[name], gale.Choice)
            self.conditions[name] = np.array(column, dtype=object if is_choice else float)

    def hold(self, defaults: Mapping[str, Any]) -> None:
        """Give these values to the inputs that have none yet."""
        for name, value in defaults.items():
            kind = object if isinstance(value, str | bool) else float
            self.conditions.setdefault(name, np.full(self.count, value, kind))

    def points(self, unknown: Mapping[str, Array], rows: Array | None = None) -> dict[str, Array]:
        """Each value of the unknowns under its set in `rows`; or else under every set in turn."""
        if rows is None:
            rows = np.tile(np.arange(self.count), len(next(iter(unknown.values()))))
            unknown = {name: np.repeat(column, self.count) for name, column in unknown.items()}
        return {**unknown, **{name: column[rows] for name, column in self.conditions.items()}}

    def _on_the_curve(self, name: str, declared: Any, entries: _table.Entries) -> _table.Entries:
        if entries.places is None or not isinstance(declared, gale.Curve):
            return entries
        if np.isnan(entries.places).any():
            raise gale.GaleError(f"A value of {name} has no {declared.axis}. Give it, or drop it.")
        low, high = declared.grid[[0, -1]]
        slack = 1e-4 * np.diff(declared.grid)[[0, -1]]
        inside = (entries.places >= low - slack[0]) & (entries.places <= high + slack[1])
        words = (
            f"{np.sum(~inside)} of the {len(inside)} values of {name} lie beyond its grid, which "
            f"has {declared.axis} from {low:g} to {high:g}."
        )
        if inside.mean() <= 0.5:
            raise gale.GaleError(
                f"{words} Check the unit, extend the grid, or delete those rows, such as the ones "
                "before a trigger."
            )
        self.notes += [f"{words} They are not used."] * (not inside.all())
        return entries.where(inside)


def _condition(study: gale.Study, name: str, given: Any) -> Any:
    value, kind = input_value(study, name, given), study.inputs[name]
    if isinstance(kind, gale.Choice | gale.Fidelity) or kind.low <= value <= kind.high:
        return value
    raise gale.GaleError(
        f"{name} is {value:g}, outside its bounds of {kind.low:g} to {kind.high:g}. Check the "
        "unit, or widen them."
    )


def _stencil(declared: Any, places: Array | None) -> tuple[Array, Array]:
    """Lagrange's cubic through the four nearest points of the grid; in logarithms on a log grid."""
    if places is None:
        return np.empty((0, 0), dtype=int), np.empty((0, 0))
    if not isinstance(declared, gale.Curve):
        return places.astype(int)[:, None], np.ones((len(places), 1))
    grid, at = (np.log(a) if declared.log else a for a in (declared.grid, places))
    width = min(4, len(grid))
    first = np.clip(np.searchsorted(grid, at) - width // 2, 0, len(grid) - width)
    nodes, weights = first[:, None] + np.arange(width), np.ones((len(at), width))
    for i in range(width):
        for other in np.delete(grid[nodes], i, axis=1).T:
            weights[:, i] *= (at - other) / (grid[nodes[:, i]] - other)
    return nodes, weights


def _noises(study: gale.Study, noise: Any) -> dict[str, Any]:
    if not isinstance(noise, Mapping):
        return dict.fromkeys(study.outputs, noise)
    if other := [name for name in noise if name not in study.outputs]:
        raise gale.GaleError(
            f"There is no output {other[0]!r} to have noise. Use: {', '.join(study.outputs)}."
        )
    return dict(noise)


def _deviations(name: str, entries: _table.Entries, noise: Any) -> tuple[Array, bool]:
    """A column's own deviations come first, and `noise` fills its gaps."""
    size, std = float(np.sqrt(np.mean(entries.values**2))), entries.std.copy()
    gaps = np.isnan(std)
    if noise is None and gaps.all():
        return np.full(len(std), size or 1.0), True
    if noise is not None:
        is_share = isinstance(noise, str) and noise.strip().endswith("%")
        try:
            amount = float(noise.strip().removesuffix("%") if isinstance(noise, str) else noise)
        except (TypeError, ValueError):
            amount = np.nan
        if not 0 < amount < np.inf or not isinstance(noise, str | numbers.Real):
            raise gale.GaleError(
                f"The noise of {name} must be a deviation above 0, or a percentage such as 1%, "
                f"not {noise!r}."
            )
        sizes = np.maximum(np.abs(entries.values), _LEAST_SIZE * size) / 100
        std[gaps] = amount * sizes[gaps] if is_share else amount
    if not (std > 0).all():
        raise gale.GaleError(
            f"A measurement of {name} has no deviation above 0. Fill in {name}_std, or give its "
            "noise as a number."
        )
    return std, False
