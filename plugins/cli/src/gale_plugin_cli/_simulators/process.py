"""Runs a program with no shell, and leaves none of its processes behind."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import gale

from gale_plugin_cli._simulators.readers import STDERR, STDOUT


def execute(arguments: Sequence[str], folder: Path, timeout: float | None) -> None:
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise gale.SimulationError(
                f"could not start {arguments[0]!r}: {error.strerror}"
            ) from None
        try:
            began = time.monotonic()
            # Short waits, so that an interruption gets through in any thread.
            while process.poll() is None:
                if timeout is not None and time.monotonic() - began > timeout:
                    raise gale.SimulationError(f"timed out after {timeout:g} s")
                time.sleep(min(0.05, 0.002 + (time.monotonic() - began) / 20))
        finally:
            _end(process)
    if (code := process.returncode) != 0:
        how = f"exit code {code}" if code > 0 else f"signal {-code}"
        raise gale.SimulationError(f"the command ended with {how}{_last_words(folder)}")


def _end(process: "subprocess.Popen[bytes]") -> None:
    """By family, for those that left the group, and by group, for those whose parent is gone."""
    import psutil

    family = []
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    process.wait()


def _last_words(folder: Path) -> str:
    for name in (STDERR, STDOUT):
        with (folder / name).open("rb") as file:
            file.seek(max(0, (folder / name).stat().st_size - 2000))
            if lines := file.read().decode(errors="replace").strip().splitlines():
                return f": {lines[-1].strip()[:300]}"
    return ""
