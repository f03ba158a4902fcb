"""``gale optimize``."""

from pathlib import Path
from typing import Annotated, Any

import attrs
import gale
import typer
from gale_plugin_cli import open_simulator, open_study, printable, write_table
from gale_plugin_quantities import assignments, check_folders, fixed_inputs, json_text, save

from gale_plugin_optimize import _text
from gale_plugin_optimize._optimize import optimize, trade_off

_Goal = Annotated[
    list[str] | None, typer.Option(metavar="FORMULA", help="A goal, of outputs and inputs.")
]


def command(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    minimize: _Goal = None,
    maximize: _Goal = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help='Such as "stress < 235". Repeat it.'),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold an input. Repeat it.")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(help="How sure each limit must be to hold.  [default: 0.95]")
    ] = None,
    confirm: Annotated[
        int, typer.Option(metavar="N", help="Simulate the answer and refit, up to N times.")
    ] = 0,
    points: Annotated[int, typer.Option(help="With two goals, the most designs to list.")] = 15,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With two goals.  [default: front.png]")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the search.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Also write it: .json, or as a table .csv or .xlsx."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Find the best design under limits, or the trade-off between two goals."""
    goals = len(minimize or []) + len(maximize or [])
    _check(goals, confirm, plot, output)
    study = open_study(path) if confirm else open_study(path).copy()
    options: dict[str, Any] = {"minimize": minimize, "maximize": maximize, "seed": seed}
    options |= {"subject_to": subject_to, "confidence": confidence}
    options["fix"] = assignments(study, fix or [])
    if goals == 1:
        options |= open_simulator(path) if confirm else {}
        design = optimize(
            study, confirm=confirm, callback=lambda a: _say(_text.attempt_text(a)), **options
        )
        document = attrs.asdict(design)
        if not as_json:
            typer.echo(
                printable(_text.design_text(study, design, [*fixed_inputs(study), *options["fix"]]))
            )
    else:
        designs = trade_off(study, points=points, **options)
        document = {"front": list(map(attrs.asdict, designs))}
        if not as_json:
            write_table(*_text.table(designs))
    text = json_text(document)
    if as_json:
        typer.echo(text)
    if output and output.suffix.lower() == ".json":
        save(output, text + "\n")
    elif output:
        write_table(*_text.table([design] if goals == 1 else designs), output)
    if goals == 2:
        from gale_plugin_optimize._plot import write_plot

        write_plot(designs, maximize or [], plot := plot or Path("front.png"))
        alone = " The goals do not conflict: one design is best in both." * (len(designs) == 1)
        _say(f"These designs are predicted, and drawn in {plot}.{alone}")


def _check(goals: int, confirm: int, plot: Path | None, output: Path | None) -> None:
    if goals not in (1, 2):
        raise gale.GaleError(
            f"Give one or two goals with --minimize or --maximize, not {goals}. Any others can be "
            "limits, with --subject-to."
        )
    if goals == 2 and confirm:
        raise gale.GaleError(
            "--confirm takes one goal. Pick a design from the trade-off, and make its other goal a "
            "limit with --subject-to."
        )
    if plot and (goals == 1 or plot.suffix.lower() not in (".png", ".svg", ".pdf")):
        raise gale.GaleError("--plot draws two goals, in a file that ends in .png, .svg or .pdf.")
    if output and output.suffix.lower() not in (".json", ".csv", ".xlsx"):
        raise gale.GaleError(f"End {output} in .json, or for a table in .csv or .xlsx.")
    check_folders(plot, output)


def _say(message: str) -> None:
    typer.echo(printable(message), err=True)
