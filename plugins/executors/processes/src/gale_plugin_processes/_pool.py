"""An executor whose workers fail one at a time."""

from __future__ import annotations

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import Any

import gale
import loky
import psutil
from loky.process_executor import TerminatedWorkerError

from gale_plugin_processes import _worker
from gale_plugin_processes.tree import kill_group, kill_tree

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "GALE_CORES")
# A worker takes 8 descriptors, and more while it is being replaced.
_FILES_A_WORKER, _FILES_TO_SPARE = 12, 32


class Processes(Executor):
    """Local worker processes that take lambdas and notebook functions.

    In a shared pool one dead worker fails every run, so each worker here has a pool of its own.
    The cores are divided among the workers' BLAS and OpenMP threads, unless the environment already
    sets those. `env` has further variables for the workers. ``shutdown(wait=False)`` kills the runs
    that are still going.
    """

    def __init__(self, workers: int | None = None, env: Mapping[str, str] | None = None) -> None:
        self.workers = workers or 1
        _allow_open_files(self.workers)
        cores = loky.cpu_count()
        share = str(max(1, cores // self.workers))
        environment = {name: os.environ.get(name, share) for name in THREAD_LIMITS}
        environment |= env or {}
        # Or loky would replace a worker that grows by 300 MB, and we could no longer abort it.
        environment["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e18"
        self._jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._slots = [_Slot(self._jobs, environment) for _ in range(self.workers)]

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, fn, args, kwargs))
        return future

    def abort(self, future: Future[Any]) -> None:
        """End a run that is under way, with all the processes that it started."""
        if not future.cancel():
            for slot in self._slots:
                if slot.future is future:
                    slot.kill()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for slot in self._slots:
            slot.cancelling = cancel_futures or not wait
            self._jobs.put(None)
        for slot in self._slots:
            while slot.is_alive():
                if not wait and slot.future is not None:
                    slot.kill()
                slot.join(0.05)


class _Slot(threading.Thread):
    """Feeds one worker process, and replaces it when it dies."""

    def __init__(self, jobs: queue.SimpleQueue[Any], environment: dict[str, str]) -> None:
        super().__init__(daemon=True)
        self.future: Future[Any] | None = None
        self.cancelling = False
        self._jobs = jobs
        self._environment = environment
        self._pool: Any = None
        self._pid: int | None = None
        self.start()

    def run(self) -> None:
        while (job := self._jobs.get()) is not None:
            self._serve(*job)
        self._retire()

    def kill(self) -> None:
        if (pid := self._pid) is not None:
            kill_tree(pid)
            kill_group(pid)

    def _serve(self, future: Future[Any], fn: Any, args: Any, kwargs: Any) -> None:
        try:
            if self._pid is not None and not _worker.is_alive(self._pid):
                self._retire()  # it died while idle, which is no fault of this run's
            if self._pool is None and not self.cancelling:
                self._pool = loky.ProcessPoolExecutor(
                    1,
                    initializer=_worker.initialise,
                    initargs=(os.getpid(),),
                    env=self._environment,
                )
                self._pid = self._pool.submit(_worker.load, (fn, args, kwargs)).result()
            self.future = future
            if self.cancelling:
                future.cancel()
            if future.set_running_or_notify_cancel():
                future.set_result(self._pool.submit(fn, *args, **kwargs).result())
        except BaseException as error:
            began = future.running()
            if isinstance(error, loky.BrokenProcessPool) or self._pid is None:
                self._retire()
            if not future.done():
                future.set_exception(_explained(error) if began else _never_began(error))
        finally:
            self.future = None

    def _retire(self) -> None:
        pool, self._pool, self._pid = self._pool, None, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


def _explained(error: BaseException) -> BaseException:
    if not isinstance(error, TerminatedWorkerError):
        return error
    codes = str(error).partition("exit codes of the workers are ")[2].partition("\n")[0].strip("{}")
    # No program ends so by itself: a batch system or a shutdown sends these.
    from_outside = "SIGTERM" in codes or "SIGHUP" in codes
    kind = gale.LostRunError if from_outside else gale.SimulationError
    return kind(f"the worker process died: {codes or 'no exit code'}")


def _never_began(error: BaseException) -> gale.LostRunError:
    cause = str(error.__cause__ or error).strip().strip('"').strip().rpartition("\n")[2]
    return gale.LostRunError(f"a worker process could not start or load the simulator: {cause}")


def _allow_open_files(workers: int) -> None:
    """Raise this process's limit on open files as far as the workers need, or refuse them."""
    if sys.platform == "win32":
        return
    import resource

    spare = psutil.Process().num_fds() + _FILES_TO_SPARE
    needed = spare + _FILES_A_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
            return
        raise gale.GaleError(
            f"{workers} workers need {needed} open files, and the limit is {hard}. Raise it with "
            f"`ulimit -n {needed}`, or use at most {max(1, (hard - spare) // _FILES_A_WORKER)}."
        )
