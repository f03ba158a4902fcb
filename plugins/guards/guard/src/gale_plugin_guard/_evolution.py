"""Carries the stored runs over to inputs that were added or renamed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
from gale import Fidelity, Formula, GaleError, Snapshot, Store, Trial

from gale_plugin_guard import _provenance

_FORECASTS_TO_TRUST = 10
Inputs = Mapping[str, Any]


@attrs.frozen
class AddedInput:
    """The runs up to the id `after` came before it. `was` is None if they differ in its value."""

    name: str
    after: int
    was: Any

    def varied(self, trials: Iterable[Trial]) -> list[Trial]:
        return [t for t in trials if t.id > self.after and t.params[self.name] != self.was]


def added_inputs(store: Store, inputs: Inputs) -> list[AddedInput]:
    """Those whose effect new runs have to show: not a fidelity, nor one held at its old value."""
    found = [AddedInput(name, **fields) for name, fields in store.get("added", {}).items()]
    found = [a for a in found if a.name in inputs and not isinstance(inputs[a.name], Fidelity)]
    return [a for a in found if inputs[a.name].fix is None or inputs[a.name].fix != a.was]


def runs_to_start(inputs: Inputs) -> int:
    """The evenly spread runs that follow a new input: enough to fit a slope along each input."""
    return max(4, 1 + sum(v.fix is None and v.width > 0 for v in inputs.values()))


def caveat(store: Store, data: Snapshot) -> str | None:
    """No error on the earlier runs shows what a new input does, whatever the estimator."""
    inputs = data.inputs
    size = math.prod(float(v.count) for v in inputs.values() if v.fix is None)
    if len(data.fine.tried) >= size and all(v.fix is None for v in inputs.values()):
        return None
    # The start runs, and enough that were predicted before they were made to measure the error.
    wanted = min(runs_to_start(inputs) + _FORECASTS_TO_TRUST, size // 2)
    for added in added_inputs(store, inputs):
        if (count := len(added.varied(data.fine.done))) < wanted:
            runs = f"{count or 'no'} {data.noun}{'s have' if count > 1 else ' has'}"
            more = f"It takes {wanted - count:.0f} more that do."
            past = "is new" if added.was is None else f"was {added.was} in earlier runs"
            return f"{added.name} {past}, and {runs} varied it. {more}"
    return None


def evolve(store: Store, stored: list[dict[str, Any]], inputs: Inputs) -> bool:
    """Give the runs today's inputs in place of the `stored` ones. Says whether any run changed."""
    trials, old = list(store.trials().values()), {each["name"]: each for each in stored}
    names = _new_names(old, inputs)
    added = {names[k]: AddedInput(names[k], **v) for k, v in store.get("added", {}).items()}
    new = [name for name in inputs if name not in names.values()]
    gone = [name for name in names.values() if name not in inputs]
    was = {names[k]: record.get("was") for k, record in old.items()}
    corrected = [
        name
        for name, each in added.items()
        if name in inputs and inputs[name].was not in (None, each.was, was.get(name))
    ]
    trials = [_renamed(trial, names) for trial in trials]
    counted = [trial for trial in trials if trial.counted]
    if released := _released(old, names, inputs, counted):
        added = {k: AddedInput(k, len(trials), was) for k, was in released.items()} | added
        _save(store, added)
    if not (new or gone or corrected or any(k != v for k, v in names.items())):
        return False
    parameters, outdated = _provenance.parameters(store), _provenance.Provenance.of(store).outdated
    lost = [name for name in gone if name not in added or added[name].varied(counted)]
    unknown = [k for k in new if inputs[k].was is None and k not in parameters]
    if counted and (lost or unknown):
        raise GaleError(_refusal(list(old), unknown, lost))
    filled = [name for name in new if name not in unknown]
    added = {k: v for k, v in added.items() if k not in gone and counted}
    with store.claim():  # a runner would go on with the old inputs
        for i, trial in enumerate(trials):
            # What an earlier model had for a new input is not known.
            if trial.id > outdated and set(names.values()) <= trial.params.keys():
                params = {k: v for k, v in trial.params.items() if k not in gone or k in lost}
                params |= {k: _earlier(k, inputs, parameters, trial.params) for k in filled}
                early = [k for k in corrected if k in added and trial.id <= added[k].after]
                params |= {k: inputs[k].was for k in early}
                # A forecast without the new input would flatter the model that has it.
                forecast = {} if filled or corrected else trial.forecast
                trials[i] = attrs.evolve(trial, params=params, forecast=forecast)
            store.put_trial(trials[i])
        for name in [*filled, *corrected] if counted else ():
            after = added[name].after if name in added else len(trials)
            values = {t.params[name] for t in trials[:after] if t.counted}
            added[name] = AddedInput(name, after, values.pop() if len(values) == 1 else None)
        _save(store, added)
        _provenance.follow_inputs(store, names, filled)
    return True


def _save(store: Store, added: Mapping[str, AddedInput]) -> None:
    store.put("added", {k: {"after": a.after, "was": a.was} for k, a in added.items()})


def _released(
    old: Mapping[str, Any], names: Mapping[str, str], inputs: Inputs, counted: list[Trial]
) -> dict[str, Any]:
    """An input that no run has varied is as good as new once it leaves its fixed value."""
    held = {names[k]: v["fix"] for k, v in old.items() if "fix" in v and names[k] in inputs}
    return {
        name: value
        for name, value in held.items()
        if inputs[name].fix != value and {t.params[name] for t in counted} == {value}
    }


def _new_names(old: Mapping[str, Mapping[str, Any]], inputs: Inputs) -> dict[str, str]:
    """Today's name for each stored input. A `formerly` that is stored has been carried out."""
    names: dict[Any, str] = {}
    for name, variable in inputs.items():
        former = variable.formerly
        if former in old and old.get(name, {}).get("formerly") != former:
            if former in names:
                raise GaleError(f"Two inputs were formerly {former!r}. Only one can have its runs.")
            names[former] = name
    for name, record in old.items():
        former = record.get("formerly")
        is_undone = name not in inputs and former in inputs and former not in old
        names.setdefault(name, str(former) if is_undone else name)
    for name in (name for name in names.values() if list(names.values()).count(name) > 1):
        raise GaleError(
            f"The stored runs have both {name!r} and {inputs[name].formerly!r}, so the one "
            "cannot be the other renamed. Remove formerly. Nothing was changed."
        )
    return names


def _renamed(trial: Trial, names: Mapping[str, str]) -> Trial:
    return attrs.evolve(
        trial,
        params={names.get(k, k): v for k, v in trial.params.items()},
        extras=renamed_extras(trial.extras, trial.y or (), names),
    )


def renamed_extras(
    extras: Mapping[str, Any], outputs: Iterable[str], names: Mapping[str, str]
) -> dict[str, Any]:
    derivatives = {f"{y}/{old}": f"{y}/{new}" for y in outputs for old, new in names.items()}
    return {derivatives.get(key, key): value for key, value in extras.items()}


def _earlier(name: str, inputs: Inputs, parameters: Mapping[str, Any], params: Any) -> Any:
    """What a run had for an input that is new: its `was`, or the parameter of that name."""

    def value(key: str) -> Any:
        if key in params or key not in parameters:
            return params[key]
        if not isinstance(definition := parameters[key], str):
            return definition
        formula = Formula(definition)
        return float(formula({each: value(each) for each in formula.names})[0])

    variable = inputs[name]
    try:
        if name not in parameters:
            return variable.was
        had = variable.checked(value(name), f"The former parameter {name}")
    except KeyError:
        if variable.was is None:
            raise GaleError(_refusal(list(params), [name], [])) from None
        return variable.was
    if variable.was is not None and variable.was != had:
        raise GaleError(
            f"{name} has was = {variable.was}, but as a parameter it was {had}. Leave out was. "
            "Nothing was changed."
        )
    return had


def _refusal(old: list[str], new: list[str], gone: list[str]) -> str:
    changes = [f"{name!r} is new" for name in new] + [f"{name!r} is gone" for name in gone]
    renamed = [f'If {k} is {gone[0]} renamed, give it formerly = "{gone[0]}".' for k in new if gone]
    remedies = renamed[:1]
    remedies += [f"To add {k}, give it was = the value that those runs had." for k in new[:1]]
    remedies += [f"To stop varying {k}, keep it, and give it fix = a value." for k in gone[:1]]
    return (
        f"The stored runs have the inputs {old}, but now {' and '.join(changes)}. "
        f"{' '.join(remedies)} Nothing was changed."
    )
