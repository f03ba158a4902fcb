"""A rough, fast prediction with bounds, to rule out candidates before any exact work.

The kernel is evaluated in single precision, where NumPy is several times faster. The variance is
conditioned on the first few points alone: knowing fewer points can only raise it.
"""

import math
from typing import Any

import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, Profile
from numpy.polynomial import Chebyshev, Polynomial
from scipy.linalg import blas

_SINGLE = float(np.finfo(np.float32).eps)
_CHUNK_ENTRIES = 36_000
# Roundings are independent, so the mean's error is about one rounding times the weights' norm.
_SAFETY = 12
# ((1 + r) exp(−r) − 1 + r²/2) / r³ = 1/3 − r/8 + r²/30 − …
_MATERN_TAIL = Polynomial([(-1) ** i * (i + 2) / math.factorial(i + 3) for i in range(25)])


class Screen:
    """`lifted` is the data from `lift_runs`; `reach` the largest |z|² in the unit cube."""

    def __init__(
        self, kernel: Profile, lifted: Array, weights: Array, whitener: Array, reach: float
    ) -> None:
        self._kernel, self._lifted, self._weights = kernel, lifted, weights
        self._few = few = min(len(weights), max(24, len(weights) // 4))
        self._whitener = np.asfortranarray(whitener[:few, :few])
        self._rounding = _SINGLE * (2 + 3 * reach)
        self._tail: list[Any] = []
        widest = 2 * math.sqrt(3 * reach)
        if kernel == Matern(1.5) and widest < 2.5:
            # With a long length scale the kernel is nearly 1 − r²/2 and the weights are huge. That
            # part is summed exactly; the rest is small, so its rounding is too, and needs no exp.
            fit = Chebyshev.interpolate(_MATERN_TAIL, 4 + round(1.5 * widest), domain=[0, widest])
            self._tail = fit.convert(kind=Polynomial).coef.tolist()[::-1]
            self._rounding = _SINGLE * widest**3 / 3
        self.margin = _SAFETY * self._rounding * float(np.linalg.norm(weights))

    def __call__(self, left: Array) -> tuple[Array, float, Array]:
        weights = self._weights.astype(np.float32)
        right = (self._lifted * (3 if self._tail else 1)).astype(np.float32)
        single = left.astype(np.float32)
        mean, first = np.empty(len(left)), np.empty((len(left), self._few))
        step = max(64, _CHUNK_ENTRIES // len(weights))
        for start in range(0, len(left), step):
            rows = slice(start, start + step)
            q = single[rows] @ right
            np.abs(q, out=q)
            k = self._tail_value(q) if self._tail else self._kernel.value(q)
            mean[rows], first[rows] = k @ weights, k[:, : self._few]
        if self._tail:
            quadratic = -1.5 * self._lifted
            quadratic[-1] += 1
            mean += left @ (quadratic @ self._weights)
            blas.dgemm(1.0, quadratic[:, : self._few].T, left.T, 1.0, first.T, overwrite_c=True)
        v = blas.dtrmm(1.0, self._whitener, first.T, lower=True, overwrite_b=True)
        variance = np.maximum(1 - np.einsum("ij,ij->j", v, v), 0)
        return mean, self.margin, variance + 50 * self._rounding + 1e-12

    def _tail_value(self, square: Array) -> Array:
        r = np.sqrt(square)
        total = r * self._tail[0]
        for coefficient in self._tail[1:]:
            total += coefficient
            total *= r
        total *= square
        return total
