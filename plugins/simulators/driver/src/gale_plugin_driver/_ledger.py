"""What a study remembers of how its results were read, and the reading of them again."""

from __future__ import annotations

import contextlib
import re
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np

from gale_plugin_driver import _cut_runs, _folders
from gale_plugin_driver._folders import Record
from gale_plugin_driver._reading.reader import Reading, tokens
from gale_plugin_driver._results import Results, Values, failure

_NOTE = "driver"
# The reasons that the first release gave when a command did not run to its end.
_UNFINISHED = ("the command ended with", "timed out", "could not start")
_COMPARED_FOR_UNITS = 20


@attrs.define
class Ledger:
    """Kept in the study's notes.

    Attributes
    ----------
    study
        Marks the folders of this study, as against those of a deleted one of the same name.
    read
        How each output's stored values were read.
    model
        Until a study of format 3 has a fingerprint: its parameters, and a digest of its files.
    reread
        The values that rereading gave, by run, to tell them from corrections made by hand.
    units
        Those to which the stored values are known to be converted.
    """

    study: str = attrs.field(factory=lambda: uuid.uuid4().hex)
    read: dict[str, Any] = attrs.field(factory=dict)
    model: dict[str, Any] | None = None
    reread: dict[str, Any] = attrs.field(factory=dict)
    units: dict[str, str] = attrs.field(factory=dict)

    @classmethod
    def of(cls, study: gale.Study) -> Ledger:
        return cls(**study.notes.get(_NOTE, {}))

    def save(self, study: gale.Study) -> None:
        study.notes[_NOTE] = attrs.asdict(self)

    def changed(self, results: Results) -> list[str]:
        return [k for k, how in results.description.items() if self.read.get(k, how) != how]

    def unconverted(self, results: Results) -> set[str]:
        """The outputs that were stored before units were converted, or under another unit."""
        return {name for name, unit in results.units.items() if self.units.get(name) != unit}

    def folder(self, trial: gale.Trial, attempts: list[Path]) -> Path | None:
        """The folder that a trial's result or failure came from, if its steps all finished."""
        for folder in attempts:
            record = Record.read(folder)
            if not _has_inputs(folder, trial) or (record and record.study != self.study):
                continue
            if trial.status == "failed":
                reason = trial.reason or ""
                finished = record.finished if record else not reason.startswith(_UNFINISHED)
                if finished and re.search(rf"\(see .*[/\\]{folder.name}\)$", reason):
                    return folder
            elif record is None:
                return folder
            elif record.finished:
                read = self.reread.get(str(trial.id)) or record.results
                if read and all(
                    read.get(name, y) == y for name, y in tokens(trial.y or {}).items()
                ):
                    return folder
        return None


def _has_inputs(folder: Path, trial: gale.Trial) -> bool:
    """By their values, since inputs may have been renamed or added."""
    inputs = _folders.inputs(folder)
    values = list(inputs.values()) if isinstance(inputs, dict) else [None]
    return all(values.count(v) <= list(trial.params.values()).count(v) for v in values)


def changed(study: gale.Study, results: Results) -> list[str]:
    """The outputs that have results from another `read` than today's."""
    known = {*study.outputs, *results.extras}
    names = [name for name in Ledger.of(study).changed(results) if name in known]
    return names if names and _simulated(study) else []


def left_unconverted(study: gale.Study, results: Results, runs: Path) -> list[str]:
    """The outputs that were stored in their file's unit, as far as the last run's folder shows."""
    ledger, done = Ledger.of(study), _simulated(study)
    if ledger.units or not (results.units and done):
        return []
    folder = ledger.folder(done[-1], _folders.attempts(runs)[done[-1].id])
    now = results.each(folder) if folder else {}
    converted = {k: r for k, r in now.items() if isinstance(r, Reading) and r.is_converted}
    return [name for name in _read_otherwise(done[-1], converted) if name in study.outputs]


def _simulated(study: gale.Study) -> list[gale.Trial]:
    return [t for t in study.trials if t.status == "done" and is_ours(t)]


def open_for_running(study: gale.Study, results: Results, runs: Path) -> tuple[str, frozenset[str]]:
    """Refuse to mix results that are read in two ways.

    Returns the mark of the study's folders, and the outputs whose units no folder vouches for.
    """
    ledger, done = Ledger.of(study), _simulated(study)
    names = changed(study, results)
    doubtful = ledger.unconverted(results) if done else set()
    # A file may state another unit from run to run, so one folder does not vouch for all.
    compared = [] if names else done[-_COMPARED_FOR_UNITS:] if doubtful else done[-1:]
    attempts, differing, last = _folders.attempts(runs), {}, 0
    for trial in reversed(compared):
        folder = ledger.folder(trial, attempts[trial.id])
        now = results.each(folder) if folder else {}
        doubtful -= {k for k, r in now.items() if isinstance(r, Reading) and not r.is_converted}
        if found := _read_otherwise(trial, now):
            differing, last = found, trial.id
            if any(value is not None for value in found.values()):
                break
    if not ledger.read:  # a study of the first release has only its values to go by
        names = list(differing)
    if names:
        raise gale.GaleError(
            f"simulator.read.{names[0]}, fail_if or fail_unless has changed since the {len(done)} "
            "stored results were read, and the two must not be mixed. Read those again with "
            "`gale reread` (in Python, program.reread(study)), or undo the change."
        )
    # An earlier release may have misread a file. One that has since been deleted does no harm.
    for name in (name for name, value in differing.items() if value is not None):
        raise gale.GaleError(
            f"The folder of run {last} now gives another {name} than is stored, and the two "
            "must not be mixed. `gale reread --dry-run` shows both, and `gale reread` (in Python, "
            "program.reread(study)) stores today's."
        )
    units = {name: unit for name, unit in results.units.items() if name not in doubtful}
    attrs.evolve(ledger, read=ledger.read | results.description, model=None, units=units).save(
        study
    )
    return ledger.study, frozenset(doubtful)


def _read_otherwise(trial: gale.Trial, found: Mapping[str, Reading | str]) -> dict[str, Any]:
    """What a run's folder gives now, for each output that it was not stored as. None if nothing."""
    now = {name: getattr(reading, "value", None) for name, reading in found.items()}
    stored = trial.extras | (trial.y or {})
    return {k: now[k] for k, y in stored.items() if k in now and _differ(now[k], y)}


def reread(
    study: gale.Study,
    results: Results,
    outputs: dict[str, Any],
    runs: Path,
    missing: str | None,
    dry_run: bool,
) -> dict[str, Any]:
    if missing not in (None, "keep", "withdraw"):
        raise gale.GaleError(f"missing must be keep or withdraw, not {missing!r}.")
    ledger, attempts = Ledger.of(study), _folders.attempts(runs)
    ended = [t for t in study.trials if t.status in ("done", "failed") and _fits(t, study)]
    folders = {t.id: ledger.folder(t, attempts[t.id]) for t in ended}
    found = {run: results.outcome(f, ledger.study) for run, f in folders.items() if f}
    values = {run: each for run, each in found.items() if isinstance(each, Values)}
    if results.may_be_cut:
        whole = [
            _cut_runs.Run(t.id, t.params, values[t.id].endings) for t in ended if t.id in values
        ]
        cut = _cut_runs.cut_short(whole, study.inputs)
        found |= {run: failure(why, f) for run, why in cut.items() if (f := folders[run])}
    added = [
        name for name in results.description if name not in {*study.outputs, *results.optional}
    ]
    differing = [t for t in ended if t.id in found and _differs(t, found[t.id])]
    # Of a study of the first release, only the values show that it was read in another way.
    mixed = ledger.changed(results) or any(t.status == "done" for t in differing)
    mixed = mixed or any(ledger.unconverted(results) & {*v.converted} for v in values.values())
    unread = [t for t in ended if t.status == "done" and t.id not in found]
    absent = [t.id for t in unread if added or (mixed and is_ours(t))]
    changes = [
        {"id": t.id, "old": _brief(t.reason or t.y, outputs), "new": _brief(found[t.id], outputs)}
        for t in differing
    ]
    report = {"read": len(found), "changes": changes, "missing": absent, "stored": not dry_run}
    if dry_run:
        return report | {"kept": []}
    if found and all(isinstance(new, str) for new in found.values()):
        run, reason = next(iter(found.items()))
        raise gale.GaleError(f"No run can be read, so nothing was changed. Run {run}: {reason}")
    if absent and (missing is None or (added and missing == "keep")):
        keep = "" if added else ", or --missing keep if their values still hold"
        raise gale.GaleError(
            f"{len(absent)} results (first run {absent[0]}) did not come from a folder in {runs}, "
            f"so nothing was changed. Put the folders there, or give --missing withdraw{keep}."
        )
    ledger.read |= results.description
    if values:
        ledger.units = results.units
    for folder, each in ((f, values[run]) for run, f in folders.items() if f and run in values):
        if (record := Record.read(folder)) and record.tables != each.endings:
            with contextlib.suppress(OSError):  # an archive may be read-only
                attrs.evolve(record, endings=each.endings).write(folder)
    ledger.reread |= {str(run): tokens(new) for run, new in found.items() if isinstance(new, dict)}
    with study.transaction():
        for run in absent if missing == "withdraw" else []:
            study.withdraw(run)
        ledger.save(study)
        # A run that failed, and fails still, keeps the reason that it had.
        revised = {t.id for t in differing} | {t.id for t in ended if t.status == "done"}
        study.revise({run: new for run, new in found.items() if run in revised}, outputs=outputs)
    before = {t.id: t.extras for t in ended}
    new = {k for t in study.trials for k in t.extras if k not in before.get(t.id, t.extras)}
    kept = {key[:-2] for key in new if key.endswith("[]")}
    return report | {"kept": sorted(kept)}


def is_ours(trial: gale.Trial) -> bool:
    """As against a run that was made elsewhere, and added."""
    return trial.origin != "added" or trial.by_runner


def _differ(a: Any, b: Any) -> bool:
    return tokens({"": a}) != tokens({"": b})


def _brief(outcome: Any, outputs: Mapping[str, Any]) -> Any:
    if not isinstance(outcome, dict):
        return outcome
    found = tokens(outcome)
    for name in (k for k, d in outputs.items() if d.figures and outcome.get(k) is not None):
        first = f"{outputs[name].figures[0]} {np.ravel(outcome[name])[0]:.6g}"
        found[name] = f"{first} of {found[name]}"
    return found


def _differs(trial: gale.Trial, outcome: dict[str, Any] | str) -> bool:
    if isinstance(outcome, str):
        return trial.status == "done"
    stored = tokens(trial.y or {})
    return trial.status != "done" or any(stored.get(k) != v for k, v in tokens(outcome).items())


def _fits(trial: gale.Trial, study: gale.Study) -> bool:
    """A failure that was not charged may date from other inputs than today's."""

    def holds(value: Any, variable: Any) -> bool:
        if isinstance(variable, gale.Choice | gale.Fidelity):
            return value in variable.choices
        if isinstance(variable, gale.Ordered):
            return value in variable.values
        kind = int if isinstance(variable, gale.Integer) else int | float
        return isinstance(value, kind) and variable.low <= value <= variable.high

    same_names = trial.params.keys() == study.inputs.keys()
    return trial.counted or (
        same_names and all(holds(trial.params[k], v) for k, v in study.inputs.items())
    )
