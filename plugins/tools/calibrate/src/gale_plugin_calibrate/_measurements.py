"""The measurements, checked against the study."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import input_value

from gale_plugin_calibrate import _table
from gale_plugin_calibrate._interpolation import stencil
from gale_plugin_calibrate._series import Series, size_of

_MOST_CONDITIONS = 200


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
            nodes, weights = stencil(study.declared[name], entries.places, len(rows))
            std, shares, is_estimated = _deviations(name, entries, noises.get(name))
            self.series.append(
                Series(
                    name,
                    entries.values,
                    std,
                    shares,
                    is_estimated,
                    rows,
                    entries.rows,
                    entries.places,
                    nodes,
                    weights,
                    kept=np.ones(len(rows), dtype=bool),
                )
            )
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

    def keeping(self, kept: Sequence[Array]) -> Measurements:
        """A copy, in which each output's other measurements are outliers."""
        found = copy.copy(self)
        found.series = list(map(Series.keeping, self.series, kept))
        return found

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


def _noises(study: gale.Study, noise: Any) -> dict[str, Any]:
    if not isinstance(noise, Mapping):
        return dict.fromkeys(study.outputs, noise)
    if other := [name for name in noise if name not in study.outputs]:
        raise gale.GaleError(
            f"There is no output {other[0]!r} to have noise. Use: {', '.join(study.outputs)}."
        )
    return dict(noise)


def _deviations(name: str, entries: _table.Entries, noise: Any) -> tuple[Array, Array, bool]:
    """A `Series`'s noise, shares and is_estimated. `noise` fills the gaps of a column's own."""
    sizes, std = np.abs(entries.values), entries.std.copy()
    gaps, shares = np.isnan(std), np.zeros(len(std))
    if noise is None and gaps.all():
        return np.full(len(std), size_of(entries.values)), shares, True
    if entries.is_relative:
        shares[~gaps] = std[~gaps] / sizes[~gaps]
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
        std[gaps] = amount
        if is_share:
            # A reading of 0 gives no scale, so it gets the noise of the smallest other one.
            least = sizes[sizes > 0].min() if sizes.any() else 0.0
            std[gaps] *= np.maximum(sizes[gaps], least) / 100
            shares[gaps & (sizes > 0)] = amount / 100
    if not (std > 0).all():
        raise gale.GaleError(
            f"A measurement of {name} has no deviation above 0. Fill in {name}_std, or give its "
            "noise as a number."
        )
    return std, shares, False
