"""What all schedulers share: how they are asked, and what their answers can mean."""

from __future__ import annotations

import math
import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import attrs

from gale_plugin_batch._job import SCRIPT, Job
from gale_plugin_batch._request import Request

Cause = Literal["wall time", "memory", "cancelled", "preempted", "node"]
"""Why the scheduler ended a job."""

Answer = subprocess.CompletedProcess[str]

_SECONDS_FOR_AN_ANSWER = 60
_LONGEST_QUOTE = 500
_NEVER_REACHED = re.compile(
    r"connect failure|cannot connect|connection refused|problem talking to database|lsf is down",
    re.IGNORECASE,
)
_CUT_OFF = re.compile(
    r"unable to contact|(connection|communication) (reset|failure)|timed out|zero bytes|temporarily"
    r"|try again later|record, try again|transport endpoint|standby mode|not responding|is down"
    r"|unexpected message|premature end|end of file|failed in an lsf library call",
    re.IGNORECASE,
)


class UnreachableError(Exception):
    """The scheduler gave no answer. It may have done what it was asked all the same."""


class DeferredError(Exception):
    """The scheduler has not taken the job, but may take it later."""


class RefusedError(Exception):
    """The scheduler said no."""


@attrs.frozen
class Status:
    """A job as the scheduler sees it.

    It has ``failed`` if its script did not exit with 0, and is ``unknown`` if the scheduler has
    said that it has no such job. `may_be_stuck` says that it waits for more than its turn.
    """

    id: str | None
    state: Literal["queued", "running", "ended", "failed", "unknown"]
    words: str = ""
    cause: Cause | None = None
    may_be_stuck: bool = False
    cluster: str | None = None

    @property
    def is_live(self) -> bool:
        return self.state in ("queued", "running")


class Scheduler:
    """`full` matches the words with which it declines a job because too many are queued."""

    name: ClassVar[str]
    title: ClassVar[str]
    program: ClassVar[str]
    prefix: ClassVar[str]
    id_variable: ClassVar[str]
    full: ClassVar[re.Pattern[str]]

    def header(self, request: Request) -> list[str]:
        """The lines at the top of a job script. It refuses what cannot work."""
        raise NotImplementedError

    def submit(self, job: Job) -> None:
        """Give the job its `id`."""
        raise NotImplementedError

    def statuses(self, jobs: Sequence[Job]) -> Mapping[Job, Status]:
        """Of the jobs that the scheduler has answered for. Of the others, nothing is known."""
        raise NotImplementedError

    def cancel(self, statuses: Sequence[Status]) -> None:
        raise NotImplementedError

    def cause_in(self, log: str) -> Cause | None:
        """What the scheduler wrote into the job's log, which outlasts its own memory of the job."""
        return None

    def _environment(self) -> dict[str, str]:
        return dict(os.environ)

    def _submitted(self, command: list[str], job: Job, receipt: str) -> re.Match[str]:
        """Submit the job, and find the pattern `receipt` in the answer."""
        answer = self._ask(command, job)
        match = re.search(receipt, answer.stdout, re.MULTILINE)
        if match and not answer.returncode:
            return match
        words = f"{answer.stderr} {answer.stdout}"
        if self.full.search(words) or _NEVER_REACHED.search(words):
            raise DeferredError(said(answer))
        if match or answer.returncode <= 0 or _CUT_OFF.search(words):
            raise UnreachableError(said(answer))
        raise RefusedError(said(answer))

    def _order(self, command: list[str]) -> None:
        """Other errors are of jobs that have ended meanwhile."""
        answer = self._ask(command)
        if _NEVER_REACHED.search(said(answer)) or _CUT_OFF.search(said(answer)):
            raise UnreachableError(said(answer))

    def _ask(self, command: list[str], job: Job | None = None) -> Answer:
        """With a `job`, in its folder and with its script on standard input."""
        try:
            with open(job.folder / SCRIPT if job else os.devnull, "rb") as source:
                return subprocess.run(
                    command,
                    cwd=job.folder if job else None,
                    env=self._environment(),
                    stdin=source,
                    capture_output=True,
                    text=True,
                    errors="replace",
                    timeout=_SECONDS_FOR_AN_ANSWER,
                    start_new_session=True,  # out of the reach of Ctrl-C
                )
        except subprocess.TimeoutExpired:
            raise UnreachableError(f"{command[0]} took over {_SECONDS_FOR_AN_ANSWER} s") from None
        except OSError as error:
            raise UnreachableError(str(error)) from None


def said(answer: Answer) -> str:
    return _one_line(answer.stderr or answer.stdout) or complaint(answer)


def complaint(answer: Answer) -> str:
    """Never from a listing of jobs, which may hold their environment variables."""
    fallback = f"{answer.args[0]} gave no listing, and the exit code {answer.returncode}"
    return _one_line(answer.stderr) or fallback


def _one_line(text: str) -> str:
    return " ".join(text.split())[:_LONGEST_QUOTE]


def clock_time(seconds: int) -> str:
    """Such as ``36:00:00``."""
    minutes, seconds = divmod(seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def megabytes(size: int) -> int:
    return math.ceil(size / 1024**2)
