"""An exact Gaussian process, and the surrogate that answers from one.

Equations are numbered as in Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from gale import Array

from gale_plugin_kriging._cholesky import Cholesky
from gale_plugin_kriging._queries import QueryCache, chunks
from gale_plugin_kriging._transforms import Transform


class Posterior(ABC):
    """A zero-mean Gaussian process of the transformed output z, conditioned on the runs.

    A subclass gives the `kernel`, and its `prior_variance` unless that is 1. A mean is mapped back
    to the output's units through the transform, and a deviation by the transform's slope there.

    Parameters
    ----------
    X, y
        The runs' points and results.
    transform
        From the results to z. It should standardise them.
    jitter
        The noise variance, over the signal's. It is raised if the factorisation needs that.
    variance
        The signal variance, which multiplies the kernel. By default it is the likeliest one.

    Attributes
    ----------
    factor, z, weights
        The two parts of the `system`, and its solution.
    chunk_entries
        How many covariances are computed at once: for a mean, and for a variance.
    least_variance
        The floor of a predicted variance, over the signal's.
    """

    chunk_entries = 125_000, 1_000_000
    least_variance = 0.0

    def __init__(
        self,
        X: Array,
        y: Array,
        transform: Transform,
        jitter: float = 1e-10,
        variance: float | None = None,
    ) -> None:
        self.transform, self.jitter = transform, jitter
        self._solve(X, y)
        self.variance = variance or max(float(self.z @ self.weights / len(self.z)), 1e-24)

    @abstractmethod
    def kernel(self, A: Array, B: Array) -> Array:
        """A new array of the prior covariances between two sets of points, over `variance`."""

    def prior_variance(self, X: Array) -> Array | float:
        """The diagonal of ``kernel(X, X)``."""
        return 1.0

    def system(self) -> tuple[Cholesky, Array]:
        """The factorised covariance of what was observed, and the observed values.

        Override it for noise that differs between runs, or, with `cross`, to observe derivatives.
        """
        factor = Cholesky(self.kernel(self.X, self.X), self.jitter)
        return factor, self.transform.forward(self.y, clip=True)

    def cross(self, X: Array) -> Array:
        """A new array of the prior covariances between `X` and what was observed."""
        return self.kernel(X, self.X)

    @property
    def nugget(self) -> float:
        """A typical run's noise variance, over the signal's."""
        return self.jitter

    @property
    def noise_variance(self) -> float:
        """In the output's units, averaged over the runs."""
        return float(self.variance * self.nugget * np.mean(self.transform.slope_at(self.y) ** 2))

    @property
    def log_likelihood(self) -> float:
        """The log marginal likelihood of z (2.30)."""
        misfit, count = self.z @ self.weights / self.variance, len(self.z)
        size = count * np.log(2 * np.pi * self.variance) + self.factor.log_determinant
        return float(-(misfit + size) / 2)

    def latent(self, X: Array) -> Array:
        """The mean of z (2.25)."""
        z = np.empty(len(X))
        for rows in chunks(len(X), len(self.z), self.chunk_entries[0]):
            z[rows] = self.cross(X[rows]) @ self.weights
        return z

    def mean(self, X: Array) -> Array:
        """The prediction."""
        return self.transform.back(self.latent(X))[0]

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        """The prediction, and its deviation without the noise (2.26)."""
        mean, size, explained = np.empty(len(X)), np.empty(len(X)), np.empty(len(X))
        for rows in chunks(len(X), len(self.z), self.chunk_entries[1]):
            mean[rows], size[rows], v = self.project(X[rows])
            explained[rows] = np.einsum("ij,ij->j", v, v)
        left = np.maximum(self.prior_variance(X) - explained, self.least_variance)
        return mean, np.abs(size) * np.sqrt(left)

    def covariance(self, A: Array, B: Array) -> Array:
        """That of the predictions' errors at two sets of points (2.24)."""
        (_, size_a, a), (_, size_b, b) = self.project(A), self.project(B)
        covariance = self.kernel(A, B)
        covariance -= a.T @ b
        covariance *= size_a[:, None]
        covariance *= size_b
        return covariance

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's error as predicted from the others, and its deviation with noise (5.12)."""
        precision = self.factor.precision
        mean, slope = self.transform.back(self.z - self.weights / precision)
        return self.y - mean, np.abs(slope) * np.sqrt(self.variance / precision)

    def condition(self, X: Array, y: Array) -> Self:
        """A copy that also knows these runs, with the same kernel, transform and variance."""
        other: Self = copy.copy(self)
        other._solve(np.vstack([self.X, X]), np.append(self.y, y))
        return other

    def project(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, √variance dy/dz, and L⁻¹k. They are cached, so do not change them."""
        return self._cache(self._project, X)

    def _project(self, X: Array) -> tuple[Array, Array, Array]:
        k = self.cross(X)
        mean, slope = self.transform.back(k @ self.weights)
        return mean, slope * self.variance**0.5, self.factor.whiten(k)

    def _solve(self, X: Array, y: Array) -> None:
        self.X, self.y, self._cache = X, y, QueryCache(3)
        self.factor, self.z = self.system()
        self.jitter, self.weights = self.factor.jitter, self.factor.solve(self.z)


class Surrogate:
    """A base for a surrogate whose ``fit`` sets `posterior`. All else is answered from that.

    Attributes
    ----------
    posterior
        A `Posterior`, or another object with its methods.
    state
        JSON data that is stored with the study, for ``fit`` to carry on from. Replace it, rather
        than change it in place.
    """

    posterior: Any

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}

    def predict(self, X: Array, return_std: bool = False) -> Any:
        X = np.asarray(X, dtype=float)
        return self.posterior.mean_and_std(X) if return_std else self.posterior.mean(X)

    def covariance(self, A: Array, B: Array) -> Array:
        return self.posterior.covariance(A, B)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.posterior.leave_one_out()

    @property
    def noise_variance(self) -> float:
        return self.posterior.noise_variance

    def condition(self, X: Array, y: Array) -> Self:
        other: Self = copy.copy(self)
        other.posterior = self.posterior.condition(X, y)
        return other

    def get_state(self) -> dict[str, Any]:
        return dict(self.state)

    def set_state(self, state: dict[str, Any]) -> None:
        self.state = dict(state)
