"""Slurm, through sbatch, squeue and scancel. It needs no accounting."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs
import gale

from gale_plugin_batch._job import LOG, SCRIPT, Job
from gale_plugin_batch._request import Request, arguments
from gale_plugin_batch._scheduler import (
    Cause,
    DeferredError,
    Scheduler,
    Status,
    UnreachableError,
    clock_time,
    complaint,
    megabytes,
)

_CAUSES: dict[str, Cause] = {
    "TIMEOUT": "wall time",
    "OUT_OF_MEMORY": "memory",
    "CANCELLED": "cancelled",
    "DEADLINE": "cancelled",
    "PREEMPTED": "preempted",
    "NODE_FAIL": "node",
    "BOOT_FAIL": "node",
}
# The first that matches holds: a job that is over its memory is then cancelled as well.
_LOGGED: dict[Cause, str] = {
    "memory": r"error: (Detected \d+ oom.kill event|Exceeded job memory|\S+ exceeded memory limit)",
    "wall time": r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+ DUE TO TIME LIMIT",
    "preempted": r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+ DUE TO PREEMPTION",
    "node": r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+ DUE TO NODE FAILURE",
    "cancelled": r"\*\*\* JOB \d+ ON \S+ CANCELLED AT ",
}
_QUEUED = re.compile(r"PENDING|CONFIGURING|REQUEUE.*|.*_HOLD|SPECIAL_EXIT")
# Slurm has some 200 reasons to wait, and adds more. Only these are sure to pass by themselves.
_ITS_TURN = ("", "Priority", "Resources", "Prolog", "Cleaning", "WaitingForScheduling")
_UNSUITABLE = re.compile(r"--(array|wait|test-only|wrap)(?=$|=)|-[aW]")
_CLUSTERS = re.compile(r"(?:^| )(?:--clusters?[= ]|-M ?)(\S+)")
_CLUSTER_VARIABLES = ("SLURM_CLUSTERS", "SBATCH_CLUSTERS")
_RECEIPT = r"^(?:Submitted batch job )?(\d+)(?:(?: on cluster |;)(\S+))?\s*$"


class Slurm(Scheduler):
    name, title, program, prefix = "slurm", "Slurm", "sbatch", "#SBATCH"
    id_variable = "SLURM_JOB_ID"
    full = re.compile(r"SubmitJob|job queue full|job record, try again")

    def header(self, request: Request) -> list[str]:
        """Without a request for one task, which is the default, so that directives can say more."""
        for match in filter(None, map(_UNSUITABLE.match, arguments(request.directives))):
            raise gale.GaleError(
                f"executor.directives has {match[0]}, but GALE submits one job for each run, and "
                "follows it itself. Remove that directive."
            )
        tasks = request.nodes * request.tasks_per_node
        options = {
            "nodes": request.nodes,
            "ntasks": tasks > 1 and tasks,
            "ntasks-per-node": tasks > 1 and request.tasks_per_node,
            "cpus-per-task": request.cpus,
            "mem": request.memory and f"{megabytes(request.memory)}M",
            "time": request.walltime and clock_time(request.walltime),
            "partition": request.partition,
            "account": request.account,
            "export": "ALL",
        }
        own = [f"--{key}={value}" for key, value in options.items() if value]
        lines = [f"{self.prefix} {text}" for text in (*own, *request.directives)]
        # From Slurm 22.05 on, srun does not take this from the job.
        return [*lines, 'export SRUN_CPUS_PER_TASK="$SLURM_CPUS_PER_TASK"']

    def submit(self, job: Job) -> None:
        """The directives go on the command line too, since SBATCH_ variables overrule a script."""
        log = str(job.folder / LOG)
        # Slurm expands % in a path, unless the path has a backslash.
        log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        try:
            head = os.fsdecode((job.folder / SCRIPT).read_bytes()).partition("\n\n")[0].split("\n")
            lines = [line for line in head if line.startswith(self.prefix)]
            options = arguments([line.removeprefix(self.prefix) for line in lines])
            job.cluster = (_CLUSTERS.findall(" ".join(options)) or [self._usual_clusters()])[-1]
            job.save()
        except OSError as error:
            raise DeferredError(str(error)) from None
        # GALE submits a preempted run again itself.
        options += [f"--job-name={job.name}", "--no-requeue", *_on(job.cluster)]
        options += [f"--output={log}", f"--error={log}", "--open-mode=append"]
        match = self._submitted([self.program, *options, str(job.folder / SCRIPT)], job, _RECEIPT)
        job.id, job.cluster = match[1], match[2] or job.cluster

    def statuses(self, jobs: Sequence[Job]) -> Mapping[Job, Status]:
        """By name, since an id may never have been stored, or have been given out again."""
        found, silence = dict[Job, Status](), None
        for clusters in dict.fromkeys(job.cluster for job in jobs):
            try:
                named = self._listing(self._usual_clusters() if clusters is None else clusters)
            except UnreachableError as error:
                silence = error
            else:
                found |= {j: _own(j, named[j.name]) for j in jobs if j.cluster == clusters}
        if silence and not found:
            raise silence
        return found

    def cancel(self, statuses: Sequence[Status]) -> None:
        for cluster in {status.cluster for status in statuses}:
            ids = [str(status.id) for status in statuses if status.cluster == cluster]
            self._order(["scancel", "-Q", *_on(cluster), *ids])

    def cause_in(self, log: str) -> Cause | None:
        return next((cause for cause, text in _LOGGED.items() if re.search(text, log)), None)

    def _listing(self, clusters: str) -> defaultdict[str, list[Status]]:
        """The user's jobs by name. Its heading shows that Slurm has answered."""
        options = ["--all", "--states=all", "--format=%i|%T|%j|%r", *_on(clusters)]
        answer = self._ask(["squeue", f"--user={os.getuid()}", *options])
        is_partial = clusters and "error" in answer.stderr
        if answer.returncode or is_partial or "|" not in answer.stdout:
            raise UnreachableError(complaint(answer))
        named, cluster = defaultdict(list), clusters
        for line in answer.stdout.splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif len(fields := line.strip().split("|", 3)) == 4:
                status = _status(fields[0], fields[1], fields[3])
                named[fields[2]].append(attrs.evolve(status, cluster=cluster))
        return named

    def _usual_clusters(self) -> str:
        """Those that the user's shell names. A Slurm without accounting knows of no others."""
        named = next(filter(None, map(os.environ.get, _CLUSTER_VARIABLES)), "")
        try:
            settings = self._ask(["scontrol", "show", "config"]).stdout if named else ""
        except UnreachableError:
            return named
        return "" if re.search(r"AccountingStorageType *= (\S+/none|\(null\))", settings) else named

    def _environment(self) -> dict[str, str]:
        """Without what would change the commands' meaning, or the limits of GALE's own job."""
        unsuitable = (*_CLUSTER_VARIABLES, "SBATCH_ARRAY_INX", "SBATCH_WAIT")
        dropped = ("SQUEUE_", "SCANCEL_", *["SLURM_"] * (self.id_variable in os.environ))
        return {
            name: value
            for name, value in os.environ.items()
            if name not in unsuitable
            and (not name.startswith(dropped) or name.startswith("SLURM_CONF"))
        }


def _on(clusters: str | None) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _status(id: str, state: str, reason: str) -> Status:
    if _QUEUED.fullmatch(state):
        reason = "" if reason == "None" else reason
        return Status(id, "queued", reason, may_be_stuck=reason not in _ITS_TURN)
    if state in _CAUSES or state == "FAILED":
        return Status(id, "failed", state, _CAUSES.get(state))
    return Status(id, "ended" if state == "COMPLETED" else "running")


def _own(job: Job, found: list[Status]) -> Status:
    """Of a job that was submitted twice, the one that makes the run."""
    started = job.started_id() if len(found) > 1 else None
    unknown = Status(job.id, "unknown")
    return max(found, key=lambda status: (status.id == started, status.is_live), default=unknown)
