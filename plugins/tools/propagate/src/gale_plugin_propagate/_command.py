"""``gale propagate``."""

import json
from pathlib import Path
from typing import Annotated, Any

import attrs
import gale
import typer
from gale_plugin_cli import open_simulator, open_study, printable, read_inputs
from gale_plugin_quantities import (
    DISTRIBUTIONS,
    assignments,
    basis,
    check_folders,
    check_picture,
    fixed_inputs,
    json_text,
    save,
)

from gale_plugin_propagate._propagate import propagate
from gale_plugin_propagate._text import progress, text

_MOST_BYTES = 50_000_000


def command(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="NAME=SCATTER", help=f"A value, or {DISTRIBUTIONS}. Repeat it."
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option("--limit", metavar="CONDITION", help='Such as "stress < 235". Repeat it.'),
    ] = None,
    correlate: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B=R", help="The rank correlation of two inputs. Repeat it."),
    ] = None,
    confirm: Annotated[
        int, typer.Option(metavar="N", help="Make up to N runs, until the limits are known.")
    ] = 0,
    precision: Annotated[
        float, typer.Option(help="The aim for an interval's half-width, over the rarer outcome.")
    ] = 0.05,
    learning_function: Annotated[
        str, typer.Option(metavar="NAME", help="What picks the runs along a limit's edge.")
    ] = "sur",
    around: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A design from `gale optimize -o`. It holds the other inputs, and distributions "
            "may name its values.",
        ),
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Samples of some inputs, a column each.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The table's decimal mark, if it is unclear.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's, if its names are in a code page: cp1251."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="How many to draw.  [default: 100000]")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the samples.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the results: .png, .svg or .pdf.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.json", help="Also save it.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Show how the outputs scatter under tolerances, and how likely limits are to hold."""
    check_picture(plot)
    check_folders(plot, output)
    if output and (
        output.suffix.lower() != ".json" or (around and output.resolve() == around.resolve())
    ):
        raise gale.GaleError(f"Cannot save to {output}. Give a new name that ends in .json.")
    study = open_study(path, or_new=bool(confirm), as_copy=not confirm)
    given: dict[str, Any] = assignments(study, inputs or [])
    columns = read_inputs(table, study, decimal, encoding) if table else {}
    columns = {k: v for k, v in columns.items() if not isinstance(study.inputs[k], gale.Fidelity)}
    if twice := [name for name in columns if name in given]:
        raise gale.GaleError(f"{twice[0]!r} is in {table} and has an --input too. Keep one.")
    design, saved = _design(around, study) if around else (None, {})
    if saved := {k: v for k, v in saved.items() if k not in given and k not in columns}:
        typer.echo(printable(f"The scatter of {', '.join(saved)} is that in {around}."), err=True)
        given |= saved
    options: dict[str, Any] = {"around": design, "samples": samples, "seed": seed}
    options |= {"correlate": correlate, "precision": precision, "confirm": confirm}
    options |= open_simulator(path) if confirm else {}
    result = propagate(
        study,
        given | columns,
        limits or [],
        learning_function=learning_function,
        callback=lambda steps: typer.echo(printable(progress(steps, confirm)), err=True),
        **options,
    )
    if as_json:
        typer.echo(json_text(attrs.asdict(result)))
    else:
        typer.echo(printable(text(result)))
    if output:
        asked = given | dict.fromkeys(columns, f"a column of {table}")
        document = attrs.asdict(result) | {
            "scatter": asked,
            "around": fixed_inputs(study) | (design or {}),
        }
        save(output, json_text(document | {"basis": basis(study, limits or [])}) + "\n")
    if plot:
        from gale_plugin_propagate._plot import write_plot

        write_plot(study, result, plot)


def _design(path: Path, study: gale.Study) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its inputs, and the scatter under which it was found."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError
        document = json.loads(path.read_bytes())
        design, scatter = dict(document["inputs"]), dict(document.get("scatter") or {})
        renamed = {k: design[v.formerly] for k, v in study.inputs.items() if v.formerly in design}
        return renamed | design, scatter
    except OSError as error:
        raise gale.GaleError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise gale.GaleError(
            f'{path} is not one design. Write it with `gale optimize -o`, or as JSON with "inputs".'
        ) from None
