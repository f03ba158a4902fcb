"""The input space: between the user's values and the unit cube."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gale._arrays import Array
from gale._errors import GaleError
from gale._space import constraints as limits
from gale._space.codecs import codec, origins
from gale._space.formula import Formula
from gale._space.inputs import Choice, Fidelity, Input, Integer, Ordered, Real
from gale._space.tables import columns, left_out, numbers

MAX_INPUTS = 100


class Space:
    """Named inputs and the constraints on them. Arrays of codes have one column an input.

    An input that is `fixed` keeps its columns in the unit cube, since earlier runs vary it. Every
    point that is drawn or snapped here has its value.
    """

    def __init__(self, inputs: Any, constraints: Iterable[Any] = ()) -> None:
        self.named = isinstance(inputs, Mapping)
        self.inputs = _parse(inputs)
        self.constraints = limits.parse(constraints, self.inputs)
        self.formulas = [c for c in self.constraints if isinstance(c, Formula)]
        self.functions = [c for c in self.constraints if not isinstance(c, Formula)]
        self.fidelity, self.levels, self.cost = _fidelity(self.inputs)
        self.free = [name for name in self.inputs if name != self.fidelity]
        self._codecs = [codec(variable) for variable in self.inputs.values()]
        self._edges = np.cumsum([0, *(c.width for c in self._codecs)])
        self.dimension = int(self._edges[-1])
        self.origins = [origin for v in self.inputs.values() for origin in origins(v)]
        self.owners = [
            k for k, c in zip(self.inputs, self._codecs, strict=True) for _ in range(c.width)
        ]
        self.fixed = {k: v.fix for k, v in self.inputs.items() if v.fix is not None}
        if len(self.fixed) == len(self.free):
            raise GaleError("Every input has fix, which leaves nothing to vary. Remove one.")
        self._pins = {
            i: _column_codes(name, self.inputs[name], np.array([self.fixed[name]], object))
            for i, name in enumerate(self.inputs)
            if name in self.fixed
        }
        self._counts = [1 if i in self._pins else c.levels for i, c in enumerate(self._codecs)]
        pairs = zip(self._counts, self._codecs, strict=True)
        self.continuous = all(math.isinf(count) for count, c in pairs if c.width)
        self.size = math.prod(map(float, self._counts))

    def encode(self, codes: Array) -> Array:
        return np.hstack([v.encode(c) for v, c in zip(self._codecs, codes.T, strict=True)])

    def decode(self, unit: Array) -> Array:
        blocks = np.split(unit, self._edges[1:-1], axis=1)
        codes = np.column_stack([v.decode(b) for v, b in zip(self._codecs, blocks, strict=True)])
        for i, code in self._pins.items():  # exactly, also between two steps
            codes[(blocks[i] == self._codecs[i].encode(code)).all(axis=1), i] = code[0]
        return codes

    def between_steps(self, codes: Array, nearest: Array) -> Array:
        """The `nearest` codes, but with real and listed values as in `codes`, within bounds."""
        found = nearest.copy()
        for i, variable in enumerate(self.inputs.values()):
            if isinstance(variable, Real | Ordered):
                found[:, i] = np.clip(codes[:, i], variable.low, variable.high)
        return found

    def pinned(self, unit: Array) -> Array:
        """The points, with the `fixed` inputs at their values."""
        unit = unit.copy() if self._pins else unit
        for i, code in self._pins.items():
            unit[:, self._edges[i] : self._edges[i + 1]] = self._codecs[i].encode(code)
        return unit

    def stretches(self, codes: Array) -> Array:
        """How fast each input changes along its column of the unit cube; NaN for a choice."""
        found = []
        for variable, own, x in zip(self.inputs.values(), self._codecs, codes.T, strict=True):
            if isinstance(variable, Choice | Fidelity):
                found.append(np.full((len(x), own.width), np.nan))
                continue
            step = 1e-5 * (x if getattr(variable, "log", False) else variable.high - variable.low)
            found.append((2 * step / (own.encode(x + step) - own.encode(x - step)).T).T)
        return np.hstack(found)

    def snap(self, unit: Array) -> Array:
        """The nearest points that have whole integers and one choice each."""
        return unit if self.continuous else self.pinned(self.encode(self.decode(unit)))

    def spread(self, u: Array) -> Array:
        """Unit points from uniform numbers, one for each `free` input; discrete ones evenly."""
        if self.continuous:
            return u
        free = zip((c for c in self._codecs if c.width), u.T, strict=True)
        return self.pinned(np.hstack([v.encode(v.quantile(c)) for v, c in free]))

    def grid(self) -> Array:
        """Every point of a space that has no continuous input."""
        pairs = zip(self._counts, self._codecs, strict=True)
        levels = np.array([count for count, c in pairs if c.width], dtype=int)
        return self.spread((np.indices(tuple(levels)).reshape(len(levels), -1).T + 0.5) / levels)

    def feasible(self, unit: Array) -> NDArray[np.bool_]:
        if not self.constraints:
            return np.ones(len(unit), dtype=bool)
        return self.allows(self.decode(unit))

    def allows(self, codes: Array) -> NDArray[np.bool_]:
        allowed = np.ones(len(codes), dtype=bool)
        numbers = self.numbers(codes) if self.formulas else {}
        for formula in self.formulas:
            allowed &= formula(numbers) if len(codes) else False
        rows = np.flatnonzero(allowed & bool(self.functions))
        for row, x in zip(rows, self.values(codes[rows]), strict=True):
            params = self.params(codes[row])
            allowed[row] = all(
                limits.satisfies(function, number, params, None if self.named else x)
                for number, function in enumerate(self.constraints, 1)
                if not isinstance(function, Formula)
            )
        return allowed

    def numbers(self, codes: Array) -> dict[str, Array]:
        """The values of the inputs that a formula may name."""
        found = dict(zip(self.inputs, codes.T, strict=True))
        return {
            name: np.array(v.choices, dtype=float)[found[name].astype(int)]
            if isinstance(v := self.inputs[name], Choice)
            else found[name]
            for name in limits.examples(self.inputs)
        }

    def level(self, codes: Array) -> Array:
        """Each row's position among the levels of fidelity; 0 if there are none."""
        if self.fidelity is None:
            return np.zeros(len(codes), dtype=int)
        return codes[:, list(self.inputs).index(self.fidelity)].astype(int)

    def params(self, codes: Array) -> dict[str, Any]:
        """One row of codes as the user's values, by name."""
        return {k: v.value(c) for k, v, c in zip(self.inputs, self._codecs, codes, strict=True)}

    def values(self, codes: Array) -> NDArray[Any]:
        """Codes as the user's values: floats, or objects if an input is a choice."""
        if not any(_has_labels(v) for v in self.inputs.values()):
            return codes
        rows = [list(self.params(row).values()) for row in codes]
        plain = not any(isinstance(v, Choice) for v in self.inputs.values())
        plain = plain and not any(isinstance(level, str) for level in self.levels)
        return np.array(rows, dtype=float if plain else object).reshape(codes.shape)

    def points(self, X: Any) -> Array:
        """Like `codes`, but a fixed input may be left out, and a fidelity for its last level."""
        return self.codes(
            self.completed(X, {self.fidelity: self.levels[-1]} if self.fidelity else {})
        )

    def completed(self, X: Any, defaults: Mapping[str, Any]) -> Any:
        """The table, with a column for each of the `defaults` and `fixed` inputs that it lacks."""
        defaults = {**defaults, **self.fixed}
        if not (lacked := left_out(X, list(self.inputs), list(defaults), self.fidelity)):
            return X
        names = [name for name in self.inputs if name not in lacked]
        given = dict(zip(names, columns(X, names, "input"), strict=True))
        return given | {name: [defaults[name]] * len(given[names[0]]) for name in lacked}

    def codes(
        self,
        X: Any,
        *,
        within_bounds: bool = False,
        or_outside: bool = False,
        or_between: bool = False,
    ) -> Array:
        """Codes from an array, a data frame, a dict of columns or a list of dicts.

        `or_outside` lifts the bounds of `within_bounds`, and leaves that integers must be whole.
        `or_between` allows values between those that are listed.
        """
        found = []
        for (name, variable), column in zip(
            self.inputs.items(), columns(X, list(self.inputs), "input"), strict=True
        ):
            codes = _column_codes(name, variable, column)
            whole = codes == np.rint(codes) if isinstance(variable, Integer) else True
            held = codec(variable).holds(codes) | or_outside & whole if within_bounds else True
            if or_between and isinstance(variable, Ordered):
                held |= (codes >= variable.low) & (codes <= variable.high)
            if not np.all(held):
                row = int(np.argmin(held))
                raise GaleError(
                    f"Input {name!r} is {codes[row]:.12g} in row {row + 1}, which {variable} does "
                    "not allow. Correct the value, widen the bounds, or set keep_outside to use "
                    "runs outside them for the fit."
                )
            found.append(codes)
        return np.column_stack(found)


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


def _has_labels(variable: Input) -> bool:
    return isinstance(variable, Choice | Fidelity)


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


def _column_codes(name: str, variable: Input, column: NDArray[Any]) -> Array:
    if isinstance(variable, Choice | Fidelity):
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
