"""The mean at very many points, from a table of the kernel as parabolas in q.

NumPy's exponential in double precision is slow without AVX-512, and looking up three coefficients
is faster. The leading bits of q number its bin, so bins narrow toward 0, where a Matérn kernel
bends most.
"""

import numpy as np
from gale import Array
from gale_plugin_kriging import Profile

_WORTHWHILE_ENTRIES = 3_000_000
_CHUNK_ENTRIES = 32_000
_DROPPED_BITS = 41  # leaves 2048 bins an octave
_LARGEST = 2.0**12
# Added to every q, so that neither 0 nor a rounding below it falls before the first bin.
_OFFSET = 2.0**-28


def _fast_exponential() -> bool:
    if not hasattr(np.lib, "introspect"):  # before NumPy 2
        return False
    # The AVX-512 targets are named AVX512F and the like, or X86_V4.
    loops = np.lib.introspect.opt_func_info("^exp$", "float64").get("exp", {}).values()
    return any("AVX512" in loop["current"] or "X86_V4" in loop["current"] for loop in loops)


def suits(count: int, weights: Array, reach: float) -> bool:
    """Whether it saves time at `count` points with q up to `reach`, and is right to about 1e-8."""
    if count * len(weights) < _WORTHWHILE_ENTRIES or not reach < _LARGEST or _fast_exponential():
        return False
    # A parabola is off by 1e-12 at most, and by less where q is small.
    return bool(1e-12 * min(1, reach**1.5 + 0.01) * np.linalg.norm(weights) < 1e-8)


def mean(kernel: Profile, left: Array, lifted: Array, weights: Array, reach: float) -> Array:
    """``kernel.value(left @ lifted) @ weights``, where the last column of `left` is 1."""
    square, linear, constant = _parabolas(kernel, reach)
    lifted = lifted.copy()
    lifted[-1] += _OFFSET
    result, step = np.empty(len(left)), max(16, _CHUNK_ENTRIES // len(weights))
    buffers = np.empty((4, step, len(weights)))
    for start in range(0, len(left), step):
        rows = left[start : start + step]
        q, k, part, spare = buffers[:, : len(rows)]
        np.matmul(rows, lifted, out=q)
        bins = np.right_shift(q.view(np.uint64), _DROPPED_BITS, out=spare.view(np.uint64))
        bins = bins.view(np.int64)
        square.take(bins, mode="clip", out=k)
        k *= q
        k += linear.take(bins, mode="clip", out=part)
        k *= q
        k += constant.take(bins, mode="clip", out=part)
        result[start : start + step] = k @ weights
    return result


def _parabolas(kernel: Profile, reach: float) -> Array:
    """Three coefficients for each bin. The memory of the bins before the first is never touched."""
    first, last = np.array([0.99 * _OFFSET, reach + 2 * _OFFSET]).view(np.int64) >> _DROPPED_BITS
    edges = (np.arange(first, last + 2) << _DROPPED_BITS).view(float)
    middle, step = (edges[1:] + edges[:-1]) / 2, np.diff(edges) * 3**0.5 / 4
    low, mid, high = (kernel.value(np.abs(middle + side * step - _OFFSET)) for side in (-1, 0, 1))
    slope, square = (high - low) / (2 * step), (high - 2 * mid + low) / (2 * step**2)
    table = np.empty((3, last + 1))
    table[:, first:] = square, slope - 2 * square * middle, mid - middle * (slope - square * middle)
    return table
