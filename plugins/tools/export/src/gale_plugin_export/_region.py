"""Whether a point is within the bounds and the constraints, as operations of a graph."""

from __future__ import annotations

from typing import Any

import gale
import numpy as np

from gale_plugin_export._columns import input_words, quoted
from gale_plugin_export._formulas import choice, graph_of, less

# A number that has been through single precision a few times is off by less than this share.
_ROUNDING, _SINGLE = 1e-6, 2.0**-23
_MOST_OF_THE_RANGE = 0.01


def checks(op: Any, inputs: list[dict[str, Any]], constraints: list[str]) -> dict[str, Any]:
    """Tensors (k, 1) that are 1 where a point passes and else 0, by the rule in words."""
    found = {
        f"{quoted(entry['name'])} must be {input_words(entry)}": _within(op, _column(op, j), entry)
        for j, entry in enumerate(inputs)
    }
    return found | {f"{quoted(text)} must hold": holds(op, inputs, text) for text in constraints}


def holds(op: Any, inputs: list[dict[str, Any]], constraint: str) -> Any:
    """1 where a constraint holds, or would but for rounding; elsewhere 0.

    It is also tried with each continuous input moved up and down by its rounding. Inputs with
    steps or listed values tie as a matter of course, so their comparisons get that slack instead.
    """
    formula = gale.Formula(constraint)
    named = {j: entry for j, entry in enumerate(inputs) if entry["name"] in formula.names}
    listed = [j for j, entry in named.items() if "step" in entry or "values" in entry]
    continuous = [j for j, entry in named.items() if entry["kind"] == "real" and j not in listed]
    tensors = {entry["name"]: _number(op, _column(op, j), entry) for j, entry in named.items()}
    for j in continuous:
        moves = np.append(0.0, np.outer([1.0, -1.0], np.equal(continuous, j)))
        factors = 1 + (_ROUNDING + len(named) * _SINGLE) * moves
        tensors[named[j]["name"]] = op("Mul", tensors[named[j]["name"]], factors)
    tried = [graph_of(formula, op, tensors, {})] if continuous or not listed else []
    tried += [graph_of(formula, op, tensors, {}, _ROUNDING)] if listed else []
    # One that names no input is a constant, which has no row for each point.
    zero = less(op, _column(op, 0), _column(op, 0))
    return op("ReduceMax", op("Max", zero, *tried), axes=[1], keepdims=1)


def _within(op: Any, x: Any, entry: dict[str, Any]) -> Any:
    if "held" in entry:
        span = entry.get("high", 1) - entry.get("low", 0)
        slack = min(_ROUNDING * (abs(entry["held"]) or span), _MOST_OF_THE_RANGE * span)
        return less(op, op("Abs", op("Sub", x, float(entry["held"]))), slack)
    if entry["kind"] == "choice":
        near = less(op, _gaps(op, x, entry), _ROUNDING)
        return op("ReduceMax", near, axes=[1], keepdims=1)
    low, high = float(entry["low"]), float(entry["high"])
    below, above = (
        min(_ROUNDING * (abs(bound) or high - low), _MOST_OF_THE_RANGE * (high - low))
        for bound in (low, high)
    )
    low, high = np.nextafter([low - below, high + above], [-np.inf, np.inf])
    return op("Mul", less(op, low, x), less(op, x, high))


def _number(op: Any, x: Any, entry: dict[str, Any]) -> Any:
    """What a formula takes an input for: a choice's value, and not its code."""
    if entry["kind"] != "choice":
        return x
    return choice(op, less(op, _gaps(op, x, entry), 0.5), entry["choices"])


def _gaps(op: Any, x: Any, entry: dict[str, Any]) -> Any:
    return op("Abs", op("Sub", x, np.array(entry["codes"], float)))


def _column(op: Any, column: int) -> Any:
    return op("Gather", "X", np.array([column]), axis=1)
