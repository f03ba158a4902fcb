"""``gale validate``."""

import contextlib
import json
import math
import sys
from pathlib import Path
from typing import Annotated

import gale
import typer
from gale_plugin_tables import Table

from gale_plugin_cli import _console
from gale_plugin_cli._commands.query import needed_inputs, with_results
from gale_plugin_cli._console import r2_text, say
from gale_plugin_cli._fresh import fresh_scores
from gale_plugin_cli._tables import wide
from gale_plugin_cli._tables.options import Decimal, Encoding
from gale_plugin_cli._tables.outcomes import outcome, passed_over

_MOST_ROWS, _MOST_FRESH = 1_000_000, 10_000
# With fewer runs, the measured error itself may be off by a third.
_FEW_RUNS = 20


def validate(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    results: Annotated[
        Path | None, typer.Argument(help="A table with every input and output.")
    ] = None,
    fresh: Annotated[
        int | None,
        typer.Option(metavar="N", help="Simulate N random points instead, and keep them."),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Score the surrogate on runs that it has not seen, beside what it claims.

    Nothing of a table is stored, and its rows without a result are skipped. Fresh runs are stored,
    beyond any budget.
    """
    if (results is None) == (fresh is None):
        raise gale.GaleError("Give either a table of results, or --fresh N to simulate N new runs.")
    if fresh is not None and not 2 <= fresh <= _MOST_FRESH:
        raise gale.GaleError(f"--fresh takes from 2 to {_MOST_FRESH:,} runs, not {fresh}.")
    study = with_results(path)
    if results is not None:
        scores = _table_scores(study, results, decimal, encoding)
    else:
        with contextlib.redirect_stdout(sys.stderr):  # what a model prints is no part of the answer
            scores = fresh_scores(path, study, fresh or 0)
    if as_json:
        typer.echo(json.dumps({k: _console.figures(v) for k, v in scores.items()}, indent=2))
    else:
        lines = [line for k, score in scores.items() for line in _lines(k, score, bool(fresh))]
        typer.echo(_console.printable("\n".join(lines)))


def _table_scores(
    study: gale.Study, results: Path, decimal: Decimal, encoding: Encoding
) -> dict[str, gale.Validation]:
    outputs, free = wide.simulated(study.declared), needed_inputs(study)
    needed = wide.header({k: d for k, d in outputs.items() if not d.optional})
    extra = ["status", *study.inputs, *wide.header(outputs)]
    table = Table.read(
        results,
        study,
        [[*free, *needed]],
        extra,
        decimal=decimal,
        encoding=encoding,
        most_rows=_MOST_ROWS,
    )
    columns = wide.columns(outputs)
    found = {i: outcome(table, i, outputs, columns) for i in range(len(table.rows))}
    if not (rows := [i for i, y in found.items() if isinstance(y, dict)]):
        raise gale.GaleError(f"{results} has no row with results. Add some.")
    lacking = [
        str(table.rows[i])
        for i, y in found.items()
        if not isinstance(y, dict) or any(y[k] is None for k in y if not outputs[k].optional)
    ]
    listed = ", ".join(lacking[:10]) + ", …" * (len(lacking) > 10)
    skipped = [f"Results that are missing or failed are not scored: row {listed}."] * bool(lacking)
    for line in skipped + passed_over(table):
        say(line)
    X = {name: [table.input(i, name) for i in rows] for name in study.inputs if name in table.cells}
    y = [found[i] for i in rows]
    return study.validate(X, y)


def _lines(name: str, score: gale.Validation, is_stored: bool) -> list[str]:
    claim = score.claimed
    lines = [
        f"{name}, on {score.runs} new runs:",
        f"  measured: R² {r2_text(score.r2)}, RMSE {score.rmse:.3g}, "
        f"largest error {score.max_error:.3g}",
        f"  claimed:  R² {r2_text(claim.r2)}, RMSE {claim.rmse:.3g}"
        + ", not trusted" * (not claim.trusted)
        + f". {claim.caveat}" * bool(claim.caveat),
    ]
    if not math.isnan(score.coverage):
        lines.append(f"  The 95% intervals hold {score.coverage:.0%} of the results.")
    if score.rmse > 2 * claim.rmse:
        remedy = "Make more runs." if is_stored else "Add these runs with `gale tell`."
        lines.append(f"  The error is over twice the claim. {remedy}")
    if score.runs < _FEW_RUNS:
        lines.append(f"  So few runs give only a rough check; {_FEW_RUNS} or more are better.")
    return lines
