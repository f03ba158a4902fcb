"""A formula as operations of a graph, with the same result as `gale.Formula`, NaN included.

Runtimes differ in what Max and Min do with a NaN. So none is left to them: a truth is a pair of
tensors of 0 and 1, and elsewhere a term is added that is NaN where an operand is, and else 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import gale
import numpy as np
from gale import kit

_BINARY = {"+": "Add", "-": "Sub", "*": "Mul", "/": "Div", "**": "Pow"}
_UNARY = {"negative": "Neg", "abs": "Abs", "sqrt": "Sqrt", "exp": "Exp", "log": "Log", "sin": "Sin"}
_DOUBLE = 11
# As in `gale.Formula`: the slack of a comparison, and the stand-in for infinity on a curve.
_ROUNDING, _LARGEST = 1e-14, 1e150


class Truth(NamedTuple):
    """Where neither is 1, it is not known."""

    true: Any
    false: Any


class Term(NamedTuple):
    """A part of a formula. An array has a `size`, and perhaps the grid of a `curve`.

    A sum has the `magnitude` of its terms, and a condition its `truth`.
    """

    tensor: Any
    size: int | None = None
    curve: Any = None
    magnitude: Any = None
    truth: Truth | None = None


class Chosen(NamedTuple):
    """An input with text among its `choices`. The `tensor` has a column of 0 and 1 for each."""

    tensor: Any
    choices: Sequence[Any]


def choice(op: Any, chosen: Any, choices: Sequence[Any]) -> Any:
    """What a formula takes a choice for, from a column of 0 and 1 for each of its values."""
    if any(isinstance(value, str) for value in choices):
        return Chosen(chosen, choices)
    return op("MatMul", chosen, np.array(choices, float)[:, None])


def _is_number(text: str, value: Any) -> bool:
    try:
        return bool(float(text) == value)
    except ValueError:
        return False


def graph_of(
    formula: gale.Formula,
    op: Any,
    tensors: Any,
    outputs: Mapping[str, Any],
    rounding: float = _ROUNDING,
) -> Any:
    whole = formula.fold(_Writer(op, tensors, outputs, rounding), kit.grids(outputs))
    return whole.truth.true if whole.truth else whole.tensor


def less(op: Any, a: Any, b: Any) -> Any:
    """1 or 0, and 0 for a NaN."""
    return op("Cast", op("Less", a, b), to=_DOUBLE)


@attrs.frozen
class _Writer:
    op: Any
    tensors: Mapping[str, Any]
    outputs: Mapping[str, Any]
    rounding: float

    def __call__(self, kind: str, label: Any, terms: Sequence[Term]) -> Term:
        op = self.op
        if kind == "number":
            return Term(label)
        if kind == "name":
            declared = self.outputs.get(label)
            curve = declared if isinstance(declared, gale.Curve) else None
            return Term(self.tensors[label], declared and declared.size, curve)
        if kind == "choice":
            chosen = self.tensors[label[0]]
            if isinstance(chosen, Chosen):
                own = [c == label[1] or _is_number(label[1], c) for c in chosen.choices]
                true = op("MatMul", chosen.tensor, np.array(own, float)[:, None])
                return Term(true, truth=Truth(true, op("Sub", 1.0, true)))
            kind, terms = "compare", [Term(chosen), Term(float(label[1]))]
            label = ["=="]
        operands = [term.tensor for term in terms]
        size = max((term.size for term in terms if term.size), default=None)
        curve = next((term.curve for term in terms if term.curve), None)
        if kind == "index":
            return Term(op("Gather", operands[0], np.array([label % size]), axis=1))
        if kind in ("crossing", "at", "integral"):
            return Term(getattr(self, kind)(terms[0].curve, *operands))
        if kind in ("min", "max", "sum", "mean", "rms"):
            reduced = self._reduced(kind, operands, size)
            return Term(reduced, size, curve) if len(operands) > 1 else Term(reduced)
        if kind in ("compare", "and", "or", "not"):
            truth = self._condition(kind, label, terms)
            return Term(op("Div", truth.true, op("Add", *truth)), size, curve, truth=truth)
        is_sum = kind == "negative" or (kind == "chain" and label[0] in "+-")
        magnitude = op("Sum", *map(self._magnitude, terms)) if is_sum else None
        return Term(self._elementwise(kind, label, operands), size, curve, magnitude)

    def _reduced(self, kind: str, operands: list[Any], size: int | None) -> Any:
        op = self.op
        if kind == "rms":
            return op("Sqrt", self._reduced("mean", [op("Mul", a, a) for a in operands], size))
        if len(operands) > 1 or size is None:
            found = op("Sum" if kind == "mean" else kind.title(), *operands)
            found = op("Div", found, float(len(operands))) if kind == "mean" else found
        elif kind == "sum":
            found = op("Mul", self._along("Mean", operands[0]), float(size))
        else:
            found = self._along(kind.title(), operands[0])
        if kind not in ("min", "max"):
            return found
        voids = [self._void(operand) for operand in operands]
        return op(
            "Sum", found, *([self._along("Mean", *voids)] if len(voids) == 1 and size else voids)
        )

    def _elementwise(self, kind: str, label: Any, operands: list[Any]) -> Any:
        op, first = self.op, operands[0]
        if kind in _UNARY:
            return op(_UNARY[kind], first)
        if kind in ("chain", "**"):
            for symbol, operand in zip(label or ["**"], operands[1:], strict=True):
                first = op(_BINARY[symbol], first, operand)
            return first
        if kind in ("cos", "tan"):  # runtimes lack these two in double precision
            cosine = op("Sin", op("Add", first, math.pi / 2))
            return cosine if kind == "cos" else op("Div", op("Sin", first), cosine)
        return op("Div", op("Log", first), math.log(10)) if kind == "log10" else first

    def _condition(self, kind: str, label: Any, terms: Sequence[Term]) -> Truth:
        op = self.op
        if kind == "compare":
            pairs = zip(label, itertools.pairwise(terms), strict=True)
            truths = [self._compared(symbol, a, b, self.rounding) for symbol, (a, b) in pairs]
        else:
            truths = [term.truth or self._compared("!=", term, Term(0.0), 0.0) for term in terms]
        trues, falses = zip(*truths, strict=True)
        if kind == "not":
            return Truth(falses[0], trues[0])
        if kind == "or":
            return Truth(op("Max", *trues), op("Min", *falses))
        return Truth(op("Min", *trues), op("Max", *falses))

    def _compared(self, symbol: str, left: Term, right: Term, rounding: float) -> Truth:
        op, a, b = self.op, left.tensor, right.tensor
        slack = op("Mul", op("Add", self._magnitude(left), self._magnitude(right)), rounding)
        apart = op("Sub", 1.0, self._less(op("Abs", op("Sub", a, b)), slack))
        below, above = op("Mul", self._less(a, b), apart), op("Mul", self._less(b, a), apart)
        known = op("Mul", self._known(a), self._known(b))
        strict = {"<": below, ">": above, "!=": op("Add", below, above)}
        if symbol in strict:
            return Truth(strict[symbol], op("Sub", known, strict[symbol]))
        false = strict[{"<=": ">", ">=": "<", "==": "!="}[symbol]]
        return Truth(op("Sub", known, false), false)

    def crossing(self, curve: gale.Curve, values: Any, level: Any) -> Any:
        op, places = self.op, np.log(curve.grid) if curve.log else curve.grid
        above, void = self._finite(op("Sub", values, level))
        before, after = self._neighbours(above, curve)
        crosses = op("Abs", op("Sub", self._less(before, 0.0), self._less(after, 0.0)))
        drop = op("Sum", op("Mul", op("Sub", before, after), crosses), op("Sub", 1.0, crosses))
        along = op("Mul", op("Div", before, drop), np.diff(places))
        offset = self._along("Max", op("Mul", op("Add", along, places[:-1] - places[0]), crosses))
        # Without a crossing this is 0 / 0.
        found = op("Sum", op("Div", offset, self._along("Max", crosses)), float(places[0]), void)
        return op("Exp", found) if curve.log else found

    def at(self, curve: gale.Curve, values: Any, place: Any) -> Any:
        op, places = self.op, np.log(curve.grid) if curve.log else curve.grid
        place, (values, void) = op("Log", place) if curve.log else place, self._finite(values)
        share = op("Div", op("Sub", place, places[None, :-1]), np.diff(places))
        inside = self._less(op("Abs", op("Sub", share, 0.5)), 0.5 + 1e-9)
        before, after = self._neighbours(values, curve)
        share = op("Mul", share, inside)
        lines = op("Add", op("Mul", before, op("Sub", inside, share)), op("Mul", after, share))
        # A grid point lies in two intervals, and a place beyond the grid in none.
        return op("Add", op("Div", self._along("Mean", lines), self._along("Mean", inside)), void)

    def integral(self, curve: gale.Curve, values: Any) -> Any:
        weights = np.convolve(np.diff(curve.grid), [0.5, 0.5])
        return self.op("MatMul", values, weights[:, None])

    def _neighbours(self, values: Any, curve: gale.Curve) -> list[Any]:
        return [self.op("Gather", values, np.arange(curve.size - 1) + i, axis=1) for i in (0, 1)]

    def _finite(self, values: Any) -> tuple[Any, Any]:
        """A curve without infinities, and a number that is NaN if any of its values is."""
        clipped = self.op("Min", self.op("Max", values, -_LARGEST), _LARGEST)
        return clipped, self._along("Mean", self._void(values))

    def _magnitude(self, term: Term) -> Any:
        return self.op("Abs", term.tensor) if term.magnitude is None else term.magnitude

    def _along(self, reduction: str, values: Any) -> Any:
        return self.op(f"Reduce{reduction}", values, axes=[1], keepdims=1)

    def _less(self, a: Any, b: Any) -> Any:
        return less(self.op, a, b)

    def _known(self, a: Any) -> Any:
        """1, or 0 for a NaN."""
        return self._less(-1.0, self.op("Abs", a))

    def _void(self, a: Any) -> Any:
        """0, or NaN for a NaN."""
        return self.op("Div", 0.0, self._known(a))
