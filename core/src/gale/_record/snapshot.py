"""The trials of a study as arrays."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gale._arrays import Array
from gale._record.trial import Trial
from gale._space.space import Space


class Snapshot:
    """The trials that count, at one moment, in the order of their ids."""

    def __init__(self, trials: Sequence[Trial], space: Space, outputs: Sequence[str]) -> None:
        self.trials = trials
        self.counted = [trial for trial in trials if trial.counted]
        self.done = [trial for trial in self.counted if trial.status == "done"]
        self._space = space
        self._outputs = outputs

    @cached_property
    def codes(self) -> Array:
        return self._space.codes(
            {k: [t.params[k] for t in self.counted] for k in self._space.inputs}
        )

    @cached_property
    def taken(self) -> Array:
        """Every point that is done, pending or failed, in the unit cube."""
        return self._space.encode(self.codes)

    def where(self, *statuses: str) -> list[int]:
        return [row for row, trial in enumerate(self.counted) if trial.status in statuses]

    @cached_property
    def X(self) -> Array:
        return self.taken[self.where("done")]

    @cached_property
    def tried(self) -> Array:
        return self.taken[self.where("done", "failed")]

    @cached_property
    def Y(self) -> Array:
        values = [[(trial.y or {})[name] for name in self._outputs] for trial in self.done]
        return np.array(values, dtype=float).reshape(-1, len(self._outputs))

    @cached_property
    def varied(self) -> Array:
        """For each output, whether its results differ by more than rounding."""
        low, high = self.Y.min(axis=0) / 2, self.Y.max(axis=0) / 2
        return high - low > 1e-14 * np.maximum(np.abs(low), np.abs(high))

    @cached_property
    def fingerprint(self) -> list[int]:
        """Changes whenever the results do, and is the same on every machine."""
        ids = np.array([trial.id for trial in self.done], dtype="<i8")
        return [len(ids), zlib.crc32(ids.tobytes() + self.Y.astype("<f8").tobytes())]

    def forecasts(self, output: str) -> Array:
        """Row among the results, mean and deviation, for each result that had a forecast."""
        rows = [(i, *t.forecast[output]) for i, t in enumerate(self.done) if output in t.forecast]
        return np.array(rows, dtype=float).reshape(-1, 3)
