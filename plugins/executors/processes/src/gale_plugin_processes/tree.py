"""Kills a process with all that it has started.

`kill_tree` reaches the descendants, also those that have left the process group. An orphan is no
longer a descendant, so it takes `kill_group`, or on Windows a `windows.JobObject`.
"""

import contextlib
import os
import signal
import sys

import psutil


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants. The caller is spared, so it may give its own id."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        # Parents go first, or one might report the death of its solver as a failure.
        for process in [root, *root.children(recursive=True)]:
            if process.pid != os.getpid():
                with contextlib.suppress(psutil.Error):
                    process.kill()


def kill_group(leader: int) -> None:
    """Kill a process group, whose leader may have ended. On Windows it does nothing."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
