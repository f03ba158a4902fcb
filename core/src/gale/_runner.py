"""Evaluates the points that a study asks for, until it is time to stop."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import math
import numbers
import time
from collections.abc import Callable
from typing import Any

import attrs

from gale import _registry, _stopping
from gale._errors import GaleError, SimulationError
from gale._settings import whole
from gale._signals import Interrupts
from gale._study import Study
from gale._trial import Trial, outcome

_MAX_WORKERS = 1000
_POLL = 0.2


def run(
    f: Any,
    inputs: Any,
    *,
    workers: int | None = None,
    executor: Any = None,
    retries: int = 0,
    timeout: float | None = None,
    target_r2: float | None = None,
    max_time: float | None = None,
    callback: Callable[[Study], object] | None = None,
    **options: Any,
) -> Study:
    """Run a simulator wherever the study wants it, and return the study.

    Parameters
    ----------
    f
        The simulator. It gets an array if `inputs` is a list, else keyword arguments, and returns
        a number, a sequence or a dict. An object with ``run_trial(trial)`` gets the `Trial`.
    inputs
        As for `Study`, whose other `options` are accepted too; or a study, to carry on.
    workers
        How many runs to keep going. More than one run in worker processes, unless there is an
        `executor`.
    executor
        A `concurrent.futures.Executor`, a Dask client, or an installed executor's name or dict.
    retries
        How often to repeat a run that fails.
    timeout
        Seconds after which a run counts as failed.
    target_r2
        Stop once every output's estimated R² has held this value for five results.
    max_time
        Seconds after which no further run is started.
    callback
        Called with the study after each run that ends.

    Raises
    ------
    SimulationError
        If run after run fails. This error and `KeyboardInterrupt` carry the study as ``.study``.
    """
    if not callable(f) and not hasattr(f, "run_trial"):
        raise GaleError(f"The simulator must be a function, not {f!r}.")
    workers = None if workers is None else whole("workers", workers, 1, _MAX_WORKERS)
    retries = whole("retries", retries, 0, 100)
    _check_positive("timeout", timeout, math.inf)
    _check_positive("max_time", max_time, math.inf)
    _check_positive("target_r2", target_r2, 1)
    study = _study(inputs, options)
    if study.budget is None and target_r2 is None and max_time is None:
        raise GaleError("Nothing would stop this study. Give a budget, target_r2 or max_time.")
    stopping = _stopping.Stopping(study, target_r2, max_time)
    with study._store.sole_runner(), Interrupts() as interrupts, contextlib.ExitStack() as cleanup:
        pool, owned = _executor(executor, workers, timeout)
        # The standard pools tell their size only through this attribute.
        size = getattr(pool, "workers", None) or getattr(pool, "_max_workers", 1)
        if owned:
            cleanup.callback(pool.shutdown, wait=False, cancel_futures=True)
        loop = _Loop(f, study, pool, workers or size, retries, timeout, interrupts, callback)
        study._store.put("stop_reason", None)
        try:
            study._store.put("stop_reason", loop.until(stopping))
            study._store.has_written = True
            study.accuracy()
        except KeyboardInterrupt as interrupt:
            with contextlib.suppress(KeyboardInterrupt), interrupts.held():
                loop.salvage()
                study._store.put("stop_reason", "interrupted")
                cleanup.close()
            interrupt.study = study  # type: ignore[attr-defined]
            raise
        except BaseException:
            with contextlib.suppress(GaleError):
                loop.salvage()
            raise
    return study


def _check_positive(name: str, value: Any, most: float) -> None:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (real and 0 < value < most):
        limit = "" if math.isinf(most) else f" and below {most}"
        raise GaleError(f"{name} must be a number above 0{limit}, not {value!r}.")


def _study(inputs: Any, options: dict[str, Any]) -> Study:
    known = [p.name for p in _registry.parameters(Study)][1:]
    if unknown := [name for name in options if name not in known]:
        own = [p.name for p in _registry.parameters(run)][2:-1]
        raise GaleError(f"There is no option {unknown[0]!r}. Use: {', '.join(known + own)}.")
    if not isinstance(inputs, Study):
        return Study(inputs, **options)
    if others := sorted(options.keys() - {"budget"}):
        raise GaleError(f"A study that exists takes only a new budget, not {others[0]!r}.")
    if options.get("budget") is not None:
        inputs._set_budget(whole("budget", options["budget"], 1))
    return inputs


def _executor(given: Any, workers: int | None, timeout: float | None) -> tuple[Any, bool]:
    """The executor, or None to run in this process; and whether it is ours to shut down."""
    if given is None and (workers or 1) == 1 and timeout is None:
        return None, False
    if hasattr(given, "get_executor"):
        given = {"name": "dask", "client": given}
    if hasattr(given, "submit"):
        return given, False
    options = dict(given) if isinstance(given, dict) else {"name": given or "processes"}
    return _registry.create("executor", options.pop("name", None), workers=workers, **options), True


def _evaluate(f: Any, trial: Trial, named: bool, outputs: list[str]) -> dict[str, float] | str:
    """The outputs, or why there are none. Plain data, since it crosses between processes."""
    try:
        if hasattr(f, "run_trial"):
            result = f.run_trial(trial)
        else:
            result = f(**trial.params) if named else f(trial.x)
        fields = outcome(result, outputs)
        return fields["y"] or fields["reason"]
    except (Exception, SystemExit) as error:
        return _reason(error)


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, GaleError) else f"{type(error).__name__}: {error}"


@attrs.define
class _Job:
    trial: Trial
    attempt: int = 0
    deadline: float = math.inf


@attrs.define
class _Loop:
    f: Any
    study: Study
    pool: Any
    workers: int
    retries: int
    timeout: float | None
    interrupts: Interrupts
    callback: Callable[[Study], object] | None
    queue: list[_Job] = attrs.field(factory=list)
    running: dict[futures.Future[Any], _Job] = attrs.field(factory=dict)
    streak: list[int] = attrs.field(factory=list)

    def until(self, stopping: _stopping.Stopping) -> str:
        self._take_up_unfinished()
        reason = None
        while True:
            self._collect()
            if len(self.streak) >= _stopping.failure_limit(self.study) and not self.running:
                self._give_up()
            # The first reason stands, but results that are still to come may undo a met target.
            if reason is None or (reason == "target_r2" and not self.running):
                reason = stopping.reason()
            if self._has_room() and (job := self._next(reason)):
                self._start(job)
            elif self.running:
                futures.wait(self.running, _POLL, futures.FIRST_COMPLETED)
            else:
                break
        budget = self.study.budget
        spent = budget is not None and len(self.study._data.counted) >= budget
        if self.streak and not self.study._data.done:
            self._give_up()
        return reason or ("budget" if spent else "exhausted")

    def salvage(self) -> None:
        """Keep the results that have come in. Runs that were cut short stay pending."""
        for future, job in self.running.items():
            if not future.done():
                self._abort(future)
            elif isinstance(y := _result(future), dict):
                self._record(job.trial, y)
        self.running.clear()

    def _take_up_unfinished(self) -> None:
        data = self.study._data
        self.queue = [_Job(t) for t in data.counted if t.status == "pending" and t._by_runner]
        if not data.done:
            self.streak = [t.id for t in data.counted if t.status == "failed" and t._by_runner]

    def _has_room(self) -> bool:
        limit = _stopping.failure_limit(self.study)
        # While nothing has worked, start no more runs than it takes to find that out.
        doubtful = len(self.streak) + (0 if self.study._data.done else len(self.running))
        return len(self.running) < self.workers and (not self.streak or doubtful < limit)

    def _next(self, reason: str | None) -> _Job | None:
        if reason == "max_time":
            return None
        if self.queue:
            return self.queue.pop(0)
        asked = [] if reason else self.study._ask(1, by_runner=True)
        return _Job(asked[0]) if asked else None

    def _start(self, job: _Job) -> None:
        task = (self.f, job.trial, self.study._space.named, self.study.outputs)
        if self.pool is None:
            self._end(job, _evaluate(*task))
            return
        try:
            with self.interrupts.held():
                self.running[self.pool.submit(_evaluate, *task)] = job
        except futures.BrokenExecutor as error:
            raise GaleError(
                f"The executor takes no more work ({_reason(error)}). Finished runs are kept: "
                "start again with a new one, or with workers=N, which outlives dead workers."
            ) from error

    def _collect(self) -> None:
        for future, job in list(self.running.items()):
            result: dict[str, float] | str
            if future.done():
                result = _result(future)
            elif time.monotonic() > job.deadline:
                self._abort(future)
                result = f"timed out after {self.timeout:g} s"
            else:
                if self.timeout is not None and math.isinf(job.deadline) and future.running():
                    job.deadline = time.monotonic() + self.timeout
                continue
            self._end(job, result, future)

    def _abort(self, future: futures.Future[Any]) -> None:
        # On an executor without abort(), a run that has begun goes on and its result is ignored.
        getattr(self.pool, "abort", lambda future: future.cancel())(future)

    def _end(self, job: _Job, result: dict[str, float] | str, future: Any = None) -> None:
        with self.interrupts.held():
            self.running.pop(future, None)
            if isinstance(result, str) and job.attempt < self.retries:
                self.queue.append(_Job(job.trial, job.attempt + 1))
                return
            self._record(job.trial, result)
            self.streak = [*self.streak, job.trial.id] if isinstance(result, str) else []
        if self.callback is not None:
            self.callback(self.study)

    def _record(self, trial: Trial, result: dict[str, float] | str) -> None:
        told: dict[str, Any] = {"failed" if isinstance(result, str) else "y": result}
        try:
            with self.study.transaction():
                # Someone may have told or withdrawn it by hand meanwhile; their word stands.
                if self.study._trial(trial).status == "pending":
                    self.study.tell(trial, **told)
        except GaleError as error:
            raise GaleError(f"{error} The result of run {trial.id} was: {result}") from error

    def _give_up(self) -> None:
        with self.study.transaction():
            failed = [t for t in map(self.study._trial, self.streak) if t.status != "done"]
            for trial in failed:
                self.study._store.put_trial(attrs.evolve(trial, counted=False))
            self.study._store.put("stop_reason", "failures")
        error = SimulationError(_stopping.failure_message(failed))
        error.study = self.study
        raise error


def _result(future: futures.Future[Any]) -> dict[str, float] | str:
    try:
        return future.result()
    except Exception as error:
        return _reason(error)
