"""Keeps the surrogates fitted, and their state in the store.

A model is a function of the results and of the state that the last `ask` stored, under ``"step"``.
Looking at a study between two asks therefore never changes what it proposes. The state that such
a look reaches is stored apart, under ``"latest"``, only to spare readers the training.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from gale import _accuracy
from gale._accuracy import Accuracy
from gale._errors import GaleError
from gale._fallbacks import Fitted
from gale._methods import Methods
from gale._protocols import Array
from gale._search import sample
from gale._snapshot import Snapshot
from gale._space import Space
from gale._store import Store

_REFERENCE_POINTS = 512


class Models:
    """One fitted surrogate for each output."""

    def __init__(
        self, store: Store, methods: Methods, space: Space, outputs: Sequence[str]
    ) -> None:
        self._store = store
        self._methods = methods
        self._space = space
        self._outputs = outputs
        self._fingerprint: list[int] | None = None
        self._fitted: list[Fitted] = []
        self._assessed: dict[str, Any] | None = None

    def fitted(self, data: Snapshot) -> list[Fitted]:
        if not data.done:
            raise GaleError("The study has no results yet. Run it, or tell it some, first.")
        if data.fingerprint != self._fingerprint:
            source = self._latest(data) or self._store.get("step") or {}
            states = source.get("surrogates") or [None] * len(self._outputs)
            self._fingerprint, self._assessed = None, None
            self._fitted = [self._fit(j, data, state) for j, state in enumerate(states)]
            self._fingerprint = data.fingerprint
        return self._fitted

    def states(self) -> list[Any]:
        return [_state(model.surrogate) for model in self._fitted]

    def assessment(self, data: Snapshot) -> dict[str, Any]:
        """For each output: ``r2``, ``rmse`` and the ``scale`` that calibrates its deviation."""
        if self._assessed is not None and data.fingerprint == self._fingerprint:
            return self._assessed
        if latest := self._latest(data):
            return latest["assessment"]
        models = self.fitted(data)
        self._assessed = {
            name: _accuracy.assess(model, data.forecasts(name), self._reference)
            for name, model in zip(self._outputs, models, strict=True)
        }
        if self._store.has_written:
            # This is only a cache and a log, so a full disk must not hide the answer.
            with contextlib.suppress(GaleError), self._store.transaction():
                latest = {"surrogates": self.states(), "assessment": self._assessed}
                self._store.put("latest", {"fingerprint": data.fingerprint, **latest})
                self._store.put_accuracy(len(data.done), self._assessed)
        return self._assessed

    def accuracy(self, data: Snapshot) -> dict[str, Accuracy]:
        if len(data.done) < _accuracy.FEWEST_RUNS:
            return dict.fromkeys(self._outputs, Accuracy(np.nan, np.nan))
        return _accuracy.from_json(self.assessment(data))

    def _latest(self, data: Snapshot) -> dict[str, Any] | None:
        latest = self._store.get("latest")
        return latest if latest and latest["fingerprint"] == data.fingerprint else None

    def _fit(self, output: int, data: Snapshot, state: Any) -> Fitted:
        surrogate = self._methods.get("surrogate", output)
        if state is None and self._fitted and hasattr(surrogate, "get_state"):
            surrogate = self._methods.fresh("surrogate", output)
        X, y = data.X, np.ascontiguousarray(data.Y[:, output])
        _train(surrogate, state, X, y)
        if (shape := np.shape(surrogate.predict(X[:2]))) != (len(X[:2]),):
            raise GaleError(
                f"{type(surrogate).__name__}.predict returned shape {shape} for {len(X[:2])} "
                "points. It must return one number a point: flatten it with .ravel()."
            )

        def refit(X: Array, y: Array) -> Any:
            # From nothing, since the state has seen the points that are being held out.
            return _train(self._methods.fresh("surrogate", output), None, X, y)

        return Fitted(surrogate, X, y, refit)

    @functools.cached_property
    def _reference(self) -> Array:
        """The points over which accuracy is averaged. Stored, since constraints are not."""
        if self._space.constraints or (stored := self._store.get("reference")) is None:
            return reference_points(self._space)
        return np.array(stored)


def reference_points(space: Space) -> Array:
    return sample(space, _REFERENCE_POINTS, np.random.default_rng(0))


def _train(surrogate: Any, state: Any, X: Array, y: Array) -> Any:
    if state is not None and hasattr(surrogate, "set_state"):
        surrogate.set_state(state)
    surrogate.fit(X.copy(), y.copy())
    return surrogate


def _state(surrogate: Any) -> Any:
    return surrogate.get_state() if hasattr(surrogate, "get_state") else None
