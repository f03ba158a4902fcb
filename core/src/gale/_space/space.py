"""The input space: between the user's values and the unit cube."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space import constraints as limits
from gale._space.formula import Formula
from gale._space.inputs import Choice, Fidelity, Input, Integer, Labelled, Ordered, Real
from gale._space.tables import columns, left_out, numbers

MAX_INPUTS = 100


class Space:
    """Named inputs and the constraints on them. Arrays of codes have one column an input.

    An input that is `fixed` keeps its columns in the unit cube, since earlier runs vary it. Every
    point that is drawn or snapped here has its value.
    """

    def __init__(self, inputs: Any, constraints: Iterable[Any] = ()) -> None:
        self.named, self.inputs = isinstance(inputs, Mapping), _parse(inputs)
        self.constraints = limits.parse(constraints, self.inputs)
        self.formulas = [c for c in self.constraints if isinstance(c, Formula)]
        self.functions = [c for c in self.constraints if not isinstance(c, Formula)]
        self.fidelity, self.levels, self.cost = _fidelity(self.inputs)
        self.free = [name for name, v in self.inputs.items() if v.width]
        self.owners = [name for name, v in self.inputs.items() for _ in range(v.width)]
        self.fixed = {name: v.fix for name, v in self.inputs.items() if v.fix is not None}
        if len(self.fixed) == len(self.free):
            raise GaleError("Every input has fix, which leaves nothing to vary. Remove one.")
        self._variables = list(self.inputs.values())
        self._edges = np.cumsum([0, *(v.width for v in self._variables)])
        self._pins = {
            i: _column_codes(name, v, np.array([v.fix], object))
            for i, (name, v) in enumerate(self.inputs.items())
            if name in self.fixed
        }
        self._counts = [v.count if v.fix is None else 1 for v in self._variables if v.width]
        self.dimension, self.size = len(self.owners), math.prod(map(float, self._counts))
        self.continuous = self._counts == [math.inf] * self.dimension
        self.origins = [_origin(self.inputs[name]) for name in self.owners]

    def encode(self, codes: Array) -> Array:
        return np.hstack([v.encode(c) for v, c in zip(self._variables, codes.T, strict=True)])

    def decode(self, unit: Array) -> Array:
        blocks = np.split(unit, self._edges[1:-1], axis=1)
        codes = np.column_stack([v.decode(b) for v, b in zip(self._variables, blocks, strict=True)])
        for i, code in self._pins.items():  # exactly, also between two steps
            codes[(blocks[i] == self._variables[i].encode(code)).all(axis=1), i] = code[0]
        return codes

    def nearest(self, codes: Array, between_steps: bool) -> Array:
        """Those that a new run may have; or else, with real and listed values only in bounds."""
        found = self.decode(self.encode(codes))
        for i, v in enumerate(self._variables):
            if between_steps and isinstance(v, Real | Ordered) and v.width == 1:
                found[:, i] = np.clip(codes[:, i], v.low, v.high)
        sizes = [max(abs(getattr(v, end, 0)) for end in ("low", "high")) for v in self._variables]
        return np.where(np.abs(found - codes) <= 1e-13 * np.array(sizes), codes, found)

    def pinned(self, unit: Array) -> Array:
        """The points, with the `fixed` inputs at their values."""
        unit = unit.copy() if self._pins else unit
        for i, code in self._pins.items():
            unit[:, self._edges[i] : self._edges[i + 1]] = self._variables[i].encode(code)
        return unit

    def stretches(self, codes: Array) -> Array:
        """How fast each input changes along its column of the unit cube; NaN if it has several."""
        found = np.full((len(codes), self.dimension), np.nan)
        for v, column, x in zip(self._variables, self._edges, codes.T, strict=False):
            if v.width == 1 and not isinstance(v, Labelled):
                step = 1e-5 * (x if getattr(v, "log", False) else v.high - v.low)
                found[:, column] = 2 * step / (v.encode(x + step) - v.encode(x - step))[:, 0]
        return found

    def snap(self, unit: Array) -> Array:
        """The nearest points that have whole integers and one choice each."""
        return unit if self.continuous else self.pinned(self.encode(self.decode(unit)))

    def spread(self, u: Array) -> Array:
        """Unit points from uniform numbers, one for each `free` input; discrete ones evenly."""
        if self.continuous:
            return u
        free = zip(map(self.inputs.__getitem__, self.free), u.T, strict=True)
        return self.pinned(np.hstack([v.encode(v.quantile(c)) for v, c in free]))

    def grid(self) -> Array:
        """Every point of a space that has no continuous input."""
        counts = np.array(self._counts, dtype=int)
        return self.spread((np.indices(tuple(counts)).reshape(len(counts), -1).T + 0.5) / counts)

    def feasible(self, unit: Array) -> Array:
        return self.allows(self.decode(unit)) if self.constraints else np.ones(len(unit), bool)

    def allows(self, codes: Array) -> Array:
        allowed = np.ones(len(codes), dtype=bool)
        numbers = self.numbers(codes) if self.formulas else {}
        for formula in self.formulas:
            allowed &= formula(numbers) if len(codes) else False
        rows = np.flatnonzero(allowed & bool(self.functions))
        for row, x in zip(rows, self.values(codes[rows]), strict=True):
            given = self.params(codes[row]), None if self.named else x
            allowed[row] = all(
                isinstance(function, Formula) or limits.satisfies(function, number, *given)
                for number, function in enumerate(self.constraints, 1)
            )
        return allowed

    def numbers(self, codes: Array) -> dict[str, Array]:
        """The values of the inputs that a formula may name."""
        found = dict(zip(self.inputs, codes.T, strict=True))
        for name in (named := limits.examples(self.inputs)):
            if isinstance(v := self.inputs[name], Choice):
                kind = object if any(isinstance(c, str) for c in v.choices) else float
                found[name] = np.array(v.choices, dtype=kind)[found[name].astype(int)]
        return {name: found[name] for name in named}

    def level(self, params: Mapping[str, Any]) -> int:
        """A run's position among the levels of fidelity; 0 if there are none."""
        return self.levels.index(params[self.fidelity]) if self.fidelity else 0

    def at(self, level: int, params: Mapping[str, Any]) -> dict[str, Any]:
        return {**params, self.fidelity: self.levels[level]} if self.fidelity else dict(params)

    def params(self, codes: Array) -> dict[str, Any]:
        """One row of codes as the user's values, by name."""
        return {k: v.value(c) for (k, v), c in zip(self.inputs.items(), codes, strict=True)}

    def values(self, codes: Array) -> Array:
        """Codes as the user's values: floats, or objects if an input is a choice."""
        if not any(isinstance(v, Labelled) for v in self._variables):
            return codes
        rows = [list(self.params(row).values()) for row in codes]
        has_objects = any(isinstance(v, Choice | str) for v in (*self._variables, *self.levels))
        return np.array(rows, dtype=object if has_objects else float).reshape(codes.shape)

    def points(self, X: Any) -> Array:
        """Like `codes`, but a fixed input may be left out, and a fidelity for its last level."""
        return self.codes(self.completed(X, self.at(-1, self.fixed))[0])

    def completed(self, X: Any, defaults: Mapping[str, Any]) -> tuple[Any, list[str]]:
        """The table with a column for each of the `defaults`, and the names that it lacked."""
        if not (lacked := left_out(X, list(self.inputs), list(defaults), self.fidelity)):
            return X, []
        names = [name for name in self.inputs if name not in lacked]
        given = dict(zip(names, columns(X, names, "input"), strict=True))
        return given | {name: [defaults[name]] * len(given[names[0]]) for name in lacked}, lacked

    def codes(self, X: Any) -> Array:
        """From an array, a data frame, a dict of columns or a list of dicts."""
        given = zip(self.inputs.items(), columns(X, list(self.inputs), "input"), strict=True)
        return np.column_stack([_column_codes(name, v, column) for (name, v), column in given])

    def misfit(self, codes: Array, or_outside: bool = False, or_between: bool = False) -> str:
        """Why these cannot be a run's; empty if they can.

        `or_outside` lifts the bounds, and leaves that integers must be whole. `or_between` allows
        values between those that are listed.
        """
        for (name, v), own in zip(self.inputs.items(), codes.T, strict=True):
            held = v.holds(own)
            if or_outside:
                held |= own == np.rint(own) if isinstance(v, Integer) else True
            if or_between and isinstance(v, Ordered):
                held |= (own >= v.low) & (own <= v.high)
            if not held.all():
                return (
                    f"Input {name!r} is {own[held.argmin()]:.12g} in row {held.argmin() + 1}, "
                    f"which {v} does not allow. Correct the value, widen the bounds, or set "
                    "keep_outside to use runs outside them for the fit."
                )
        return ""


def _parse(inputs: Any) -> dict[str, Input]:
    if isinstance(inputs, str) or not isinstance(inputs, Iterable):
        raise GaleError("inputs must be a list of (low, high) pairs, or a dict of named inputs.")
    if not isinstance(inputs, Mapping):
        inputs = {f"x{i}": bounds for i, bounds in enumerate(inputs, 1)}
    if not 1 <= len(inputs) <= MAX_INPUTS:
        raise GaleError(
            f"A study takes from 1 to {MAX_INPUTS} inputs, not {len(inputs)}. List the inputs "
            "that matter, and fix the others in the simulator."
        )
    return {name: _variable(name, value) for name, value in inputs.items()}


def _origin(v: Input) -> float | None:
    """Where the input is zero in its column, if that is outside a range that is scaled linearly."""
    if isinstance(v, Labelled) or v.width != 1 or v.low <= 0 <= v.high:
        return None
    is_linear = np.allclose(v.encode(np.linspace(v.low, v.high, 5))[:, 0], np.linspace(0, 1, 5))
    return v.low / (v.low - v.high) if is_linear and not getattr(v, "log", False) else None


def _fidelity(inputs: dict[str, Input]) -> tuple[str | None, tuple[Any, ...], Any]:
    """Its name, levels and costs."""
    found = [(k, v.levels, v.cost) for k, v in inputs.items() if isinstance(v, Fidelity)]
    if len(found) > 1 or len(found) == len(inputs):
        raise GaleError(
            "A study takes one fidelity, beside other inputs. To set several things by it, use its "
            "level in the simulator or under [parameters]."
        )
    return found[0] if found else (None, (None,), None)


def _variable(name: Any, value: Any) -> Input:
    if not isinstance(name, str) or not name:
        raise GaleError(f"An input's name must be text, not {name!r}.")
    if isinstance(value, Input):
        return value
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise GaleError(
            f"Input {name!r} is {value!r}. Give a (low, high) pair, or a gale.Real, gale.Integer, "
            "gale.Choice, gale.Ordered or gale.Fidelity."
        )
    try:
        return Real(*value)
    except GaleError as error:
        raise GaleError(f"Input {name!r}: {error}") from None


def _column_codes(name: str, variable: Input, column: Array) -> Array:
    if isinstance(variable, Labelled):
        position = {str(label): i for i, label in enumerate(variable.choices)}
        position.update((label, i) for i, label in enumerate(variable.choices))
        codes = np.array([position.get(v, position.get(str(v), -1)) for v in column], dtype=float)
        bad, need = codes < 0, f"one of {list(variable.choices)}"
    else:
        codes = numbers(name, column, "input")
        bad, need = ~np.isfinite(codes), "a finite number"
        if isinstance(variable, Real) and variable.log:
            bad, need = bad | (codes <= 0), "a positive number"
    if bad.any():
        row = int(bad.argmax())
        raise GaleError(f"Input {name!r} is {column[row]} in row {row + 1}, but must be {need}.")
    return codes
