"""An executor on dask.distributed."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from concurrent.futures import wait as wait_for
from typing import Any

import gale

from gale_plugin_dask import _task


class DaskExecutor(Executor):
    """Runs on a Dask cluster, given by its scheduler's `address` or by a `client`.

    By default as many runs are kept going as the cluster has threads at the start. When a worker
    dies, Dask moves its runs to the others; a run that kills worker after worker fails.
    """

    def __init__(
        self,
        address: str | None = None,
        client: Any = None,
        workers: int | None = None,
        connect_timeout: float = 10.0,
    ) -> None:
        import distributed

        if (address is None) == (client is None):
            raise gale.GaleError("dask needs either a scheduler's address or a client.")
        self._owns_client = client is None
        try:
            self._client = client or distributed.Client(
                address, timeout=connect_timeout, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise gale.GaleError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
                "`dask scheduler` is running."
            ) from None
        self.workers = workers or max(1, sum(self._client.nthreads().values()))
        self._open: set[_Run] = set()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import cloudpickle

        # As bytes, or Dask would search the arguments for tasks and keys of its own.
        key, payload = f"gale-{uuid.uuid4().hex}", cloudpickle.dumps((fn, args, kwargs))
        if self._client.status != "running":
            raise gale.SimulationError(
                "The Dask scheduler has gone. Finished runs are kept: restart it, and run again."
            )
        run = _Run(self._client.submit(_task.perform, f"{key}-began", payload, key=key))
        self._open.add(run)
        run.add_done_callback(lambda _: self._open.discard(run))
        return run

    def abort(self, future: Future[Any]) -> None:
        """End a run, wherever it is."""
        if isinstance(future, _Run) and future.cancel():
            with contextlib.suppress(Exception):  # the cluster may be gone, and the run with it
                future.remote.cancel()
                self._client.run(_task.abort, [f"{future.remote.key}-began"], on_error="ignore")

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if wait and not cancel_futures:
            wait_for(list(self._open))
        for run in list(self._open):
            self.abort(run)
        if self._owns_client:
            self._client.close()


class _Run(Future[Any]):
    """A standard future that follows a Dask future."""

    def __init__(self, remote: Any) -> None:
        super().__init__()
        self.remote = remote
        remote.add_done_callback(self._settle)

    def running(self) -> bool:
        """Whether a worker has begun it, so that time in a queue does not count to a timeout."""
        from distributed import Event

        return not self.done() and Event(f"{self.remote.key}-began", self.remote.client).is_set()

    def _settle(self, remote: Any) -> None:
        from distributed import Event, KilledWorker

        with contextlib.suppress(InvalidStateError):
            try:
                self.set_result(remote.result())
            except KilledWorker as error:
                self.set_exception(gale.SimulationError(f"the worker process died: {error}"))
            except BaseException as error:
                self.set_exception(gale.SimulationError(f"{type(error).__name__}: {error}"))
        with contextlib.suppress(Exception):
            Event(f"{remote.key}-began", remote.client).clear()
