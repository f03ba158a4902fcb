"""What the surrogate says of a limit at each sample."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast, Limit

from gale_plugin_propagate._validity import Validity, modelled

Z = 1.96


@attrs.frozen(eq=False)
class Outcomes:
    """For each sample, whether something occurs: that a limit holds, or the `opposite`.

    Attributes
    ----------
    occurs
        By the predicted mean.
    least, most
        The same, but with all that is unknown counted against it, and for it.
    surely, possibly
        Those, with the outputs `Z` deviations off as well.
    room
        By how many deviations the outputs must be off for the outcome to change.
    outside
        Whether it is unknown for lying beyond the study's bounds.
    """

    occurs: Array
    least: Array
    most: Array
    surely: Array
    possibly: Array
    room: Array
    outside: Array

    @classmethod
    def of(cls, limit: Limit, forecast: Forecast, validity: Validity) -> Outcomes:
        is_modelled = bool(modelled(validity.study, limit.names))
        unknown = validity.unknown & is_modelled
        likely, scant = (without(forecast, validity, which) for which in ("likely", "possibly"))
        # Beside an "or", another condition may hold in place of the one that has no value.
        hopeless = validity.absence(limit.names).surely & limit.is_plain
        centre, worse, better = (limit.margins(forecast, z) for z in (0, Z, -Z))
        safe = worse if scant is forecast else limit.margins(scant, Z)
        return cls(
            limit.holds(likely),
            limit.holds(scant) & ~unknown,
            limit.holds(Forecast(forecast.values), -Z) & ~hopeless | unknown,
            (safe >= 0).all(axis=1) & ~unknown,
            (better >= 0).all(axis=1) & ~hopeless | unknown,
            _joint_room((centre >= 0).T, _room(centre, np.where(centre >= 0, worse, better)).T),
            validity.outside & is_modelled,
        )

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        """Of one limit, at all the samples of these parts."""
        return cls(*map(np.concatenate, _fields(parts)))

    @classmethod
    def together(cls, each: Sequence[Outcomes]) -> Outcomes:
        """That all of these occur."""
        *truths, room, outside = map(np.array, _fields(each))
        occurs, least, most, surely, possibly = map(np.logical_and.reduce, truths)
        room = _joint_room(truths[0], room)
        return cls(occurs, least, most, surely, possibly, room, np.logical_or.reduce(outside))

    def opposite(self) -> Outcomes:
        truths = ~self.occurs, ~self.most, ~self.least, ~self.possibly, ~self.surely
        return Outcomes(*truths, self.room, self.outside)

    @property
    def known(self) -> Array:
        """Where only the surrogate's error can change the outcome."""
        return self.least == self.most


def without(forecast: Forecast, validity: Validity, which: str) -> Forecast:
    """With NaN where an output is missing, to this degree of an `Absence`."""
    changed = {}
    for name, values in forecast.values.items():
        if (absent := getattr(validity.absence([name]), which)).any():
            changed[name] = values.copy()
            changed[name][absent] = np.nan
    return attrs.evolve(forecast, values=forecast.values | changed) if changed else forecast


def _fields(each: Sequence[Outcomes]) -> list[tuple[Array, ...]]:
    return list(zip(*(attrs.astuple(one, recurse=False) for one in each), strict=True))


def _room(centre: Array, moved: Array) -> Array:
    """By a secant through the margins at 0 and at `Z` deviations toward the other side."""
    with np.errstate(all="ignore"):
        room = Z * centre / (centre - moved)
    return np.where(np.isfinite(centre) & (room >= 0), room, np.inf)


def _joint_room(holds: Array, room: Array) -> Array:
    """Of conditions, a row each: one must break for all to fail, and all that fail must mend."""
    return np.where(holds.all(axis=0), room.min(axis=0), np.where(holds, 0, room).max(axis=0))
