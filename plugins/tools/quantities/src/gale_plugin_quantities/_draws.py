"""Formulas and limits under joint draws of the surrogate's errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import gale
import numpy as np

from gale_plugin_quantities._forecast import Forecast, without_warnings_of_failures
from gale_plugin_quantities._limits import Limit
from gale_plugin_quantities._quantity import Quantity

_MOST_VALUES = 20_000_000


def values_in_draws(
    study: gale.Study, points: Mapping[str, Any], quantity: Quantity, count: int, seed: int
) -> gale.Array:
    """A quantity in each of `count` joint draws of the surrogate: (draws, points).

    `points` has a column for each input, and the `seed` fixes the draws. Large arrays get fewer
    draws, and then fewer of the points.
    """
    drawn, count = _drawn(study, points, set(quantity.names), count, seed)
    values = quantity(drawn)
    return values.reshape(count + 1, -1, *values.shape[1:])[1:]


def hold_in_draws(
    study: gale.Study, points: Mapping[str, Any], limits: Sequence[Limit], count: int, seed: int
) -> gale.Array:
    """Whether each limit holds in each draw at each point: (limits, draws, points).

    Large arrays get fewer draws than `count`, and then fewer of the points.
    """
    return margins_in_draws(study, points, limits, count, seed)[:, 1:] >= 0


def margins_in_draws(
    study: gale.Study, points: Mapping[str, Any], limits: Sequence[Limit], count: int, seed: int
) -> gale.Array:
    """The same for each limit's least margin, with the predicted one before the draws."""
    drawn, count = _drawn(study, points, {k for limit in limits for k in limit.names}, count, seed)
    least = [limit.margins(drawn).min(axis=1) for limit in limits]
    return np.reshape(least, (len(limits), count + 1, -1))


def _drawn(
    study: gale.Study, points: Mapping[str, Any], read: set[str], count: int, seed: int
) -> tuple[Forecast, int]:
    """The prediction and then each draw, one below the other; and the number of draws."""
    names = read.intersection(study.outputs)
    values = _MOST_VALUES // max(1, sum(study.declared[name].size or 1 for name in names))
    rows = min(len(next(iter(points.values()))), max(1, values // min(count, 40)))
    points, count = {k: column[:rows] for k, column in points.items()}, min(count, values // rows)
    drawn = {name: np.tile(column, count + 1) for name, column in points.items()}
    for name in names:
        with without_warnings_of_failures():
            mean, draws = study.predict(points, output=name), study.draw(points, count, name, seed)
        drawn[name] = np.concatenate([mean, *draws])
    return Forecast(drawn), count
