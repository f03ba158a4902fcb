"""``gale export``."""

from pathlib import Path
from typing import Annotated

import typer
from gale_plugin_cli import open_study, printable

from gale_plugin_export._columns import describe_inputs, input_words
from gale_plugin_export._export import choose, export


def command(
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")] = Path(
        "study.toml"
    ),
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write: .c, .py, .fmu or .onnx.")
    ] = Path("model.onnx"),
    name: Annotated[
        str | None, typer.Option(help="The function's name, or the FMU's identifier.")
    ] = None,
    extrapolate: Annotated[
        bool,
        typer.Option(
            "--extrapolate", help="Give numbers outside the bounds and constraints, and not NaN."
        ),
    ] = False,
) -> None:
    """Write the surrogate as C, Python, an FMU or ONNX, to run without GALE."""
    title = getattr(choose(output, name), "title", output.suffix)
    study = open_study(path, or_stored=True, as_copy=True)
    export(study, output, name, extrapolate=extrapolate)
    inputs = describe_inputs(study)
    outputs = [
        k
        + (f" ({', '.join(v.figures)})" if v.figures else f"[0 to {v.size - 1}]" if v.size else "")
        for k, v in study.declared.items()
    ]
    lines = [
        f"Wrote {output} as {title}. It takes "
        f"{', '.join(entry['name'] for entry in inputs)}, and gives {', '.join(outputs)}."
    ]
    lines += [f"Give {e['name']} as {input_words(e)}." for e in inputs if e["kind"] == "choice"]
    if not extrapolate:
        limits = "bounds or constraints" if any(study.constraints) else "bounds"
        lines.append(f"Outside the {limits} it gives NaN. To lift that, add --extrapolate.")
    typer.echo(printable("\n".join(lines)), err=True)
