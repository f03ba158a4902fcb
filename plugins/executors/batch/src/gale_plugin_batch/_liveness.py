"""Whether a job lives, by the scheduler's word and by its own pulse on the shared disk.

Either one keeps it alive: a suspended job has no pulse, and a scheduler can forget a job that runs.
Only changes of the pulse count, timed by this machine's clock, so the nodes' clocks do not matter.
"""

from __future__ import annotations

import math
import time

from gale_plugin_batch._job import PULSE, RESULT, STARTED, Job
from gale_plugin_batch._scheduler import Status

# After a submission that got no answer, a job has this long to appear in the scheduler's listing.
_SECONDS_TO_APPEAR = 30.0


class Liveness:
    """`status` is the scheduler's latest word. Its silence changes nothing."""

    def __init__(self, job: Job, file_wait: float) -> None:
        self.status: Status | None = None
        self._job, self._file_wait = job, file_wait
        self._pulse: tuple[bool, bytes] | None = None
        self._asked_at = -math.inf
        self._quiet_since = self._result_since = math.inf

    def record_status(self, status: Status, asked_at: float) -> None:
        self.status, self._asked_at = status, asked_at
        self._quiet_since = math.inf if status.is_live else min(self._quiet_since, time.monotonic())

    def check_folder(self) -> None:
        """Look at the job's folder. While that fails with an OSError, no time counts."""
        now = time.monotonic()
        pulse = self._job.has(STARTED), self._job.read(PULSE)
        if self._pulse not in (None, pulse):
            self.restart_clock()
        self._pulse = pulse
        if math.isinf(self._result_since) and self._job.has(RESULT):
            self._result_since = now
            if self.status and self.status.is_live:  # that was before the result
                self.status = None

    def restart_clock(self) -> None:
        if not math.isinf(self._quiet_since):
            self._quiet_since = time.monotonic()

    @property
    def has_ended(self) -> bool:
        """By the scheduler's word. A job that is queued after its result has been requeued."""
        if self.status is None:
            return False
        return not self.status.is_live or (self.status.state == "queued" and self.has_result)

    @property
    def has_result(self) -> bool:
        return not math.isinf(self._result_since)

    @property
    def is_result_old(self) -> bool:
        """Whether all that was written before the result has had the time to arrive."""
        return time.monotonic() >= self._result_since + self._file_wait

    @property
    def is_dead(self) -> bool:
        """Whether the scheduler has disowned it for longer than a pulse or a file could take."""
        if self._pulse and self._pulse[0]:
            patience = self._file_wait + 2 * self._job.pulse_seconds
        else:
            patience = self._file_wait if self._job.id else min(self._file_wait, _SECONDS_TO_APPEAR)
        return self._asked_at >= self._quiet_since + patience
