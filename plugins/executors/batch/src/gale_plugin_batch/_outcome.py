"""Decides from a job's files and the scheduler's word what became of its run."""

from __future__ import annotations

import pickle
from typing import Any

import attrs
import gale

from gale_plugin_batch._job import STARTED, Job
from gale_plugin_batch._liveness import Liveness
from gale_plugin_batch._scheduler import Cause, Scheduler, Status
from gale_plugin_batch._script import SETUP_FAILED

_LOSSES = {"cancelled": "was cancelled", "preempted": "was preempted", "node": "lost its node"}
_LINES_QUOTED = 3
# A job's clock starts before its script, and a scheduler looks at it only now and then.
_SECONDS_EARLY, _SECONDS_LATE = 60, 300


@attrs.frozen
class Outcome:
    """`is_lost` says that the run is still to be made."""

    value: Any = None
    error: BaseException | None = None

    @property
    def is_lost(self) -> bool:
        return any(isinstance(each, gale.LostRunError) for each in (self.value, self.error))

    @property
    def is_success(self) -> bool:
        failed = isinstance(self.value, dict) and self.value.get("status") == "failed"
        return self.error is None and not failed and not self.is_lost


def outcome(job: Job, scheduler: Scheduler, liveness: Liveness) -> Outcome | None:
    """None while that is not known.

    A success counts as soon as its file is there. A failure waits for the job's end, since the
    scheduler may have killed the solver. A job without a result of its own is given up only on the
    scheduler's word.
    """
    result, status = job.result(), liveness.status
    if result is None and not liveness.has_ended:
        return None
    log = job.log()
    found = _unpacked(job, *result) if result and result[0] != "stopped" else None
    cause = scheduler.cause_in(log)
    # A job that was signalled publishes no success. But for its memory, only the solver is killed.
    if not cause and status and (status.cause == "memory" or not (found and found.is_success)):
        cause = status.cause
    if cause:
        return Outcome(error=_ended_by_the_scheduler(job, cause))
    if found is not None:
        return found if found.is_success or liveness.has_ended or liveness.is_result_old else None
    # Where the scheduler has no record of the end, its report may still be on the way.
    is_recorded = liveness.has_ended and status is not None and status.state != "unknown"
    if not (liveness.is_dead or (result and is_recorded) or SETUP_FAILED in log):
        return None
    if _has_reached_its_wall_time(job):
        return Outcome(error=_ended_by_the_scheduler(job, "wall time"))
    if result is not None:
        return Outcome(error=gale.LostRunError(f"job {job.id} was stopped. {_last_words(job)}"))
    return Outcome(error=_without_result(job, status))


def _unpacked(job: Job, kind: str, content: bytes, suspended: float = 0) -> Outcome:
    try:
        value = pickle.loads(content)
    except Exception as error:
        return Outcome(
            error=gale.LostRunError(f"the result of job {job.id} is unreadable: {error}")
        )
    if suspended and isinstance(value, dict) and value.get("seconds"):
        # A simulator that keeps its own time cannot know of the suspension.
        if str(value.get("reason")).startswith("timed out") and suspended > value["seconds"] / 100:
            cause = f"job {job.id} timed out after a suspension of {suspended:.0f} s."
            return Outcome(error=gale.LostRunError(cause))
        value["seconds"] = value["seconds"] - suspended if value["seconds"] > suspended else None
    return Outcome(value) if kind == "value" else Outcome(error=value)


def _has_reached_its_wall_time(job: Job) -> bool:
    if not job.walltime or not (seconds := job.seconds()):
        return False
    return -min(_SECONDS_EARLY, job.walltime / 5) <= seconds - job.walltime <= _SECONDS_LATE


def _ended_by_the_scheduler(job: Job, cause: Cause) -> gale.SimulationError:
    if cause in _LOSSES:
        return gale.LostRunError(f"job {job.id} {_LOSSES[cause]}.")
    key = cause.replace(" ", "")
    error = gale.SimulationError(f"job {job.id} ran out of {cause}; raise executor.{key}")
    error.seconds = job.seconds()
    return error


def _without_result(job: Job, status: Status | None) -> gale.LostRunError:
    words = f" ({status.words})" if status and status.words else ""
    advice = _last_words(job)
    if not advice and not job.has(STARTED):
        advice = f"It was deleted in the queue, or its node cannot write to {job.folder.parent}."
    return gale.LostRunError(f"job {job.id} ended without a result{words}. {advice}")


def _last_words(job: Job) -> str:
    lines = job.log().strip().splitlines()[-_LINES_QUOTED:]
    return f"Its log in {job.folder} ends with: " + " / ".join(lines)[-1000:] if lines else ""
