"""The one thread that talks to the scheduler: it submits, follows and cancels the jobs."""

from __future__ import annotations

import contextlib
import math
import re
import threading
import time
from concurrent.futures import Future, InvalidStateError
from typing import Any

import gale

from gale_plugin_batch._job import STARTED, TASK, Job
from gale_plugin_batch._liveness import Liveness
from gale_plugin_batch._notes import listed, note
from gale_plugin_batch._outcome import Outcome, outcome
from gale_plugin_batch._scheduler import (
    DeferredError,
    RefusedError,
    Scheduler,
    Status,
    UnreachableError,
)

_STEP = 0.1
# A job's folder is looked at after each fiftieth of its age, and at least this often.
_SHARE_OF_AGE, _MOST_SECONDS_BETWEEN_LOOKS = 0.02, 5.0
# The scheduler is asked this soon about a job whose end is in doubt, and after it gave no answer.
_SECONDS_WHEN_WAITING = 5.0


class JobFuture(Future[Any]):
    """It can be cancelled until it is done, which cancels the job."""

    def __init__(self, job: Job, file_wait: float) -> None:
        super().__init__()
        self.job, self.liveness = job, Liveness(job, file_wait)
        self.created_at = self.next_look = time.monotonic()

    def running(self) -> bool:
        return not self.done() and self.job.has(STARTED)


class Watcher(threading.Thread):
    """`refusal` is the scheduler's, after which nothing more is submitted."""

    def __init__(self, scheduler: Scheduler, poll: float, file_wait: float) -> None:
        super().__init__(daemon=True)
        self.futures: list[JobFuture] = []
        self.refusal: gale.LostRunError | None = None
        self._scheduler, self._poll, self._file_wait = scheduler, poll, file_wait
        self._soon = min(poll, _SECONDS_WHEN_WAITING)
        self._unwanted: list[Job] = []
        self._lost: set[Job] = set()
        self._cancelled: list[Job] = []
        self._said: set[str] = set()
        self._asked_at = time.monotonic()
        self._next_question = self._asked_at + poll
        self._next_submission = self._next_cancellation = -math.inf
        self._stopping = threading.Event()

    def follow(self, job: Job) -> JobFuture:
        """Submit the job, unless that has been done."""
        is_adopted = job.is_sent
        self.futures.append(future := JobFuture(job, self._file_wait))
        if is_adopted:
            self._next_question = -math.inf
        return future

    def cancel(self, job: Job) -> None:
        job.ask_to_end()
        self._unwanted.append(job)

    def stop(self) -> None:
        """Send the cancellations that are due, and leave the other jobs as they are."""
        self._stopping.set()
        for future in [future for future in self.futures if future.cancelled()]:
            future.job.ask_to_end()  # now, since the thread may be waiting for an answer
        self.join()
        if cancelled := [job for job in self._cancelled if job not in self._lost]:
            note(f"Cancelled {listed(cancelled)}.")
        if unwanted := [job for job in self._unwanted if job not in self._lost]:
            note(
                f"{self._scheduler.title} does not answer, so {listed(unwanted)} could not "
                "be cancelled there. They have been told through the disk to end themselves."
            )

    def run(self) -> None:
        try:
            while not self._stopping.wait(_STEP):
                self._drop_cancelled()
                if time.monotonic() >= self._next_cancellation:
                    self._send_cancellations()
                if time.monotonic() >= self._next_question:
                    self._ask()
                for future in list(self.futures):
                    (self._look if future.job.is_sent else self._submit)(future)
            self._drop_cancelled()
            self._send_cancellations()
        except Exception as error:  # or the study would wait for ever
            self.refusal = gale.LostRunError(
                f"the jobs could not be followed ({type(error).__name__}: {error})."
            )
            for future in list(self.futures):
                self._settle(future, Outcome(error=self.refusal))

    def _drop_cancelled(self) -> None:
        for future in [future for future in self.futures if future.cancelled()]:
            self.futures.remove(future)
            future.set_running_or_notify_cancel()
            if future.job.is_sent:
                self.cancel(future.job)
            else:
                future.job.close()

    def _send_cancellations(self) -> None:
        if not (jobs := list(self._unwanted)):
            return
        with contextlib.suppress(UnreachableError):
            found = self._scheduler.statuses(jobs)
            if live := {job: status for job, status in found.items() if status.is_live}:
                self._scheduler.cancel(list(live.values()))
            for job, status in found.items():
                job.id = status.id
                self._unwanted.remove(job)
            self._cancelled += live
        self._next_cancellation = time.monotonic() + self._soon * bool(self._unwanted)

    def _ask(self) -> None:
        self._asked_at = time.monotonic()
        self._next_question = self._asked_at + self._poll
        futures = {future.job: future for future in list(self.futures) if future.job.is_sent}
        for job, future in futures.items():
            # Of a job that was submitted twice, the id on record may be that of the idle twin.
            if future.liveness.status is None or future.liveness.status.state != "running":
                job.id = job.started_id() or job.id
        try:
            found = self._scheduler.statuses(list(futures)) if futures else {}
        except UnreachableError as error:
            self._say_silence(error)
            self._asked_at = time.monotonic()
            self._next_question = self._asked_at + self._soon
            return
        self._said.discard("silence")
        for job, status in found.items():
            job.id = status.id or job.id
            futures[job].liveness.record_status(status, self._asked_at)
            futures[job].next_look = 0
            self._say_if_stuck(status)

    def _submit(self, future: JobFuture) -> None:
        if time.monotonic() < self._next_submission or future.done() or self._stopping.is_set():
            return
        job, title = future.job, self._scheduler.title
        try:
            if self.refusal is None:
                job.is_sent = True
                job.save()
                if not job.has(STARTED):  # by an earlier submission, which turned up after all
                    self._scheduler.submit(job)
        except UnreachableError as error:  # it is sent again only if it does not turn up
            self._say_silence(error)
            self._next_submission = time.monotonic() + self._soon
        except (DeferredError, OSError) as error:
            self._say_once("deferral", f"{title} takes no job for now ({error}). Waiting for it.")
            job.is_sent, self._next_submission = False, time.monotonic() + self._poll
        except RefusedError as error:
            self.refusal = gale.LostRunError(f"{title} refused the job: {error}")
            if any(other.job.id for other in self.futures):
                note(f"{self.refusal}. The study stops once its other jobs have ended.")
        if self.refusal is None:
            with contextlib.suppress(OSError):  # it can be found without its id
                job.save()
        else:
            job.close()
            self._settle(future, Outcome(error=self.refusal))

    def _look(self, future: JobFuture) -> None:
        now, job, liveness = time.monotonic(), future.job, future.liveness
        if now < future.next_look:
            return
        pause = min(_MOST_SECONDS_BETWEEN_LOOKS, _SHARE_OF_AGE * (now - future.created_at))
        future.next_look = now + pause
        try:
            liveness.check_folder()
            job.id = job.id or job.started_id()
            is_submitted = job.id is not None or job.has(STARTED)
            found = outcome(job, self._scheduler, liveness) if is_submitted else None
        except OSError as error:
            liveness.restart_clock()
            self._say_once("disk", f"The jobs' files cannot be read ({error}). Waiting for them.")
            return
        if not is_submitted and liveness.is_dead:
            job.is_sent, future.liveness = False, Liveness(job, self._file_wait)
        elif found is not None:
            self._conclude(future, found)
        elif liveness.has_result or not is_submitted:
            self._next_question = min(self._next_question, self._asked_at + self._soon)

    def _conclude(self, future: JobFuture, found: Outcome) -> None:
        job = future.job
        if found.is_lost:
            note(f"Run {job.run} stays pending: {found.error or found.value}")
            self._lost.add(job)
            self.cancel(job)  # the scheduler may have queued it again
            job.close()
        job.discard(TASK)  # the result stays until the study has stored it
        self._next_submission = min(self._next_submission, time.monotonic() + _STEP)
        self._settle(future, found)

    def _say_silence(self, error: UnreachableError) -> None:
        title = self._scheduler.title
        self._say_once("silence", f"{title} does not answer ({error}). The jobs go on.")

    def _say_if_stuck(self, status: Status) -> None:
        if status.may_be_stuck:
            self._say_once(
                re.sub(r"\d+", "", status.words),
                f"Job {status.id} may never start: {self._scheduler.title} gives the reason "
                f"{status.words}. If that will not pass, press Ctrl-C and change the executor.",
            )

    def _say_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            note(message)

    def _settle(self, future: JobFuture, found: Outcome) -> None:
        with contextlib.suppress(InvalidStateError):  # it has just been cancelled
            if found.error is None:
                future.set_result(found.value)
            else:
                future.set_exception(found.error)
            self.futures.remove(future)
