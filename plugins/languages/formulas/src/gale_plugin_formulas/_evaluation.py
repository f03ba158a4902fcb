"""The formula language: arithmetic on whole arrays, which is parsed and never given to `eval`."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gale import Array, GaleError

from gale_plugin_formulas._curves import CURVE_FUNCTIONS
from gale_plugin_formulas._figures import PLACES, by_index
from gale_plugin_formulas._grammar import Node, parse

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "positive": np.positive,
}
_ELEMENTWISE = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_COMPARISONS |= {"==": np.equal, "!=": np.not_equal}
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "mean": np.mean,
    "rms": lambda values, axis: np.sqrt(np.mean(values**2, axis)),
}
_OF_A_SCATTER = ("expected", "deviation", "nominal", "quantile")

# Sides of a comparison are equal if they differ by less than this share of their terms' sizes.
_ROUNDING = 1e-14


class _Term(NamedTuple):
    """A part of a formula. That of a sum has the `size` of its terms, which sets its rounding."""

    value: Array
    grid: Any = None
    size: Array | None = None

    def magnitude(self) -> Array:
        return np.abs(self.value) if self.size is None else self.size


class ParsedFormula:
    """It has the members of `gale.Formula`."""

    def __init__(self, text: str) -> None:
        of_several = [*_REDUCTIONS, *CURVE_FUNCTIONS, *PLACES, *_OF_A_SCATTER]
        self.text, self._tree = text, parse(text, list(_ELEMENTWISE), of_several)
        self.names = tuple(dict.fromkeys(self._tree.names()))
        self._has_places = any(each in text for each in PLACES)

    def fold(self, step: Callable[[str, Any, list[Any]], Any], grids: Any = None) -> Any:
        if grids is None or not (
            self._has_places or any(type(grids.get(k)) is tuple for k in self.names)
        ):
            return _folded(self._tree, step)
        return _folded(by_index(self._tree, grids, self._error), step)

    def __call__(self, values: Mapping[str, Any], grids: Mapping[str, Any] | None) -> Array:
        for name in (name for name in self.names if name not in values):
            if any(isinstance(own, frozenset) and name in own for own in (grids or {}).values()):
                raise self._error(f"{name!r} is not known. Put a choice in quotes, as {name!r}")
        arrays = {name: self._array(name, values) for name in self.names}
        if len(counts := {len(array) for array in arrays.values()} - {1}) > 1:
            raise self._error(f"its names have values for {sorted(counts)} points")
        with np.errstate(all="ignore"):
            result = self.fold(
                functools.partial(self._step, arrays, grids or {}), grids or {}
            ).value
        result = np.broadcast_to(result, (max(counts, default=1), *result.shape[1:]))
        is_condition = self._tree.kind in ("compare", "choice", "and", "or", "not")
        return result == 1 if is_condition else result.copy()

    def _array(self, name: str, values: Mapping[str, Any]) -> Array:
        if name not in values:
            raise self._error(f"{name!r} is not known. Use one of: {', '.join(values)}")
        return np.atleast_1d(values[name])

    def _numbers(self, name: str, array: Array, choices: Any) -> Array:
        texts = sorted(v for v in (*choices, *array.flat[:1]) if isinstance(v, str))
        if texts:
            test = f"{name} == {str(texts[0])!r}"
            raise self._error(f"{name!r} has text for values. Test it, as in {test}")
        is_numeric = array.dtype.kind in "biuf" or all(
            isinstance(value, int | float) for value in array.flat
        )
        if not is_numeric or array.ndim > 2 or 0 in array.shape[1:]:
            raise self._error(f"{name!r} must be a number, or an array of them, at each point")
        return array.astype(float, copy=False)

    def _is_chosen(self, name: str, text: str, array: Array, choices: Any) -> Array:
        """Text that is a number also stands for that number, which a choice may be."""
        try:
            number = float(text)
        except ValueError:
            number = np.nan
        if choices and text not in choices and number not in choices:
            raise self._error(f"{name} is never {text!r}. Use one of {sorted(choices, key=str)}")
        if array.ndim > 1 or (not choices and array.dtype.kind == "f" and np.isnan(number)):
            raise self._error(f"{name!r} is no choice, so it is never {text!r}. Use a number")
        return ((array.astype(object) == text) | (array.astype(object) == number)).astype(float)

    def _step(self, arrays: Any, grids: Any, kind: str, label: Any, terms: list[_Term]) -> _Term:
        if kind == "number":
            return _Term(np.array([label]))
        if kind in ("name", "choice"):
            name = label if kind == "name" else label[0]
            grid = grids.get(name)
            choices = grid if isinstance(grid, frozenset) else ()
            if kind == "choice":
                return _Term(self._is_chosen(name, label[1], arrays[name], choices))
            return _Term(self._numbers(name, arrays[name], choices), None if choices else grid)
        if kind in _OF_A_SCATTER:
            raise self._error(f"{kind} is taken over a scatter. Use it in optimize, with --scatter")
        first = terms[0].value
        if kind == "index":
            size = first.shape[1] if first.ndim == 2 else 0
            if not -size <= label < size:
                what = f"an array of {size}" if size else "a single number"
                raise self._error(f"{what} has no [{label}]. Positions count from 0")
            return _Term(first[:, label])
        if kind in _REDUCTIONS and len(terms) == 1:
            return _Term(_REDUCTIONS[kind](np.atleast_2d(first.T).T, axis=1))
        operands = self._aligned([term.value for term in terms])
        if kind in CURVE_FUNCTIONS:
            function, count, usage = CURVE_FUNCTIONS[kind]
            grid = terms[0].grid
            misused = grid is None or len(terms) != count or first.shape[1:] != (len(grid),)
            if misused or (kind == "at" and terms[1].value.ndim > 1):
                raise self._error(f"{kind} takes {usage}")
            return _Term(function(np.asarray(grid), *operands))
        grid = next((term.grid for term in terms if term.grid is not None), None)
        is_sum = kind == "negative" or (kind == "chain" and label[0] in "+-")
        if not (is_sum or kind == "compare"):
            return _Term(_elementwise(kind, label, operands), grid)
        sizes = self._aligned([term.magnitude() for term in terms])
        if is_sum:
            return _Term(_elementwise(kind, label, operands), grid, np.sum(sizes, axis=0))
        slacks = [_ROUNDING * (left + right) for left, right in itertools.pairwise(sizes)]
        return _Term(_all(list(map(_compared, label, operands, operands[1:], slacks))), grid)

    def _aligned(self, operands: list[Array]) -> list[Array]:
        """A point's single number goes with each entry of that point's array."""
        if len(sizes := {operand.shape[1] for operand in operands if operand.ndim == 2}) > 1:
            raise self._error(f"it combines arrays of the sizes {sorted(sizes)}")
        columns = [a[:, None] if sizes and a.ndim == 1 else a for a in operands]
        return list(np.broadcast_arrays(*columns))

    def _error(self, cause: str) -> GaleError:
        return GaleError(f"The formula {self.text!r} cannot be computed: {cause}.")


def _elementwise(kind: str, label: Any, operands: list[Array]) -> Array:
    """Truth is 1 or 0, and NaN where it is not known."""
    if kind in _REDUCTIONS:
        return _REDUCTIONS[kind](np.stack(operands), axis=0)
    if kind == "chain":
        total = operands[0]
        for symbol, operand in zip(label, operands[1:], strict=True):
            total = _OPERATORS[symbol](total, operand)
        return total
    if kind in ("and", "or", "not"):
        truths = [np.sign(np.abs(operand)) for operand in operands]
        return _all(truths) if kind == "and" else _either(kind, truths)
    return (_OPERATORS | _ELEMENTWISE)[kind](*operands)


def _compared(symbol: str, left: Array, right: Array, slack: Array) -> Array:
    left = np.where(np.abs(left - right) < slack, right, left)
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _COMPARISONS[symbol](left, right))


def _all(truths: list[Array]) -> Array:
    """One that is false decides, even beside one that is not known."""
    return functools.reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), truths)


def _either(kind: str, truths: list[Array]) -> Array:
    none = _all([1 - truth for truth in truths])
    return none if kind == "not" else 1 - none


def _folded(node: Node, step: Callable[[str, Any, list[Any]], Any]) -> Any:
    # A nested function would refer to itself, and so keep `step` and its arrays until a collection.
    return step(node.kind, node.label, [_folded(child, step) for child in node.children])
