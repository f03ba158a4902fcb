"""A study's settings: checking new ones, and reconciling them with those of a stored study."""

from __future__ import annotations

import json
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from gale._errors import GaleError
from gale._record.store import Store
from gale._record.trial import Trial
from gale._space.inputs import from_json, to_json
from gale._space.space import Space

_MAX_OUTPUTS = 100
_MAX_RUNS = 1_000_000


def whole(name: str, value: Any, least: int, most: int = _MAX_RUNS) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise GaleError(f"{name} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise GaleError(f"{name} must be from {least} to {most:,}, not {value}.")
    return int(value)


def update(store: Store, settings: dict[str, Any], space: Space, reference: Any) -> None:
    """Store changed settings, if the stored runs fit them."""
    old = store.get("settings")
    if old != settings or (reference and reference != store.get("reference")):
        with store.transaction():
            _check_change(old, settings, space, list(store.trials()[1].values()))
            store.put("settings", settings)
            if reference or not settings["constraints"]:
                store.put("reference", reference)
            _drop_stale_state(store, {key for key in settings if settings[key] != old.get(key)})
            if settings["outputs"] != old["outputs"]:
                store.keep_accuracies(settings["outputs"])


def forget_models(store: Store) -> None:
    """Drop all that was learnt from results that have been replaced."""
    _drop_stale_state(store, {"outputs"})
    store.keep_accuracies(None)


def _drop_stale_state(store: Store, changed: set[str]) -> None:
    step = store.get("step") or {}
    if changed & {"inputs", "outputs", "surrogate", "constraints"}:
        store.put("latest", None)
        step.pop("surrogates", None)
    if changed & {"inputs", "outputs", "acquisition"}:
        step.pop("acquisitions", None)
        step.pop("notes", None)
    store.put("step", step)


def defaults(space: Space) -> dict[str, Any]:
    # The start size ignores the budget, so that raising the budget does not change the design.
    initial = max(8, 3 * len(space.inputs))
    return {"outputs": ["y"], "seed": 0, "budget": None, "initial": initial, "constraints": 0}


def describe(space: Space, outputs: Any, seed: Any, budget: Any, initial: Any) -> dict[str, Any]:
    """The settings that were given, checked, as JSON data."""
    settings = {
        "inputs": [to_json(*item) for item in space.inputs.items()],
        "named": space.named,
        "constraints": len(space.constraints),
        "outputs": None if outputs is None else output_names(outputs, space),
        "seed": None if seed is None else whole("seed", seed, 0, 2**63 - 1),
        "budget": None if budget is None else whole("budget", budget, 1),
        "initial": None if initial is None else whole("initial", initial, 1),
    }
    return json.loads(json.dumps({k: v for k, v in settings.items() if v is not None}))


def output_names(outputs: Any, space: Space) -> list[str]:
    listed = isinstance(outputs, Iterable) and not isinstance(outputs, str)
    names = list(outputs) if listed else [outputs]
    if not 1 <= len(names) <= _MAX_OUTPUTS or not all(isinstance(n, str) and n for n in names):
        raise GaleError(f'outputs must list 1 to {_MAX_OUTPUTS} names, such as ["stress"].')
    for name in names:
        if names.count(name) > 1 or name in space.inputs:
            raise GaleError(
                f"The name {name!r} is used twice among inputs and outputs. Rename one."
            )
    return names


def stored_inputs(settings: dict[str, Any]) -> Any:
    inputs = {variable["name"]: from_json(variable) for variable in settings["inputs"]}
    return inputs if settings["named"] else list(inputs.values())


def _check_change(
    old: dict[str, Any], new: dict[str, Any], space: Space, trials: Sequence[Trial]
) -> None:
    """Refuse settings that the stored runs do not fit."""
    kept = [trial for trial in trials if trial.counted]
    results = [trial.y or {} for trial in kept if trial.status == "done"]
    if not all(name in y for y in results for name in new["outputs"]):
        remedy = "Read a program's new output from its run folders with `gale reread`. Else undo"
        _same_names("output", old["outputs"], new["outputs"], remedy)
    if not kept or old["inputs"] == new["inputs"]:
        return
    _same_names(
        "input", [variable["name"] for variable in old["inputs"]], list(space.inputs), "Undo"
    )
    for trial in kept:
        try:
            lenient = bool(new.get("keep_outside")) and trial.status != "pending"
            space.codes([trial.params], within_bounds=True, or_outside=lenient)
        except GaleError as error:
            cause = str(error).replace("in row 1", f"in stored run {trial.id}")
            raise GaleError(f"{cause} Nothing was changed.") from None


def _same_names(role: str, old: Sequence[str], new: Sequence[str], remedy: str) -> None:
    changes = [f"{name!r} is new" for name in new if name not in old]
    changes += [f"{name!r} is gone" for name in old if name not in new]
    if changes:
        raise GaleError(
            f"The stored runs have the {role}s {list(old)}, but now {' and '.join(changes)}. "
            f"{remedy} that, or start a study under another name. Nothing was changed."
        )
