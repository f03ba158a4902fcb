"""Keeps the surrogates fitted, and their state in the store.

A model is a function of the results and of the state that the last `ask` stored, under ``"step"``.
Looking at a study between two asks therefore never changes what it proposes. The state that such
a look reaches is stored apart, under ``"latest"``, only to spare readers the training.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling import accuracy
from gale._modelling.accuracy import Accuracy
from gale._modelling.adapter import Model
from gale._modelling.fitted import Fitted
from gale._modelling.threads import one_thread
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.draws import reference_points
from gale._space.space import Space

_PREDICT_ROWS = 32_768


class Surrogates(Protocol):
    """Where the models come from."""

    def surrogate(self, output: int) -> Model:
        """The one that serves this output from step to step."""

    def fresh_surrogate(self, output: int) -> Model:
        """One that has never seen data."""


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

    def predict(self, data: Snapshot, codes: Array, with_std: bool) -> tuple[Array, Array]:
        """Means and, if wanted, calibrated deviations, with a column for each output."""
        models = [each.model for each in self.fitted(data)]
        mean, std = np.empty((2, len(codes), len(models)))
        for start in range(0, len(codes), _PREDICT_ROWS):
            rows = slice(start, start + _PREDICT_ROWS)
            unit = self._space.encode(codes[rows])
            for j, model in enumerate(models):
                if with_std:
                    mean[rows, j], std[rows, j] = model.mean_and_std(unit)
                else:
                    mean[rows, j] = model.mean(unit)
        if with_std and len(data.done) >= accuracy.FEWEST_RUNS:
            std *= [self.assessment(data)[name]["scale"] for name in self._outputs]
        return mean, std

    def states(self) -> list[Any]:
        return [fitted.model.state() for fitted in self._fitted]

    def assessment(self, data: Snapshot) -> dict[str, Any]:
        """For each output: ``r2``, ``rmse`` and the ``scale`` that calibrates its deviation."""
        if self._assessed is not None and data.fingerprint == self._fingerprint:
            return self._assessed
        if latest := self._latest(data):
            return latest["assessment"]
        with one_thread():
            self._assessed = {
                name: accuracy.assess(fitted, data.forecasts(name), self._reference)
                for name, fitted in zip(self._outputs, self.fitted(data), strict=True)
            }
        if self._store.has_written:
            # This is only a cache and a log, so a full disk must not hide the answer.
            with contextlib.suppress(GaleError), self._store.transaction():
                latest = {"surrogates": self.states(), "assessment": self._assessed}
                self._store.put("latest", {"fingerprint": data.fingerprint, **latest})
                self._store.put_accuracy(len(data.done), self._assessed)
        return self._assessed

    def accuracy(self, data: Snapshot) -> dict[str, Accuracy]:
        if len(data.done) < accuracy.FEWEST_RUNS:
            return dict.fromkeys(self._outputs, Accuracy(np.nan, np.nan))
        return accuracy.from_json(self.assessment(data))

    def _latest(self, data: Snapshot) -> dict[str, Any] | None:
        latest = self._store.get("latest")
        return latest if latest and latest["fingerprint"] == data.fingerprint else None

    def _fit(self, output: int, data: Snapshot, state: Any) -> Fitted:
        fresh = functools.partial(self._methods.fresh_surrogate, output)
        model = self._methods.surrogate(output)
        if state is None and self._fitted and model.has_state:
            model = fresh()
        X, y = data.X, np.ascontiguousarray(data.Y[:, output])
        model.fit(X, y, state)
        if (shape := np.shape(model.mean(X[:2]))) != (len(X[:2]),):
            raise GaleError(
                f"{model.name}.predict returned shape {shape} for {len(X[:2])} "
                "points. It must return one number a point: flatten it with .ravel()."
            )
        return Fitted(model, X, y, fresh)

    @functools.cached_property
    def _reference(self) -> Array:
        """The points over which accuracy is averaged. Stored, since constraints are not."""
        if self._space.constraints or (stored := self._store.get("reference")) is None:
            return reference_points(self._space)
        return np.array(stored)
