"""``gale simulate``."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import gale
import numpy as np
import typer
from gale_plugin_tables import Table

from gale_plugin_cli import _config, _console
from gale_plugin_cli._commands.query import needed_inputs, write_runs
from gale_plugin_cli._console import say
from gale_plugin_cli._for_plugins import open_simulator
from gale_plugin_cli._tables.options import Decimal, Encoding, TableFile
from gale_plugin_cli._tables.outcomes import passed_over
from gale_plugin_cli._tables.writing import check_table_file

_MOST_ROWS = 100_000


def simulate(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    designs: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A table with a column for each input.")
    ],
    workers: Annotated[int | None, typer.Option(help="Simulations at a time.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    output: TableFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Run the rows of your own table, keep them in the study, and print their results.

    They are made beyond any budget. A row that the study has already is not run again, so after an
    interruption the same command carries on.
    """
    check_table_file(output, designs)
    config, options = _config.read(path), open_simulator(path)
    options["workers"] = options["workers"] if workers is None else workers
    study = config.open(None) if config.has_study else config.open_with_limits()
    points = _points(study, designs, decimal, encoding)
    before = sum(trial.status != "pending" for trial in study.trials)

    def progress(_: gale.Study) -> None:
        statuses = [t.status for t in study.trials if t.status != "pending" or t.origin == "added"]
        say(f"{len(statuses) - statuses.count('pending') - before}/{len(statuses) - before} runs")

    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a model prints is no part of the answer
            trials = gale.simulate(
                options.pop("simulator"), study, points, callback=progress, **options
            )
    except KeyboardInterrupt:
        say("Interrupted. The same command carries on.")
        raise
    for trial in (trial for trial in trials if trial.status == "failed"):
        say(f"Run {trial.id} failed: {trial.reason}")
    say(f"The study has {_console.counts_text(study)}.")
    if as_json:
        typer.echo(json.dumps(list(map(_document, trials)), indent=2, default=np.ndarray.tolist))
    if output or not as_json:
        write_runs(study, trials, output)


def _points(study: gale.Study, file: Path, decimal: Decimal, encoding: Encoding) -> dict[str, Any]:
    required = [needed_inputs(study)] if needed_inputs(study) else [[k] for k in study.inputs]
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "most_rows": _MOST_ROWS}
    table = Table.read(file, study, required, list(study.inputs), **options)
    if not table.rows:
        raise gale.GaleError(f"{file} has a header and no rows. Add the designs to run.")
    for line in passed_over(table):
        say(line)
    points = {name: table.inputs(name) for name in study.inputs if name in table.cells}
    if not (feasible := study.feasible(points)).all():
        raise gale.GaleError(
            f"Row {table.rows[feasible.argmin()]} of {file} breaks a constraint. Correct or remove "
            "it. Nothing was run."
        )
    return points


def _document(trial: gale.Trial) -> dict[str, Any]:
    found = {"id": trial.id, "inputs": trial.params, "outputs": trial.y and dict(trial.y)}
    return found | {"status": trial.status, "reason": trial.reason}
