"""The input space: between the user's values and the unit cube."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gale._errors import GaleError
from gale._inputs import Choice, Input, Integer, Real
from gale._protocols import Array

MAX_INPUTS = 100


class Space:
    """Named inputs and the constraints on them. Arrays of codes have one column an input."""

    def __init__(self, inputs: Any, constraints: Iterable[Callable[..., Any]] = ()) -> None:
        self.named = isinstance(inputs, Mapping)
        self.inputs = _parse(inputs)
        self.constraints = list(constraints) if isinstance(constraints, Iterable) else [None]
        if not all(map(callable, self.constraints)):
            raise GaleError("constraints must be a list of functions, each true where feasible.")
        self._variables = variables = list(self.inputs.values())
        widths = [v._encode(v._quantile(np.zeros(1))).shape[1] for v in variables]
        self._edges = np.cumsum([0, *widths])
        self.dimension = int(self._edges[-1])
        self.continuous = all(isinstance(v, Real) for v in variables)
        self._levels = [_levels(v) for v in variables]
        self.size = math.prod(map(float, self._levels))

    def encode(self, codes: Array) -> Array:
        return np.hstack([v._encode(c) for v, c in zip(self._variables, codes.T, strict=True)])

    def decode(self, unit: Array) -> Array:
        blocks = np.split(unit, self._edges[1:-1], axis=1)
        return np.column_stack([v._decode(b) for v, b in zip(self._variables, blocks, strict=True)])

    def snap(self, unit: Array) -> Array:
        """The nearest points that have whole integers and one choice each."""
        return unit if self.continuous else self.encode(self.decode(unit))

    def spread(self, u: Array) -> Array:
        """Unit points from uniform numbers, one an input, with all discrete values as likely."""
        if self.continuous:
            return u
        codes = [v._quantile(c) for v, c in zip(self._variables, u.T, strict=True)]
        return self.encode(np.column_stack(codes))

    def grid(self) -> Array:
        """Every point of a space that has no continuous input."""
        levels = np.array(self._levels, dtype=int)
        return self.spread((np.indices(tuple(levels)).reshape(len(levels), -1).T + 0.5) / levels)

    def feasible(self, unit: Array) -> NDArray[np.bool_]:
        if not self.constraints:
            return np.ones(len(unit), dtype=bool)
        return np.array([self._satisfies(row) for row in self.values(self.decode(unit))], bool)

    def _satisfies(self, x: NDArray[Any]) -> bool:
        params = dict(zip(self.inputs, x.tolist(), strict=True))
        if not self.continuous:
            params.update(
                (k, int(params[k])) for k, v in self.inputs.items() if isinstance(v, Integer)
            )
        for number, constraint in enumerate(self.constraints, 1):
            try:
                assert constraint is not None
                verdict = constraint(**params) if self.named else constraint(x)
            except Exception as error:
                raise GaleError(
                    f"Constraint {number} raised {type(error).__name__}: {error}, at {params}. It "
                    "must take the same arguments as the simulator."
                ) from error
            if not isinstance(verdict, bool | np.bool_):
                raise GaleError(
                    f"Constraint {number} returned {verdict!r}. It must return True where a point "
                    "is feasible and False elsewhere: write a comparison, such as a + b <= 1."
                )
            if not verdict:
                return False
        return True

    def params(self, codes: Array) -> dict[str, Any]:
        """One row of codes as the user's values, by name."""
        return {k: v._value(c) for (k, v), c in zip(self.inputs.items(), codes, strict=True)}

    def values(self, codes: Array) -> NDArray[Any]:
        """Codes as the user's values: floats, or objects if an input is a choice."""
        if not any(isinstance(v, Choice) for v in self._variables):
            return codes
        rows = [list(self.params(row).values()) for row in codes]
        return np.array(rows, dtype=object).reshape(codes.shape)

    def codes(self, X: Any, *, within_bounds: bool = False) -> Array:
        """Codes from an array, a data frame, a dict of columns or a list of dicts."""
        found = []
        for (name, variable), column in zip(
            self.inputs.items(), columns(X, list(self.inputs), "input"), strict=True
        ):
            codes = _column_codes(name, variable, column)
            if within_bounds and not (held := variable._holds(codes)).all():
                row = int(np.argmin(held))
                raise GaleError(
                    f"Input {name!r} is {codes[row]:.12g} in row {row + 1}, which {variable} does "
                    "not allow. Correct the value, or widen the bounds."
                )
            found.append(codes)
        return np.column_stack(found)


def _levels(variable: Input) -> float:
    if isinstance(variable, Choice):
        return len(variable.choices)
    return variable.high - variable.low + 1 if isinstance(variable, Integer) else math.inf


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


def _variable(name: Any, value: Any) -> Input:
    if not isinstance(name, str) or not name:
        raise GaleError(f"An input's name must be text, not {name!r}.")
    if isinstance(value, Input):
        return value
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise GaleError(
            f"Input {name!r} is {value!r}. Give a (low, high) pair, or a gale.Real, gale.Integer "
            "or gale.Choice."
        )
    try:
        return Real(*value)
    except GaleError as error:
        raise GaleError(f"Input {name!r}: {error}") from None


def columns(table: Any, names: Sequence[str], role: str) -> list[NDArray[Any]]:
    """The columns of a table, by name where it has names and else by position."""
    if isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        table = {key: [row.get(key) for row in table] for key in table[0]}
    keys = list(table.keys()) if hasattr(table, "keys") else getattr(table, "columns", [])
    if any(isinstance(key, str) for key in keys):
        if missing := [name for name in names if name not in keys]:
            raise GaleError(
                f"There is no column for the {role} {missing[0]!r}. The columns are "
                f"{list(keys)}: rename one, or pass an array."
            )
        found = [np.atleast_1d(_array(table[name])) for name in names]
        if any(column.shape != (len(found[0]),) for column in found):
            raise GaleError(f"The {role} columns must be equally long, each name used once.")
        return found
    array = _array(table)
    shape = array.shape
    if array.ndim < 2:
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.size == 0:
        array = array.reshape(0, len(names))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise GaleError(
            f"Expected one row a point and one column for each {role} ({', '.join(names)}), so a "
            f"shape of (k, {len(names)}), but got {shape}."
        )
    return list(array.T)


def _array(values: Any) -> NDArray[Any]:
    # A plain np.asarray would turn the numbers beside a text choice into text.
    return np.asarray(values) if hasattr(values, "__array__") else np.array(values, dtype=object)


def numbers(name: str, column: NDArray[Any], role: str) -> Array:
    """A column as floats."""
    try:
        if np.iscomplexobj(column):
            raise TypeError("they are complex")
        return column.astype(float)
    except (TypeError, ValueError) as error:
        raise GaleError(f"The {role} {name!r} must hold real numbers: {error}.") from None


def _column_codes(name: str, variable: Input, column: NDArray[Any]) -> Array:
    if isinstance(variable, Choice):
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
