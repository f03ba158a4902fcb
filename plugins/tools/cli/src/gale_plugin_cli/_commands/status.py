"""``gale status``."""

import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import attrs
import gale
import numpy as np
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._commands.query import change_lines, results_file, stored, with_results
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._forecast import forecast, forecast_lines
from gale_plugin_cli._jobs import job_lines, jobs
from gale_plugin_cli._simulators.changes import other_region
from gale_plugin_cli._waiting import hide_waits

_FAILURES_SHOWN, _ESTIMATES_SHOWN = 3, 6
# Jobs move from the queue to a node without a write to the study's file.
_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_JOB_LISTS = 2.0, 30.0


def status(
    path: StudyFile = _config.DEFAULT,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
    fit: Annotated[
        bool, typer.Option("--fit", help="Fit the surrogate if its accuracy is out of date.")
    ] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Follow the study until its run stops, or Ctrl-C.")
    ] = False,
) -> None:
    """Show how far a study is, and how accurate."""
    if not watch:
        if fit:
            _bring_up_to_date(path)
        typer.echo(_look(path, as_json, fit, watching=False)[0])
        return
    if fit:
        raise gale.GaleError("--watch shows what the run itself estimates. Leave out --fit.")
    from rich.console import Console

    hide_waits()
    shown, written, looked = "", None, -np.inf
    while True:
        file = results_file(path)
        now = file.stat().st_mtime_ns if file.is_file() else None
        if now != written or time.monotonic() > looked + _SECONDS_BETWEEN_JOB_LISTS:
            written, looked = now, time.monotonic()
            text, has_stopped = _look(path, as_json, fit, watching=True)
            if text != shown:
                if sys.stdout.isatty() and not as_json:
                    Console().clear()
                typer.echo((shown := text) + "\n" * (not as_json and not sys.stdout.isatty()))
            if has_stopped:
                return
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _bring_up_to_date(path: Path) -> None:
    """With the TOML file, as an answer does. The status then names whatever has stopped that."""
    with contextlib.suppress(gale.GaleError):
        with_results(path).close()


def _look(path: Path, as_json: bool, fit: bool, watching: bool) -> tuple[str, bool]:
    """What to print, and whether the study's last run has stopped."""
    if (study := stored(path)) is None:
        empty = dict.fromkeys(("done", "failed", "pending", "withdrawn"), 0)
        document = empty | {"budget": _config.read(path).study_options["budget"]}
        document |= {"stop_reason": None, "changes": [], "forecast": None, "jobs": []}
        document |= {"accuracy": {}, "accuracy_at": 0}
        words = "No runs yet. Start with `gale run` or `gale ask`."
        return json.dumps(document, indent=None if watching else 2) if as_json else words, False
    with study:
        has_stopped = study.stop_reason is not None
        toml = path.with_suffix(".toml") if path == results_file(path) else path
        change = (
            "It is that of the earlier model." if study.changes() else other_region(toml, study)
        )
        accuracy = _accuracy(study, change, fit)
        ahead = forecast(study, _run_options(toml), bool(change))
        if as_json:
            document = _document(study, accuracy, ahead)
            return json.dumps(document, indent=None if watching else 2), has_stopped
        return _console.printable("\n".join(_lines(study, accuracy, ahead, watching))), has_stopped


def _document(study: gale.Study, accuracy: Any, ahead: Any) -> dict[str, Any]:
    document: dict[str, Any] = _console.counts(study)
    document |= {"budget": study.budget, "stop_reason": study.stop_reason}
    document |= {"changes": study.changes(), "forecast": ahead, "jobs": jobs(study)}
    document["accuracy"] = {name: _console.figures(a) for name, a in accuracy.items()}
    if levels := study.spending(fit=False):
        document["levels"] = [{"level": k} | _console.figures(v) for k, v in levels.items()]
    return document | {"accuracy_at": _estimated_at(study)}


def _lines(study: gale.Study, accuracy: Any, ahead: Any, watching: bool) -> list[str]:
    budget = f"; budget {study.budget}" * bool(study.budget)
    lines = [f"Runs: {_console.counts_text(study)}{budget}"]
    lines.append("Methods: " + ", ".join(f"{kind} {name}" for kind, name in study.methods.items()))
    if runs := _estimated_at(study):
        lines += [f"Accuracy at {runs} results:", *_console.accuracy_lines(accuracy, study)]
    if watching:
        lines += _history_lines(study)
    elif not study.is_assessed:
        lines.append("For the accuracy with the present runs, add --fit.")
    lines += forecast_lines(ahead, len(study.X))
    lines += change_lines(study.changes())
    lines += _console.spending_lines(study, fit=False)
    lines += job_lines(jobs(study))
    if study.stop_reason:
        lines.append(f"The last run stopped because {_console.STOP_REASONS[study.stop_reason]}.")
    failed = [trial for trial in study.trials if trial.status == "failed"]
    return lines + [f"Run {t.id} failed: {t.reason}" for t in failed[-_FAILURES_SHOWN:]]


def _history_lines(study: gale.Study) -> list[str]:
    if len(history := study.history()) < 2:
        return []
    steps = np.linspace(0, len(history) - 1, min(len(history), _ESTIMATES_SHOWN)).round()
    counts, width = (
        [sorted(history)[int(k)] for k in steps],
        max(map(len, ["results", *study.outputs])),
    )
    rows = {"results": list(map(str, counts))}
    rows |= {
        f"{name} ": [
            _console.r2_text(history[m][name].r2) if name in history[m] else "" for m in counts
        ]
        for name in study.outputs
    }
    table = (
        f"  {k:{width + 1}}" + "".join(f"{cell:>11}" for cell in row) for k, row in rows.items()
    )
    return ["Estimated R² so far:", *table]


def _estimated_at(study: gale.Study) -> int:
    return len(study.X) if study.is_assessed else max(study.history(), default=0)


def _accuracy(study: gale.Study, caveat: str, fit: bool) -> dict[str, gale.Accuracy]:
    accuracy = study.accuracy(fit=fit)
    doubt: dict[str, Any] = {"trusted": False, "caveat": caveat} if caveat else {}
    return {name: attrs.evolve(each, **doubt) for name, each in accuracy.items()}


def _run_options(toml: Path) -> dict[str, Any]:
    """None if the TOML file cannot be read, which must not keep the runs from being shown."""
    try:
        return _config.read(toml).run_options
    except gale.GaleError:
        return {}
