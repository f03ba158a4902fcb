"""The ways in which other programs say that a value is missing: masks, and huge marks."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Round marks, SCPI's infinity and NaN, netCDF's and Surfer's fill values, the largest float32.
_MARKS = (
    "1e30 1e31 1e32 1e33 1e34 1e35 1e36 1e37 1e38 1e99 1e100 1e150 "
    "9.91e37 9.969209968386869e36 1.70141e38 3.4028234663852886e38"
)
_NINES = (29, 30, 35, 36, 37, 98, 99)  # the powers of ten that 9.9, 9.99 and so on come with
_DEEPEST = 3


def unmasked(value: Any, depth: int = 0) -> Any:
    """With NaN for what is masked, also within lists. NumPy's conversions would drop the mask."""
    if isinstance(value, list | tuple) and depth < _DEEPEST:
        if all(issubclass(kind, float | int | str) for kind in set(map(type, value))):
            return value
        return [unmasked(entry, depth + 1) for entry in value]
    # A netCDF variable is no array itself, but converts to a masked one.
    is_lazy = hasattr(value, "__array__") and hasattr(value, "set_auto_mask")
    array = value[...] if is_lazy else value
    if not np.ma.isMaskedArray(array) or array.dtype.names:
        return array
    if not np.ma.is_masked(array):
        return np.asarray(array)
    kind = {"c": complex, "f": float, "i": float, "u": float}.get(array.dtype.kind, object)
    return np.asarray(np.ma.filled(array.astype(kind), np.nan))[()]


def is_unset(values: ArrayLike) -> NDArray[np.bool_]:
    """Which `values` are a program's mark for "not set": -1e300, 1e30 or 9.9e37, not 1.989e30."""
    sizes = np.abs(np.atleast_1d(np.asarray(values, dtype=float)))
    found = np.isfinite(sizes) & (sizes > 5e29)
    if found.any():
        found[found] = np.isin(sizes[found], _unset_sizes()) | (sizes[found] > 9e299)
    return found


@functools.cache
def _unset_sizes() -> list[float]:
    """Each mark as it is, and as single precision holds and prints it."""
    marks = [float(mark) for mark in _MARKS.split()]
    marks += [float(f"9.{'9' * nines}e{power}") for nines in range(1, 10) for power in _NINES]
    singles = [float(np.float32(mark)) for mark in marks if mark < 3.5e38]
    return marks + [float(f"{x:.{digits}e}") for x in singles for digits in (4, 5, 6, 7, 8, 16)]
