"""``gale calibrate``."""

from pathlib import Path
from typing import Annotated, Any

import attrs
import gale
import typer
from gale_plugin_cli import (
    check_table_file,
    open_simulator,
    open_study,
    printable,
    read_columns,
    write_table,
)
from gale_plugin_quantities import (
    DISTRIBUTIONS,
    assignments,
    check_folders,
    check_picture,
    json_text,
    save_figure,
)

from gale_plugin_calibrate import _plots, _table
from gale_plugin_calibrate._calibrate import calibrate
from gale_plugin_calibrate._text import text


def command(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    measured: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The measurements, as text or a workbook.")
    ],
    noise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]SIZE", help="A deviation, or such as 1%. Else it is estimated."
        ),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SCATTER", help=f"One of {DISTRIBUTIONS}. Repeat it."),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A known input. Repeat it.")
    ] = None,
    confirm: Annotated[
        int, typer.Option(metavar="N", help="Make up to N runs where the posterior needs them.")
    ] = 0,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The table's decimal mark, if it is unclear.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's, if its names are in a code page: cp1251."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the samples and the runs.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Write the samples, .csv or .xlsx, for `propagate --table`."
        ),
    ] = None,
    plot_pairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the unknowns: .png, .svg or .pdf.")
    ] = None,
    plot_fit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the measurements over the fit.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Find the inputs that explain measurements, and how sure that is."""
    _check(measured, output, [plot_pairs, plot_fit])
    study = open_study(path, or_new=bool(confirm), as_copy=not confirm)
    columns = read_columns(measured, study, *_table.names(study), decimal, encoding)
    options: dict[str, Any] = {
        "confirm": confirm,
        "seed": seed,
        "noise": _noise(study, noise or []),
    }
    options |= {"prior": assignments(study, prior or []), "fix": assignments(study, fix or [])}
    options |= open_simulator(path) if confirm else {}

    def progress(runs: int, error: float) -> None:
        line = f"{runs}/{confirm} runs: the surrogate's error is {error:.2g} times the noise"
        typer.echo(line, err=True)

    fit = calibrate(study, columns, callback=progress, **options)
    if as_json:
        document = attrs.asdict(fit) | {"samples": {k: v.tolist() for k, v in fit.samples.items()}}
        typer.echo(json_text(document))
    else:
        typer.echo(printable(text(fit)))
    if output:
        rows = zip(*(v.tolist() for v in fit.samples.values()), strict=True)
        write_table(list(fit.samples), rows, output)
    for file, plot in ((plot_pairs, _plots.plot_pairs), (plot_fit, _plots.plot_fit)):
        if file:
            save_figure(plot(study, fit), file)


def _check(measured: Path, output: Path | None, pictures: list[Path | None]) -> None:
    for picture in pictures:
        check_picture(picture)
    if output and output.exists() and measured.exists() and output.samefile(measured):
        raise gale.GaleError(f"{output} holds the measurements. Write the samples to another file.")
    check_table_file(output)
    check_folders(*pictures)


def _noise(study: gale.Study, texts: list[str]) -> dict[str, str]:
    """One without a name serves the outputs that have none of their own."""
    given: dict[str, str] = {}
    for name, _, size in (each.rpartition("=") for each in texts):
        if name.strip() in given:
            raise gale.GaleError(f"The noise of {name or 'all outputs'} is set twice. Keep one.")
        given[name.strip()] = size
    return dict.fromkeys(study.outputs, given.pop("")) | given if "" in given else given
