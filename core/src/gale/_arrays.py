"""The type of every array, and a checksum of data."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def digest(X: Array, y: Array) -> int:
    """A checksum by which a surrogate's state can recognise the data that it was trained on.

    `X` counts in single precision, so that another machine's rounding does not pass for new data.
    """
    return zlib.crc32(
        np.ascontiguousarray(y, "<f8").ravel().data, zlib.crc32(X.astype("<f4").tobytes())
    )


def magnitude(values: Array) -> Array:
    """One number for each row: itself, or the root mean square of an array."""
    if values.ndim == 1:
        return values
    return np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])


def spread(values: Array) -> float:
    """The standard deviation; for arrays, the root of their values' mean variance."""
    return float(np.sqrt(values.var(axis=0).mean()))
