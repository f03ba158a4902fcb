"""``gale export``."""

from pathlib import Path
from typing import Annotated

import gale
import typer

from gale_plugin_onnx._export import export


def command(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "model.onnx"
    ),
) -> None:
    """Write the surrogate's mean as an ONNX model, which runs without GALE."""
    study = gale.load(path.with_suffix(".gale")).copy()
    export(study, output)
    typer.echo(
        f"Wrote {output}. It takes a float64 matrix X with the columns {', '.join(study.inputs)}, "
        f"and gives Y with {', '.join(study.outputs)}.",
        err=True,
    )
    for name, variable in study.inputs.items():
        if isinstance(variable, gale.Choice):
            codes = ", ".join(f"{i} for {label!r}" for i, label in enumerate(variable.choices))
            typer.echo(f"Give {name} as {codes}.", err=True)
