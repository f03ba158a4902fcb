"""Trains a costly model only now and then."""

from __future__ import annotations

from typing import Any

import numpy as np
from gale import Array, Runs
from gale.kit import Model, digest


class ScheduledModel(Model):
    """It is trained when the runs have grown by the factor `growth`, or for an answer.

    Below the `fewest` runs it is always trained.

    In between it is conditioned on the new runs, and its errors on those are forecasts. One that
    learns from more than their results has ``extended(runs)``, which takes all runs.
    """

    def __init__(self, trained: Model, growth: float, fewest: int = 0) -> None:
        super().__init__(trained.plugin, trained.build)
        self._trained, self._growth, self._fewest = trained, growth, fewest
        self._state: dict[str, Any] = {}
        self._new: tuple[Array, Array] | None = None
        self.has_state = True

    def fresh(self) -> Model:
        other = ScheduledModel(self._trained.fresh(), self._growth, self._fewest)
        other.runs = self.runs
        return other

    def would_train(self, runs: Runs, state: Any) -> bool:
        (m, checksum), X, y = _scheduled(state)["trained_on"], runs.X, runs.y
        recent = m == len(y) or (self._fewest <= len(y) < self._growth * m and not runs.is_final)
        return not (recent and self.can_condition and digest(X[:m], y[:m]) == checksum)

    def fit_runs(self, runs: Runs, state: Any = None) -> Model:
        if self.would_train(runs, state := _scheduled(state)):
            self._train(runs, state["state"])
        elif state != self._state:
            self._train(runs[: state["trained_on"][0]], state["state"])
        self.plugin = self._trained.extended(runs, len(self._trained.y)).plugin
        self.runs, self.X, self.y, self._new = runs, runs.X, runs.y, None
        return self

    def _train(self, runs: Runs, state: Any) -> None:
        if state is None and len(self._trained.y):
            self._trained = self._trained.fresh()
        self._state = {}
        state = self._trained.fit_runs(runs, state).state()
        self._state = {"trained_on": [len(runs), digest(runs.X, runs.y)], "state": state}

    def state(self) -> Any:
        return self._state

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._extended(self._trained.leave_one_out())

    def cross_validated(self) -> tuple[Array, Array]:
        return self._extended(self._trained.cross_validated())

    def held_out(self) -> tuple[Array, Array]:
        return self._extended(self._trained.held_out())

    def _extended(self, known: tuple[Array, Array]) -> tuple[Array, Array]:
        if (m := len(self._trained.y)) == len(self.y):
            return known
        if self._new is None:
            self._new = self._trained.errors_at(self.X[m:], self.y[m:])
        errors, std = (
            np.concatenate(pair, dtype=pair[0].dtype) for pair in zip(known, self._new, strict=True)
        )
        return errors, std


def _scheduled(state: Any) -> dict[str, Any]:
    is_own = isinstance(state, dict) and "trained_on" in state
    return state if is_own else {"trained_on": [0, 0], "state": state}
