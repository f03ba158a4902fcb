"""Fails the stored runs that others show to be cut off, and brings back those that they clear."""

from __future__ import annotations

import json
from pathlib import Path

import gale

from gale_plugin_driver import _cut_runs, _folders
from gale_plugin_driver._folders import Record
from gale_plugin_driver._ledger import Ledger, is_ours
from gale_plugin_driver._reading.reader import tokens
from gale_plugin_driver._results import Results, failure

# This is done after every run, so each folder is looked at once.
_known: dict[str, tuple[Path, Record] | None] = {}


def review(study: gale.Study, results: Results, runs: Path) -> None:
    ledger = Ledger.of(study)
    if not results.may_be_cut or ledger.changed(results):
        return
    trials = {t.id: t for t in study.trials if (t.status == "done" and is_ours(t)) or _is_cut(t)}
    keys = {
        run: json.dumps([ledger.study, ledger.read, run, t.reason, tokens(t.y or {})])
        for run, t in trials.items()
    }
    if new := [run for run in trials if keys[run] not in _known]:
        attempts = _folders.attempts(runs)
        for run in new:
            folder = ledger.folder(trials[run], attempts[run])
            record = folder and Record.read(folder)
            _known[keys[run]] = (folder, record) if folder and record else None
    found = {run: entry for run in trials if (entry := _known[keys[run]])}
    cut = _cut_runs.cut_short(
        [_cut_runs.Run(run, trials[run].params, r.tables) for run, (_, r) in found.items()],
        study.inputs,
    )
    changes = {
        run: failure(cut[run], folder) if run in cut else results.outcome(folder, ledger.study)
        for run, (folder, _) in found.items()
        if (run in cut) != _is_cut(trials[run])
    }
    if changes:
        study.revise(changes)


def _is_cut(trial: gale.Trial) -> bool:
    return trial.status == "failed" and _cut_runs.REMEDY in (trial.reason or "")
