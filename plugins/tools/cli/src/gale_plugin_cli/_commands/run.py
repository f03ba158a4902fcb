"""``gale run``."""

import contextlib
from typing import Annotated, Any

import gale
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._progress import Progress
from gale_plugin_cli._simulators.choosing import simulator
from gale_plugin_cli._summary import summarise


def run(
    path: StudyFile = _config.DEFAULT,
    budget: Annotated[
        int | None, typer.Option(help="The most runs, earlier ones included.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Simulations at a time.")] = None,
    target_r2: Annotated[float | None, typer.Option(help="Stop at this estimated R².")] = None,
    target_rmse: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=ERROR", help="Stop at this estimated RMSE. Repeat it."),
    ] = None,
    max_time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Start no run after this time.")
    ] = None,
    max_cost: Annotated[
        float | None, typer.Option(help="With levels of fidelity: the most that all runs may cost.")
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
    flags: dict[str, Any] = {"workers": workers, "target_r2": target_r2, "max_time": max_time}
    flags["target_rmse"] = dict(map(_target, target_rmse)) if target_rmse else None
    options: dict[str, Any] = config.run_options | {k: v for k, v in flags.items() if v is not None}
    chosen, options["timeout"] = simulator(config)
    if scheduler is not None:
        options["executor"] = {"name": "dask", "address": scheduler}
    if config.has_study:  # opening stores the settings, which a second runner must not change
        with gale.load(_config.results_file(path)) as stored, stored.claim():
            pass
    study = config.open(
        config.study_options["budget"] if budget is None else budget,
        config.study_options["max_cost"] if max_cost is None else max_cost,
    )
    try:
        with Progress(study, options.get("max_time")) as progress:
            gale.run(chosen, study, callback=progress, **options)
            progress.finish()
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):  # the terminal may be gone
            say(f"Interrupted, with {_console.counts_text(study)}. The same command carries on.")
        raise typer.Exit(130) from None
    read = (config.simulator or {}).get("read", {})
    maxima = [k for k, how in read.items() if how.get("reduce") in ("max", "maxabs", "min")]
    summarise(study, path, options.get("target_r2"), options.get("target_rmse", {}), maxima)


def _target(text: str) -> tuple[str, float]:
    name, _, error = text.rpartition("=")
    if name.strip():
        with contextlib.suppress(ValueError):
            return name.strip(), float(error)
    raise gale.GaleError(f"Write --target-rmse as OUTPUT=ERROR, such as stress=2, not {text!r}.")
