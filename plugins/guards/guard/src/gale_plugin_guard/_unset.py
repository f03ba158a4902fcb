"""The huge numbers by which other programs say that a value is missing."""

import functools

import numpy as np
from gale import Array

# Round marks, SCPI's infinity and NaN, netCDF's and Surfer's fill values, the largest float32.
_MARKS = (
    "1e30 1e31 1e32 1e33 1e34 1e35 1e36 1e37 1e38 1e99 1e100 1e150 "
    "9.91e37 9.969209968386869e36 1.70141e38 3.4028234663852886e38"
)
_NINES = (29, 30, 35, 36, 37, 98, 99)  # the powers of ten that 9.9, 9.99 and so on come with


def is_unset(values: Array) -> Array:
    """Which `values` are a program's mark for "not set": -1e300, 1e30 or 9.9e37, not 1.989e30."""
    sizes = np.abs(values)
    found = np.isfinite(sizes) & (sizes > 5e29)
    if found.any():
        found[found] = np.isin(sizes[found], _unset_sizes()) | (sizes[found] > 9e299)
    return np.asarray(found)


@functools.cache
def _unset_sizes() -> list[float]:
    """Each mark as it is, and as single precision holds and prints it."""
    marks = [float(mark) for mark in _MARKS.split()]
    marks += [float(f"9.{'9' * nines}e{power}") for nines in range(1, 10) for power in _NINES]
    singles = [float(np.float32(mark)) for mark in marks if mark < 3.5e38]
    return marks + [float(f"{x:.{digits}e}") for x in singles for digits in (4, 5, 6, 7, 8, 16)]
