"""The factorisation of a covariance matrix."""

from functools import cached_property

import gale
import numpy as np
from gale import Array
from scipy.linalg import blas, lapack

_LARGEST_JITTER = 1e10


class Cholesky:
    """L Lᵀ = K + (noise + jitter) I, with the jitter raised until the factorisation succeeds.

    Parameters
    ----------
    K
        A covariance matrix. Only its upper triangle is read, and it is not changed.
    jitter
        The first to try.
    noise
        A variance that is not raised, for all rows or for each.
    relative
        If given, the diagonal is instead multiplied by 1 + jitter × `relative`, with no `noise`.
    growth, least
        After a failure the jitter is multiplied by `growth`, and is at least `least`.

    Attributes
    ----------
    lower
        L.
    jitter
        The one that succeeded.
    """

    def __init__(
        self,
        K: Array,
        jitter: float,
        *,
        noise: Array | float = 0.0,
        relative: Array | float | None = None,
        growth: float = 10.0,
        least: float = 1e-13,
    ) -> None:
        while jitter < _LARGEST_JITTER:
            A = K.copy()
            diagonal = A.ravel()[:: len(A) + 1]
            if relative is None:
                diagonal += noise + jitter
            else:
                diagonal *= 1 + jitter * relative
            self.lower, failed = lapack.dpotrf(A.T, lower=True, overwrite_a=True)
            if not failed:
                self.jitter = jitter
                return
            jitter = max(growth * jitter, least)
        raise gale.GaleError("The covariance matrix cannot be factorised. Check the data for NaN.")

    def solve(self, z: Array) -> Array:
        """(L Lᵀ)⁻¹ z, for a vector or for each column of a matrix."""
        return lapack.dpotrs(self.lower, z, lower=True)[0]

    def whiten(self, k: Array) -> Array:
        """L⁻¹ kᵀ, for the covariances `k` of some points with the runs. It may overwrite `k`."""
        return blas.dtrmm(1.0, self.whitener, k.T, lower=True, overwrite_b=True)

    def inverse(self) -> Array:
        """(L Lᵀ)⁻¹, which the gradient of a marginal likelihood needs."""
        triangle = lapack.dpotri(self.lower, lower=True)[0]
        whole = triangle + triangle.T
        np.fill_diagonal(whole, triangle.diagonal())
        return whole

    @cached_property
    def whitener(self) -> Array:
        """L⁻¹. Multiplying by it is about twice as fast as solving with L."""
        return lapack.dtrtri(self.lower, lower=True)[0]

    @property
    def precision(self) -> Array:
        """The diagonal of the inverse: 1 over each run's variance, given the others."""
        return np.einsum("ij,ij->j", self.whitener, self.whitener)

    @property
    def log_determinant(self) -> float:
        """log |L Lᵀ|."""
        return 2 * float(np.log(self.lower.diagonal()).sum())
