"""A study's inputs as a unit cube, with one axis for each that is not fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import gale
import numpy as np

from gale_plugin_quantities._assignments import fixed_inputs, input_value
from gale_plugin_quantities._runs import is_same_value


class Axis:
    """An input along [0, 1].

    Parameters
    ----------
    variable
        Its declaration, such as a `gale.Real`.

    Attributes
    ----------
    levels
        How many values it has, each with an equal stretch; 0 if it is continuous.
    """

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self._listed = getattr(variable, "choices", None) or getattr(variable, "values", None)
        self._step = 1 if isinstance(variable, gale.Integer) else getattr(variable, "step", None)
        self.levels = len(self._listed or ())
        if self._step:
            self.levels = int((variable.high - variable.low) / self._step + 1e-9) + 1

    def values(self, u: gale.Array) -> Any:
        """The values at these places, which are those that a design can have."""
        v, rank = self.variable, np.minimum(u * self.levels, self.levels - 1).astype(int)
        if self._listed:
            return np.array(self._listed, dtype=object if isinstance(v, gale.Choice) else float)[
                rank
            ]
        return self._at(rank) if self._step else self._along(u)

    def quantiles(self, u: gale.Array) -> Any:
        """The same, but spread as the study's runs are, which differs for steps on a log scale."""
        if not (self._step and getattr(self.variable, "log", False)):
            return self.values(u)
        return self._at(np.rint((self._along(u) - self.variable.low) / self._step))

    def between(self, u: gale.Array) -> Any:
        """The values of a real part, which may lie between the steps or the listed values."""
        is_real = isinstance(self.variable, gale.Real | gale.Ordered)
        return self._along(u) if is_real else self.values(u)

    def _along(self, u: gale.Array) -> Any:
        low, high, is_log = (
            self.variable.low,
            self.variable.high,
            getattr(self.variable, "log", False),
        )
        along = low * (high / low) ** u if is_log else low + u * (high - low)
        return np.where(u < 1, np.clip(along, low, high), high)

    def _at(self, rank: gale.Array) -> Any:
        """To as many decimals as were written, so that three steps of 0.1 are 0.3."""
        low, step = self.variable.low, self._step or 1
        exponent = min(int(Decimal(repr(x)).as_tuple().exponent) for x in (low, step))
        values = low + np.minimum(rank, self.levels - 1) * float(step)
        return np.minimum(np.round(values, max(-exponent, 0)), self.variable.high)

    def place(self, value: Any) -> float:
        """Where a value lies; NaN if it is not one to choose."""
        v = self.variable
        if self._listed:
            found = value in self._listed
            return (self._listed.index(value) + 0.5) / self.levels if found else math.nan
        if not v.low <= value <= v.high:
            return math.nan
        if self._step:
            rank = (value - v.low) / self._step
            return (rank + 0.5) / self.levels if abs(rank - round(rank)) < 1e-6 else math.nan
        if v.log:
            return math.log(value / v.low) / math.log(v.high / v.low)
        return (value - v.low) / (v.high - v.low)


class Cube:
    """The designs of a study, over a unit cube. Rows of `U` and single points `u` lie in it.

    Parameters
    ----------
    study
        The study whose inputs these are.
    fix
        Values for inputs to hold, beside those that the study holds.

    Attributes
    ----------
    fixed, axes
        By name: the values of the inputs that are held, a fidelity's last level among them; and an
        `Axis` for each other input.
    levels
        The `Axis.levels` of each axis.
    """

    def __init__(self, study: gale.Study, fix: Mapping[str, Any] | None = None) -> None:
        self._inputs = study.inputs
        self.fixed = {name: self._held(study, name, value) for name, value in (fix or {}).items()}
        self.fixed = fixed_inputs(study) | self.fixed
        self.fixed |= {
            k: v.levels[-1] for k, v in self._inputs.items() if isinstance(v, gale.Fidelity)
        }
        self.axes = {k: Axis(v) for k, v in self._inputs.items() if k not in self.fixed}
        self.levels = np.array([axis.levels for axis in self.axes.values()], dtype=int)

    def _held(self, study: gale.Study, name: str, given: Any) -> Any:
        value = input_value(study, name, given)
        kind: Any = self._inputs[name]
        if isinstance(kind, gale.Ordered) and value not in kind.values:
            raise gale.GaleError(
                f"{name} cannot be fixed at {given}. Use one of {list(kind.values)}."
            )
        if not isinstance(kind, gale.Choice) and not kind.low <= value <= kind.high:
            raise gale.GaleError(
                f"{name} cannot be fixed at {given}, outside its bounds of {kind.low:g} to "
                f"{kind.high:g}. Choose a value inside, or widen them and run the study again."
            )
        return value

    def columns(self, U: gale.Array) -> dict[str, Any]:
        """The points as a column for each input, which `gale.Study.predict` takes."""
        found = {k: axis.values(u) for (k, axis), u in zip(self.axes.items(), U.T, strict=True)}
        for name, value in self.fixed.items():
            labelled = isinstance(self._inputs[name], gale.Choice | gale.Fidelity)
            found[name] = np.full(len(U), value, object if labelled else float)
        return {name: found[name] for name in self._inputs}

    def params(self, u: gale.Array) -> dict[str, Any]:
        """One point as a simulator takes it."""
        found = {name: column.tolist()[0] for name, column in self.columns(u[None]).items()}
        for name, kind in self._inputs.items():
            if isinstance(kind, gale.Ordered):
                found[name] = kind.values[kind.values.index(found[name])]
            elif isinstance(kind, gale.Integer):
                found[name] = int(found[name])
        return found

    def places(self, trials: Sequence[gale.Trial]) -> gale.Array:
        """Where runs lie along the axes, whatever their fixed inputs."""
        rows = [[axis.place(t.params[k]) for k, axis in self.axes.items()] for t in trials]
        return np.array(rows, dtype=float).reshape(len(trials), len(self.axes))

    def holds(self, trials: Sequence[gale.Trial]) -> gale.Array:
        """Which runs are designs to choose from."""
        alike = [all(is_same_value(t.params[k], v) for k, v in self.fixed.items()) for t in trials]
        return np.array(alike, dtype=bool) & np.isfinite(self.places(trials)).all(axis=1)

    def snapped(self, U: gale.Array) -> gale.Array:
        """Inside the cube, and in the middle of each discrete value's stretch."""
        U, levels = np.clip(U, 0, 1).round(12), np.maximum(self.levels, 1)
        return np.where(
            self.levels, (np.minimum(np.floor(U * levels), levels - 1) + 0.5) / levels, U
        )
