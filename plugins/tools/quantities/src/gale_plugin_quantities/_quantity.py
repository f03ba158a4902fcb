"""A formula of inputs and outputs, and how far the surrogate's error can move it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import gale
import numpy as np

from gale_plugin_quantities._conditions import Part, parts_of
from gale_plugin_quantities._forecast import Forecast, bounded, grids

_SHARES = (-1.0, -0.5, 0.5, 1.0)


class Quantity:
    """A formula that suits the study, or any one name of it.

    Parameters
    ----------
    study, text
        The study, and a formula of its inputs and outputs.

    Attributes
    ----------
    text, names
        The formula, and the inputs and outputs that it reads.
    size
        None if it is a single number.
    is_condition
        Whether it is true or false.
    """

    def __init__(self, study: gale.Study, text: str) -> None:
        self.text, self._declared = text, study.declared
        self._grids = grids(study)
        known = {k: np.ones((1, d.size) if d.size else 1) for k, d in self._declared.items()}
        known |= {k: np.ones(1) for k, variable in study.inputs.items() if _is_numeric(variable)}
        self._formula = None if isinstance(text, str) and text in known else gale.Formula(text)
        self.names = self._formula.names if self._formula else (text,)
        if other := next((k for k in self.names if k in study.inputs and k not in known), None):
            raise gale.GaleError(
                f"The formula {text!r} names {other!r}, which is a fidelity or has text for "
                "values. Formulas take only the other inputs."
            )
        if not self.names:
            raise gale.GaleError(f"{text!r} names no input or output. Use: {', '.join(known)}.")
        example = self._compute(known)
        self._uses = _uses(parts_of(self._formula)) if self._formula else []
        self.size = example.shape[1] if example.ndim > 1 else None
        self.is_condition = example.dtype == bool

    def __call__(self, forecast: Forecast) -> gale.Array:
        """Its value at each point."""
        return self._compute(forecast.values)

    def interval(self, forecast: Forecast, z: float) -> tuple[gale.Array, gale.Array]:
        """Its least and greatest value while each output stays within `z` deviations.

        Outputs err independently, as in their joint draws, so their effects add in squares.
        """
        centre = self(forecast).astype(float)
        below, above = np.zeros((2, *centre.shape))
        for name in (name for name in self.names if name in forecast.errors):
            mean, declared = forecast.values[name], self._declared[name]
            falls, rises = np.zeros((2, *centre.shape))
            for directions in self._directions(name, mean):
                least, most = centre, centre
                for step in (z * share * each for each in directions for share in _SHARES):
                    moved = bounded(declared, mean + step * forecast.errors[name])
                    value = self._compute(forecast.values | {name: moved})
                    least, most = np.minimum(least, value), np.maximum(most, value)
                with np.errstate(invalid="ignore"):
                    falls, rises = falls + (centre - least), rises + (most - centre)
            below, above = np.hypot(below, falls), np.hypot(above, rises)
        with np.errstate(invalid="ignore"):
            return centre - below, centre + above

    def _directions(self, name: str, mean: gale.Array) -> Iterator[list[Any]]:
        """The ways in which an output may be off, in groups that can be so at the same time."""
        if mean.ndim == 1 or self._formula is None:
            yield [1.0]
            return
        uses = [position for used, position in self._uses if used == name]
        for position in {each % mean.shape[1] for each in uses if each is not None}:
            yield [1.0 * (np.arange(mean.shape[1]) == position)]
        if None in uses:  # all one way, away from 0, or from each other
            yield [1.0, np.sign(mean), np.sign(mean - mean.mean(axis=1, keepdims=True))]

    def _compute(self, values: Mapping[str, Any]) -> gale.Array:
        if self._formula is None:
            return np.asarray(values[self.text], dtype=float)
        return self._formula(values, grids=self._grids)


def _uses(part: Part) -> list[tuple[str, int | None]]:
    """Each name that it reads, with the index if it reads only that value."""
    if part.kind == "index" and part.operands[0].kind == "name":
        return [(part.operands[0].label, part.label)]
    inner = [use for operand in part.operands for use in _uses(operand)]
    return [(part.label, None)] if part.kind == "name" else inner


def _is_numeric(variable: Any) -> bool:
    if isinstance(variable, gale.Choice):
        return not any(isinstance(label, str) for label in variable.choices)
    return not isinstance(variable, gale.Fidelity)
