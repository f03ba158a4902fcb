"""Inputs that the user sets by name."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import gale


def assignments(study: gale.Study, texts: Iterable[str]) -> dict[str, str]:
    """From texts such as ``width=20``. A name or a value may itself hold an equals sign."""
    found: dict[str, str] = {}
    for text in texts:
        cuts = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
        if not cuts:
            raise gale.GaleError(f"{text!r} sets no input. Write it as NAME=VALUE.")
        name, value = next((cut for cut in cuts if cut[0] in study.inputs), cuts[0])
        if name in found:
            raise gale.GaleError(f"The input {name!r} is set twice. Keep one.")
        found[name] = value
    return found


def fixed_inputs(study: gale.Study) -> dict[str, Any]:
    """The values that hold unless a question gives others."""
    return {name: kind.fix for name, kind in study.inputs.items() if kind.fix is not None}


def variable(study: gale.Study, name: str) -> Any:
    if name not in study.inputs:
        raise gale.GaleError(f"There is no input {name!r}. Use one of: {', '.join(study.inputs)}.")
    if isinstance(study.inputs[name], gale.Fidelity):
        raise gale.GaleError(f"{name!r} is the fidelity, always at its last level. Leave it out.")
    return study.inputs[name]


def input_value(study: gale.Study, name: str, given: Any) -> Any:
    """One value of an input, from itself or from its text. Bounds are not checked."""
    kind = variable(study, name)
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(kind, gale.Choice):
        matches = [c for c in kind.choices if str(c) == str(given)]
        matches += [c for c in kind.choices if c == number or str(c).lower() == str(given).lower()]
        if matches:
            return matches[0]
        need = f"one of {list(kind.choices)}"
    elif not math.isfinite(number):
        need = "a finite number"
    elif isinstance(kind, gale.Integer):
        if number.is_integer():
            return int(number)
        need = "a whole number"
    elif number > 0 or not getattr(kind, "log", False):
        return number
    else:
        need = "above 0, since its range is logarithmic"
    raise gale.GaleError(f"The input {name!r} must be {need}, not {given!r}.")
