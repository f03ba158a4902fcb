"""PBS Professional and OpenPBS, through qsub, qstat, qselect and qdel.

The exit code of qstat proves nothing: it is 0 when it was asked for a history that the server does
not keep. So a job counts as answered for only if the answer names it. The listing is read as text,
since its JSON is invalid for some environment variables.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping, Sequence

from gale_plugin_batch._job import REPORT, SCRIPT, Job
from gale_plugin_batch._request import Request, arguments
from gale_plugin_batch._scheduler import (
    Cause,
    Scheduler,
    Status,
    UnreachableError,
    clock_time,
    complaint,
    megabytes,
)

# The Exit_status of a job that PBS ended, from its job.h; and what it writes to the job's output.
_CAUSES: dict[str, Cause] = {"-26": "memory", "-27": "memory", "-28": "wall time"}
_CAUSES |= {"-29": "wall time"}
_LOGGED: dict[Cause, str] = {"wall time": "(walltime|cput)", "memory": "v?mem"}
_ITS_TURN = re.compile(r"$|Not Running: (Insufficient|Not enough free|Job would conflict)")
_ATTRIBUTE = re.compile(r"^    (job_state|Exit_status|comment) = (.*)", re.MULTILINE)
# A comma ends a resource, unless it is in quotes.
_RESOURCE = re.compile(r"""([\w.-]+)=((?:[^,"']|"[^"]*"|'[^']*')*)""")


class Pbs(Scheduler):
    name, title, program, prefix, id_variable = "pbs", "PBS", "qsub", "#PBS", "PBS_JOBID"
    full = re.compile(r"would exceed|Maximum number of jobs")

    def header(self, request: Request) -> list[str]:
        """What a directive sets is left out, since PBS does not let a later line overrule it."""
        given = " ".join(arguments(request.directives))
        lists = re.findall(r"(?:^| )-l ?(\S+)", given)
        resources = dict(pair for text in lists for pair in _RESOURCE.findall(text))
        select = _select(request, resources.get("select"))
        own = {
            "-l select=": "select" not in resources and select,
            "-l place=": "place" not in resources and request.nodes > 1 and "scatter",
            "-l walltime=": "walltime" not in resources
            and (request.walltime and clock_time(request.walltime)),
        }
        # Only its output tells why PBS has ended a job. That of a job that succeeds is dropped.
        options = {"q": request.partition, "A": request.account, "j": "oe", "o": REPORT, "R": "oe"}
        own |= {f"-{k} ": v for k, v in options.items() if not re.search(f"(^| )-{k}", given)}
        theirs = [
            text.replace(f"select={resources.get('select')}", f"select={select}", 1)
            for text in request.directives
        ]
        texts = ["-V", *(f"{key}{value}" for key, value in own.items() if value), *theirs]
        return [f"{self.prefix} {text}" for text in texts]

    def submit(self, job: Job) -> None:
        command = [self.program, "-N", job.name, "-r", "n", str(job.folder / SCRIPT)]
        job.id = self._submitted(command, job, r"^(\d+(?:\.\S+)?)\s*$")[1]

    def statuses(self, jobs: Sequence[Job]) -> Mapping[Job, Status]:
        ids = {job: job.id or self._id_of(job) for job in jobs}
        found = self._listed([id for id in ids.values() if id], [])
        unknown = {job: Status(None, "unknown") for job, id in ids.items() if not id}
        return unknown | {job: found[id] for job, id in ids.items() if id in found}

    def cancel(self, statuses: Sequence[Status]) -> None:
        self._order(["qdel", *(str(status.id) for status in statuses)])

    def cause_in(self, log: str) -> Cause | None:
        causes = (c for c, text in _LOGGED.items() if re.search(f"PBS: job killed: {text}", log))
        return next(causes, None)

    def _id_of(self, job: Job) -> str | None:
        if shutil.which("qselect") is None:  # the job's file `started` then stops a twin
            return None
        answer = self._ask(["qselect", "-N", job.name])
        if answer.returncode:
            raise UnreachableError(complaint(answer))
        return next(iter(re.findall(r"^\d+\S*", answer.stdout, re.MULTILINE)), None)

    def _listed(self, ids: list[str], options: list[str]) -> dict[str, Status]:
        """Some versions answer only for the first id, so it asks until no more are answered."""
        found: dict[str, Status] = {}
        while wanted := {_number(id): id for id in ids if id not in found}:
            answer = self._ask(["qstat", *options, "-f", *wanted.values()])
            unknown = re.findall(r"Unknown Job Id (?:Error )?(\d+)", answer.stderr)
            new = {wanted[n]: Status(wanted[n], "unknown") for n in unknown if n in wanted}
            for record in re.split(r"^Job Id: *", answer.stdout, flags=re.MULTILINE)[1:]:
                # A long value goes on after a tab.
                attributes = dict(_ATTRIBUTE.findall(record.replace("\n\t", "")))
                if (id := wanted.get(_number(record))) and "job_state" in attributes:
                    new[id] = _status(id, attributes)
            finished = re.findall(r"qstat: (\d+)\S* Job has finished", answer.stderr)
            if not options and (past := [wanted[n] for n in finished if n in wanted]):
                new |= self._listed(past, ["-x"])
            if not new and not found:
                raise UnreachableError(complaint(answer))
            if not new:
                break
            found |= new
        return found


def _number(id: str) -> str:
    """PBS may give the server's name after it in another form than qsub did."""
    return re.split(r"\D", id, maxsplit=1)[0]


def _select(request: Request, theirs: str | None) -> str:
    """A chunk for each node. The user's own chunks get what they lack of the executor's keys."""
    ranks, threads = request.tasks_per_node, request.cpus
    wanted: dict[str, object] = {"ncpus": ranks * threads, "mpiprocs": ranks, "ompthreads": threads}
    if theirs:
        wanted = wanted if ranks > 1 else {k: v for k, v in wanted.items() if v != 1}
    if request.memory:
        wanted["mem"] = f"{megabytes(request.memory)}mb"
    chunks = []
    for chunk in (theirs or str(request.nodes)).split("+"):
        parts = chunk.split(":")
        count = [] if parts[0].isdigit() or request.nodes == 1 else [str(request.nodes)]
        named = {part.partition("=")[0] for part in parts}
        lacking = [f"{key}={value}" for key, value in wanted.items() if key not in named]
        chunks.append(":".join([*count, *parts, *lacking]))
    return "+".join(chunks)


def _status(id: str, attributes: dict[str, str]) -> Status:
    state, words = attributes["job_state"].strip(), attributes.get("comment", "").strip()
    if state in ("F", "X"):
        code = attributes.get("Exit_status", "").strip()
        return Status(id, "ended" if code == "0" else "failed", words, _CAUSES.get(code))
    if state in ("Q", "H", "W", "T"):
        words = words or {"H": "held"}.get(state, "")
        return Status(id, "queued", words, may_be_stuck=state == "H" or not _ITS_TURN.match(words))
    return Status(id, "running")
