"""What a template's formats do to the inputs and the parameters."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import gale
import numpy as np

from gale_plugin_driver._templates import seen, seen_at_any_width, written
from gale_plugin_driver._widths import Field

_LARGEST_SHIFT = 0.05
"""The share of its range by which a format may move a value."""
_RESIDUE = (1e-17, 1e-15)
"""What rounding leaves of a zero such as cos(π/2)."""


def rounded(value: Any, styles: Collection[str]) -> Any:
    """The number nearby that each of these formats writes without loss."""
    for _ in range(len(styles)):
        for style in styles:
            value = seen(value, style)
    return value


def examples(variable: Any) -> list[Any]:
    """Values from all over an input's range, its ends among them."""
    if isinstance(variable, gale.Choice | gale.Fidelity):
        return list(variable.choices)
    if isinstance(variable, gale.Ordered):
        return list(variable.values)
    spaced = np.geomspace if getattr(variable, "log", False) else np.linspace
    values = spaced(variable.low, variable.high, 98).tolist()
    if step := getattr(variable, "step", None):
        steps = np.floor((np.array(values) - variable.low) / step + 1e-9)
        return [float(f"{variable.low + k * step:.14g}") for k in steps]
    return [round(v) for v in values] if isinstance(variable, gale.Integer) else values


def example_values(
    inputs: Mapping[str, Any], values_at: Callable[[dict[str, Any]], dict[str, Any]]
) -> list[dict[str, Any]]:
    """The inputs and parameters at points all over the region: its middle, corners and inside."""
    ranges = {name: examples(variable) for name, variable in inputs.items()}
    inside = np.random.default_rng(0).random((16, len(ranges)))
    found = []
    for shares in [[0.5] * len(ranges), *inside, *inside.round()]:
        point = {
            name: values[round(share * (len(values) - 1))]
            for (name, values), share in zip(ranges.items(), shares, strict=True)
        }
        # A formula that has no value here may have one elsewhere.
        with contextlib.suppress(gale.SimulationError):
            found.append(values_at(point))
    return found


def check_input(variable: Any, style: str) -> None:
    """Refuse a format that loses much of an input, or has no room for it."""
    for value in examples(variable) if style else []:
        if _shift(variable, value, shown := seen(value, style)) > _LARGEST_SHIFT:
            raise _too_coarse(value, shown, style)


def check_parameter(values: Sequence[Any], style: str) -> None:
    """Refuse a format that has no room for a parameter, or too few decimals for its size.

    Rounding to a whole number is taken as meant.
    """
    for value in values:
        written(value, style)
    numbers = [value for value in values if not isinstance(value, str)]
    wanted = [seen_at_any_width(value, style) for value in numbers]
    size = max(map(abs, numbers), default=0)
    if Field.of(style).precision != "0" and not _RESIDUE[0] < size < _RESIDUE[1]:
        for number, shown in zip(numbers, wanted, strict=True):
            if abs(shown - number) > _LARGEST_SHIFT * size:
                raise _too_coarse(number, shown, style)
    for number in wanted:
        shown, span = seen(number, style), max(wanted) - min(wanted)
        if span and abs(shown - number) > _LARGEST_SHIFT * span:
            raise _too_coarse(number, shown, style)


def _too_coarse(value: Any, shown: Any, style: str) -> gale.GaleError:
    given = value if isinstance(value, str) else f"{value:.10g}"
    return gale.GaleError(
        f"The format is too coarse: it writes {given} as {written(shown, style).strip()}. Give it "
        "more digits, or use a format such as .6e."
    )


def _shift(variable: Any, value: Any, shown: Any) -> float:
    listed = isinstance(variable, gale.Choice | gale.Fidelity | gale.Ordered)
    if listed or getattr(variable, "step", None):
        return float(shown != value)
    if getattr(variable, "log", False):
        span = np.log(variable.high / variable.low)
        return abs(np.log(shown / value)) / span if shown > 0 else np.inf
    return abs(shown - value) / (variable.high - variable.low)
