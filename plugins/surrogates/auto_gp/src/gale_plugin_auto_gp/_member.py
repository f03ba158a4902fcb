"""One candidate model, conditioned on the data."""

from __future__ import annotations

from typing import Any

import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, Posterior, chunks

from gale_plugin_auto_gp._logs import Logs
from gale_plugin_auto_gp._noise import KnownNoise
from gale_plugin_auto_gp._training import JITTER, Candidate, excess
from gale_plugin_auto_gp._transforms import transform_for

_BLOCK_ENTRIES = 1_000_000
# A prediction through a transformation stays within this many ranges beyond the data. A power law
# rightly goes much further.
_HEADROOM = {False: 2.0, True: 100.0}


class Member(Posterior):
    """`known` are the variances that the runs state. `excess` is the candidate's penalty."""

    def __init__(
        self, candidate: Candidate, X: Array, y: Array, known: Array | None = None
    ) -> None:
        self.candidate, self.known = candidate, known
        transform = transform_for(candidate.power, y, _HEADROOM[candidate.bends is not None])
        self._logs = Logs(candidate.bends)
        self._terms = candidate.terms(X.shape[1])
        self._prior = 1 + sum(term.variance(p) for term, p in self._terms)
        self._noise = None if known is None else KnownNoise(*transform.noise_shares(y, known))
        jitter = JITTER if candidate.noise is None else float(np.exp(candidate.noise))
        super().__init__(X, y, transform, jitter)
        self.excess = excess(self.variance * self._prior)[0]
        if self._noise:
            self.excess += self._noise.penalty(self.variance * self.nugget)[0]

    def system(self) -> tuple[Cholesky, Array]:
        self._U, m = self._logs.value(self.X), len(self.X)
        K = np.zeros((m, m))
        for rows in chunks(m, m, min(64 * m, _BLOCK_ENTRIES)):
            K[rows, rows.start :] = self._cross(self._U[rows], self._U[rows.start :])
        np.fill_diagonal(K, self._prior)
        shares = np.append(self._noise.shares, np.ones(m))[:m] if self._noise else 1.0
        return Cholesky(K, self.jitter, relative=shares), self.transform.forward(self.y, clip=True)

    def kernel(self, A: Array, B: Array) -> Array:
        return self._cross(self._logs.value(A), self._logs.value(B))

    def prior_variance(self, X: Array) -> float:
        return self._prior

    @property
    def nugget(self) -> float:
        return self._prior * self.jitter

    def gradient(self, X: Array) -> Array:
        total, U = np.zeros(X.shape), self._logs.value(X)
        for rows in chunks(len(X), len(self.X)):
            for term, p in self._terms:
                total[rows] += term.gradient(p, U[rows], self._U, self.weights)
        return total * self._logs.slope(X) * self.transform.derivative(self.latent(X))[:, None]

    def export(self, op: Any, X: Any) -> Any:
        U = self._logs.export(op, X)
        k = op("Sum", 1.0, *(term.export(p, op, U, self._U) for term, p in self._terms))
        return self.transform.export(op, op("MatMul", k, self.weights[:, None]))

    def _cross(self, A: Array, B: Array) -> Array:
        first, *others = (term.cross(p, A, B) for term, p in self._terms)
        first += 1
        for other in others:
            first += other
        return first
