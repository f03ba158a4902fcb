"""Keeps the workers busy, and records what they return."""

from __future__ import annotations

import concurrent.futures as futures
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from gale._errors import GaleError, GaleWarning, LostRunError, SimulationError
from gale._record.receipts import Receipts
from gale._record.trial import Trial
from gale._running.dispatch import Dispatcher, Submission
from gale._running.evaluation import Ending, evaluate
from gale._running.signals import Interrupts
from gale._running.stopping import failure_limit, failure_message
from gale._sampling.proposer import Chooser
from gale._space.rounding import Rounding
from gale._study.access import RunnerAccess
from gale._study.study import Study

_POLL = 0.2
_MOST_LOSSES = 3
_SECONDS_BEFORE_SAYING_IT_WAITS = 30


@attrs.define
class _Job:
    trial: Trial
    attempt: int = 0
    losses: int = 0


@attrs.define
class Loop:
    """Without a `dispatcher`, runs are made in this process."""

    f: Any
    study: Study
    access: RunnerAccess
    dispatcher: Dispatcher | None
    workers: int
    retries: int
    interrupts: Interrupts
    callback: Callable[[Study], object] | None
    receipts: Receipts | None = None
    after_first: Callable[[], None] | None = None
    choose: Chooser | None = None
    queue: list[_Job] = attrs.field(factory=list)
    running: dict[Submission, _Job] = attrs.field(factory=dict)
    streak: list[int] = attrs.field(factory=list)
    fault: LostRunError | None = None
    news_at: float = attrs.field(factory=time.monotonic)

    @property
    def rounding(self) -> Rounding | None:
        return getattr(self.f, "round_inputs", None)

    def until(self, stop: Callable[[], str | None], unfinished: Sequence[Trial]) -> str:
        """Make the `unfinished` runs, and ask for more until `stop` gives a reason."""
        self._take_up(unfinished)
        reason = None
        while True:
            self.interrupts.check()
            self._collect()
            if len(self.streak) >= failure_limit(self.access.data) and not self.running:
                self._give_up()
            # The first reason stands, but results that are still to come may undo a met target.
            if reason is None or (reason == "target_r2" and not self.running):
                reason = stop()
            if reason == "max_time":
                with self.interrupts.held(only_the_first=True):
                    self._recall_waiting()
            if self._has_room() and (job := self._next(reason)):
                self._start(job)
            elif self.running:
                with self.interrupts.held(only_the_first=True):
                    self._wait()
            else:
                break
        if self.fault is not None:
            self.fault.study = self.study
            raise self.fault
        if self.streak and not self.access.data.done:
            self._give_up()
        return reason or self.study.limit_reached or "exhausted"

    def review(self) -> None:
        """Let the simulator revise the stored runs, by what they show together."""
        if hasattr(self.f, "review"):
            self.f.review(self.study)

    def salvage(self, *, cancel: bool) -> None:
        """Keep the results that have come in. The other runs stay pending.

        They are ended, unless the executor can keep them for a later call and `cancel` is false.
        """
        for submission, job in self.running.items():
            if self.dispatcher and not submission.future.done():
                if cancel or not self.dispatcher.keeps_runs:
                    self.dispatcher.abort(submission)
            elif isinstance(fields := submission.ending(), dict) and fields["y"]:
                self._record(job.trial, fields)
        self.running.clear()

    def _take_up(self, unfinished: Sequence[Trial]) -> None:
        """Runs that the executor has already are followed at once, however many they are."""
        data = self.access.data
        with self.interrupts.held():
            for trial in unfinished:
                if self.dispatcher and trial.id in self.dispatcher.adopted:
                    self._start(_Job(trial))
                else:
                    self.queue.append(_Job(self.access.rounded(trial, self.rounding)))
        if not data.done:
            self.streak = [t.id for t in data.counted if t.status == "failed" and t.by_runner]

    def _has_room(self) -> bool:
        limit = failure_limit(self.access.data)
        # While nothing has worked, start no more runs than it takes to find that out.
        doubtful = len(self.streak) + (0 if self.access.data.done else len(self.running))
        return len(self.running) < self.workers and (not self.streak or doubtful < limit)

    def _next(self, reason: str | None) -> _Job | None:
        if reason == "max_time" or self.fault is not None:
            return None
        if self.queue:
            return self.queue.pop(0)
        trial = None if reason else self.access.ask(self.rounding, self.choose)
        return _Job(trial) if trial else None

    def _start(self, job: _Job) -> None:
        task = (self.f, job.trial, self.access.named, self.access.outputs, self.receipts)
        if self.dispatcher is None:
            self._end(job, evaluate(*task))
            return
        try:
            with self.interrupts.held():
                self.running[self.dispatcher.submit(job.trial, *task)] = job
        except LostRunError as error:
            self._stop_for(job, error)

    def _wait(self) -> None:
        futures.wait([each.future for each in self.running], _POLL, futures.FIRST_COMPLETED)
        if time.monotonic() - self.news_at > _SECONDS_BEFORE_SAYING_IT_WAITS:
            self.news_at = time.monotonic()
            if not any(submission.has_begun() for submission in self.running):
                self.news_at += 10 * _SECONDS_BEFORE_SAYING_IT_WAITS
                warnings.warn("Waiting for a free worker.", GaleWarning, stacklevel=1)

    def _recall_waiting(self) -> None:
        """Runs that have not begun stay pending."""
        for submission in list(self.running):
            if self.dispatcher and not submission.has_begun():
                self.dispatcher.abort(submission)
                if submission.future.cancelled():
                    del self.running[submission]

    def _collect(self) -> None:
        for submission, job in list(self.running.items()):
            with self.interrupts.held(only_the_first=True):
                ending = self.dispatcher.poll(submission) if self.dispatcher else None
            if ending is not None:
                self._end(job, ending, submission)

    def _end(self, job: _Job, result: Ending, submission: Any = None) -> None:
        with self.interrupts.held():
            self.running.pop(submission, None)
            self.news_at = time.monotonic()
            if isinstance(result, LostRunError):
                self.queue.append(attrs.evolve(job, losses=job.losses + 1))
                if job.losses + 1 >= _MOST_LOSSES:
                    self._stop_for(job, result)
                return
            failed = result["status"] == "failed"
            if failed and job.attempt < self.retries:
                self.queue.append(attrs.evolve(job, attempt=job.attempt + 1))
                return
            self._record(job.trial, result)
            if not failed:
                self.review()
            if self.after_first is not None and not failed:
                self.after_first()
                self.after_first = None
            self.streak = [*self.streak, job.trial.id] if failed else []
        if self.callback is not None:
            self.callback(self.study)

    def _stop_for(self, job: _Job, cause: LostRunError) -> None:
        """Start nothing more, but let the runs that are under way end."""
        self.fault = self.fault or LostRunError(
            f"Run {job.trial.id} could not be made: {cause}\nFinished runs are kept, and the rest "
            "stay pending and are not charged as failures. Mend the cause and start again."
        )

    def _record(self, trial: Trial, fields: dict[str, Any]) -> None:
        try:
            self.access.record(trial, fields)
        except GaleError as error:
            result = fields["y"] or fields["reason"]
            raise GaleError(f"{error} The result of run {trial.id} was: {result}") from error
        if self.receipts is not None:
            self.receipts.discard(trial.id)

    def _give_up(self) -> None:
        error = SimulationError(failure_message(self.access.write_off(self.streak)))
        error.study = self.study
        raise error
