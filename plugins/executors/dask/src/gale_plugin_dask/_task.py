"""What runs on a Dask worker.

Each run gets a process of its own. A worker's process would keep the modules of earlier studies,
has its BLAS set to one thread, may start no children, and cannot be made to drop a run.
"""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import math
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable
from typing import Any

import gale

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Slurm, PBS, LSF and Grid Engine
_CPUS_OF_THE_JOB = ("SLURM_CPUS_PER_TASK", "NCPUS", "LSB_DJOB_NUMPROC", "NSLOTS")
_POLL, _GRACE = 0.1, 1.0


class PickledCall:
    """A pickled call that is opened only in the process that makes it."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        import cloudpickle

        return cloudpickle.loads, (self._payload,)


def perform(key: str, payload: bytes, seconds: float | None, slots: dict[str, int]) -> Any:
    """Make the call, and end it at its timeout or once the scheduler has no more use for it."""
    from distributed import Event, get_worker

    worker = get_worker()
    Event(f"{key}-began").set()
    multiprocessing.current_process().daemon = False  # our children end with us all the same
    pool = gale.create("executor", "processes", env=_threads(worker, slots))
    try:
        future, deadline = pool.submit(PickledCall(payload)), math.inf
        while not futures.wait([future], _POLL).done:
            if _is_unwanted(worker, key):
                raise gale.LostRunError("its Dask worker gave it up.")
            if time.monotonic() > deadline:
                raise gale.SimulationError(f"timed out after {seconds:g} s")
            if seconds is not None and math.isinf(deadline) and future.running():
                deadline = time.monotonic() + seconds
        # If the whole job is being killed, this worker must not live to blame the run, nor to pass
        # on the last iterate with which a solver has answered the signal.
        time.sleep(_GRACE if future.exception() else _POLL)
        if _is_unwanted(worker, key):
            raise gale.LostRunError("its Dask worker gave it up.")
        return future.result()
    finally:
        pool.shutdown(wait=False)


def _is_unwanted(worker: Any, key: str) -> bool:
    task = worker.state.tasks.get(key)
    return task is None or task.state == "cancelled" or worker.status.name.startswith("clos")


def _threads(worker: Any, slots: dict[str, int]) -> dict[str, str]:
    """The run's share of the cores, unless the user has set those variables.

    `slots` has the number of runs that each host takes at a time.
    """
    import psutil
    from dask.system import CPU_COUNT

    cores, runs = CPU_COUNT, slots.get(worker.ip, worker.state.nthreads)
    if given := [os.environ[n] for n in _CPUS_OF_THE_JOB if os.environ.get(n, "").isdigit()]:
        workers = re.search(r"--nworkers[ =](\d+)", " ".join(sys.argv))
        cores, runs = int(given[0]), worker.state.nthreads * (int(workers[1]) if workers else 1)
    users = dict(os.environ)
    if worker.nanny:
        # The nanny sets each to 1. How it was started itself shows whether the user did.
        with contextlib.suppress(psutil.Error):
            original = psutil.Process(os.getppid()).environ()
            users = {k: v for k, v in users.items() if v != "1" or k in original}
    return {name: users.get(name, str(max(1, cores // runs))) for name in _THREAD_LIMITS}
