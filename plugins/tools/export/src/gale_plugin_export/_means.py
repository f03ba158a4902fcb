"""Each output's prediction as operations of a graph, from the inputs in the user's units."""

import math
from collections.abc import Callable
from typing import Any

import gale
import numpy as np
from gale.kit import Model

from gale_plugin_export._formulas import choice, graph_of


def means(data: gale.Snapshot, models: Callable[[str], Model], op: Any, X: Any) -> dict[str, Any]:
    unit, tensors = unit_cube({k: data.inputs[k] for k in data.columns}, op, X)
    for name, declared in data.outputs.items():
        formula = declared.formula if isinstance(declared, gale.Derived) else None
        is_unknown = formula and not len(data.fine.rows(name))
        if formula and (is_unknown or models(name).sources is not None):
            tensor = graph_of(gale.Formula(formula), op, tensors, data.outputs)
        else:
            tensor = models(name).export_mean(op, unit)
        # This is NaN unless a formula has a finite value. A runtime's Max and Min may drop one.
        void = op("Sub", tensor, tensor) if formula else None
        for kind, bound in (("Max", declared.low), ("Min", declared.high)):
            tensor = tensor if bound is None else op(kind, tensor, bound)
        tensors[name] = tensor if void is None else op("Add", tensor, void)
    return tensors


def unit_cube(inputs: dict[str, Any], op: Any, X: Any) -> tuple[Any, dict[str, Any]]:
    """The points in the unit cube, and the numbers that formulas may name."""
    blocks, numbers = [], {}
    for j, (name, variable) in enumerate(inputs.items()):
        column = numbers[name] = op("Gather", X, np.array([j]), axis=1)
        if isinstance(variable, gale.Choice):
            gaps = op("Abs", op("Sub", column, np.arange(len(variable.choices), dtype=float)))
            chosen = op("Max", op("Sub", 1.0, gaps), 0.0)
            numbers[name] = choice(op, chosen, variable.choices)
        if hasattr(variable, "export_columns"):
            blocks.append(variable.export_columns(op, column))
        elif not type(variable).encode.__module__.startswith("gale."):
            raise gale.GaleError(
                f"The input {name!r} cannot be exported, since its kind {type(variable).__name__} "
                "has no method export_columns. Ask its author to add one."
            )
        elif isinstance(variable, gale.Choice):
            blocks.append(column if len(variable.choices) == 2 else chosen)
        elif isinstance(variable, gale.Real) and variable.log:
            span = math.log(variable.high / variable.low)
            blocks.append(op("Div", op("Log", op("Div", column, variable.low)), span))
        else:
            span = float(variable.high - variable.low)
            blocks.append(op("Div", op("Sub", column, float(variable.low)), span))
    return op("Concat", *blocks, axis=1), numbers
