"""The type of every array, and a checksum of data."""

import zlib
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def digest(X: Array, y: Array) -> int:
    """A checksum by which a surrogate's state can recognise the data that it was trained on.

    `X` counts in single precision, so that another machine's rounding does not pass for new data.
    """
    return zlib.crc32(X.astype("<f4").tobytes() + y.astype("<f8").tobytes())
