"""Matches the jobs beside a study file with that study's runs."""

from __future__ import annotations

import json
import uuid
from collections import Counter
from pathlib import Path
from typing import Any

import gale

from gale_plugin_batch._job import CANCEL, RESULT, STARTED, Job
from gale_plugin_batch._scheduler import Scheduler, UnreachableError

_MARK, _NAMES = "batch", "batch jobs"


class StudyJobs:
    """The jobs of a study that has a file, as they are on the disk.

    The study notes the name of each pending run's job. So an older copy of it, in which the same
    id may come to mean another run, takes no job that was submitted since.
    """

    def __init__(self, study: gale.Study, simulator: Any) -> None:
        self.home = _home(study)
        self._study = study
        # A deleted study's successor has the same name, ids and points, but not this mark.
        self._mark = study.notes.setdefault(_MARK, uuid.uuid4().hex)
        simulated = {
            k: d.size for k, d in study.declared.items() if not isinstance(d, gale.Derived)
        }
        self._reading = json.loads(json.dumps([simulated, getattr(simulator, "reading", None)]))

    def subject(self, trial: gale.Trial) -> str:
        """What a job's result is about: the study, the outputs, their reading, and the inputs."""
        return json.dumps([self._mark, *self._reading, trial.params], sort_keys=True)

    def remember(self, jobs: list[Job]) -> None:
        """Make these the jobs of their runs."""
        pending = set(map(str, _pending(self._study)))
        before = self._study.notes.get(_NAMES)
        names = {run: name for run, name in (before or {}).items() if run in pending}
        if (names := names | {str(job.run): job.name for job in jobs}) != before:
            self._study.notes[_NAMES] = names

    def sorted_out(self) -> tuple[dict[int, Job], list[Job]]:
        """The jobs to adopt, by run; and those of no further use."""
        jobs = Job.all_in(self.home)
        wanted = {
            run: job
            for run, job in _of_pending_runs(self._study, jobs).items()
            if json.loads(job.subject)[1:-1] == self._reading
        }
        return wanted, [job for job in jobs if wanted.get(job.run or 0) is not job]


def described(study: gale.Study, scheduler: Scheduler) -> list[dict[str, Any]]:
    """The jobs of the study's pending runs. It changes nothing, and loads no pickle."""
    jobs = Job.all_in(_home(study)) if study.path else []
    jobs = [j for j in jobs if j.scheduler == scheduler.name and not j.has(CANCEL)]
    jobs, silence = list(_of_pending_runs(study, jobs).values()), ""
    for job in jobs:
        job.id = job.started_id() or job.id
    try:
        statuses = scheduler.statuses(jobs) if jobs else {}
    except UnreachableError as error:
        statuses, silence = {}, str(error)
    entries = []
    for job in jobs:
        if (status := statuses.get(job)) and status.id:
            state = status.state if status.is_live else "ended"
            entries.append(_entry(job, status.id, state, status.words))
        elif job.has(RESULT):
            entries.append(_entry(job, job.id, "ended", ""))
        elif status is None:
            state = "running" if job.has(STARTED) else "unknown"
            entries.append(_entry(job, job.id, state, silence))
    return entries


def _of_pending_runs(study: gale.Study, jobs: list[Job]) -> dict[int, Job]:
    pending, mark, names = _pending(study), study.notes.get(_MARK), study.notes.get(_NAMES)
    found = {}
    for job in (job for job in jobs if job.run in pending and job.subject and job.is_sent):
        trial, (its_mark, *_, params) = pending[job.run or 0], json.loads(job.subject)
        # A study that an earlier release ran last has no names.
        is_named = names is None or names.get(str(trial.id)) == job.name
        is_its_own = its_mark == mark and is_named and _is_same_point(params, trial.params)
        if is_its_own and not _was_cancelled(job):
            found[trial.id] = job
    return found


def _is_same_point(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """Inputs may have been added or renamed since."""
    gone = Counter(value for name, value in then.items() if name not in now)
    new = Counter(value for name, value in now.items() if name not in then)
    return gone <= new and all(now[name] == then[name] for name in then.keys() & now.keys())


def _pending(study: gale.Study) -> dict[int, gale.Trial]:
    return {trial.id: trial for trial in study.trials if trial.status == "pending"}


def _entry(job: Job, id: str | None, state: str, reason: str) -> dict[str, Any]:
    entry = {"run": job.run, "id": id, "state": state, "reason": reason or None}
    return entry | ({"has_result": True} if state == "ended" and job.has_finished() else {})


def _home(study: gale.Study) -> Path:
    return Path(f"{study.path}.jobs")


def _was_cancelled(job: Job) -> bool:
    """Unless it had just finished."""
    return job.has(CANCEL) and (job.result() or ["stopped"])[0] == "stopped"
