"""What runs inside a worker process."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from typing import Any

import psutil

from gale_plugin_processes.tree import kill_group, kill_tree
from gale_plugin_processes.windows import JobObject


def initialise(parent: int) -> None:
    """Keeps this worker and the programs that it starts out of the reach of Ctrl-C.

    The parent decides what that ends. A solver might answer it with its last iterate and exit
    with 0, which would pass for a result.
    """
    # A handler, unlike SIG_IGN, is not inherited by the programs that a simulation starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        signal.signal(signal.SIGBREAK, lambda *_: None)
        JobObject(os.getpid())
    else:
        os.setsid()
    threading.Thread(target=_die_with, args=(psutil.Process(parent),), daemon=True).start()


def load(task: Any) -> int:
    """Receiving a task imports what it needs, which should not count as its running time."""
    return os.getpid()


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _die_with(parent: psutil.Process) -> None:
    with contextlib.suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    kill_tree(os.getpid())
    kill_group(os.getpid())
    psutil.Process().kill()  # on Windows, which has no groups
