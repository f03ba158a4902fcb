"""The job script. Only the set-up lines are shell code of the user's; all else is quoted."""

from __future__ import annotations

import math
import os
import sys
from shlex import quote

from gale_plugin_batch._job import CANCEL, LOG, PULSE, STARTED, TASK, Job
from gale_plugin_batch._request import Request

SETUP_FAILED = "The set-up line failed"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def script(
    header: list[str],
    id_variable: str,
    request: Request,
    job: Job,
    timeout: float | None,
    file_wait: float,
) -> str:
    task, cancel, started, log = (f'"$job/{file}"' for file in (TASK, CANCEL, STARTED, LOG))
    call = [
        sys.executable,
        "-P",
        "-m",
        "gale_plugin_batch._node",
        str(job.folder),
        str(timeout or "inf"),
    ]
    lines = [
        "#!/bin/bash",
        *header,
        "",
        f"job={quote(str(job.folder))}",
        "# A shared disk may show new files late.",
        f"until [ -e {task} ] || [ -e {cancel} ] || [ $SECONDS -ge {math.ceil(file_wait)} ]",
        "do sleep 1; done",
        f"[ -e {task} ] && [ ! -e {cancel} ] || exit 1",
        "# If the job was submitted twice, only the first to begin makes the run.",
        f'(set -o noclobber; echo "${id_variable}" >{started}) 2>/dev/null || exit 0',
        f"exec >>{log} 2>&1",
        "# A sign of life for GALE, which needs no scheduler.",
        f'while kill -0 $$; do echo $((++beats)) >"$job/{PULSE}"; sleep {job.pulse_seconds:.3f}',
        "done >/dev/null 2>&1 & disown",
        _setup_line(f"cd {quote(os.getcwd())}"),
        *(f'export {name}="${{{name}:-{request.cpus}}}"' for name in _THREAD_LIMITS),
        *map(_setup_line, request.setup),
        "exec " + " ".join(map(quote, call)),
    ]
    return "\n".join(lines) + "\n"


def _setup_line(line: str) -> str:
    complaint = quote(f"{SETUP_FAILED}: {line}")
    return f"eval {quote(line)} || {{ printf '%s\\n' {complaint}; exit 1; }}"
