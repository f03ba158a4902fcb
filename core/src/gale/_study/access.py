"""What the runner needs of a study, beyond what any user may do."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import attrs

from gale._errors import GaleError
from gale._record.trial import Trial, outcome
from gale._space.rounding import Rounding, settle
from gale._study.engine import Engine


@attrs.frozen
class RunnerAccess:
    """The sole right to run a study, for as long as `Study.claim` holds it."""

    engine: Engine

    def adopt_receipts(self) -> None:
        """Store the results of runs that had ended when their runner was killed."""
        if receipts := self.engine.guard.receipts():
            for trial in self.unfinished():
                fields = None
                with contextlib.suppress(GaleError):  # the outputs may have changed since
                    if found := receipts.read(trial):
                        fields = outcome(found[0], self.engine.outputs.simulated)
                if fields and fields["status"] == "done":
                    self.record(trial, fields | {"seconds": found[1]})
            receipts.keep_only(trial.id for trial in self.unfinished())

    def unfinished(self) -> list[Trial]:
        return [t for t in self.engine.data.counted if t.status == "pending" and t.by_runner]

    def reserve(self, points: Any, rounding: Rounding | None) -> list[int]:
        """The id of a run at each point: one that the study has, or else a new, pending one."""
        engine, space = self.engine, self.engine.space
        if isinstance(points, list | tuple) and not points:
            return []
        codes = space.points(points)
        if cause := space.misfit(codes, or_outside="keep_outside" in engine.settings):
            raise GaleError(cause)
        # The rounding does not depend on the study's runs, so that a repeated call finds its own.
        given = [self._settled(space.params(row), rounding, codes[:0]) for row in codes]
        with engine.transaction():
            data, known, trials = engine.data, defaultdict(list), []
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
        data = self.engine.data.levels[self.engine.space.level(trial.params)]
        others = data.taken[[t.id != trial.id for t in data.counted]]
        params = self._settled(trial.params, rounding, others)
        trial = attrs.evolve(trial, params=params, forecast={})
        with self.engine.transaction():
            self.engine.store.put_trial(trial)
        return trial

    def _settled(self, params: dict[str, Any], rounding: Rounding | None, taken: Any) -> Any:
        space = self.engine.space
        found = rounding and (settle(space, params, rounding, taken) or rounding(params))
        return space.at(space.level(params), found or params)

    def record(self, trial: Trial, fields: dict[str, Any]) -> None:
        with self.engine.transaction():
            # Someone may have told or withdrawn it by hand meanwhile; their word stands.
            if (stored := self.engine.trial(trial)).status == "pending":
                self.engine.record(stored, fields)

    def set_stop_reason(self, reason: str | None) -> None:
        with self.engine.transaction():
            self.engine.store.put("stop_reason", reason)
        # The accuracy at a stop is worth storing even if no run was made.
        self.engine.store.has_written |= reason is not None

    def write_off(self, numbers: Iterable[int]) -> list[Trial]:
        """Stop for failures, and take those of these runs that have no result off the budget."""
        with self.engine.transaction():
            failed = [trial for trial in map(self.engine.trial, numbers) if trial.status != "done"]
            for trial in failed:
                self.engine.store.put_trial(attrs.evolve(trial, counted=False))
            self.set_stop_reason("failures")
        return failed
