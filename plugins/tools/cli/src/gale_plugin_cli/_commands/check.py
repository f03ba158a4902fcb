"""``gale check``."""

import contextlib
import datetime
import json
import math
import sys
import time
from typing import Annotated, Any

import gale
import numpy as np
import typer
from gale_plugin_driver import Program

from gale_plugin_cli import _config, _console, _differences
from gale_plugin_cli._config import Config, StudyFile
from gale_plugin_cli._shell import quoted
from gale_plugin_cli._simulators.choosing import simulator
from gale_plugin_cli._simulators.function import Function
from gale_plugin_cli._submitting import Submit, make_run
from gale_plugin_cli._tables.wide import simulated

_LINES_SHOWN = 60


def check(
    path: StudyFile = _config.DEFAULT,
    submit: Submit = None,
    gradients: Annotated[
        bool,
        typer.Option("--gradients", help="Compare them with finite differences: 2 runs an input."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Make one run at the centre, outside the study, and show what went in and came out."""
    config = _config.read(path)
    with contextlib.redirect_stdout(sys.stderr):  # what a model prints is no part of the report
        chosen, _ = simulator(config)
        point = _centre(config)
        if gradients and not any(getattr(d, "gradient", None) for d in config.declared.values()):
            raise gale.GaleError("No output has a gradient. Declare one with gradient = true.")

        def run(point: dict[str, Any]) -> Any:
            if isinstance(chosen, Program):
                return make_run(config, submit, chosen.check, point)
            return make_run(config, submit, _call, chosen, point, config.declared)

        report = run(point)
        _derive(report, config)
        if gradients and not report["error"]:
            report["gradients"] = _differences.compare(config, report, run)
    budget, workers = config.study_options["budget"], max(1, config.run_options.get("workers", 1))
    rounds = budget and math.ceil(budget / workers)
    report |= {"budget": budget, "workers": workers}
    report["budget_seconds"] = (
        rounds * report["seconds"] if rounds and not report["error"] else None
    )
    text = json.dumps(report, indent=2) if as_json else "\n".join(_lines(report))
    typer.echo(_console.printable(text))
    for note in (n for found in report["outputs"].values() for n in found.get("notes", ())):
        _console.say(f"Note: {note}")
    if report["error"]:
        where = f" (see {report['folder']})" if report["folder"] else ""
        raise gale.SimulationError(f"The run failed: {report['error']}{where}")
    _console.say(f"If that is all as you meant it: gale run {quoted(path)}")


def _centre(config: Config) -> dict[str, Any]:
    """Or, if a constraint rules that out, the point with which the study would start."""
    study = config.open_with_limits(in_memory=True)
    point = {name: _middle(variable) for name, variable in config.inputs.items()}
    if study.feasible([point])[0]:
        return point
    _console.say("Note: The centre breaks a constraint, so another point is run.")
    return study.ask()[0].params


def _middle(variable: Any) -> Any:
    if variable.fix is not None:
        return variable.fix
    if isinstance(variable, gale.Choice):
        return variable.choices[0]
    if isinstance(variable, gale.Fidelity):
        return variable.levels[-1]
    if isinstance(variable, gale.Ordered):
        return variable.values[(len(variable.values) - 1) // 2]
    if isinstance(variable, gale.Integer):
        return (variable.low + variable.high) // 2
    low, high = variable.low, variable.high
    middle = low * math.sqrt(high / low) if variable.log else low + (high - low) / 2
    if variable.step:
        middle = low + math.floor((middle - low) / variable.step + 1e-9) * variable.step
    return float(f"{middle:.14g}")


def _call(function: Function, point: dict[str, Any], outputs: dict[str, Any]) -> dict[str, Any]:
    """Through a study of one run, so that the result is judged just as it will be later."""
    seconds = 0.0

    def timed(**_: Any) -> Any:
        nonlocal seconds
        began = time.monotonic()
        try:
            return function(**point)
        finally:
            seconds = time.monotonic() - began

    try:
        (trial,) = gale.run(
            timed, dict.fromkeys(point, (0, 1)), outputs=simulated(outputs), budget=1
        ).trials
    except gale.LostRunError:
        raise
    except gale.SimulationError as error:
        (trial,) = error.study.trials
    values = {
        name: {"error": "missing"} if value is None else {"value": np.asarray(value).tolist()}
        for name, value in ((trial.y or {}) | trial.extras).items()
        if not name.endswith("[]") or name in outputs
    }
    report: dict[str, Any] = {"inputs": point, "folder": None, "commands": [], "filled": []}
    return report | {"seconds": seconds, "error": trial.reason, "outputs": values}


def _derive(report: dict[str, Any], config: Config) -> None:
    """Add the derived outputs as a study would compute them, and how a kind shows its value."""
    values = {name: found.get("value") for name, found in report["outputs"].items()}
    for name, declared in config.declared.items():
        if hasattr(declared, "show") and values.get(name) is not None:
            report["outputs"][name]["shown"] = declared.show(declared.numbers(values[name]))
    if report["error"] is None and (names := config.declared.keys() - values.keys()):
        study = gale.Study(config.inputs, outputs=config.declared, keep_outside=True)
        y = study.add([report["inputs"]], [values])[0].y or {}
        for name in (name for name in config.declared if name in names):
            missing = {"error": "its formula has no value here"}
            report["outputs"][name] = missing if y.get(name) is None else {"value": y[name]}


def _lines(report: dict[str, Any]) -> list[str]:
    lines = ["Inputs:", *(f"  {name} = {value}" for name, value in report["inputs"].items())]
    if filled := report["filled"]:
        lines.append("Filled lines:")
        lines += [f"  {f['file']}:{f['line']}: {f['text'][:200]}" for f in filled[:_LINES_SHOWN]]
        if len(filled) > _LINES_SHOWN:
            lines.append(f"  and {len(filled) - _LINES_SHOWN} more, which --json lists")
    if report["commands"]:
        lines.append(f"Commands, in {report['folder']}:")
        lines += ["  " + " ".join(map(quoted, command)) for command in report["commands"]]
    lines += ["Outputs:"] * bool(report["outputs"])
    for name, found in report["outputs"].items():
        lines.append(f"  {name}: {found['error']}" if "error" in found else _value(name, found))
    lines += _differences.lines(report["gradients"]) if "gradients" in report else []
    lines.append(f"The run took {_duration(report['seconds'])}.")
    if report["budget_seconds"] is not None:
        lines[-1] += (
            f" At that pace, {report['budget']} runs, {report['workers']} at a time, take "
            f"{_duration(report['budget_seconds'])}, besides the choosing of points."
        )
    return lines


def _value(name: str, found: dict[str, Any]) -> str:
    if "shown" in found:
        line = f"  {name} = {found['shown']}"
    elif isinstance(value := found["value"], list):
        line = f"  {name} = {value[0]:.6g}, …, {value[-1]:.6g}: {len(value)} values, "
        line += f"from {min(value):.6g} to {max(value):.6g}"
        line += f". It was read from {found['count']}, starting at" if "count" in found else ""
    else:
        line = f"  {name} = {value:.10g}"
        if found.get("count", 1) > 1:
            line += f", from {found['count']} values, of which the nearest is in"
    if "file" in found:
        at = f":{found['line']}" if found["line"] else ""
        line += f"\n      {found['file']}{at}: {found['text']}"
    return line


def _duration(seconds: float) -> str:
    if seconds < 0.01:
        return "under 0.01 s"
    return f"{seconds:.2g} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))
