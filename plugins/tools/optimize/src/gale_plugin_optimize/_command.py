"""``gale optimize``."""

from pathlib import Path
from typing import Annotated, Any

import attrs
import gale
import typer
from gale_plugin_cli import open_simulator, open_study, printable, write_table
from gale_plugin_quantities import assignments, basis, check_folders, fixed_inputs, json_text, save

from gale_plugin_optimize import _text
from gale_plugin_optimize._optimize import MOST_GOALS, optimize, trade_off

_Goal = Annotated[
    list[str] | None, typer.Option(metavar="FORMULA", help="A goal, of outputs and inputs.")
]


def _share(text: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is no share. Write it as 0.001 or as 0.1%.") from None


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
    scatter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=DISTRIBUTION", help='Such as "depth=normal(depth, 0.3)". Repeat it.'
        ),
    ] = None,
    failure: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            parser=_share,
            help="With --scatter, how likely each limit may be to fail: 0.001 or 0.1%.",
        ),
    ] = None,
    confirm: Annotated[
        int, typer.Option(metavar="N", help="Decide the answer with up to N simulations.")
    ] = 0,
    points: Annotated[
        int | None, typer.Option(help="With several goals, the most designs to list.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With several goals.  [default: front.png]")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the search.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Also write it: .json, or as a table .csv or .xlsx."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Find the best design under limits, or the trade-off between up to four goals."""
    goals = len(minimize or []) + len(maximize or [])
    _check(goals, plot, output)
    study = open_study(path, or_new=bool(confirm), as_copy=not confirm)
    options: dict[str, Any] = {"minimize": minimize, "maximize": maximize, "seed": seed}
    options |= {"subject_to": subject_to, "confidence": confidence}
    options["fix"] = assignments(study, fix or [])
    options |= {"scatter": assignments(study, scatter or []), "failure": failure}
    options |= {"confirm": confirm, "callback": lambda a: _say(_text.attempt_text(a))}
    options |= open_simulator(path) if confirm else {}
    if goals == 1:
        design = optimize(study, **options)
        document = attrs.asdict(design)
        if not as_json:
            fixed = [*fixed_inputs(study), *options["fix"]]
            typer.echo(printable(_text.design_text(study, design, fixed, options["scatter"])))
    else:
        designs = trade_off(study, points=points, **options)
        document = {"front": list(map(attrs.asdict, designs))}
        if not as_json:
            write_table(*_text.table(designs))
    formulas = [*(minimize or []), *(maximize or []), *(subject_to or [])]
    document |= {"scatter": options["scatter"], "allowed_failure": failure}
    text = json_text(document | {"basis": basis(study, formulas)})
    if as_json:
        typer.echo(text)
    if output and output.suffix.lower() == ".json":
        save(output, text + "\n")
    elif output:
        write_table(*_text.table([design] if goals == 1 else designs), output)
    if goals > 1:
        from gale_plugin_optimize._plot import write_plot

        write_plot(designs, maximize or [], plot := plot or Path("front.png"))
        is_alone = len(designs) == 1 and not confirm  # few runs may hold only one good design
        alone = " The goals do not conflict: one design is best in all." * is_alone
        sources = " or ".join(sorted({design.source for design in designs}))
        _say(f"These designs are {sources}, and drawn in {plot}.{alone}")


def _check(goals: int, plot: Path | None, output: Path | None) -> None:
    if not 1 <= goals <= MOST_GOALS:
        raise gale.GaleError(
            f"Give one to four goals with --minimize or --maximize, not {goals}. Any others can be "
            "limits, with --subject-to."
        )
    if plot and (goals == 1 or plot.suffix.lower() not in (".png", ".svg", ".pdf")):
        raise gale.GaleError(
            "--plot draws several goals, in a file that ends in .png, .svg or .pdf."
        )
    if output and output.suffix.lower() not in (".json", ".csv", ".xlsx"):
        raise gale.GaleError(f"End {output} in .json, or for a table in .csv or .xlsx.")
    check_folders(plot, output)


def _say(message: str) -> None:
    typer.echo(printable(message), err=True)
