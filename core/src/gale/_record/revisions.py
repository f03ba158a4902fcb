"""Replaces stored results, and keeps the old ones on record."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from gale._record.store import Store
from gale._record.trial import Trial, comparable, ending, incomplete, lacking
from gale._space.responses import Responses


def revise(store: Store, results: Mapping[int, Any], outputs: Responses) -> bool:
    """Give trials new outputs, or a failure. Says whether the models must start anew."""
    trials, replaced = dict(store.trials()), []
    altered: set[str] = set()
    lost = False
    for number, result in results.items():
        old, fields = trials[number], ending(result, outputs.simulated)
        before = (old.y or {}) if old.status == "done" else {}
        if is_done := fields["status"] == "done":
            # The value of an output that has been dropped stays with its run.
            fields["y"] = before | fields["y"]
            was, now = comparable(before) or {}, comparable(fields["y"]) or {}
            altered |= {name for name in was if was[name] != now[name]}
            owners = {f"{name}[]": name for name in was} | outputs.extras
            same = {key for key, name in owners.items() if name in was and was[name] == now[name]}
            fields["extras"] = {k: old.extras[k] for k in same & set(old.extras)} | fields["extras"]
            extras = comparable(old.extras) or {}, comparable(fields["extras"]) or {}
            altered |= {owners[key] for key in same if extras[0].get(key) != extras[1].get(key)}
        lost |= bool(before) and not is_done
        new = attrs.evolve(old, counted=old.counted or is_done, **fields)
        if new != old:
            replaced.append(attrs.evolve(old, extras={}))
        if new != old or comparable(new.extras) != comparable(old.extras):
            store.put_trial(new)
    drop_forecasts(store, [k for k in outputs.names if altered & set(outputs.needs(k))])
    if replaced:
        records = [attrs.asdict(t, recurse=False) | {"y": store.packed(t.y)} for t in replaced]
        store.put("superseded", store.get("superseded", []) + records)
    return lost or bool(altered)


def drop_forecasts(store: Store, names: Collection[str]) -> None:
    """A forecast of the old quantity says nothing of the errors in the new one."""
    for trial in list(store.trials().values()):
        if trial.forecast.keys() & set(names):
            forecast = {k: v for k, v in trial.forecast.items() if k not in names}
            store.put_trial(attrs.evolve(trial, forecast=forecast))


def rejudge(store: Store, outputs: Responses, fitting: Collection[int]) -> None:
    """Revive those of the `fitting` runs that lack only what is optional now, and the reverse."""
    for trial in list(store.trials().values()):
        y = trial.y or {}
        lacked = lacking(y, outputs.simulated)
        if trial.status == "failed" and y and not lacked and trial.id in fitting:
            store.put_trial(attrs.evolve(trial, status="done", reason=None, counted=True))
        elif trial.status == "done" and lacked:
            fields = incomplete(f"It has no {lacked[0]}.", y, outputs.simulated)
            store.put_trial(attrs.evolve(trial, status="failed", reason=fields["reason"]))


def superseded(store: Store) -> list[Trial]:
    records = store.get("superseded", [])
    return [Trial(**fields | {"y": store.unpacked(fields["y"])}) for fields in records]
