"""What runs inside a job.

The call is made in a child process. This one keeps the time, notices a crash, and publishes the
result only if no signal came: a solver that is cancelled may well write a last iterate and exit
with 0.
"""

from __future__ import annotations

import contextlib
import ctypes
import math
import multiprocessing
import os
import pickle
import signal
import sys
import time
from pathlib import Path
from typing import Any

import cloudpickle
import gale
from gale_plugin_processes.tree import kill_tree

from gale_plugin_batch._job import CANCEL, RESULT, TASK, write_whole

_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2")
_DRAFT = "result.draft"
_PR_SET_CHILD_SUBREAPER = 36
_STEP, _SECONDS_BETWEEN_LOOKS = 0.05, 5.0
# A scheduler signals a job's processes one after another, so the solver may be first.
_SECONDS_FOR_A_SIGNAL = 0.1
# A step that takes this long shows that the job was suspended, which is no time of the run's.
_SECONDS_OF_A_SUSPENSION = 1.5


def main(folder: Path, timeout: float) -> int:
    received: list[int] = []
    _handle_signals(lambda number, _: received.append(number))
    _adopt_orphans()
    context = multiprocessing.get_context("fork")
    loaded = context.Event()
    child = context.Process(target=_call, args=(folder, loaded))
    child.start()
    deadline, next_look, suspended = math.inf, 0.0, 0.0
    while child.is_alive() and not received and (now := time.monotonic()) < deadline:
        if math.isinf(deadline) and loaded.is_set():
            deadline = now + timeout
        if now > next_look:
            next_look = now + _SECONDS_BETWEEN_LOOKS
            if os.path.exists(folder / CANCEL):
                received.append(signal.SIGTERM)
        before = time.monotonic()
        child.join(_STEP)
        if (gap := time.monotonic() - before) > _SECONDS_OF_A_SUSPENSION and loaded.is_set():
            deadline, suspended = deadline + gap, suspended + gap
    code = child.exitcode
    kill_tree(os.getpid())
    time.sleep(_SECONDS_FOR_A_SIGNAL)
    if received or code in (-signal.SIGTERM, -signal.SIGHUP):
        (folder / _DRAFT).unlink(missing_ok=True)
        write_whole(folder / RESULT, _packed("stopped", None))
        return 1
    if (folder / _DRAFT).exists():
        if suspended:
            result = pickle.loads((folder / _DRAFT).read_bytes())
            write_whole(folder / _DRAFT, pickle.dumps((*result, suspended)))
        (folder / _DRAFT).replace(folder / RESULT)
    else:
        write_whole(folder / RESULT, _packed("error", _failure(code, timeout)))
    return 0


def _call(folder: Path, loaded: Any) -> None:
    _handle_signals(signal.SIG_DFL)
    try:
        search_path, payload = pickle.loads((folder / TASK).read_bytes())
        sys.path[:] = [*search_path, *(p for p in sys.path if p not in search_path)]
        call = pickle.loads(payload)
    except Exception as error:
        cause = f"the job could not load the simulator: {type(error).__name__}: {error}"
        result = _packed("error", gale.LostRunError(cause))
    else:
        loaded.set()
        try:
            result = _packed("value", call())
        except Exception as error:
            result = _packed("error", error)
    try:
        write_whole(folder / _DRAFT, result)
    except OSError as error:  # a full disk is no fault of the run's
        print(f"The result could not be written: {error}", file=sys.stderr)
        os.kill(os.getpid(), signal.SIGTERM)


def _packed(kind: str, value: Any) -> bytes:
    return pickle.dumps((kind, cloudpickle.dumps(value)))


def _failure(code: int | None, timeout: float) -> gale.SimulationError:
    if code is None:
        error = gale.SimulationError(f"timed out after {timeout:g} s")
        error.seconds = timeout
        return error
    how = f"exit code {code}" if code >= 0 else signal.strsignal(-code)
    return gale.SimulationError(f"the job's process died: {how}")


def _handle_signals(handler: Any) -> None:
    for name in _SIGNALS:
        signal.signal(getattr(signal, name), handler)


def _adopt_orphans() -> None:
    """On Linux, a solver whose parent has died then stays among this process's descendants."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), float(sys.argv[2])))
