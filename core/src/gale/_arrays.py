"""The type of every array, and a checksum of data."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array, in type hints."""

_CHUNK = 2_000_000


def digest(X: Array, y: Array) -> int:
    """A checksum of the points `X` and results `y`, by which a surrogate recognises its data.

    `X` counts in single precision, so that another machine's rounding does not pass for new data.
    """
    of_points = zlib.crc32(X.astype("<f4").tobytes())
    return zlib.crc32(np.ascontiguousarray(y, "<f8").ravel().data, of_points)


def row_digests(X: Array, y: Array) -> list[int]:
    """A `digest` of each row of `X` and `y`, to tell which runs are new. Repeats get their own."""
    found: dict[int, None] = {}
    for row in range(len(y)):
        number = digest(X[row], y[row : row + 1])
        while number in found:
            number += 1
        found[number] = None
    return list(found)


def magnitude(values: Array) -> Array:
    """The root mean square of each row of `values`, (m, size). Shape (m,) is returned as it is."""
    if values.ndim == 1:
        return values
    return np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float) / values.shape[1])


def spread(values: Array) -> float:
    """The standard deviation of `values`, (m,); for (m, size), the root of the mean variance."""
    if values.size <= _CHUNK or values.ndim == 1:
        return float(np.sqrt(values.var(axis=0).mean()))
    parts = np.array_split(values, 1 + values.size // _CHUNK, axis=1)
    return float(np.sqrt(sum(part.var(axis=0).sum() for part in parts) / values.shape[1]))


def is_logarithmic(grid: Array) -> bool:
    """Whether a `grid` is spaced more evenly in its logarithm."""
    if len(grid) < 3 or grid.min() <= 0:
        return False
    plain, logs = np.diff(grid), np.diff(np.log(grid))
    return bool(logs.std() / abs(logs.mean()) < plain.std() / abs(plain.mean()))
