"""Hands runs to an executor, and times them from when they begin."""

from __future__ import annotations

import concurrent.futures as futures
import math
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any

import attrs

from gale._errors import LostRunError, SimulationError
from gale._record.trial import failure
from gale._running.evaluation import Ending, described, evaluate


@attrs.define(eq=False)
class Flight:
    """A run that an executor has. `mark` is a file that appears as it begins."""

    future: futures.Future[Any]
    mark: Path | None = None
    deadline: float = math.inf

    def has_begun(self) -> bool:
        return self.future.done() or (self.mark.exists() if self.mark else self.future.running())

    def ending(self) -> Ending:
        """Of a run that is done. An executor blames the simulation only by `SimulationError`."""
        try:
            return self.future.result()
        except Exception as error:
            blamed = isinstance(error, SimulationError) and not isinstance(error, LostRunError)
            return failure(described(error)) if blamed else LostRunError(described(error))


class Dispatcher:
    def __init__(self, pool: Any, timeout: float | None) -> None:
        self._pool, self._timeout = pool, timeout
        self._keeps_time = hasattr(pool, "submit_within")
        # These call a future running as soon as it is in their queue.
        vague = any(kind.__name__ == "ProcessPoolExecutor" for kind in type(pool).__mro__)
        self._marks = tempfile.TemporaryDirectory(prefix="gale-") if vague and timeout else None

    def close(self) -> None:
        if self._marks is not None:
            self._marks.cleanup()

    def submit(self, *task: Any) -> Flight:
        try:
            if self._timeout is not None and self._keeps_time:
                return Flight(self._pool.submit_within(self._timeout, evaluate, *task))
            if self._marks is not None:
                mark = Path(self._marks.name, uuid.uuid4().hex)
                return Flight(self._pool.submit(_marked, mark, *task), mark)
            return Flight(self._pool.submit(evaluate, *task))
        except futures.BrokenExecutor as error:
            raise LostRunError(
                f"the executor takes no more work ({described(error)}). Start again with a new "
                "one, or with workers=N, which outlives dead workers."
            ) from error

    def poll(self, flight: Flight) -> Ending | None:
        """How the run ended, if it has."""
        if flight.future.done():
            return flight.ending()
        if time.monotonic() > flight.deadline:
            self.abort(flight)
            return failure(f"timed out after {self._timeout:g} s") | {"seconds": self._timeout}
        untimed = math.isinf(flight.deadline) and not self._keeps_time
        if self._timeout is not None and untimed and flight.has_begun():
            flight.deadline = time.monotonic() + self._timeout
        return None

    def abort(self, flight: Flight) -> None:
        # On an executor without abort(), a run that has begun goes on and its result is ignored.
        getattr(self._pool, "abort", lambda future: future.cancel())(flight.future)


def _marked(mark: Path, *task: Any) -> Ending:
    mark.touch()
    return evaluate(*task)
