"""Keeps the surrogates fitted, and their state in the store.

A model is a function of the results and of the state that the last `ask` stored, under ``"step"``.
Looking at a study between two asks therefore never changes what it proposes. The state that such
a look reaches is stored apart, under ``"latest"``, only to spare readers the training.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling.adapter import Model
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.space import Space

# A solver's stand-in for "no result", such as 1e308, would overflow when squared.
_LARGEST = 1e70


class Surrogates(Protocol):
    """Where the models come from."""

    def surrogate(self, output: int) -> Model:
        """The one that serves this output from step to step."""


class Models:
    """One fitted surrogate for each output."""

    def __init__(
        self, store: Store, methods: Surrogates, space: Space, outputs: Sequence[str]
    ) -> None:
        self._store = store
        self._methods = methods
        self._space = space
        self._outputs = outputs
        self._fingerprint: list[int] | None = None
        self._fitted: list[Model] = []

    def fitted(self, data: Snapshot) -> list[Model]:
        if not data.done:
            raise GaleError("The study has no results yet. Run it, or tell it some, first.")
        if data.fingerprint != self._fingerprint:
            source = self.latest(data) or self._store.get("step") or {}
            states = source.get("surrogates") or [None] * len(self._outputs)
            self._fingerprint = None
            self._fitted = [self._fit(j, data, state) for j, state in enumerate(states)]
            self._fingerprint = data.fingerprint
        return self._fitted

    def states(self) -> list[Any]:
        return [model.state() for model in self._fitted]

    def latest(self, data: Snapshot) -> dict[str, Any] | None:
        latest = self._store.get("latest")
        return latest if latest and latest["fingerprint"] == data.fingerprint else None

    def _fit(self, output: int, data: Snapshot, state: Any) -> Model:
        model = self._methods.surrogate(output).set_origins(self._space.origins)
        if state is None and self._fitted and model.has_state:
            model = model.fresh()
        return model.fit(data.X, _tamed(data.Y[:, output]), state)


def _tamed(y: Array) -> Array:
    usual = float(np.sort(np.abs(y))[(len(y) - 1) // 2])
    largest = max(_LARGEST, 1e3 * usual)
    return np.clip(y, -largest, largest)
