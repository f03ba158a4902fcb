"""``gale reread``."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import gale
import typer
from gale import kit
from gale_plugin_driver import Program

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._simulators.choosing import simulator
from gale_plugin_cli._tables.options import TableFile
from gale_plugin_cli._tables.writing import check_table_file, write_table


def reread(
    path: StudyFile = _config.DEFAULT,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    missing: Annotated[
        str | None,
        typer.Option(metavar="keep|withdraw", help="What to do with results that have no folder."),
    ] = None,
    previous: Annotated[
        bool, typer.Option("--previous", help="Print the values that were replaced; read nothing.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
    output: TableFile = None,
) -> None:
    """Read the run folders again, without simulating.

    For a pattern that was corrected, or an output that is new. Runs that failed only in the reading
    come back, and replaced values stay on record.
    """
    check_table_file(output)
    if output and (as_json or not previous):
        raise gale.GaleError("-o writes the table of --previous. Add that, and leave out --json.")
    config = _config.read(path)
    if not _config.results_file(path).is_file():
        raise gale.GaleError(f"{path} has no runs yet. Try its patterns with `gale check`.")
    study = gale.load(_config.results_file(path))
    if previous:
        _list_previous(study, as_json, output)
        return
    program, _ = simulator(config)
    if not isinstance(program, Program):
        raise gale.GaleError("A Python simulator leaves no run folders, so none can be read again.")
    study = study if dry_run else config.with_todays_inputs(study)
    dropped = [name for name in study.outputs if name not in config.outputs]
    report = program.reread(study, missing=missing, dry_run=dry_run)
    if as_json:
        typer.echo(json.dumps(report, indent=2))
        return
    for change in report["changes"]:
        typer.echo(_console.printable(f"Run {change['id']}: {_change(change, program.outputs)}"))
    verb = "would change" if dry_run else "changed"
    say(f"Read {report['read']} run folders; {len(report['changes'])} runs {verb}.")
    if report["missing"]:
        say(f"These results have no folder: runs {', '.join(map(str, report['missing']))}.")
    if kept := ", ".join(report["kept"]):
        say(
            f"The values behind {kept} are now stored too, and are used where that predicts better."
        )
    if dropped:
        say(f"No longer an output: {', '.join(dropped)}. Its values stay on record.")
    if not dry_run:
        say(f"The study has {_console.counts_text(study)}.")
        if report["changes"]:
            say("The old values stay on record: `gale reread --previous` lists them.")


def _change(change: dict[str, Any], outputs: list[str]) -> str:
    old, new = change["old"], change["new"]
    if isinstance(new, str):
        return f"done -> failed: {new}"
    if isinstance(old, str):
        return "failed -> " + ", ".join(f"{name} = {new[name]!r}" for name in outputs)
    return ", ".join(
        f"{name} {old[name]!r} -> {new[name]!r}" if name in old else f"{name} = {new[name]!r}"
        for name in outputs
        if old.get(name) != new[name]
    )


def _list_previous(study: gale.Study, as_json: bool, output: TableFile) -> None:
    trials = study.superseded()
    values = [dict(_flat(trial.y or {}, study.declared)) for trial in trials]
    names = list(dict.fromkeys(name for y in values for name in y))
    header = ["id", *names, "status", "reason"]
    rows = [
        [t.id, *map(y.get, names), t.status, t.reason] for t, y in zip(trials, values, strict=True)
    ]
    if as_json:
        typer.echo(json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=2))
    else:
        write_table(header, rows, output)


def _flat(y: dict[str, Any], declared: Any) -> Iterator[tuple[str, Any]]:
    for name, value in y.items():
        if hasattr(value, "tolist") and name in declared and declared[name].figures:
            yield from zip(kit.column_names(name, declared[name]), value.tolist(), strict=False)
        elif hasattr(value, "tolist"):
            yield from ((f"{name}[{i}]", entry) for i, entry in enumerate(value.tolist()))
        else:
            yield name, value
