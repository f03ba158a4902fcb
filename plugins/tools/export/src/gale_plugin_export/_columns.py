"""What the columns of an exported model mean: as data, and in words."""

from __future__ import annotations

import json
import math
import textwrap
from typing import Any

import gale

UNCHECKED = (
    "A constraint that is a Python function cannot be exported, so the file does not check it, and "
    "may be far off where it is broken."
)


def describe_inputs(study: gale.Study) -> list[dict[str, Any]]:
    """Without a fidelity, since the model is of its last level."""
    inputs = {k: v for k, v in study.inputs.items() if not isinstance(v, gale.Fidelity)}
    start = _start(study, inputs)
    held = {k: {"held": _code(inputs[k], value)} for k, value in _never_varied(study).items()}
    return [
        _input(k, v) | {"start": _code(v, start[k])} | held.get(k, {}) for k, v in inputs.items()
    ]


def _never_varied(study: gale.Study) -> dict[str, Any]:
    """The inputs that every run had at their `fix`. The model knows nothing of other values."""
    done = [trial.params for trial in study.trials if trial.status == "done"]
    fixed = {k: v.fix for k, v in study.inputs.items() if v.fix is not None}
    return {k: value for k, value in fixed.items() if all(run[k] == value for run in done)}


def _start(study: gale.Study, inputs: dict[str, Any]) -> dict[str, Any]:
    """The middle of the ranges, or a run's inputs if that breaks a constraint. A `fix` is kept."""
    fixed = {k: v.fix for k, v in inputs.items() if v.fix is not None}
    formulas = [gale.Formula(text) for text in study.constraints if text]
    middle = {k: _middle(v) for k, v in inputs.items()} | fixed
    runs = [trial.params | fixed for trial in study.trials if trial.status == "done"]
    for point in (middle, *runs):
        inside = all(v.low <= point[k] <= v.high for k, v in inputs.items() if hasattr(v, "low"))
        if inside and all(f({name: point[name] for name in f.names}) for f in formulas):
            return point
    return middle


def _middle(variable: Any) -> Any:
    if isinstance(variable, gale.Choice):
        return variable.choices[0]
    if isinstance(variable, gale.Ordered):
        return variable.values[len(variable.values) // 2]
    low, high = variable.low, variable.high
    if isinstance(variable, gale.Integer):
        return (low + high) // 2
    return math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2


def _code(variable: Any, value: Any) -> float:
    if isinstance(variable, gale.Choice):
        return variable.choices.index(value)
    return int(value) if isinstance(variable, gale.Integer) else float(value)


def _input(name: str, variable: Any) -> dict[str, Any]:
    if isinstance(variable, gale.Choice):
        codes = list(range(len(variable.choices)))
        return {"name": name, "kind": "choice", "choices": list(variable.choices), "codes": codes}
    found = {"name": name, "kind": "integer" if isinstance(variable, gale.Integer) else "real"}
    found |= {"low": variable.low, "high": variable.high}
    extras = {key: getattr(variable, key, None) for key in ("step", "values", "unit")}
    return found | {"log": getattr(variable, "log", False)} | {k: v for k, v in extras.items() if v}


def describe_outputs(study: gale.Study) -> list[dict[str, Any]]:
    found, accuracy = [], study.accuracy()
    fixed = [f"{quoted(k)} = {quoted(v.fix)}" for k, v in study.inputs.items() if v.fix is not None]
    for name, output in study.declared.items():
        a = accuracy[name]
        entry: dict[str, Any] = {"name": name, "size": output.size, "unit": output.unit}
        entry |= {"optional": output.optional, "trusted": a.trusted, "caveat": a.caveat}
        entry |= {k: v if math.isfinite(v) else None for k, v in (("r2", a.r2), ("rmse", a.rmse))}
        entry |= {"only_at": ", ".join(fixed)} if fixed else {}
        if isinstance(output, gale.Curve):
            entry |= {"grid": [float(g) for g in output.grid], "log": output.log}
            entry |= {"axis": output.axis} if output.axis else {}
        found.append(entry | ({"figures": list(output.figures)} if output.figures else {}))
    return found


def describe_region(study: gale.Study, extrapolate: bool) -> str:
    if extrapolate:
        return "It checks no bound and no constraint. Outside them it may be far off."
    words = "It gives NaN outside the inputs' bounds"
    if formulas := dict.fromkeys(filter(None, study.constraints)):
        words += f", and unless {' and '.join(map(quoted, formulas))}"
    return f"{words}. {UNCHECKED}" if None in study.constraints else f"{words}."


def quoted(value: Any) -> str:
    """Users' text on one line, with whatever cannot be printed spelled out."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def input_words(entry: dict[str, Any]) -> str:
    if "held" in entry:
        label = f" for {quoted(entry['choices'][entry['held']])}" if "choices" in entry else ""
        return f"{entry['held']:.12g}{label}, as in every run"
    if entry["kind"] == "choice":
        return ", ".join(f"{i} for {quoted(label)}" for i, label in enumerate(entry["choices"]))
    unit = f", in {quoted(entry['unit'])}" if "unit" in entry else ""
    return f"from {entry['low']:.12g} to {entry['high']:.12g}{unit}"


def output_words(entry: dict[str, Any]) -> str:
    parts = [f"in {quoted(entry['unit'])}"] if entry["unit"] else []
    if "axis" in entry:
        parts.append(
            f"over {quoted(entry['axis'])} from {entry['grid'][0]:g} to {entry['grid'][-1]:g}"
        )
    if "figures" in entry:
        parts = [f"of the field{''.join(f' {p}' for p in parts)}: {', '.join(entry['figures'])}"]
    elif entry["r2"] is not None and entry["rmse"]:
        parts.append(f"estimated R2 {min(entry['r2'], 0.99999):.5f}, RMSE {entry['rmse']:.3g}")
        parts[-1] += f", but only at {entry['only_at']}" if "only_at" in entry else ""
    if entry["optional"]:
        parts.append("optional: a value is given even where the simulator gives none")
    if not entry["trusted"]:
        parts.append("ACCURACY NOT TRUSTED")
    words = "; ".join(parts)
    return f"{words}. {quoted(entry['caveat'])[1:-1]}".lstrip(". ") if entry["caveat"] else words


def header(
    inputs: list[dict[str, Any]], outputs: list[dict[str, Any]], region: str, x: str, y: str
) -> list[str]:
    """The lines of the comment that heads a file. `x` and `y` are formats, such as ``x[{}]``."""
    entries = [f"{x.format(j)} {quoted(e['name'])}: {input_words(e)}" for j, e in enumerate(inputs)]
    start = 0
    for entry in outputs:
        end = start + (entry["size"] or 1)
        place = y.format(start) + (f" to {y.format(end - 1)}" if entry["size"] else "")
        entries.append(f"{place} {quoted(entry['name'])}: {output_words(entry)}")
        start = end
    lines = [f"The mean prediction of a surrogate, written by GALE {gale.__version__}."]
    lines += [*textwrap.wrap(region, 94, break_on_hyphens=False), ""]
    for text in entries:
        lines += textwrap.wrap(text, 94, subsequent_indent="    ", break_on_hyphens=False)
    return lines
