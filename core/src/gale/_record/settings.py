"""A study's settings: checking new ones, and reconciling them with those of a stored study."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gale._arguments import is_number, whole
from gale._errors import GaleError
from gale._record.revisions import drop_forecasts, rejudge
from gale._record.store import Store
from gale._record.trial import Trial
from gale._space.kinds import from_json, to_json
from gale._space.responses import Responses
from gale._space.space import Space

_ALWAYS_STORED = ("named", "constraints", "seed", "budget", "optimizer")


def update(store: Store, settings: Any, space: Space, reference: Any, guard: Any) -> None:
    """Store changed settings, if the stored runs fit them."""
    old = store.get("settings")
    if old == settings and not (reference and reference != store.get("reference")):
        return
    with store.transaction():
        is_evolved = guard.carry_over(old, space.inputs)
        trials = list(store.trials().values())
        _check_outputs(old, settings, trials)
        for trial in (t for t in trials if t.counted and old["inputs"] != settings["inputs"]):
            lenient = bool(settings.get("keep_outside")) and trial.status != "pending"
            if cause := _misfit(trial, space, lenient):
                raise GaleError(f"{cause} Nothing was changed.")
        store.put("settings", settings)
        if reference or not (settings["constraints"] or settings.get("formulas")):
            store.put("reference", reference)
        was, now = _for_the_models(old), _for_the_models(settings)
        changed = {key for key in now if now[key] != was[key]}
        drop_stale_state(store, changed | ({"inputs"} if is_evolved else set()))
        if any(settings.get(key) != old.get(key) for key in ("outputs", "declared")):
            outputs = Responses.stored(settings, space.inputs)
            rejudge(store, outputs, [t.id for t in trials if t.y and not _misfit(t, space, True)])
            same = [k for k in outputs.names if _is_same(outputs.needs(k), old, settings)]
            drop_forecasts(store, set(outputs.formulas) - set(same))
            store.keep_accuracies(same)


def _quantity(settings: dict[str, Any], name: str) -> dict[str, Any]:
    """What an output is, apart from how it is shown and modelled."""
    record = settings.get("declared", {}).get(name, {})
    return {key: record[key] for key in ("size", "grid", "formula") if key in record}


def _is_same(names: list[str], old: dict[str, Any], new: dict[str, Any]) -> bool:
    return all(k in old["outputs"] and _quantity(old, k) == _quantity(new, k) for k in names)


def _for_the_models(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings without units, costs and derived outputs, none of which is trained."""
    untrained = dict.fromkeys(("unit", "cost", "was", "fix", "formerly"))
    declared = settings.get("declared", {})
    return {
        "inputs": [v | untrained for v in settings["inputs"]],
        "fixed": [v.get("fix") for v in settings["inputs"]],
        "outputs": [
            (name, quantity, declared.get(name, {}).get("model"))
            for name in settings["outputs"]
            if "formula" not in (quantity := _quantity(settings, name))
        ],
        "surrogate": [settings.get(key) for key in ("surrogate", "fidelity_model", "modeller")],
        "estimator": [settings.get("estimator"), settings.get("failure_model")],
        "acquisition": settings["acquisition"],
        "constraints": [settings["constraints"], settings.get("formulas")],
    }


def drop_stale_state(store: Store, changed: set[str]) -> None:
    step = store.get("step") or {}
    if changed & {"inputs", "outputs", "surrogate", "constraints"}:
        store.put("latest", None)
        step.pop("surrogates", None)
        step.pop("modeller", None)
    # An estimate over another region says nothing of this one.
    if changed & {"estimator", "inputs", "fixed", "constraints"}:
        store.put("latest", None)
        store.keep_accuracies([])
    if changed & {"inputs", "fixed", "outputs", "acquisition"}:
        step.pop("acquisitions", None)
        step.pop("notes", None)
    store.put("step", step)


def defaults(space: Space) -> dict[str, Any]:
    # The start size ignores the budget, so that raising the budget does not change the design.
    initial = max(8, 3 * (len(space.free) - len(space.fixed)))
    return {"outputs": ["y"], "seed": 0, "budget": None, "initial": initial, "constraints": 0}


def describe(space: Space, outputs: Any, seed: Any, budget: Any, initial: Any) -> dict[str, Any]:
    """The settings that were given, checked, as JSON data."""
    settings = {
        "inputs": [{"name": k} | to_json("input", v) for k, v in space.inputs.items()],
        "named": space.named,
        "constraints": len(space.functions),
        "formulas": [formula.text for formula in space.formulas],
        **({} if outputs is None else Responses(outputs, space.inputs).to_json()),
        "seed": None if seed is None else whole("seed", seed, 0, 2**63 - 1),
        "budget": None if budget is None else whole("budget", budget, 1),
        "initial": None if initial is None else whole("initial", initial, 1),
    }
    return json.loads(json.dumps({k: v for k, v in settings.items() if v is not None}))


def merged(old: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """What is switched off leaves no key, so that a study of an earlier release stays as it is."""
    return {k: v for k, v in (old | wanted).items() if v or k in _ALWAYS_STORED}


def cost_limit(value: Any) -> float | None:
    """None for an infinite one, which lifts the limit."""
    if not (is_number(value) and value > 0):
        raise GaleError(f"max_cost must be a number above 0, not {value!r}.")
    return float(value) if math.isfinite(value) else None


def stored_inputs(settings: dict[str, Any]) -> Any:
    inputs = {variable["name"]: from_json("input", variable) for variable in settings["inputs"]}
    return inputs if settings["named"] else list(inputs.values())


def _check_outputs(old: dict[str, Any], new: dict[str, Any], trials: Sequence[Trial]) -> None:
    """Refuse outputs that the stored runs do not fit."""
    results = [trial.y or {} for trial in trials if trial.status == "done"]
    for name in new["outputs"]:
        was, now = _quantity(old, name), _quantity(new, name)
        if "formula" in now:
            continue
        size = len(now["grid"]) if "grid" in now else now.get("size")
        stored = (v for t in trials if t.counted and (v := (t.y or {}).get(name)) is not None)
        shapes = {np.shape(value) for value in stored}
        grids = [quantity["grid"] for quantity in (was, now) if "grid" in quantity]
        moved = len(grids) == 2 and np.shape(grids[0]) == np.shape(grids[1])
        moved = moved and not np.allclose(grids[0], grids[1], 1e-9, 0)
        if shapes - {() if size is None else (size,)} or (shapes and moved):
            raise GaleError(
                f"The stored results of {name!r} have another size or grid. Undo that, or declare "
                "the new one under another name for `gale reread`. Nothing was changed."
            )
        is_optional = new.get("declared", {}).get(name, {}).get("optional")
        is_new = name not in old["outputs"] or "formula" in was
        if is_new and not is_optional and not all(name in y for y in results):
            raise GaleError(_of_new_output(name, old["outputs"], new["outputs"]))


def _misfit(trial: Trial, space: Space, or_outside: bool) -> str:
    is_chosen = trial.by_runner and trial.origin == "added"  # perhaps for a tolerance
    try:
        cause = space.misfit(space.codes([trial.params]), or_outside, or_between=is_chosen)
    except GaleError as error:
        cause = str(error)
    return cause.replace("in row 1", f"in stored run {trial.id}")


def _of_new_output(output: str, stored: Sequence[str], new: Sequence[str]) -> str:
    old = [name for name in stored if name != output]
    changes = [f"{name!r} is new" for name in new if name not in old]
    changes += [f"{name!r} is gone" for name in old if name not in new]
    return (
        f"The stored runs have the outputs {old}, but now {' and '.join(changes)}. Read a "
        "program's new output from its run folders with `gale reread`. Else undo that, declare it "
        "optional, or start anew with `gale accept --withdraw`. Nothing was changed."
    )
