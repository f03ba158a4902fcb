"""The input space: between the user's values and the unit cube."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.codecs import codec, origins
from gale._space.inputs import Choice, Input, Integer, Real
from gale._space.tables import columns, numbers

MAX_INPUTS = 100


class Space:
    """Named inputs and the constraints on them. Arrays of codes have one column an input."""

    def __init__(self, inputs: Any, constraints: Iterable[Callable[..., Any]] = ()) -> None:
        self.named = isinstance(inputs, Mapping)
        self.inputs = _parse(inputs)
        self.constraints = list(constraints) if isinstance(constraints, Iterable) else [None]
        if not all(map(callable, self.constraints)):
            raise GaleError("constraints must be a list of functions, each true where feasible.")
        self._codecs = [codec(variable) for variable in self.inputs.values()]
        self._edges = np.cumsum([0, *(c.width for c in self._codecs)])
        self.dimension = int(self._edges[-1])
        self.origins = [origin for v in self.inputs.values() for origin in origins(v)]
        self.owners = [
            k for k, c in zip(self.inputs, self._codecs, strict=True) for _ in range(c.width)
        ]
        self.continuous = all(isinstance(v, Real) for v in self.inputs.values())
        self.size = math.prod(float(c.levels) for c in self._codecs)

    def encode(self, codes: Array) -> Array:
        return np.hstack([v.encode(c) for v, c in zip(self._codecs, codes.T, strict=True)])

    def decode(self, unit: Array) -> Array:
        blocks = np.split(unit, self._edges[1:-1], axis=1)
        return np.column_stack([v.decode(b) for v, b in zip(self._codecs, blocks, strict=True)])

    def snap(self, unit: Array) -> Array:
        """The nearest points that have whole integers and one choice each."""
        return unit if self.continuous else self.encode(self.decode(unit))

    def spread(self, u: Array) -> Array:
        """Unit points from uniform numbers, one an input, with all discrete values as likely."""
        if self.continuous:
            return u
        codes = [v.quantile(c) for v, c in zip(self._codecs, u.T, strict=True)]
        return self.encode(np.column_stack(codes))

    def grid(self) -> Array:
        """Every point of a space that has no continuous input."""
        levels = np.array([c.levels for c in self._codecs], dtype=int)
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
        return {k: v.value(c) for k, v, c in zip(self.inputs, self._codecs, codes, strict=True)}

    def values(self, codes: Array) -> NDArray[Any]:
        """Codes as the user's values: floats, or objects if an input is a choice."""
        if not any(isinstance(v, Choice) for v in self.inputs.values()):
            return codes
        rows = [list(self.params(row).values()) for row in codes]
        return np.array(rows, dtype=object).reshape(codes.shape)

    def codes(self, X: Any, *, within_bounds: bool = False, or_outside: bool = False) -> Array:
        """Codes from an array, a data frame, a dict of columns or a list of dicts.

        `or_outside` lifts the bounds of `within_bounds`, and leaves that integers must be whole.
        """
        found = []
        for (name, variable), column in zip(
            self.inputs.items(), columns(X, list(self.inputs), "input"), strict=True
        ):
            codes = _column_codes(name, variable, column)
            whole = codes == np.rint(codes) if isinstance(variable, Integer) else True
            if (
                within_bounds
                and not (held := codec(variable).holds(codes) | or_outside & whole).all()
            ):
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
