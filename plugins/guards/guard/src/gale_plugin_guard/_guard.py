"""The one check that a study's results still come from the model as it is now."""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import attrs
import gale
from gale import GaleError, ModelChangedError, Store, Trial

from gale_plugin_guard import _evolution
from gale_plugin_guard._changes import Changes
from gale_plugin_guard._fingerprint import DESCRIBED, Fingerprint, differences
from gale_plugin_guard._functions import of_a_function
from gale_plugin_guard._kinds import with_kinds
from gale_plugin_guard._provenance import Provenance, keep_units, units
from gale_plugin_guard._receipts import Receipts

_SINCE = "(The model has changed since.)"


def fingerprint_of(simulator: Any, study: Any) -> Fingerprint:
    if isinstance(simulator, Fingerprint):
        return simulator
    if not _has_own(simulator):
        return with_kinds(of_a_function(simulator), study.declared)
    if not isinstance(found := simulator.fingerprint(study), Fingerprint):
        raise GaleError(f"{type(simulator).__name__}.fingerprint must return a Fingerprint.")
    return with_kinds(found, study.declared)


def _has_own(simulator: Any) -> bool:
    return callable(getattr(simulator, "fingerprint", None))


@attrs.define
class Guard:
    """Compares the stored fingerprints with the current ones.

    Those are of the simulator that was last `offered` in this process, or else refused in any; and
    of the description that a plugin finds beside the study's file, which is read once.
    """

    store: Store
    offered: Fingerprint | None = None
    beside: list[Fingerprint] | None = None
    is_described: bool = False
    _passed_at: int | None = attrs.field(default=None, init=False)

    def check(self, study: Any, simulator: Any) -> None:
        if isinstance(simulator, Fingerprint):
            self.offer(simulator, study)
        elif simulator is not None:
            self.admit(simulator, study)
        if self.caveat(study):
            self._refuse(self.compare(study), study)

    def changes(self, study: Any, simulator: Any) -> list[str]:
        if simulator is not None:
            self.offer(simulator, study)
        return self.compare(study).clauses()

    def begin(self, study: Any, simulator: Any, has_results: bool) -> Callable[[], None]:
        if has_results:
            self.admit(simulator, study, always=True)
        self._store_fingerprint(simulator)
        return functools.partial(self._forget_what_runs_alter, simulator, study)

    def receipts(self) -> Receipts | None:
        path, mark = self.store.path, Provenance.of(self.store).mark
        return Receipts(Path(f"{path}.receipts"), mark) if path and mark else None

    def carry_over(self, settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> bool:
        keep_units(self.store, settings)
        return _evolution.evolve(self.store, settings["inputs"], inputs)

    def start_runs(self, data: gale.Snapshot) -> tuple[int, int, dict[str, Any]] | None:
        count = _evolution.runs_to_start(data.inputs)
        added = _evolution.added_inputs(self.store, data.inputs)
        due = [each for each in added if len(each.varied(data.fine.counted)) < count]
        return (count, max(a.after for a in due), {a.name: a.was for a in due}) if due else None

    def distrust(self, data: gale.Snapshot) -> str | None:
        return _evolution.caveat(self.store, data)

    def check_added(self, inputs: Mapping[str, Any], left_out: Collection[str]) -> None:
        for name in (each.name for each in _evolution.added_inputs(self.store, inputs)):
            if name in left_out:
                raise GaleError(
                    f"{name} is fixed at {inputs[name].fix}, but earlier runs had another value, "
                    "so these runs may have either. Give them a column for it."
                )

    def completed(self, trial: Trial, inputs: Mapping[str, Any]) -> Trial:
        """A run that was under way when an input was renamed has derivatives by the old name."""
        if trial.id <= Provenance.of(self.store).outdated:
            raise GaleError(
                f"Run {trial.id} was withdrawn with an earlier model. Leave it out; or, if its "
                "result is of today's model, add it as a new run, without its id."
            )
        names = {v.formerly: k for k, v in inputs.items() if v.formerly not in (None, *inputs)}
        extras = _evolution.renamed_extras(trial.extras, trial.y or (), names)
        return attrs.evolve(trial, extras=extras)

    def offer(self, simulator: Any, study: Any) -> Fingerprint:
        self.offered, self._passed_at = fingerprint_of(simulator, study), None
        self.is_described = self.offered is simulator
        return self.offered

    def carried(self, study: Any) -> tuple[Fingerprint | None, list[Fingerprint]]:
        """What a copy needs, which has no description beside it."""
        is_enough = self.offered is not None and self.offered.name == DESCRIBED
        return self.offered, [] if is_enough else self._beside(study)

    def compare(self, study: Any, *, to_simulate: bool = False, always: bool = False) -> Changes:
        """Without results there are none, unless they are `always` wanted."""
        found = Changes([], [], [])
        if not (always or self._has_results()):
            return found
        record = Provenance.of(self.store)
        declared = units(self.store.get("settings"))
        were, now = declared | record.units, dict[str, Any](declared)
        for each in self._current(study, record):
            if old := record.stored(each):
                with_absent = to_simulate and each is self.offered and each.is_whole
                found.model.extend(differences(old, each, with_absent=with_absent))
            found.unread.extend(name for name in each.unread if name not in found.unread)
            now |= each.units
        found.units.extend(
            f"the unit of {name} was {unit} and is {now[name]}"
            for name, unit in were.items()
            if now.get(name) not in (None, unit)
        )
        return attrs.evolve(found, model=list(dict.fromkeys(found.model)))

    def caveat(self, study: Any) -> str | None:
        """None if nothing has changed. That is quick to say again while the runs stay the same."""
        if (revision := self.store.revision()) != self._passed_at:
            if (changes := self.compare(study)).clauses():
                return changes.caveat()
            self._passed_at = revision
        return None

    def admit(self, simulator: Any, study: Any, *, always: bool = False) -> None:
        """Before a simulator is used. A refusal is stored, since no file may show its cause."""
        offered = self.offer(simulator, study)
        with self.store.transaction():
            record = attrs.evolve(Provenance.of(self.store), refused=None)
            record.save(self.store)
            changes = self.compare(study, to_simulate=True, always=always)
            if changes.clauses():
                record.refused = offered.to_json() | {"earlier": offered.earlier}
                record.save(self.store)
        self._refuse(changes, study)

    def _store_fingerprint(self, simulator: Any) -> None:
        """Of the simulator that was admitted."""
        now = self.offered
        assert now is not None
        with self.store.transaction():
            record = Provenance.of(self.store)
            old = record.stored(now)
            if old and differences(old, now, with_absent=now.is_whole):  # so it has no result
                self._write_off_failures()
                record.start_anew()
            if old is None or now.name not in record.simulators:
                record.take(now, old)
            else:
                record.simulators[now.name] = attrs.evolve(old, parameters=now.parameters).to_json()
            if record.untried.pop(now.name, None) is not None and _has_own(simulator):
                record.untried[now.name] = True
            record.mark = record.mark or uuid.uuid4().hex
            record.save(self.store)
        self._passed_at = None

    def _forget_what_runs_alter(self, simulator: Any, study: Any) -> None:
        """Nobody edits a function's values while it runs, so those that moved are its own state.

        A file may be edited at any time, so only the first run can show that of one.
        """
        record = Provenance.of(self.store)
        assert self.offered is not None
        if record.untried.pop(name := self.offered.name, False) or not _has_own(simulator):
            old = Fingerprint(**record.simulators[name])
            now = fingerprint_of(simulator, study)
            record.simulators[name] = old.without_altered(now).to_json()
            record.save(self.store)

    def accept(self, study: Any, withdraw: bool) -> list[str]:
        changes = self.compare(study, to_simulate=True, always=True)
        if changes.unread and not (withdraw or changes.model or changes.units):
            self._refuse(changes, study)
        with self.store.transaction():
            before = Provenance.of(self.store)
            record = attrs.evolve(before, simulators={}, untried={}, refused=None, units={})
            if withdraw:
                self._withdraw_all()
                record.start_anew()
                record.outdated = len(self.store.trials())
            elif changes.model and not self._has_results():
                self._write_off_failures()
            for each in self._current(study, before):
                old, is_read = before.stored(each), each is not self.offered or self.is_described
                is_offered = each is self.offered and each.is_whole
                is_changed = old and differences(old, each, with_absent=is_offered)
                # A simulator that shows no change may be outdated: the next run's is taken then.
                if is_changed or (is_read and each.name not in record.simulators):
                    record.take(each, old)
                record.units |= {name: unit for name, unit in each.units.items() if unit}
            record.save(self.store)
        self._passed_at = None
        return [*changes.model, *changes.units]

    def revised(self) -> None:
        """Results that were read in another way may have been replaced."""
        record = Provenance.of(self.store)
        record.refused = record.refused and record.refused | {"unread": []}
        record.save(self.store)
        self.offered = self.offered and attrs.evolve(self.offered, unread=())
        self.beside = self._passed_at = None

    def _current(self, study: Any, record: Provenance) -> list[Fingerprint]:
        refused = record.refused and Fingerprint(**record.refused)
        both = {each.name: each for each in (refused, self.offered) if each}
        return [*both.values(), *self.carried(study)[1]]

    def _beside(self, study: Any) -> list[Fingerprint]:
        if self.beside is None:
            self.beside = gale.hooks().gale_fingerprint(study=study) if self.store.path else []
        return self.beside

    def _has_results(self) -> bool:
        return any(trial.status == "done" for trial in self.store.trials().values())

    def _withdraw_all(self) -> None:
        """Keep the runs on record only, and drop all that was learnt from them."""
        for trial in list(self.store.trials().values()):
            self.store.put_trial(attrs.evolve(trial, status="withdrawn", counted=False))
        for key in ("step", "latest", "stop_reason"):
            self.store.put(key, None)
        self.store.put("added", {})
        self.store.keep_accuracies([])

    def _write_off_failures(self) -> None:
        """They are another model's. With a new ending, a reason leads to no folder to reread."""
        for trial in list(self.store.trials().values()):
            if trial.status == "failed" and trial.by_runner and _SINCE not in (trial.reason or ""):
                reason = f"{trial.reason} {_SINCE}"
                self.store.put_trial(attrs.evolve(trial, counted=False, y=None, reason=reason))

    @staticmethod
    def _refuse(changes: Changes, study: Any) -> None:
        if changes.clauses():
            error = ModelChangedError(changes.refusal())
            error.study = study
            raise error
