"""``gale run``."""

from typing import Annotated, Any

import gale
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import Config, StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._fields import Fields
from gale_plugin_cli._progress import Progress
from gale_plugin_cli._simulators.command import Command
from gale_plugin_cli._simulators.function import Function
from gale_plugin_cli._simulators.receipts import Receipted
from gale_plugin_cli._summary import summarise


def run(
    path: StudyFile = _config.DEFAULT,
    budget: Annotated[
        int | None, typer.Option(help="The most runs, earlier ones included.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Simulations at a time.")] = None,
    target_r2: Annotated[float | None, typer.Option(help="Stop at this estimated R².")] = None,
    max_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Start no run after this time.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Run the simulator where the surrogate gains most.

    Every result is stored as it arrives, beside the TOML file. Stop with Ctrl-C at any time: the
    same command carries on. Options override the file.
    """
    config = _config.read(path)
    flags = {"workers": workers, "target_r2": target_r2, "max_time": max_time}
    options: dict[str, Any] = config.run_options | {k: v for k, v in flags.items() if v is not None}
    with _config.blamed_on(path):
        simulator, options["timeout"] = _simulator(config)
    if scheduler is not None:
        options["executor"] = {"name": "dask", "address": scheduler}
    study = config.open(config.study_options["budget"] if budget is None else budget)
    unfinished = frozenset(trial.id for trial in study.trials if trial.status == "pending")
    receipted = Receipted(simulator, path.absolute().with_suffix(".gale.receipts"), unfinished)
    try:
        with Progress(study, options.get("max_time")) as progress:
            gale.run(receipted, study, callback=progress, **options)
    except KeyboardInterrupt:
        say(f"Interrupted, with {_console.counts_text(study)}. The same command carries on.")
        raise typer.Exit(130) from None
    if study.stop_reason != "max_time":
        receipted.discard()
    summarise(study, path, options.get("target_r2"))


def _simulator(config: Config) -> tuple[Any, float | None]:
    """The simulator, and the timeout that the runner must keep for it."""
    if config.simulator is None:
        raise gale.GaleError(
            "There is no [simulator] to run. Add one, or use `gale ask` and `gale tell`."
        )
    keys = ["python", "command", "templates", "read", "timeout"]
    fields = Fields(config.simulator, "simulator", keys)
    timeout = fields.get("timeout", float)
    if timeout is not None and not timeout > 0:
        raise gale.GaleError(
            f"simulator.timeout must be a number of seconds above 0, not {timeout}."
        )
    if ("python" in fields) == ("command" in fields):
        raise gale.GaleError(
            '[simulator] needs either python = "model.py:simulate" or command = [...].'
        )
    if "command" in fields:
        return Command.parse(fields, config, config.path.absolute().with_suffix(".runs")), None
    if "templates" in fields or "read" in fields:
        raise gale.GaleError("simulator.templates and simulator.read go with command. Remove them.")
    text = fields.get("python", str)
    return Function.locate(text, config.folder, "simulator.python", list(config.inputs)), timeout
