"""Starts the executor that a call asks for, and winds it down."""

import contextlib
from collections.abc import Iterator
from typing import Any

import gale
from gale import GaleError, Study

from gale_plugin_dispatch._dispatcher import Dispatcher


@contextlib.contextmanager
def dispatcher(
    study: Study, simulator: Any, executor: Any, workers: int | None, timeout: float | None
) -> Iterator[Dispatcher | None]:
    """None if the runs are to be made in this process."""
    with contextlib.ExitStack() as cleanup:
        found = None
        if executor is not None or (workers or 1) > 1 or timeout is not None:
            found = Dispatcher(
                _pool(executor, workers, cleanup), workers, timeout, study, simulator
            )
            cleanup.callback(found.close)
        if not (found and found.keeps_runs):
            _refuse_to_orphan(study)
        yield found


def _pool(given: Any, workers: int | None, cleanup: contextlib.ExitStack) -> Any:
    """One that is made here is shut down."""
    if hasattr(given, "get_executor"):
        given = {"name": "dask", "client": given}
    if hasattr(given, "submit"):
        return given
    options = dict(given) if isinstance(given, dict) else {"name": given or "processes"}
    options["workers"] = workers or options.get("workers")
    pool = gale.create("executor", options.pop("name", None), **options)
    cleanup.callback(pool.shutdown, wait=False, cancel_futures=True)
    return pool


def _refuse_to_orphan(study: Study) -> None:
    """Another kind of executor would make the runs of a batch queue's jobs a second time."""
    has_unfinished = any(t.status == "pending" and t.by_runner for t in study.trials)
    for executor in gale.installed("executor") if has_unfinished else ():
        jobs: Any = getattr(executor.factory, "jobs", lambda _: [])(study)
        if live := [str(job["id"]) for job in jobs if job["state"] != "ended"]:
            raise GaleError(
                f"This study has jobs that are queued or running: {' '.join(live)}. Put the "
                f"executor {executor.name!r} back to adopt them, or cancel them first, or "
                "withdraw their runs."
            )
        if runs := [str(job["run"]) for job in jobs if job.get("has_result")]:
            raise GaleError(
                f"Jobs have finished run {', '.join(runs)}, and hold the results. Put the executor "
                f"{executor.name!r} back to collect them, or withdraw those runs."
            )
