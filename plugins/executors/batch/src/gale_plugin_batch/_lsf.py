"""LSF, through bsub, bjobs and bkill."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping, Sequence

from gale_plugin_batch._job import Job
from gale_plugin_batch._request import Request, arguments
from gale_plugin_batch._scheduler import (
    Cause,
    Scheduler,
    Status,
    UnreachableError,
    complaint,
    megabytes,
)

_CAUSES: dict[str, Cause] = {
    "TERM_RUNLIMIT": "wall time",
    "TERM_CPULIMIT": "wall time",
    "TERM_MEMLIMIT": "memory",
    "TERM_SWAP": "memory",
    "TERM_PREEMPT": "preempted",
    "TERM_OWNER": "cancelled",
    "TERM_ADMIN": "cancelled",
    "TERM_FORCE_": "cancelled",
}
_ITS_TURN = re.compile(r"$|New job is waiting|Not enough job slot|Job slot limit reached")
_FIELDS = "jobid stat exit_reason pend_reason"


class Lsf(Scheduler):
    name, title, program, prefix, id_variable = "lsf", "LSF", "bsub", "#BSUB", "LSB_JOBID"
    full = re.compile(r"job threshold reached", re.IGNORECASE)

    def header(self, request: Request) -> list[str]:
        """-M only limits memory, and rusage reserves it. What a directive sets is left out."""
        given = arguments(request.directives)
        slots = request.tasks_per_node * request.cpus
        memory = request.memory and f"{megabytes(request.memory)}MB"
        options = {
            "-n": request.nodes * slots,
            "-M": memory,
            "-W": request.walltime and math.ceil(request.walltime / 60),
            "-q": request.partition,
            "-P": request.account,
            "-o": not {"-oo"} & {*given} and os.devnull,
        }
        # Without /host, a cluster may reserve the amount for each slot, or once for the job.
        needs = {
            r"span\[": f"span[ptile={slots}]",
            r"rusage\[[^]]*\bmem=": memory and f"rusage[mem={memory}/host]",
        }
        own = [f"{key} {value}" for key, value in options.items() if value and key not in given]
        own += [f'-R "{v}"' for k, v in needs.items() if v and not re.search(k, " ".join(given))]
        return [f"{self.prefix} {text}" for text in (*own, *request.directives)]

    def submit(self, job: Job) -> None:
        """bsub reads a script's directives only from standard input."""
        command = [self.program, "-J", job.name, "-rn"]
        job.id = self._submitted(command, job, r"Job <(\d+)> is submitted")[1]

    def statuses(self, jobs: Sequence[Job]) -> Mapping[Job, Status]:
        ids = [job.id for job in jobs if job.id]
        listed = self._listed(ids) if ids else {}
        found = {job: listed[job.id] for job in jobs if job.id in listed}
        for job in (job for job in jobs if not job.id):
            known = [s for s in self._listed(["-J", job.name]).values() if s.state != "unknown"]
            found[job] = max(known, key=lambda s: s.is_live, default=Status(None, "unknown"))
        return found

    def cancel(self, statuses: Sequence[Status]) -> None:
        self._order(["bkill", *(str(status.id) for status in statuses)])

    def _listed(self, selection: list[str]) -> dict[str, Status]:
        answer = self._ask(["bjobs", "-a", "-o", _FIELDS, "-json", *selection])
        try:  # "Please wait ..." may come first
            records = json.loads(answer.stdout[answer.stdout.index("{") :], strict=False)["RECORDS"]
        except (ValueError, KeyError):
            records = None
        unknown = re.findall(r"Job <(\S+)> is not found", answer.stdout + answer.stderr)
        found = {id: Status(id, "unknown") for id in unknown}
        found |= {r["JOBID"]: _status(r) for r in records or [] if "STAT" in r}
        is_empty = records == [] or re.search(r"No (\w+ )?job found", answer.stdout + answer.stderr)
        if not found and not ("-J" in selection and is_empty):
            raise UnreachableError(complaint(answer))
        return found

    def _environment(self) -> dict[str, str]:
        """Or its commands would themselves wait for ever, for a server or for room in the queue."""
        return os.environ | {"LSB_NTRIES": "1"}


def _status(record: dict[str, str]) -> Status:
    id, state = record["JOBID"], record["STAT"]
    if state == "EXIT":
        words = record.get("EXIT_REASON", "")
        cause = next((cause for text, cause in _CAUSES.items() if text in words), None)
        return Status(id, "failed", words, cause)
    if state in ("PEND", "PROV", "PSUSP", "WAIT"):
        words = record.get("PEND_REASON", "").strip() or {"PSUSP": "suspended"}.get(state, "")
        return Status(id, "queued", words, may_be_stuck=not _ITS_TURN.match(words))
    if state in ("UNKWN", "ZOMBI"):  # LSF has lost touch with the node, so only the job can tell
        return Status(id, "failed", state)
    return Status(id, "ended" if state == "DONE" else "running")
