"""``gale status``, ``gale data`` and ``gale predict``."""

import json
from pathlib import Path
from typing import Annotated, Any

import gale
import numpy as np
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._tables.table import Decimal, Table

_FAILURES_SHOWN = 3


def status(
    path: StudyFile = _config.DEFAULT,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Show how far a study is, and how accurate."""
    study = _stored(path)
    accuracy, runs = _recent_accuracy(study) if study else ({}, 0)
    if as_json:
        document: dict[str, Any] = dict.fromkeys(("done", "failed", "pending", "withdrawn"), 0)
        document |= _console.counts(study) if study else {}
        document["budget"] = study.budget if study else _config.read(path).study_options["budget"]
        document["stop_reason"] = study and study.stop_reason
        document["accuracy"] = {name: _console.figures(a) for name, a in accuracy.items()}
        typer.echo(json.dumps(document | {"accuracy_at": runs}, indent=2))
        return
    if study is None:
        typer.echo("No runs yet. Start with `gale run` or `gale ask`.")
        return
    lines = [
        f"Runs: {_console.counts_text(study)}" + f"; budget {study.budget}" * bool(study.budget)
    ]
    lines.append("Methods: " + ", ".join(f"{kind} {name}" for kind, name in study.methods.items()))
    if runs:
        lines += [f"Accuracy at {runs} results:", *_console.accuracy_lines(accuracy)]
    if study.stop_reason:
        lines.append(f"The last run stopped because {_console.STOP_REASONS[study.stop_reason]}.")
    failed = [trial for trial in study.trials if trial.status == "failed"]
    lines += [f"Run {trial.id} failed: {trial.reason}" for trial in failed[-_FAILURES_SHOWN:]]
    typer.echo(_console.printable("\n".join(lines)))


def data(path: StudyFile = _config.DEFAULT) -> None:
    """Print every run as CSV, with its status."""
    study = _stored(path)
    source = study or _config.read(path)
    inputs, outputs = list(source.inputs), source.outputs
    rows = [
        [t.id, *map(t.params.get, inputs), *map((t.y or {}).get, outputs), t.status, t.reason]
        for t in (study.trials if study else [])
    ]
    _console.write_table(["id", *inputs, *outputs, "status", "reason"], rows)


def predict(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    points: Annotated[Path, typer.Argument(help="A table with a column for each input.")],
    decimal: Decimal = None,
) -> None:
    """Predict at the points of a table.

    Prints CSV: the inputs, then each output and its standard deviation, NAME_std.
    """
    study = with_results(path)
    table = Table.read(points, study.inputs, decimal, required=[list(study.inputs)])
    columns = {name: table.inputs(name) for name in study.inputs}
    for name, variable in study.inputs.items():
        if not isinstance(variable, gale.Choice):
            values = np.array(columns[name])
            outside = np.flatnonzero((values < variable.low) | (values > variable.high))
            if len(outside):
                say(
                    f"Warning: {name} is outside its bounds, {variable.low:g} to "
                    f"{variable.high:g}, "
                    f"in {len(outside)} of {len(values)} rows, "
                    f"first in row {table.rows[outside[0]]}. "
                    "Those predictions are extrapolations, and may be far off."
                )
    mean, std = (a.reshape(-1, len(study.outputs)) for a in study.predict(columns, return_std=True))
    for name, accuracy in study.accuracy().items():
        if accuracy.caveat:
            doubt = "Note on" if accuracy.trusted else "Warning: do not yet trust the accuracy of"
            say(f"{doubt} {name}. {accuracy.caveat}")
    header, cells = list(columns), list(columns.values())
    for j, name in enumerate(study.outputs):
        header += [name, f"{name}_std"]
        cells += [mean[:, j].tolist(), std[:, j].tolist()]
    _console.write_table(header, zip(*cells, strict=True))


def with_results(path: Path) -> gale.Study:
    study = _stored(path)
    if study is None:
        raise gale.GaleError(f"{path} has no results yet. Start with `gale run` or `gale tell`.")
    return study if path.suffix == ".gale" else _config.read(path).open(budget=None)


def _stored(path: Path) -> gale.Study | None:
    """The study as it is stored, so that its runs can be read whatever became of the TOML file."""
    file = _config.results_file(path) if path.name else path
    if file.is_file():
        return gale.load(file)
    _config.read(path)
    return None


def _recent_accuracy(study: gale.Study) -> tuple[dict[str, gale.Accuracy], int]:
    """A recent stored estimate if there is one, since a new one means fitting the surrogate."""
    done, history = _console.counts(study)["done"], study.history()
    if history and 0.9 * done <= max(history) <= done:
        return history[max(history)], max(history)
    return study.accuracy(), done
