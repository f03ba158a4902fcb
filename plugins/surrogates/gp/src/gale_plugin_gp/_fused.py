"""The mean of the paper's kernel at many points, in the fewest passes over memory.

With u = −1 − r, the Matérn 3/2 kernel (1 + r) exp(−r) is −e u exp(u).
"""

import math

import numpy as np
from gale import Array

_CHUNK_ENTRIES = 48_000
_LINE = 8  # doubles in a cache line


def mean(left: Array, lifted: Array, weights: Array) -> Array:
    """``Matern(1.5).value(left @ lifted) @ weights``, or NaN where a distance rounds below 0."""
    tripled, step = 3 * lifted, max(64, _CHUNK_ENTRIES // len(weights)) // _LINE * _LINE
    memory = np.empty(2 * step * len(weights) + _LINE)
    # Wide loads that straddle cache lines are slower, and NumPy does not align to lines.
    skip = -(memory.ctypes.data // 8) % _LINE
    buffers = memory[skip : skip - _LINE].reshape(2, step, -1)
    result = np.empty(len(left))
    with np.errstate(invalid="ignore"):
        for start in range(0, len(left), step):
            rows = left[start : start + step]
            u, decay = buffers[:, : len(rows)]
            np.sqrt(np.matmul(rows, tripled, out=u), out=u)
            np.subtract(-1, u, out=u)
            u *= np.exp(u, out=decay)
            np.matmul(u, weights, out=result[start : start + step])
    return -math.e * result
