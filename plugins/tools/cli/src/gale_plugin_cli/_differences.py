"""Compares a simulator's gradients with central differences."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import gale
import numpy as np
from gale import kit

from gale_plugin_cli._config import Config

# The step is large, since a solver prints few digits and remeshes.
_STEP, _TOLERANCE = 0.01, 0.05


def compare(
    config: Config, report: Mapping[str, Any], run: Callable[[dict[str, Any]], Any]
) -> dict[str, dict[str, Any]]:
    """For each derivative that the run gave: ``given``, ``difference`` and whether it ``agrees``.

    Both are None where a neighbouring run has no result.
    """
    centre, sides, found = report["inputs"], dict[str, Any](), {}
    for key, output in kit.extra_names(config.declared, config.inputs).items():
        name, given = key[len(output) + 1 :], _value(report, key)
        if given is None or key == f"{output}_std":
            continue
        if name not in sides:
            steps = _beside(config.inputs[name], centre[name])
            sides[name] = [run(centre | {name: value}) for value in steps]
        (low, a), (high, b) = ((side["inputs"][name], _value(side, output)) for side in sides[name])
        found[key] = {"given": float(np.ravel(given)[0]), "difference": None, "agrees": None}
        if a is not None and b is not None and high > low:
            # An array is judged by the value that is farthest off.
            worst = np.argmax(np.abs(np.subtract(b, a) / (high - low) - given))
            a, b, middle, given = (
                float(np.ravel(v)[worst]) for v in (a, b, _value(report, output), given)
            )
            slope, bend = (b - a) / (high - low), abs(a + b - 2 * middle)
            slack = _TOLERANCE * max(abs(slope), abs(given)) + (bend + 1e-12 * abs(a)) / (
                high - low
            )
            found[key] |= {
                "given": given,
                "difference": slope,
                "agrees": bool(abs(given - slope) <= slack),
            }
    return found


def lines(found: Mapping[str, Mapping[str, Any]]) -> list[str]:
    if not found:
        return ["The run gave no gradient. Declare gradient = true, and name each OUTPUT/INPUT."]
    listed = ["Gradients, beside central differences:"]
    for key, each in found.items():
        given, slope = each["given"], each["difference"]
        if slope is None:
            listed.append(
                f"  {key} = {given:.6g}: not compared, since a run beside it gave nothing"
            )
            continue
        verdict = "agrees" if each["agrees"] else "DISAGREES"
        verdict += f", by a factor of {given / slope:.3g}" if slope and not each["agrees"] else ""
        listed.append(f"  {key} = {given:.6g} against {slope:.6g}: {verdict}")
    return listed


def _value(report: Mapping[str, Any], name: str) -> Any:
    return None if report["error"] else report["outputs"].get(name, {}).get("value")


def _beside(variable: Any, value: float) -> list[Any]:
    if isinstance(variable, gale.Ordered):
        place = variable.values.index(value)
        return [variable.values[max(place - 1, 0)], variable.values[place + 1]]
    step: Any = 1
    if not isinstance(variable, gale.Integer):
        step = variable.step or _STEP * min(
            variable.high - variable.low, value if variable.log else 1e300
        )
    return [max(value - step, variable.low), min(value + step, variable.high)]
