"""The functions of a curve in formulas. Between grid points they interpolate linearly."""

from collections.abc import Callable

import numpy as np
from gale import Array
from gale.kit import is_logarithmic

# An infinite value would spoil the interpolation beside it.
_LARGEST = 1e150


def _crossing(grid: Array, values: Array, level: Array) -> Array:
    """NaN where there is none. On a log grid it interpolates in logarithms."""
    log, above = is_logarithmic(grid), np.clip(values - level, -_LARGEST, _LARGEST)
    places = np.log(grid) if log else grid
    crosses = (above[:, :-1] < 0) != (above[:, 1:] < 0)
    rows, last = np.arange(len(above)), len(grid) - 2 - crosses[:, ::-1].argmax(axis=1)
    before, after = above[rows, last], above[rows, last + 1]
    found = places[last] + np.diff(places)[last] * before / (before - after)
    exists = crosses.any(axis=1) & ~np.isnan(above).any(axis=1)
    return np.where(exists, np.exp(found) if log else found, np.nan)


def _at(grid: Array, values: Array, place: Array) -> Array:
    """NaN beyond the grid. On a log grid it interpolates in logarithms."""
    scale = np.log if is_logarithmic(grid) else np.positive
    places, place, values = scale(grid), scale(place[:, 0]), np.clip(values, -_LARGEST, _LARGEST)
    rows, left = np.arange(len(values)), np.searchsorted(places[1:-1], place)
    share = (place - places[left]) / np.diff(places)[left]
    found = values[rows, left] * (1 - share) + values[rows, left + 1] * share
    exists = (np.abs(share - 0.5) < 0.5 + 1e-9) & ~np.isnan(values).any(axis=1)
    return np.where(exists, found, np.nan)


def _integral(grid: Array, values: Array) -> Array:
    return (values[:, 1:] + values[:, :-1]) @ np.diff(grid) / 2


CURVE_FUNCTIONS: dict[str, tuple[Callable[..., Array], int, str]] = {
    "crossing": (_crossing, 2, "a curve and a level, as in crossing(gain, 0)"),
    "at": (_at, 2, "a curve and one place on its grid, as in at(voltage, 0.5)"),
    "integral": (_integral, 1, "one curve, as in integral(current)"),
}
"""Each with the number of its arguments, and those in words."""
