"""``gale data`` and ``gale predict``."""

from pathlib import Path
from typing import Annotated, Any

import gale
import numpy as np
import typer
from gale_plugin_tables import Table

from gale_plugin_cli import _config
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._fields import write_fields, writers
from gale_plugin_cli._simulators.changes import described
from gale_plugin_cli._tables import wide
from gale_plugin_cli._tables.options import Decimal, Encoding, TableFile
from gale_plugin_cli._tables.writing import check_table_file, write_table


def data(path: StudyFile = _config.DEFAULT, output: TableFile = None) -> None:
    """Print every run as CSV, with its status."""
    check_table_file(output)
    study = stored(path)
    for line in change_lines(study.changes() if study else []):
        say(line)
    write_runs(study or _config.read(path), study.trials if study else [], output)


def write_runs(source: Any, trials: list[gale.Trial], output: Path | None) -> None:
    """`source` is their study, or its description."""
    inputs, outputs = list(source.inputs), source.declared
    extras = wide.extras(outputs, source.inputs)
    rows = [
        [
            t.id,
            *map(t.params.get, inputs),
            *wide.cells(outputs, t.y),
            *wide.cells(extras, t.extras),
            t.status,
            t.reason,
        ]
        for t in trials
    ]
    write_table(["id", *inputs, *wide.header(outputs | extras), "status", "reason"], rows, output)


def predict(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    points: Annotated[Path, typer.Argument(help="A table with a column for each input.")],
    decimal: Decimal = None,
    encoding: Encoding = None,
    output: TableFile = None,
    fields: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each row's fields there, as VTU.")
    ] = None,
) -> None:
    """Predict at the points of a table.

    Prints CSV: the inputs, then each output and its standard deviation, NAME_std. An array has
    such a pair for each value.
    """
    check_table_file(output, points)
    study = with_results(path)
    if fields and not writers(study):
        raise gale.GaleError('No output is a field, with kind = "field". Leave out --fields.')
    required = [needed_inputs(study)] if needed_inputs(study) else [[k] for k in study.inputs]
    table = Table.read(
        points, study, required, free_inputs(study), decimal=decimal, encoding=encoding
    )
    columns = {
        name: table.inputs(name)
        if name in table.cells
        else [study.inputs[name].fix] * len(table.rows)
        for name in free_inputs(study)
    }
    for name, values in columns.items():
        _warn_of_extrapolation(study, name, values, table.rows)
    header, blocks, moments = list(columns), [], _moments(study, columns)
    for name, own in wide.columns(study.declared).items():
        header += [label for column in own for label in (column, f"{column}_std")]
        blocks.append(np.stack(moments[name], axis=-1).reshape(len(table.rows), 2 * len(own)))
    for name, accuracy in study.accuracy().items():
        if accuracy.caveat:
            doubt = "Note on" if accuracy.trusted else "Warning: do not yet trust the accuracy of"
            say(f"{doubt} {name}. {accuracy.caveat}")
    rows = zip(*columns.values(), np.hstack(blocks), strict=True)
    write_table(header, ([*x, *predicted.tolist()] for *x, predicted in rows), output)
    if fields:
        write_fields(study, columns, fields)


def _warn_of_extrapolation(study: gale.Study, name: str, values: Any, rows: Any) -> None:
    """An input with ``fix`` is known only as far as it was ever varied."""
    variable: Any = study.inputs[name]
    tried = {trial.params[name] for trial in study.trials if trial.status == "done"}
    if isinstance(variable, gale.Choice):
        is_outside = [variable.fix is not None and value not in tried for value in values]
        words = "has a value that no run has"
    else:
        low, high, words = variable.low, variable.high, "its bounds"
        if variable.fix is not None and tried:
            low, high, words = max(low, min(tried)), min(high, max(tried)), "the range of the runs"
        is_outside = [not low <= value <= high for value in values]
        words = f"is outside {words}, {low:g} to {high:g}"
    if len(outside := np.flatnonzero(is_outside)):
        say(
            f"Warning: {name} {words}, in {len(outside)} of {len(values)} rows, first in row "
            f"{rows[outside[0]]}. Those predictions are extrapolations, and may be far off."
        )


def _moments(study: gale.Study, points: dict[str, Any]) -> dict[str, Any]:
    """Each output's prediction and its deviation."""
    scalars = [name for name, declared in study.declared.items() if declared.size is None]
    try:
        shape = 2, len(next(iter(points.values()))), len(scalars)
        single = np.reshape(study.predict(points, return_std=True), shape)
        return {
            name: tuple(single[..., scalars.index(name)])
            if name in scalars
            else study.predict(points, True, output=name)
            for name in study.outputs
        }
    except gale.GaleError:  # any other fault is raised again
        means = {name: study.predict(points, output=name) for name in study.outputs}
    say("The surrogate gives no standard deviation, so each _std is the estimated RMSE.")
    return {k: (mean, np.full(mean.shape, study.accuracy()[k].rmse)) for k, mean in means.items()}


def free_inputs(study: gale.Study) -> list[str]:
    """Without a fidelity, since predictions are about its last level."""
    return [name for name, v in study.inputs.items() if not isinstance(v, gale.Fidelity)]


def needed_inputs(study: gale.Study) -> list[str]:
    """Those for which a table must have a column."""
    return [name for name in free_inputs(study) if study.inputs[name].fix is None]


def with_results(path: Path) -> gale.Study:
    if not (file := results_file(path)).is_file():
        _config.read(path)
        raise gale.GaleError(f"{path} has no results yet. Start with `gale run` or `gale tell`.")
    study = gale.load(file) if path == file else _config.read(path).open(budget=None)
    study.check()
    return study


def results_file(path: Path) -> Path:
    return _config.results_file(path) if path.name else path


def change_lines(changes: list[str]) -> list[str]:
    lines = ["The model has changed since these runs:", *(f"  {each}" for each in changes)]
    remedy = "Nothing is run or answered until you undo that, or use `gale accept`"
    is_unread = any(each.endswith("read in another way") for each in changes)
    return [*lines, remedy + " or `gale reread`" * is_unread + "."] if changes else []


def stored(path: Path) -> gale.Study | None:
    """The study as it is stored, so that its runs can be read whatever became of the TOML file."""
    if (file := results_file(path)).is_file():
        study = gale.load(file)
        if path != file and path.is_file():
            study.changes(described(path, study))
        return study
    _config.read(path)
    return None
