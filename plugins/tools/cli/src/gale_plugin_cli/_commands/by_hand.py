"""``gale ask`` and ``gale tell``, for runs that are made by hand or through a queue."""

from pathlib import Path
from typing import Annotated

import gale
import gale.kit
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._shell import quoted
from gale_plugin_cli._summary import say_suspects
from gale_plugin_cli._tables import wide
from gale_plugin_cli._tables.options import Decimal, Encoding, TableFile
from gale_plugin_cli._tables.results import read_results, remarks, store_results
from gale_plugin_cli._tables.writing import check_table_file, write_table


def ask(
    path: StudyFile = _config.DEFAULT,
    number: Annotated[int, typer.Option("-n", "--number", min=1, max=10_000, help="How many.")] = 1,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the runs handed out earlier; choose none.")
    ] = False,
    output: TableFile = None,
) -> None:
    """Choose the next runs, and print them as CSV.

    Fill in the empty output columns, and give the file to `gale tell`.
    """
    check_table_file(output)
    if output and output.exists():  # it may hold results that have not been told
        raise gale.GaleError(f"{output} exists already. Move it, or write to another file.")
    study = _config.read(path).open_with_limits()
    trials = [t for t in study.trials if t.status == "pending"] if pending else study.ask(number)
    outputs = wide.header(
        wide.simulated(study.declared) | wide.extras(study.declared, study.inputs)
    )
    rows = [[trial.id, *trial.params.values(), *[None] * len(outputs)] for trial in trials]
    write_table(["id", *study.inputs, *outputs], rows, output)
    if not pending and len(trials) < number:
        why = _console.STOP_REASONS[study.limit_reached or "exhausted"]
        say(f"Only {len(trials)} of {number} runs were chosen, because {why}.")


def tell(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    results: Annotated[Path | None, typer.Argument(help="A table: CSV, TSV, text or xlsx.")] = None,
    failed: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Mark a run as failed.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why, with --failed.")] = "marked as failed",
    withdraw: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Take a run out of the data.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Store results from a table, whole or not at all.

    Rows with an id answer `gale ask`; rows without one are earlier runs. An empty output leaves a
    run pending. In place of a number, write `failed` or `withdraw`.
    """
    if not (results or failed or withdraw):
        raise gale.GaleError("Give a table of results, --failed ID or --withdraw ID.")
    config = _config.read(path)
    is_new = not _config.results_file(path).exists()
    study = config.open_with_limits() if is_new else config.open(None)
    table = read_results(study, results, decimal, encoding) if results else None
    with study.transaction():
        for run in withdraw or []:
            study.withdraw(run)
        for run in failed or []:
            study.tell(run, failed=reason)
        tally = store_results(study, table, config.study_options["keep_outside"]) if table else {}
    if tally:
        say("Rows: " + ", ".join(f"{count} {what}" for what, count in tally.items()) + ".")
    for line in remarks(study, table) if table else ():
        say(line)
    say(f"The study has {_console.counts_text(study)}.")
    if study.is_assessed:
        for line in _console.accuracy_lines(study.accuracy(), study):
            say(line)
    else:
        say(f"For the accuracy: gale status {quoted(path)} --fit")
    say_suspects(study, path)
