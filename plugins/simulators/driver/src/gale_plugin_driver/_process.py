"""Runs a program with no shell, and leaves none of its processes behind."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import gale
from gale_plugin_processes.windows import JobObject

from gale_plugin_driver._reading.files import STDERR, STDOUT
from gale_plugin_driver._steps import Step

# What srun passes on when its job is ended. It may exit with 0 all the same, as the solver did.
_CANCELLED = re.compile(rb"\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT .*\*\*\*")
# Before that line, these show that one rank of the solver failed and took the others with it.
_OWN_FAULT = re.compile(rb"MPI_Abort|srun: .*Terminating (StepId|job step)", re.IGNORECASE)
_BYTES_SEARCHED = 1_000_000
# No program ends so by itself: a batch system or a shutdown sends these.
_FROM_OUTSIDE = {-15: "SIGTERM", -1: "SIGHUP", 0xC000013A: "the closing of its console"}
# CREATE_SUSPENDED, so that it starts nothing before it is in its Job Object; and
# CREATE_NEW_PROCESS_GROUP and CREATE_NO_WINDOW, which do what a new session does elsewhere.
_WINDOWS_FLAGS = 0x4 | 0x200 | 0x8000000 if sys.platform == "win32" else 0


def execute(step: Step, folder: Path, deadline: float) -> int | None:
    """The exit code, or None at the deadline. What it prints is added to the folder's logs."""
    if step.stdin and not (folder / step.stdin).is_file():
        raise gale.SimulationError(f"there is no {step.stdin} for standard input")
    environment = os.environ | {"PWD": str(folder)} | step.env
    with (
        open(folder / step.stdin if step.stdin else os.devnull, "rb") as source,
        (folder / STDOUT).open("ab") as out,
        (folder / STDERR).open("ab") as err,
    ):
        try:
            process = subprocess.Popen(
                [located(step.arguments[0], folder, environment.get("PATH")), *step.arguments[1:]],
                cwd=folder,
                env=environment,
                stdin=source,
                stdout=out,
                stderr=err,
                # Out of the reach of Ctrl-C, at which a solver may stop early and exit with 0.
                start_new_session=True,
                creationflags=_WINDOWS_FLAGS,
            )
        except OSError as error:
            raise gale.LostRunError(
                f"could not start {step.arguments[0]!r}: {error.strerror}. Check that it is "
                "installed, may be executed, and is on the PATH."
            ) from None
        job = JobObject(process.pid)
        try:
            _resume(process)
            began = time.monotonic()
            # Short waits, so that an interruption gets through in any thread.
            while process.poll() is None:
                if time.monotonic() > deadline:
                    return None
                time.sleep(min(0.05, 0.002 + (time.monotonic() - began) / 20))
        finally:
            _end(process, job)
    _refuse_if_cancelled(step, process.returncode, folder / STDERR)
    return process.returncode


def _refuse_if_cancelled(step: Step, code: int, errors: Path) -> None:
    """What a cancelled solver leaves is neither a result nor a failure of its point."""
    if code in _FROM_OUTSIDE and code not in step.ok_codes:
        raise gale.LostRunError(f"the command was ended from outside, by {_FROM_OUTSIDE[code]}.")
    with contextlib.suppress(FileNotFoundError), errors.open("rb") as file:
        file.seek(max(0, errors.stat().st_size - _BYTES_SEARCHED))
        match = _CANCELLED.search(text := file.read())
        if match and not (code and _OWN_FAULT.search(text, 0, match.start())):
            kind = gale.SimulationError if b"TIME LIMIT" in match[0] else gale.LostRunError
            raise kind(f"the command's job was ended: {match[0].decode(errors='replace')}")


def located(program: str, folder: Path, search: str | None) -> str:
    """An absolute path, since Windows searches neither the child's folder nor its PATH."""
    if os.path.dirname(program):
        return shutil.which(str(folder / program)) or str(folder / program)
    places = [str(folder / place) for place in (search or os.defpath).split(os.pathsep)]
    found = shutil.which(program, path=os.pathsep.join(places))
    return os.path.abspath(found) if found else program


def _resume(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        import psutil

        try:
            psutil.Process(process.pid).resume()
        except psutil.Error as error:
            raise gale.LostRunError(f"could not start the command: {error}") from None


def _end(process: "subprocess.Popen[bytes]", job: JobObject) -> None:
    from gale_plugin_processes.tree import kill_group, kill_tree

    if process.poll() is None:  # once it has ended, its id may be another's
        kill_tree(process.pid)
    kill_group(process.pid)
    job.close()
    process.kill()
    process.wait()
