"""What the runner needs of a study, beyond what any user may do."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gale._record.evolution import renamed_extras
from gale._record.fingerprints import Provenance
from gale._record.receipts import Receipts
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling.proposer import Chooser
from gale._space.rounding import Rounding, settle
from gale._space.space import Space
from gale._study.engine import Engine


class RunnerAccess:
    """The sole right to run a study, for as long as `Study.claim` holds it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.named = engine.space.named
        self.outputs = engine.outputs.simulated
        self.guard = engine.guard

    @property
    def data(self) -> Snapshot:
        return self._engine.data

    def trial(self, trial: Trial | int) -> Trial:
        return self._engine.trial(trial)

    def ask(self, rounding: Rounding | None, choose: Chooser | None) -> Trial | None:
        """The next run, marked as the runner's own."""
        if choose is not None:
            return self._engine.take(choose, rounding)
        return next(iter(self._engine.ask(1, by_runner=True, rounding=rounding)), None)

    def receipts(self) -> Receipts | None:
        store = self._engine.store
        mark = Provenance.of(store).mark
        return Receipts(Path(f"{store.path}.receipts"), mark) if store.path and mark else None

    def adopt_receipts(self) -> None:
        """Store the results of runs that had ended when their runner was killed."""
        if receipts := self.receipts():
            for trial in self.unfinished():
                if fields := receipts.read(trial, self.outputs):
                    self.record(trial, fields)
            receipts.keep_only(trial.id for trial in self.unfinished())

    def unfinished(self) -> list[Trial]:
        return [t for t in self.data.counted if t.status == "pending" and t.by_runner]

    def reserve(self, points: Any, rounding: Rounding | None) -> list[int]:
        """The id of a run at each point: one that the study has, or else a new, pending one."""
        engine, space = self._engine, self._engine.space
        if isinstance(points, list | tuple) and not points:
            return []
        given = [space.params(row) for row in space.points(points)]
        lenient = bool(engine.settings.get("keep_outside"))
        space.codes(given, within_bounds=True, or_outside=lenient)
        if rounding is not None:
            given = [_as_taken(space, params, rounding) for params in given]
        with engine.transaction():
            data, known, trials = self.data, defaultdict(list), []
            for trial in data.counted:
                known[frozenset(trial.params.items())].append(trial)
            new_ids = itertools.count(len(data.trials) + 1)
            for params in given:
                same = known[frozenset(params.items())]
                trials.append(same.pop(0) if same else Trial(next(new_ids), params))
            pending = [trial for trial in trials if trial.status == "pending"]
            engine.methods.check_size(len(data.done) + len(pending))
            for trial in pending:
                engine.store.put_trial(attrs.evolve(trial, by_runner=True))
        return [trial.id for trial in trials]

    def rounded(self, trial: Trial, rounding: Rounding | None) -> Trial:
        """A pending run, stored anew if the simulator would not take its inputs as they are."""
        if rounding is None or rounding(trial.params) == trial.params:
            return trial
        data = self.data
        level = next(level for level in data.levels if trial.id in [t.id for t in level.counted])
        others = level.taken[[t.id != trial.id for t in level.counted]]
        params = settle(self._engine.space, trial.params, rounding, others)
        params = params or rounding(trial.params)
        if name := self._engine.space.fidelity:
            params[name] = trial.params[name]
        trial = attrs.evolve(trial, params=params, forecast={})
        with self._engine.transaction():
            self._engine.store.put_trial(trial)
        return trial

    def record(self, trial: Trial, fields: dict[str, Any]) -> None:
        with self._engine.transaction():
            # Someone may have told or withdrawn it by hand meanwhile; their word stands.
            if (stored := self.trial(trial)).status == "pending":
                self._engine.record(stored, fields | self._renamed(fields))

    def _renamed(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A run that was under way when an input was renamed has derivatives by the old name."""
        inputs = self._engine.space.inputs
        names = {
            v.formerly: k for k, v in inputs.items() if v.formerly and v.formerly not in inputs
        }
        return {"extras": renamed_extras(fields["extras"], self.outputs, names)}

    def set_limits(self, limits: Mapping[str, Any]) -> None:
        self._engine.set_limits(limits)

    def set_stop_reason(self, reason: str | None) -> None:
        with self._engine.transaction():
            self._engine.store.put("stop_reason", reason)
        self._engine.is_running = reason is None
        # The accuracy at a stop is worth storing even if no run was made.
        self._engine.store.has_written |= reason is not None

    def write_off(self, numbers: Iterable[int]) -> list[Trial]:
        """Stop for failures, and take those of these runs that have no result off the budget."""
        with self._engine.transaction():
            failed = [trial for trial in map(self.trial, numbers) if trial.status != "done"]
            for trial in failed:
                self._engine.store.put_trial(attrs.evolve(trial, counted=False))
            self.set_stop_reason("failures")
        return failed


def _as_taken(space: Space, params: dict[str, Any], rounding: Rounding) -> dict[str, Any]:
    """It does not depend on the study's runs, so that a repeated call finds its own."""
    found = settle(space, params, rounding, np.empty((0, space.dimension))) or rounding(params)
    return found | ({space.fidelity: params[space.fidelity]} if space.fidelity else {})
