"""Keeps the workers busy, and records what they return."""

from __future__ import annotations

import concurrent.futures as futures
import math
import time
from collections.abc import Callable
from typing import Any

import attrs

from gale._errors import GaleError, SimulationError
from gale._modelling.threads import users_threads
from gale._record.trial import Trial, outcome
from gale._running.signals import Interrupts
from gale._running.stopping import Stopping, failure_limit, failure_message
from gale._study.claim import Claim
from gale._study.study import Study

_POLL = 0.2


def _evaluate(f: Any, trial: Trial, named: bool, outputs: list[str]) -> dict[str, float] | str:
    """The outputs, or why there are none. Plain data, since it crosses between processes."""
    try:
        with users_threads():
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
class Loop:
    f: Any
    study: Study
    claim: Claim
    pool: Any
    workers: int
    retries: int
    timeout: float | None
    interrupts: Interrupts
    callback: Callable[[Study], object] | None
    queue: list[_Job] = attrs.field(factory=list)
    running: dict[futures.Future[Any], _Job] = attrs.field(factory=dict)
    streak: list[int] = attrs.field(factory=list)

    def until(self, stopping: Stopping) -> str:
        self._take_up_unfinished()
        reason = None
        while True:
            self._collect()
            if len(self.streak) >= failure_limit(self.claim.data) and not self.running:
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
        spent = budget is not None and len(self.claim.data.counted) >= budget
        if self.streak and not self.claim.data.done:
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
        data = self.claim.data
        self.queue = [_Job(t) for t in data.counted if t.status == "pending" and t.by_runner]
        if not data.done:
            self.streak = [t.id for t in data.counted if t.status == "failed" and t.by_runner]

    def _has_room(self) -> bool:
        limit = failure_limit(self.claim.data)
        # While nothing has worked, start no more runs than it takes to find that out.
        doubtful = len(self.streak) + (0 if self.claim.data.done else len(self.running))
        return len(self.running) < self.workers and (not self.streak or doubtful < limit)

    def _next(self, reason: str | None) -> _Job | None:
        if reason == "max_time":
            return None
        if self.queue:
            return self.queue.pop(0)
        trial = None if reason else self.claim.ask()
        return _Job(trial) if trial else None

    def _start(self, job: _Job) -> None:
        task = (self.f, job.trial, self.claim.named, self.study.outputs)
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
                if self.claim.trial(trial).status == "pending":
                    self.study.tell(trial, **told)
        except GaleError as error:
            raise GaleError(f"{error} The result of run {trial.id} was: {result}") from error

    def _give_up(self) -> None:
        error = SimulationError(failure_message(self.claim.write_off(self.streak)))
        error.study = self.study
        raise error


def _result(future: futures.Future[Any]) -> dict[str, float] | str:
    try:
        return future.result()
    except Exception as error:
        return _reason(error)
