"""Sets up the loop and its executor, and winds them down however the loop ends."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from gale._errors import GaleError
from gale._plugins import registry
from gale._record.settings import whole
from gale._running.dispatch import Dispatcher
from gale._running.loop import Loop
from gale._running.signals import Interrupts
from gale._study.access import RunnerAccess
from gale._study.study import Study

_MAX_WORKERS = 1000


@attrs.define
class Execution:
    """How runs are to be made: the arguments that `run` and `simulate` share."""

    f: Any
    workers: int | None
    executor: Any
    retries: int
    timeout: float | None
    callback: Callable[[Study], object] | None

    def __attrs_post_init__(self) -> None:
        if not callable(self.f) and not hasattr(self.f, "run_trial"):
            raise GaleError(f"The simulator must be a function, not {self.f!r}.")
        if self.workers is not None:
            self.workers = whole("workers", self.workers, 1, _MAX_WORKERS)
        self.retries = whole("retries", self.retries, 0, 100)
        check_positive("timeout", self.timeout, math.inf)

    @contextlib.contextmanager
    def loop(self, study: Study, access: RunnerAccess) -> Iterator[Loop]:
        with Interrupts() as interrupts, contextlib.ExitStack() as cleanup:
            study.check(self.f)
            f = self.f.for_study(study) if hasattr(self.f, "for_study") else self.f
            pool, dispatcher = self._pool(cleanup), None
            if pool is not None:
                dispatcher = Dispatcher(pool, self.timeout, study, f)
                cleanup.callback(dispatcher.close)
            has_jobs = dispatcher is not None and dispatcher.keeps_runs
            if not has_jobs:
                _refuse_to_orphan(study, access)
            elif dispatcher and dispatcher.adopted:  # they are results, though none is stored yet
                access.guard.admit(self.f, study, always=True)
            access.guard.begin(self.f)
            # A job keeps its own result. A receipt would also keep that of a cancelled run.
            receipts = None if has_jobs else access.receipts()
            settle = functools.partial(access.guard.forget_what_runs_alter, self.f, study)
            # The standard pools tell their size only through this attribute.
            size = self.workers or getattr(pool, "workers", 0) or getattr(pool, "_max_workers", 1)
            loop = Loop(f, study, access, dispatcher, size, self.retries, interrupts, self.callback)
            loop.receipts, loop.after_first = receipts, settle
            cleanup.callback(_wind_down, access, settle, loop.review)
            try:
                yield loop
            except KeyboardInterrupt as interrupt:
                with contextlib.suppress(KeyboardInterrupt), interrupts.held():
                    loop.salvage(cancel=not interrupts.by_system)
                    cleanup.close()
                interrupt.study = study  # type: ignore[attr-defined]
                raise
            except BaseException:
                with contextlib.suppress(GaleError):
                    loop.salvage(cancel=False)
                raise

    def _pool(self, cleanup: contextlib.ExitStack) -> Any:
        """The executor, or None to run in this process. One that is made here is shut down."""
        given = self.executor
        if given is None and (self.workers or 1) == 1 and self.timeout is None:
            return None
        if hasattr(given, "get_executor"):
            given = {"name": "dask", "client": given}
        if hasattr(given, "submit"):
            return given
        options = dict(given) if isinstance(given, dict) else {"name": given or "processes"}
        options["workers"] = self.workers or options.get("workers")
        pool = registry.create("executor", options.pop("name", None), **options)
        cleanup.callback(pool.shutdown, wait=False, cancel_futures=True)
        return pool


def _wind_down(access: RunnerAccess, *steps: Callable[[], None]) -> None:
    with contextlib.suppress(GaleError):  # the study's file may be what has failed
        access.adopt_receipts()
        for step in steps:
            step()


def _refuse_to_orphan(study: Study, access: RunnerAccess) -> None:
    """Another kind of executor would make the runs of a batch queue's jobs a second time."""
    for executor in registry.installed("executor") if access.unfinished() else ():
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


def check_positive(name: str, value: Any, most: float) -> None:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (real and 0 < value < most):
        limit = "" if math.isinf(most) else f" and below {most}"
        raise GaleError(f"{name} must be a number above 0{limit}, not {value!r}.")
