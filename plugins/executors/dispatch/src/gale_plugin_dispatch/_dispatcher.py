"""Hands runs to an executor, and times them from when they begin."""

from __future__ import annotations

import concurrent.futures as futures
import math
import tempfile
import time
import uuid
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import attrs
from gale import GaleError, GaleWarning, LostRunError, SimulationError, Study, Trial

_POLL = 0.2
# Of the latest run's time.
_NOTICEABLE = 0.005
_SECONDS_BEFORE_SAYING_IT_WAITS = 30


@attrs.define(eq=False)
class _Submission:
    """A run that an executor has. `sign` is a file that appears as it begins."""

    future: futures.Future[Any]
    sign: Path | None = None
    deadline: float = math.inf

    def has_begun(self) -> bool:
        return self.future.done() or (self.sign.exists() if self.sign else self.future.running())

    def ending(self) -> Any:
        """Of a run that is done. An executor blames the simulation only by `SimulationError`."""
        try:
            return self.future.result()
        except Exception as error:
            return error if isinstance(error, SimulationError) else LostRunError(_described(error))


class Dispatcher:
    """The `gale.Dispatcher` of an executor, whose members `gale.testing.check_executor` has."""

    def __init__(
        self, pool: Any, workers: int | None, timeout: float | None, study: Study, simulator: Any
    ) -> None:
        self._pool, self._timeout = pool, timeout
        # The standard pools tell their size only through this attribute.
        self.workers = workers or getattr(pool, "workers", 0) or getattr(pool, "_max_workers", 1)
        self.keeps_runs = hasattr(pool, "attach")
        self.adopted: Collection[int] = pool.attach(study, simulator) if self.keeps_runs else ()
        self._keeps_time = self.keeps_runs or hasattr(pool, "submit_within")
        # These call a future running as soon as it is in their queue.
        vague = any(kind.__name__ == "ProcessPoolExecutor" for kind in type(pool).__mro__)
        self._signs = tempfile.TemporaryDirectory(prefix="gale-") if vague and timeout else None
        self._running: dict[int, _Submission] = {}
        self._seconds = math.inf
        self._news_at = time.monotonic()

    def close(self) -> None:
        if self._signs is not None:
            self._signs.cleanup()
        if self.keeps_runs:
            self._pool.detach()

    def submit(self, trial: Trial, *task: Any) -> None:
        try:
            self._running[trial.id] = self._submitted(trial, task)
        except futures.BrokenExecutor as error:
            raise LostRunError(
                f"the executor takes no more work ({_described(error)}). Start again with a new "
                "one, or with workers=N, which outlives dead workers."
            ) from error

    def _submitted(self, trial: Trial, task: tuple[Any, ...]) -> _Submission:
        if self.keeps_runs:
            return _Submission(self._pool.submit_trial(trial, self._timeout, *task))
        if self._timeout is not None and self._keeps_time:
            return _Submission(self._pool.submit_within(self._timeout, *task))
        if self._signs is not None:
            sign = Path(self._signs.name, uuid.uuid4().hex)
            return _Submission(self._pool.submit(_with_a_sign, sign, *task), sign)
        return _Submission(self._pool.submit(*task))

    def poll(self, run: int) -> Any:
        submission = self._running[run]
        if submission.future.done():
            self._news_at = time.monotonic()
            if isinstance(ending := submission.ending(), dict):
                self._seconds = ending.get("seconds") or self._seconds
            return ending
        if time.monotonic() > submission.deadline:
            self._abort(submission)
            error = SimulationError(f"timed out after {self._timeout:g} s")
            error.seconds = self._timeout
            return error
        untimed = math.isinf(submission.deadline) and not self._keeps_time
        if self._timeout is not None and untimed and submission.has_begun():
            submission.deadline = time.monotonic() + self._timeout
        return None

    def reserve(self, seconds: float) -> int:
        """A run that is chosen early misses some results, so only a cluster's are."""
        return self.workers // 4 if self.keeps_runs and seconds > _NOTICEABLE * self._seconds else 0

    def wait(self, runs: Collection[int]) -> None:
        self._running = {run: self._running[run] for run in runs}
        submissions = self._running.values()
        futures.wait([each.future for each in submissions], _POLL, futures.FIRST_COMPLETED)
        if time.monotonic() - self._news_at > _SECONDS_BEFORE_SAYING_IT_WAITS:
            self._news_at = time.monotonic()
            if not any(submission.has_begun() for submission in submissions):
                self._news_at += 10 * _SECONDS_BEFORE_SAYING_IT_WAITS
                warnings.warn("Waiting for a free worker.", GaleWarning, stacklevel=1)

    def recall(self, run: int) -> bool:
        if is_waiting := not (submission := self._running[run]).has_begun():
            self._abort(submission)
        return is_waiting and submission.future.cancelled()

    def abandon(self, run: int, cancel: bool) -> Any:
        if (submission := self._running[run]).future.done():
            return submission.ending()
        if cancel or not self.keeps_runs:
            self._abort(submission)
        return None

    def _abort(self, submission: _Submission) -> None:
        # On an executor without abort(), a run that has begun goes on and its result is ignored.
        getattr(self._pool, "abort", lambda future: future.cancel())(submission.future)


def _with_a_sign(sign: Path, function: Any, *arguments: Any) -> Any:
    sign.touch()
    return function(*arguments)


def _described(error: Exception) -> str:
    return str(error) if isinstance(error, GaleError) else f"{type(error).__name__}: {error}"
