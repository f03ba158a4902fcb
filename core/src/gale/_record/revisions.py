"""Replaces stored results, and keeps the old ones on record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from gale._record.store import Store
from gale._record.trial import Trial, failure, outcome


def revise(store: Store, results: Mapping[int, Any], outputs: Sequence[str]) -> bool:
    """Give trials new outputs, or text for a failure. Says whether an old value is gone."""
    trials, replaced = dict(store.trials()[1]), []
    altered: set[str] = set()
    lost = False
    for number, result in results.items():
        old = trials[number]
        fields = failure(result) if isinstance(result, str) else outcome(result, outputs)
        before = (old.y or {}) if old.status == "done" else {}
        if fields["y"]:
            # The value of an output that has been dropped stays with its run.
            fields["y"] = before | fields["y"]
            altered |= {name for name in before if before[name] != fields["y"][name]}
        lost |= bool(before) and not fields["y"]
        new = attrs.evolve(old, counted=old.counted or bool(fields["y"]), **fields)
        if new != old:
            replaced.append(old)
            trials[number] = new
            store.put_trial(new)
    for trial in trials.values():
        # A forecast of the old quantity says nothing of the errors in the new one.
        if altered & trial.forecast.keys():
            forecast = {k: v for k, v in trial.forecast.items() if k not in altered}
            store.put_trial(attrs.evolve(trial, forecast=forecast))
    if replaced:
        store.put("superseded", store.get("superseded", []) + list(map(attrs.asdict, replaced)))
    return lost or bool(altered)


def superseded(store: Store) -> list[Trial]:
    return [Trial(**fields) for fields in store.get("superseded", [])]
