"""One process that calls tasks for this one."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import sys
import time
import warnings
from collections.abc import Callable
from concurrent import futures
from typing import Any

import cloudpickle
import gale
import loky
import psutil

from gale_plugin_processes._pool import THREAD_LIMITS, Processes

_SECONDS_TO_LOOK, _IDLE_SHARE = 0.04, 0.6


class Helper:
    """A task that fails or warns there gives no result, so the caller meets the same fault."""

    def __init__(self) -> None:
        self._pool: Processes | None = None
        self._is_broken = False
        self._cores, self._seen_idle_at = loky.cpu_count(), -1.0

    def has_a_core(self, number: int) -> bool:
        """Whether one is idle for the helper of this `number`, from 1.

        Helpers that wait look at the same time, so each leaves room for half of those before it.
        """
        if time.monotonic() - self._seen_idle_at < 1:
            return True
        idle = sum(1 - busy / 100 for busy in psutil.cpu_percent(_SECONDS_TO_LOOK, percpu=True))
        if found := number < self._cores and idle >= _IDLE_SHARE + (number - 1) / 2:
            self._seen_idle_at = time.monotonic()
        return bool(found)

    def start(self) -> None:
        if self._pool is None and not self._is_broken:
            try:
                self._pool = Processes(1, dict.fromkeys(THREAD_LIMITS, "1"))
                self._pool.submit(_prepare).result()
            except Exception:
                self._is_broken = True

    def call(self, task: Callable[[], Any], is_wanted: Callable[[], bool]) -> list[Any]:
        """A list with the result, or an empty one."""
        with contextlib.suppress(Exception):
            if self._pool is not None and not self._is_broken:
                _Pickler(message := io.BytesIO()).dump(task)
                future = self._pool.submit(_call, message.getvalue())
                while not futures.wait([future], 0.1).done:
                    if not is_wanted():
                        self._pool.abort(future)
                return [future.result()]
        return []

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, gale.Store):
            raise pickle.PicklingError("what a task writes to a copy of the study would be lost")
        return super().reducer_override(value)


def _prepare() -> None:
    os.chdir(sys.prefix)  # on Windows, a process keeps its folder from being deleted
    gale.installed("surrogate")


def _call(message: bytes) -> Any:
    task = pickle.loads(message)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        result = task()
    if given:
        raise RuntimeError("the task has warned")
    return result
