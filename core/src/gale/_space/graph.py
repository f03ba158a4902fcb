"""The unit cube and formulas as operations of a graph, for export."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._space.constraints import examples
from gale._space.formula import is_logarithmic, tree_of
from gale._space.grammar import Node
from gale._space.inputs import Choice, Real
from gale._space.responses import Responses
from gale._space.space import Space

_BINARY = {"+": "Add", "-": "Sub", "*": "Mul", "/": "Div", "**": "Pow"}
_UNARY = {"negative": "Neg", "abs": "Abs", "sqrt": "Sqrt", "exp": "Exp", "log": "Log", "sin": "Sin"}
_DOUBLE = 11


def inputs(space: Space, op: Any, X: Any) -> tuple[Any, dict[str, Any]]:
    """The points in the unit cube, and the numbers that formulas may name."""
    blocks, numbers = [], {}
    for j, name in enumerate(space.free):
        variable: Any = space.inputs[name]
        column = numbers[name] = op("Gather", X, np.array([j]), axis=1)
        if isinstance(variable, Choice):
            gaps = op("Abs", op("Sub", column, np.arange(len(variable.choices), dtype=float)))
            chosen = op("Max", op("Sub", 1.0, gaps), 0.0)
            blocks.append(column if len(variable.choices) == 2 else chosen)
            if name in examples(space.inputs):
                numbers[name] = op("MatMul", chosen, np.array(variable.choices, float)[:, None])
        elif isinstance(variable, Real) and variable.log:
            span = math.log(variable.high / variable.low)
            blocks.append(op("Div", op("Log", op("Div", column, variable.low)), span))
        else:
            span = float(variable.high - variable.low)
            blocks.append(op("Div", op("Sub", column, float(variable.low)), span))
    return op("Concat", *blocks, axis=1), numbers


def outputs(responses: Responses, op: Any, tensors: Mapping[str, Any]) -> dict[str, Any]:
    """Every output within its bounds, from the inputs' and the simulated outputs' `tensors`."""
    known = dict(tensors)
    for name in (*responses.simulated, *responses.formulas):
        declared = responses.declared[name]
        if name in responses.formulas:
            tree = tree_of(responses.formulas[name].text)
            known[name] = _Writer(op, known, responses).write(tree)[0]
        if declared.low is not None:
            known[name] = op("Max", known[name], declared.low)
        if declared.high is not None:
            known[name] = op("Min", known[name], declared.high)
    return {name: known[name] for name in responses.names}


@attrs.frozen
class _Writer:
    op: Any
    tensors: Mapping[str, Any]
    responses: Responses

    def write(self, node: Node) -> tuple[Any, int | None]:
        """The tensor, and its size if it is an array."""
        op = self.op
        if node.kind == "number":
            return node.label, None
        if node.kind == "name":
            declared = self.responses.declared.get(node.label)
            return self.tensors[node.label], declared.size if declared else None
        operands, sizes = zip(*map(self.write, node.children), strict=True)
        size = max(filter(None, sizes), default=None)
        if node.kind == "index":
            return op("Gather", operands[0], np.array([node.label % size]), axis=1), None
        if node.kind == "crossing":
            grids = self.responses.grids
            grid = next(grids[name] for name in node.children[0].names() if name in grids)
            return self._crossing(op("Sub", *operands), grid), None
        if node.kind in ("min", "max", "sum", "mean", "rms"):
            return self._reduced(node.kind, operands, size), size if len(operands) > 1 else None
        return self._elementwise(node, operands), size

    def _reduced(self, kind: str, operands: tuple[Any, ...], size: int | None) -> Any:
        op = self.op
        if kind == "rms":
            return op("Sqrt", self._reduced("mean", tuple(op("Mul", a, a) for a in operands), size))
        if len(operands) > 1 or size is None:
            found = op("Sum" if kind == "mean" else kind.title(), *operands)
            return op("Div", found, float(len(operands))) if kind == "mean" else found
        if kind == "sum":
            return op("Mul", self._reduced("mean", operands, size), float(size))
        return op(f"Reduce{kind.title()}", operands[0], axes=[1], keepdims=1)

    def _elementwise(self, node: Node, operands: tuple[Any, ...]) -> Any:
        op, first = self.op, operands[0]
        if node.kind in _UNARY:
            return op(_UNARY[node.kind], first)
        if node.kind in ("chain", "**"):
            for symbol, operand in zip(node.label or ["**"], operands[1:], strict=True):
                first = op(_BINARY[symbol], first, operand)
            return first
        if node.kind in ("cos", "tan"):  # runtimes lack these two in double precision
            cosine = op("Sin", op("Add", first, math.pi / 2))
            return cosine if node.kind == "cos" else op("Div", op("Sin", first), cosine)
        if node.kind == "compare":
            return op("Min", *map(self._compared, node.label, operands, operands[1:]))
        if node.kind in ("and", "or", "not"):
            truths = [self._compared("!=", operand, 0.0) for operand in operands]
            joined = op("Min" if node.kind == "and" else "Max", *truths)
            return op("Sub", 1.0, joined) if node.kind == "not" else joined
        return op("Div", op("Log", first), math.log(10)) if node.kind == "log10" else first

    def _compared(self, symbol: str, a: Any, b: Any) -> Any:
        op = self.op
        if symbol in ("<", ">"):
            return op("Cast", op("Less", *((a, b) if symbol == "<" else (b, a))), to=_DOUBLE)
        if symbol == "!=":
            return op("Add", self._compared("<", a, b), self._compared(">", a, b))
        return op("Sub", 1.0, self._compared({"<=": ">", ">=": "<", "==": "!="}[symbol], a, b))

    def _crossing(self, above: Any, grid: Array) -> Any:
        op, log = self.op, is_logarithmic(grid)
        places, starts = np.log(grid) if log else grid, np.arange(len(grid) - 1)
        before, after = (op("Gather", above, starts + i, axis=1) for i in (0, 1))
        crosses = op("Abs", op("Sub", *(self._compared("<", a, 0.0) for a in (before, after))))
        drop = op("Sum", op("Mul", op("Sub", before, after), crosses), op("Sub", 1.0, crosses))
        along = op("Mul", op("Div", before, drop), np.diff(places))
        last = functools.partial(op, "ReduceMax", axes=[1], keepdims=1)
        offset = last(op("Mul", op("Add", along, places[:-1] - places[0]), crosses))
        # Without a crossing this is 0 / 0.
        found = op("Add", op("Div", offset, last(crosses)), float(places[0]))
        return op("Exp", found) if log else found
