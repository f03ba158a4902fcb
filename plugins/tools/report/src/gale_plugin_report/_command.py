"""``gale report`` and ``gale sensitivity``."""

from pathlib import Path
from typing import Annotated

import attrs
import typer
from gale import kit
from gale_plugin_cli import check_table_file, open_study, printable, write_table
from gale_plugin_quantities import DISTRIBUTIONS, assignments, json_text

from gale_plugin_report._page import write_report
from gale_plugin_report._screening import Screening


def report(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "report.html"
    ),
    answers: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE.json", help="An answer to open on. Repeat it."),
    ] = None,
) -> None:
    """Write one self-contained HTML page about a study, also while it runs."""
    write_report(open_study(path, or_stored=True), output, answers or ())
    typer.echo(f"Wrote {output}. Open it in a browser.", err=True)


def sensitivity(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="NAME=SCATTER", help=f"A value, or {DISTRIBUTIONS}. Repeat it."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write a .csv or .xlsx table."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Show which inputs cause each output's variance, and which could be held.

    These are Sobol indices, with 95% intervals that include the surrogate's error. An input without
    --input varies over its range.
    """
    check_table_file(output)
    study = open_study(path, as_copy=True)
    with kit.progress("estimating the Sobol indices"):
        found = Screening.of(study, assignments(study, inputs or []))
    if as_json:
        outputs = {k: attrs.asdict(each)["inputs"] for k, each in found.outputs.items()}
        document = {"outputs": outputs, "trusted": {k: v.trusted for k, v in found.outputs.items()}}
        typer.echo(json_text(document | {"can_fix": found.can_fix, "warnings": found.warnings}))
    else:
        typer.echo(printable(found.text()))
    if output:
        write_table(*found.table(), output)
