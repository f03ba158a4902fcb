"""Keeps the surrogates fitted, and their state in the store.

A model is a function of the results and of the state that the last `ask` stored, under ``"step"``.
Looking at a study between two asks therefore never changes what it proposes. The state that such
a look reaches is stored apart, under ``"latest"``, only to spare readers the training.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling.adapter import Model
from gale._modelling.derived import Composed
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.responses import Responses
from gale._space.space import Space

# A solver's stand-in for "no result", such as 1e308, would overflow when squared.
_LARGEST = 1e70


class Surrogates(Protocol):
    """Where the models come from."""

    def model(self, output: str) -> Model:
        """The one that serves this output from step to step."""

    def mark(self) -> list[int]:
        """What the models depend on, beside the results and their state."""


class Models:
    """A fitted model for each output that has results at the last level."""

    def __init__(self, store: Store, source: Surrogates, space: Space, outputs: Responses) -> None:
        self._store = store
        self._source = source
        self._space = space
        self._outputs = outputs
        self._fingerprint: list[int] | None = None
        self._fitted: dict[str, Model] = {}
        self._derived: dict[str, Composed] = {}

    def fitted(self, data: Snapshot) -> dict[str, Model]:
        """Those of the simulated outputs."""
        if not data.fine.done:
            where = " at the last level" * bool(data.done)
            raise GaleError(f"The study has no results{where} yet. Run it, or tell it some, first.")
        if (fingerprint := self.fingerprint(data)) != self._fingerprint:
            source, names = (
                self.latest(data) or self._store.get("step") or {},
                self._outputs.simulated,
            )
            states = dict(zip(names, source.get("surrogates") or [None] * len(names), strict=True))
            self._fingerprint = None
            present = [name for name in self._outputs.names if len(data.fine.rows(name))]
            self._fitted = {k: self._fit(k, data, states[k]) for k in present if k in names}
            self._derived = {
                k: Composed(k, self._outputs, self._space, self._fitted, data.fine)
                for k in present
                if k not in names
            }
            self._fingerprint = fingerprint
        return self._fitted

    def derived(self, data: Snapshot) -> dict[str, Composed]:
        self.fitted(data)
        return self._derived

    def every(self, data: Snapshot) -> dict[str, Model | Composed]:
        return {**self.fitted(data), **self._derived}

    def one(self, data: Snapshot, name: str) -> Model | Composed:
        if name not in (models := self.every(data)):
            raise GaleError(f"No run has given {name!r} yet, so it has no model. Run more.")
        return models[name]

    def states(self) -> list[Any]:
        return [
            self._fitted[k].state() if k in self._fitted else None for k in self._outputs.simulated
        ]

    def fingerprint(self, data: Snapshot) -> list[int]:
        return data.fingerprint + self._source.mark()

    def latest(self, data: Snapshot) -> dict[str, Any] | None:
        latest = self._store.get("latest")
        return latest if latest and latest["fingerprint"] == self.fingerprint(data) else None

    def _fit(self, name: str, data: Snapshot, state: Any) -> Model:
        model = self._source.model(name).set_origins(self._space.origins)
        if state is None and self._fitted and model.has_state:
            model = model.fresh()
        *coarse, (X, y) = ((X, _tamed(y)) for X, y in (level.of(name) for level in data.levels))
        return model.set_coarse(coarse or None).fit(X, y, state)


def _tamed(y: Array) -> Array:
    if not y.size or -_LARGEST <= y.min() <= y.max() <= _LARGEST:
        return y
    usual = float(np.sort(np.abs(y), axis=None)[(y.size - 1) // 2])
    largest = max(_LARGEST, 1e3 * usual)
    return np.clip(y, -largest, largest)
