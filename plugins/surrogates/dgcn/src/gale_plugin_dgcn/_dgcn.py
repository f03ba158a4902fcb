"""The `dgcn` surrogate."""

from __future__ import annotations

from typing import Any

import gale
import numpy as np
from gale import Array
from gale.kit import digest
from gale_plugin_kriging import Cholesky, Posterior, Surrogate, Transform, chunks

from gale_plugin_dgcn import _layout

_CHUNK_ENTRIES = 50_000


class DGCN(Surrogate):
    """A GP whose length scales and noise are predicted by networks, a deep covariance network.

    Parameters
    ----------
    hidden
        Tanh units in the network for the length scales.
    steps, warm_steps
        The most Adam steps in the first training, and in later ones.
    learning_rate
        Adam's, for the networks.
    batch_size
        With more points than this, each step trains on a random subset.
    pull
        The strength of the prior that keeps the model near a stationary GP.
    refit_every
        Train at every so many new points, and only condition on them in between.
    """

    max_points = 5000
    batched = True

    def __init__(
        self,
        hidden: int = 20,
        steps: int = 200,
        warm_steps: int = 40,
        learning_rate: float = 0.01,
        batch_size: int = 256,
        pull: float = 10.0,
        refit_every: int = 1,
        seed: int = 0,
    ) -> None:
        counts = {"hidden": hidden, "steps": steps, "warm_steps": warm_steps}
        for name, count in (
            counts | {"batch_size": batch_size, "refit_every": refit_every}
        ).items():
            if not isinstance(count, int) or count < 1:
                raise gale.GaleError(
                    f"{name} of dgcn must be a whole number from 1, not {count!r}."
                )
        if not (learning_rate > 0 and pull >= 0):
            raise gale.GaleError("dgcn needs a learning_rate above 0 and a pull of at least 0.")
        _graphs()
        self._hidden, self._steps, self._warm_steps = hidden, steps, warm_steps
        self._training = (learning_rate, batch_size, float(pull))
        self._refit_every, self._seed = refit_every, seed
        super().__init__()

    def fit(self, X: Array, y: Array) -> DGCN:
        X, y = np.array(X, dtype=float), np.array(y, dtype=float)
        if len(y) > self.max_points:
            raise gale.GaleError(f"dgcn fits at most {self.max_points:,} points. Use 'svgp'.")
        transform = Transform().standardised(y)
        z, checksum = transform.forward(y), digest(X, y)
        if self.state.get("inputs") != X.shape[1]:
            self.state = {}
        new = len(y) - self.state.get("points", len(y))
        if checksum != self.state.get("digest") and not 0 < new < self._refit_every:
            self.state = self._train(X, z) | {"points": len(y), "digest": checksum}
        self._theta = np.array(self.state["deep" if self.state["is_deep"] else "stationary"])
        self.posterior = _Posterior(self._theta, self._hidden, X, y, transform)
        return self

    def _train(self, X: Array, z: Array) -> dict[str, Any]:
        from gale_plugin_dgcn._training import Trainer

        rng = np.random.default_rng([self._seed, len(z)])
        trainer = Trainer(X, z, self._hidden, *self._training, rng)
        steps = self._warm_steps if self.state else self._steps
        start = self.state.get("stationary") or _layout.initial(X.shape[1], self._hidden, rng)
        stationary = trainer.stationary(np.array(start), max(1, steps // 3) * bool(z.any()))
        deep, is_deep = trainer.deep(
            np.array(self.state.get("deep", stationary)), stationary, steps
        )
        parameters = {"stationary": stationary.tolist(), "deep": deep.tolist()}
        return parameters | {"is_deep": is_deep, "inputs": X.shape[1]}

    def gradient(self, X: Array) -> Array:
        return self.posterior.gradient(X)

    def describe(self) -> str:
        if self.state["is_deep"]:
            return "A sum of five kernels whose length scales and noise vary from point to point."
        return "A stationary sum of five kernels: varying the length scales did not predict better."


class _Posterior(Posterior):
    """The kernel has the signal's variance in it, and a predicted deviation includes the noise."""

    def __init__(self, theta: Array, hidden: int, X: Array, y: Array, transform: Transform) -> None:
        self._model = theta, hidden
        self.chunk_entries = (max(_CHUNK_ENTRIES, 64 * len(X)),) * 2
        super().__init__(X, y, transform, variance=1.0)

    def system(self) -> tuple[Cholesky, Array]:
        K, self._noise = (t.numpy() for t in _graphs().covariance(*self._model, self.X))
        return Cholesky(K.T, 0.0, relative=1.0, least=1e-8), self.transform.forward(self.y)

    def kernel(self, A: Array, B: Array) -> Array:
        return _graphs().cross(*self._model, A, B).numpy()

    def prior_variance(self, X: Array) -> Array:
        return _graphs().prior_variance(*self._model, X).numpy()

    @property
    def nugget(self) -> float:
        return float(self._noise.mean())

    def gradient(self, X: Array) -> Array:
        parts = [
            _graphs().gradient(*self._model, X[rows], self.X, self.weights).numpy()
            for rows in chunks(len(X), len(self.X), self.chunk_entries[0])
        ]
        return self.transform.scale * np.vstack(parts)


def _graphs() -> Any:
    """Loads TensorFlow, which listing the plugins must not do."""
    from gale_plugin_dgcn import _graph

    return _graph
