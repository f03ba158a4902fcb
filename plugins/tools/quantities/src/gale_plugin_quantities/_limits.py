"""A condition as margins, which say by how much it holds."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import attrs
import gale
import numpy as np

from gale_plugin_quantities._conditions import Comparison, Either, conditions, parts_of
from gale_plugin_quantities._forecast import Forecast
from gale_plugin_quantities._quantity import Quantity, written_out

_MOST_COLUMNS = 100
# An equality's tolerance, as a share of how much the difference of its sides varies over the runs.
_WHEN_SOLVED, _WHEN_SIMULATED = 1e-6, 1e-3
_DEVIATIONS = np.linspace(-6, 6, 49)


@attrs.frozen
class _Condition:
    """`margin` is above 0 where it holds. `tie` is true where its sides differ only by rounding.

    An equality is two of these, each with a `width`: the deviation of the margin over the runs.
    With `alternatives`, it has the best margin of those, and `margin` gives only names and size.
    """

    margin: Quantity
    tie: Quantity | None
    is_strict: bool
    width: float = 0.0
    alternatives: Sequence[Sequence[_Condition]] = ()


class Limit:
    """A condition such as ``"200 < frequency < 300"``. On an array, it is of every value.

    An equality holds up to rounding, unless the limit is to be `solved`. Then it holds within 0.1%
    of its spread in a run, and far more closely in a prediction.

    Parameters
    ----------
    study, text
        The study, and a formula of its inputs and outputs that is true or false.
    solved
        Whether a search is to meet its equalities.
    scattered
        As for a `Quantity`.

    Attributes
    ----------
    text, names, statistics
        As a `Quantity` has them.
    is_plain
        Whether it is made only of comparisons that must all hold.
    has_parts
        Whether it has several inequalities, or one of an array.
    """

    def __init__(
        self, study: gale.Study, text: str, *, solved: bool = False, scattered: bool = False
    ) -> None:
        whole = Quantity(study, text, scattered=scattered)
        if not whole.is_condition:
            raise gale.GaleError(
                f'The limit {text!r} is not a condition. Write a comparison, such as "{text} < 1".'
            )
        self.text, self.names, self._declared = text, whole.names, study.declared
        self.statistics, parts = whole.statistics, conditions(parts_of(written_out(study, text)))
        self._parts = [_built(study, each, solved, scattered) for each in parts]
        self.is_plain = all(part.tie for part in self._parts)
        self.has_parts = sum(part.margin.size or 1 for part in self._parts if not part.width) > 1

    def margins(self, forecast: Forecast, z: float = 0) -> gale.Array:
        """A row for each point, in which nothing is negative if the limit holds.

        With `z` above 0 the outputs are taken as that many deviations worse, and below 0 as better.
        What cannot be computed counts against the limit, unless `z` is below 0. An equality that is
        being solved goes by the mean.
        """
        columns, tolerance = [], _WHEN_SIMULATED if forecast.simulated else _WHEN_SOLVED
        for part in self._parts:
            margin = _margin(part, forecast, 0 if part.width else z) + tolerance * part.width
            columns.append(
                margin.min(axis=1) if (part.margin.size or 1) > _MOST_COLUMNS else margin
            )
        return np.column_stack(columns)

    def holds(self, forecast: Forecast, z: float = 0) -> Any:
        """For each point, whether it does."""
        return (self.margins(forecast, z) >= 0).all(axis=1)

    @property
    def equalities(self) -> list[bool]:
        """For each column of the margins, whether it is of an equality that is being solved."""
        sizes = [part.margin.size or 1 for part in self._parts]
        counts = [1 if size > _MOST_COLUMNS else size for size in sizes]
        return np.repeat([part.width > 0 for part in self._parts], counts).tolist()

    def confidence(self, forecast: Forecast, near: float | None = None) -> gale.Array:
        """For each point, the chance that the whole limit holds, if the errors are normal.

        Comparisons of the same outputs are taken to fail at different times, as the two sides of a
        range do. Other outputs, a vector's values and a curve's peaks err independently. With
        `near`, it is quick, is accurate near that many deviations, and leaves equalities out.
        """
        from scipy.special import ndtr

        risks: defaultdict[Any, Any] = defaultdict(float)
        for part in (part for part in self._parts if not (near and part.width)):
            outputs = frozenset(self._declared).intersection(part.margin.names)
            room = _by_a_secant(part, forecast, near) if near else _room(part, forecast)
            risks[outputs, part.margin.size] += ndtr(-room)
        found = np.ones(len(next(iter(forecast.values.values()))))
        for (outputs, size), risk in risks.items():
            if size and any(isinstance(self._declared[name], gale.Curve) for name in outputs):
                beside = np.pad(risk, ((0, 0), (1, 1)), constant_values=-1)
                risk = risk * ((risk > beside[:, :-2]) & (risk >= beside[:, 2:]))
            found = found * np.maximum(1 - risk, 0).reshape(len(risk), -1).prod(axis=1)
        return found


def _built(
    study: gale.Study, condition: Comparison | Either, solved: bool, scattered: bool
) -> _Condition:
    quantity = functools.partial(Quantity, study, scattered=scattered)
    if isinstance(condition, Either):
        each = [
            [_built(study, c, False, scattered) for c in together]
            for together in condition.alternatives
        ]
        return _Condition(quantity(condition.text), None, False, alternatives=each)
    less, sign, more = attrs.astuple(condition)
    margin = quantity(f"({more}) - ({less})")
    tie = None if sign == "holds" else quantity(f"({less}) == ({more})")
    width = _spread(study, margin) if solved and sign == "==" else 0.0
    return _Condition(margin, tie, sign == "<", width)


def _margin(part: _Condition, forecast: Forecast, z: float) -> gale.Array:
    if part.alternatives:  # transposed, a single number goes with each value of an array
        each = ([_margin(c, forecast, z).T for c in together] for together in part.alternatives)
        return functools.reduce(np.maximum, (functools.reduce(np.minimum, own) for own in each)).T
    centre = part.margin(forecast)
    is_unsure = z and forecast.errors.keys() & {*part.margin.names, *part.margin.statistics}
    margin = part.margin.interval(forecast, abs(z))[z < 0] if is_unsure else centre
    if part.tie is not None:
        margin = np.where(part.tie(forecast) & (margin == centre), 0.0, margin)
    margin = np.where(np.isnan(margin), np.inf if z < 0 else -np.inf, margin)
    return np.where(part.is_strict & (margin == 0), -1e-100, margin)


def _room(part: _Condition, forecast: Forecast) -> gale.Array:
    """How many deviations the outputs may be worse before the comparison fails."""
    margins = np.array([_margin(part, forecast, z) for z in _DEVIATIONS.tolist()])
    margins = np.clip(margins + _WHEN_SIMULATED * part.width, -1e300, 1e300)
    holding = (margins >= 0).sum(axis=0)
    last = np.clip(holding - 1, 0, len(margins) - 2)
    before, after = (np.take_along_axis(margins, last[None] + i, axis=0)[0] for i in (0, 1))
    share = np.divide(before, before - after, out=np.zeros(last.shape), where=before > after)
    room = _DEVIATIONS[last] + np.clip(share, 0, 1) * (_DEVIATIONS[1] - _DEVIATIONS[0])
    never = (holding == 0) | np.isneginf(_margin(part, forecast, 0))
    return np.where(never, -np.inf, np.where(holding == len(margins), np.inf, room))


def _by_a_secant(part: _Condition, forecast: Forecast, z: float) -> gale.Array:
    centre, worse = (np.clip(_margin(part, forecast, each), -1e300, 1e300) for each in (0, z))
    certain = np.where(centre >= 0, np.inf, -np.inf)
    return np.divide(z * centre, centre - worse, out=certain, where=centre > worse)


def _spread(study: gale.Study, quantity: Quantity) -> float:
    values = dict(zip(study.inputs, study.X.T, strict=True))
    values |= {name: study.results(name) for name in quantity.names if name in study.outputs}
    if not len(study.X):
        return 1e-6
    values |= {text: each.of(Forecast(values)) for text, each in quantity.statistics.items()}
    found = quantity(Forecast(values))
    found = found[np.isfinite(found)]
    # By quantiles, since a few huge results must not make the tolerance large.
    spread = np.ptp(np.quantile(found, [0.16, 0.84])) / 2 if found.size else 0.0
    return float(spread) or 1e-6
