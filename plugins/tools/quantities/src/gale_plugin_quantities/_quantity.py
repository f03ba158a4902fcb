"""A formula of inputs and outputs, and how far the surrogate's error can move it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_formulas import expanded

from gale_plugin_quantities._conditions import Part, parts_of, with_names_for
from gale_plugin_quantities._forecast import Forecast, bounded, grids

_SHARES = (-1.0, -0.5, 0.5, 1.0)
_STATISTICS = ("expected", "deviation", "quantile", "nominal")
_LEAST_SHARE = 0.001


@attrs.frozen
class Statistic:
    """A figure `of` a quantity under a scatter. That of the `kind` quantile has a `share`."""

    kind: str
    of: Quantity
    share: float = 0.5


class Quantity:
    """A formula that suits the study, or any one name of it.

    Parameters
    ----------
    study, text
        The study, and a formula of its inputs, its outputs, and the parameters of its study.toml.
    scattered
        Whether it may hold ``expected``, ``deviation``, ``quantile`` and ``nominal``. A `Forecast`
        must then have each of its `statistics`, under that one's text.

    Attributes
    ----------
    text, names
        The formula, and the inputs and outputs that it reads.
    size
        None if it is a single number.
    is_condition
        Whether it is true or false.
    statistics
        By its text, each one's `kind`, the quantity that it is `of`, and a quantile's `share`.
    """

    def __init__(self, study: gale.Study, text: str, *, scattered: bool = False) -> None:
        self.text, self._declared, self._grids = text, study.declared, grids(study)
        known = {k: np.ones((1, d.size) if d.size else 1) for k, d in self._declared.items()}
        known |= {
            k: np.ones(1) for k, v in study.inputs.items() if not isinstance(v, gale.Fidelity)
        }
        is_name = isinstance(text, str) and text in known and not _has_text(study.inputs.get(text))
        self._formula = None if is_name else written_out(study, text)
        self.names = self._formula.names if self._formula else (text,)
        if other := next((k for k in self.names if k in study.inputs and k not in known), None):
            raise gale.GaleError(f"{text!r} names the fidelity {other!r}. Use other inputs.")
        if not self.names:
            raise gale.GaleError(f"{text!r} names no input or output. Use: {', '.join(known)}.")
        whole = parts_of(self._formula) if self._formula else None
        self.statistics = dict(_statistics(study, whole)) if whole and scattered else {}
        self._symbols = {each: f"_statistic_{i}" for i, each in enumerate(self.statistics)}
        if whole and self.statistics:
            self._formula = gale.Formula((whole := with_names_for(whole, self._symbols)).text)
        self._uses = _uses(whole) if whole else []
        example = self._compute(known | dict.fromkeys(self.statistics, np.ones(1)))
        self.size = example.shape[1] if example.ndim > 1 else None
        self.is_condition = example.dtype == bool

    def __call__(self, forecast: Forecast) -> gale.Array:
        """Its value at each point."""
        return self._compute(forecast.values)

    def interval(self, forecast: Forecast, z: float) -> tuple[gale.Array, gale.Array]:
        """Its least and greatest value while each output stays within `z` deviations.

        Outputs err independently, as in their joint draws, so their effects add in squares.
        Statistics may err together, so theirs add up.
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
        for name in (name for name in self.statistics if name in forecast.errors):
            shifted = (forecast.values[name] + z * s * forecast.errors[name] for s in (0, *_SHARES))
            each = [self._compute(forecast.values | {name: value}) - centre for value in shifted]
            below, above = below - np.min(each, axis=0), above + np.max(each, axis=0)
        with np.errstate(invalid="ignore"):
            return centre - below, centre + above

    def _directions(self, name: str, mean: gale.Array) -> Iterator[list[Any]]:
        """The ways in which an output may be off, in groups that can be so at the same time."""
        if mean.ndim == 1 or self._formula is None:
            yield [1.0]
            return
        uses = [position for used, position in self._uses if used == name]
        if figures := self._declared[name].figures:
            uses = list(range(len(figures)))
        for position in {each % mean.shape[1] for each in uses if each is not None}:
            yield [1.0 * (np.arange(mean.shape[1]) == position)]
        if None in uses:  # all one way, away from 0, or from each other
            yield [1.0, np.sign(mean), np.sign(mean - mean.mean(axis=1, keepdims=True))]

    def _compute(self, values: Mapping[str, Any]) -> gale.Array:
        if self._formula is None:
            return np.asarray(values[self.text], dtype=float)
        named = {symbol: values[text] for text, symbol in self._symbols.items()}
        return self._formula({**values, **named}, grids=self._grids)


def written_out(study: gale.Study, text: str) -> gale.Formula:
    """With the formulas of any parameters in place of their names."""
    parameters = study.notes.get("parameters", {})
    return gale.Formula(expanded(text, parameters, {*study.inputs, *study.outputs}))


def _statistics(study: gale.Study, part: Part) -> Iterator[tuple[str, Statistic]]:
    if part.kind in ("mean", "min", "max") and len(part.operands) == 1:
        (only,) = part.operands
        if only.has_names and not Quantity(study, only.text, scattered=True).size:
            raise gale.GaleError(
                f"{part.text} is of one number, and not over the scatter. For that, write "
                f"expected({only.text}), or quantile({only.text}, 0.99)."
            )
    if part.kind not in _STATISTICS:
        for operand in part.operands:
            yield from _statistics(study, operand)
        return
    first, *rest = part.operands
    shares = [each.label for each in rest if each.kind == "number"]
    is_usable = len(rest) == len(shares) == (part.kind == "quantile")
    if not is_usable or not all(_LEAST_SHARE <= s <= 1 - _LEAST_SHARE for s in shares):
        raise gale.GaleError(
            f"{part.text} is not valid. Write expected(y), deviation(y), nominal(y), or "
            f"quantile(y, 0.95) with a share from {_LEAST_SHARE} to {1 - _LEAST_SHARE}."
        )
    if any(_statistics(study, first)):
        raise gale.GaleError(f"{part.text} takes one statistic of another. Keep one of them.")
    if (inner := Quantity(study, first.text)).size or inner.is_condition:
        raise gale.GaleError(
            f"{part.text} must be of one number, not of an array or a condition. Reduce an array, "
            "as in max(y), and give a condition as a limit."
        )
    yield part.text, Statistic(part.kind, inner, *shares)


def _uses(part: Part) -> list[tuple[str, int | None]]:
    """Each name that it reads, with the index if it reads only that value."""
    if part.kind == "index" and part.operands[0].kind == "name":
        return [(part.operands[0].label, part.label)]
    inner = [use for operand in part.operands for use in _uses(operand)]
    return [(part.label, None)] if part.kind == "name" else inner


def _has_text(variable: Any) -> bool:
    return any(isinstance(label, str) for label in getattr(variable, "choices", ()))
