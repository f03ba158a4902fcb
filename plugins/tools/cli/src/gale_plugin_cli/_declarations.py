"""The tables ``[inputs]`` and ``[outputs]`` of study.toml."""

from __future__ import annotations

from typing import Any

import gale
from gale_plugin_driver.fields import Fields

# Each kind is known by its first key, and takes the others.
_EARLIER: dict[str, tuple[type, ...]] = {"was": (float, str, bool), "formerly": (str,)}
_ANY_INPUT = _EARLIER | {"fix": (float, str, bool)}
_INPUTS: list[tuple[Any, dict[str, tuple[type, ...]]]] = [
    (gale.Choice, {"choices": (list,)} | _ANY_INPUT),
    (gale.Ordered, {"values": (list,), "unit": (str,)} | _ANY_INPUT),
    (gale.Fidelity, {"levels": (list,), "cost": (list,)} | _EARLIER),
]
_RANGE: dict[str, tuple[type, ...]] = {"low": (float,), "high": (float,), "unit": (str,)}
_ANY_OUTPUT = _RANGE | {"optional": (bool,)}
_NUMBER = _ANY_OUTPUT | {"gradient": (bool,), "noise": (bool, float)}
_OUTPUTS: list[tuple[Any, dict[str, tuple[type, ...]]]] = [
    (gale.Vector, {"size": (int,), "model": (str, dict)} | _NUMBER),
    (gale.Curve, {"grid": (list, dict), "axis": (str,), "model": (str, dict)} | _NUMBER),
    (gale.Derived, {"formula": (str,), "model": (str,)} | _RANGE),
]


def an_input(name: str, table: Any) -> Any:
    where = f"inputs.{name}"
    if not isinstance(table, dict):
        raise gale.GaleError(
            f"{where} must be like {{ low = 0, high = 1 }} or {{ choices = [...] }}. "
            f"If {name} is a setting, move it above [inputs]."
        )
    if "kind" in table:
        return _of_a_named_kind("input_kind", where, table)
    whole = _RANGE | _ANY_INPUT
    real = whole | {"log": (bool,), "step": (float,)}
    keys = [*real, "integer", *(key for _, keys in _INPUTS for key in keys)]
    fields = Fields(table, where, dict.fromkeys(keys))
    if listed := _kind(_INPUTS, table):
        return _built(where, table, *listed)
    is_whole = fields.get("integer", bool)
    if is_whole and fields.get("log", bool):
        raise gale.GaleError(f"{where} cannot be both integer and log. Drop one.")
    for key in ("low", "high"):
        fields.require(key, float)
    table = {k: v for k, v in table.items() if k not in ("integer", *["log"] * bool(is_whole))}
    return _built(where, table, *((gale.Integer, whole) if is_whole else (gale.Real, real)))


def an_output(name: str, table: Any) -> Any:
    where = f"outputs.{name}"
    if not isinstance(table, dict):
        raise gale.GaleError(
            f'{where} must be like {{}} or {{ unit = "kg" }}. If {name} is a setting, move it to '
            "the top of the file."
        )
    if "kind" in table:
        return _of_a_named_kind("output_kind", where, table)
    Fields(table, where, dict.fromkeys([*(key for _, keys in _OUTPUTS for key in keys), *_NUMBER]))
    return _built(where, table, *_kind(_OUTPUTS, table) or (gale.Output, _NUMBER))


def _of_a_named_kind(role: str, where: str, table: dict[str, Any]) -> Any:
    try:
        return gale.create(role, table["kind"], **{k: v for k, v in table.items() if k != "kind"})
    except gale.GaleError as error:
        raise gale.GaleError(f"{where}: {error}") from None


def _kind(kinds: list[tuple[Any, dict[str, Any]]], table: dict[str, Any]) -> Any:
    return next(((kind, keys) for kind, keys in kinds if next(iter(keys)) in table), None)


def _built(where: str, table: dict[str, Any], kind: Any, keys: dict[str, tuple[type, ...]]) -> Any:
    first, *others = keys
    for extra in table.keys() - keys.keys():
        takes = f"only {', '.join(others)} beside it" if others else "nothing else"
        what = (
            f"has {first}, so it takes {takes}"
            if first != "low"
            else f"takes only {', '.join(keys)}"
        )
        raise gale.GaleError(f"{where} {what}. Remove {extra}.")
    fields = Fields(table, where, keys)
    values = {key: fields.get(key, *keys[key]) for key in table}
    try:
        return kind(**values)
    except gale.GaleError as error:
        raise gale.GaleError(f"{where}: {error}") from None
