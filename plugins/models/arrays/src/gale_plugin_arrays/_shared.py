"""The array model `shared`: one Gaussian process for all values."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, Self

import gale
import numpy as np
from gale import Array, kit
from scipy import linalg

from gale_plugin_arrays._shared_kernel import Kernel

_MOST_TO_TRAIN_ON, _MOST_EXACT = 300, 5000


class _Posterior:
    """Of the results `Y`, (runs,) or (runs, values). Each value has a variance of its own."""

    def __init__(self, kernel: Kernel, X: Array, Y: Array, like: _Posterior | None = None) -> None:
        self.kernel, self.X, self.Y = kernel, X, Y
        self.centre: Array = Y.mean(axis=0) if like is None else like.centre
        factor = linalg.cholesky(kernel(X, X) + kernel.noise * np.eye(len(X)), lower=True)
        self._root = linalg.solve_triangular(factor, np.eye(len(X)), lower=True)
        self.weights = self._root.T @ (white := self._root @ (Y - self.centre))
        self.variances: Array = (white**2).mean(axis=0) if like is None else like.variances

    def predict(self, X: Array, return_std: bool = False) -> Any:
        mean = self.centre + (cross := self.kernel(X, self.X)) @ self.weights
        if not return_std:
            return mean
        left = np.maximum(self.kernel.diagonal(X) - ((cross @ self._root.T) ** 2).sum(axis=1), 0)
        return mean, np.multiply.outer(np.sqrt(left), np.sqrt(self.variances))

    def covariance(self, A: Array, B: Array) -> Array:
        a, b = (self.kernel(X, self.X) @ self._root.T for X in (A, B))
        return np.asarray(self.variances * (self.kernel(A, B) - a @ b.T))

    def leave_one_out(self) -> tuple[Array, Array]:
        precisions = (self._root**2).sum(axis=0)
        std = np.multiply.outer(precisions**-0.5, np.sqrt(self.variances))
        return (self.weights.T / precisions).T, std

    @property
    def noise_variance(self) -> float:
        return float(self.kernel.noise * np.mean(self.variances))

    def condition(self, X: Array, Y: Array) -> _Posterior:
        return _Posterior(self.kernel, np.vstack([self.X, X]), np.concatenate([self.Y, Y]), self)


class Shared:
    """One Gaussian process for all values. For arrays whose values depend on the inputs alike.

    Since they share its length scales, few runs are enough to find those, and a fit is quick. Of
    over 5,000 runs it takes an even sample.
    """

    def __init__(self) -> None:
        self._state: dict[str, Any] = {}

    def attach(self, setup: gale.Setup) -> None:
        pass

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def fit(self, runs: gale.Runs) -> Self:
        X, Y, state = runs.X, runs.y, self._state
        state = state if len(state.get("logs", ())) == 3 * X.shape[1] + 3 else {}
        if state.get("digest") != (checksum := kit.digest(X, Y)):
            rows = np.linspace(0, len(Y) - 1, min(len(Y), _MOST_TO_TRAIN_ON)).astype(int)
            Z = Y[rows] - Y[rows].mean(axis=0)
            Z = Z if Z.any() else np.eye(len(Z), 1)
            Z = Z / np.abs(Z).max()
            starts = [(1.5, None), (2.5, None), *([(state["nu"], state["logs"])] if state else [])]
            found = (Kernel.trained(X[rows], Z, *start) for start in starts)
            best = min(found, key=lambda pair: pair[0])[1]
            state = {"nu": best.nu, "logs": best.logs.tolist(), "digest": checksum}
        self._state = state
        kept = np.linspace(0, len(Y) - 1, min(len(Y), _MOST_EXACT)).astype(int)
        self._runs, self._others = runs, np.delete(np.arange(len(Y)), kept)
        X, Y = (X[kept], Y[kept]) if len(self._others) else (X, Y)
        self._posterior = _Posterior(Kernel(state["nu"], np.array(state["logs"])), X, Y)
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return self._posterior.predict(X, return_std)

    def parts(self, X: Array, level: int) -> Iterator[tuple[kit.Model, Array]]:
        """One part: the values along the direction in which the left-out runs err most."""
        own = self._posterior
        errors = own.leave_one_out()[0]
        along = np.linalg.eigh(errors @ errors.T)[1][:, -1] @ errors
        y = own.Y @ along / (np.linalg.norm(along) or 1)
        part = kit.Model(
            _Posterior(own.kernel, own.X, y), lambda: gale.create("surrogate", "auto-gp")
        )
        part.runs, part.X, part.y = gale.Runs(own.X, y), own.X, y
        yield part, own.predict(X, return_std=True)[1]

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, std = self._posterior.leave_one_out()
        if not len(others := self._others):
            return errors, std
        mean, own = self.predict(self._runs.X[others], return_std=True)
        own = np.sqrt(own**2 + self._posterior.kernel.noise * self._posterior.variances)
        places, missed = others - np.arange(len(others)), self._runs.y[others] - mean
        return np.insert(errors, places, missed, axis=0), np.insert(std, places, own, axis=0)

    @property
    def noise_variance(self) -> float:
        return self._posterior.noise_variance

    def condition(self, X: Array, Y: Array) -> Self:
        other: Self = copy.copy(self)
        vars(other)["_posterior"] = self._posterior.condition(X, Y)
        return other

    def export_mean(self, op: Any, X: Any) -> Any:
        own = self._posterior
        return op("Add", op("MatMul", own.kernel.export(op, X, own.X), own.weights), own.centre)

    def describe(self) -> str:
        return "One Gaussian process for all values."
