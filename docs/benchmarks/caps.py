"""Runs a command under caps on memory and processor time, on Linux."""

import contextlib
import itertools
import os
import resource
import shlex
import sys
import time
from pathlib import Path

import psutil

MOST_MEGABYTES, MOST_SECONDS = 8000, 600
MB = 10**6


def capped(command):
    """Run a command. It is ended if it and its children together pass the cap on memory."""
    program, *arguments = shlex.split(command)
    start = [sys.executable, *["-m", "gale_plugin_cli"] * (program == "gale")]
    with open("printed.txt", "w") as printed, open("messages.txt", "w") as messages:
        child = psutil.Popen([*start, *arguments], stdout=printed, stderr=messages)
    child.rlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    peak, family, looks = 0.0, [child], itertools.count()
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            if next(looks) % 10 == 0:
                family = [child, *child.children(recursive=True)]
            family = [process for process in family if process.is_running()]
            own = Path(f"/proc/{child.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
            peak = max(peak, int(own) * 1024 / MB, sum(p.memory_info().rss for p in family) / MB)
            for process in family if peak > MOST_MEGABYTES else ():
                process.kill()
        time.sleep(0.2)
    code, seconds = os.waitstatus_to_exitcode(ended[1]), ended[2].ru_utime + ended[2].ru_stime
    message = " ".join(Path("messages.txt").read_text()[-1500:].split())
    outcome = {0: "works", 2: "refused"}.get(code, "fails")
    if code == 1 and "GaleError" in message:
        outcome, message = "refused", message.rpartition("GaleError: ")[2]
    if code < 0:
        outcome = "out of memory" if peak > MOST_MEGABYTES else "out of time"
    with open("printed.txt") as printed:
        said = printed.read(600)
    return {"outcome": outcome, "seconds": seconds, "peak": peak, "message": message, "said": said}
