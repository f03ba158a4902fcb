"""Shares independent tasks with helper processes, on cores that are idle.

The caller works through its tasks from the front, and helpers take them from the back. So nothing
waits for a helper to start, and whatever one cannot do is done by the caller.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import attrs
import gale
from gale import kit

_MOST_CORES = 8
# In seconds. A helper takes most of a second to start, and hundredths to be handed a task.
_WORTH_A_HELPER, _WORTH_HANDING_OVER, _UNTIL_IT_ENDS = 1.5, 0.04, 60.0


@attrs.define(eq=False)
class _Batch:
    """The tasks from `front` to `back` are open. Those `handed` over end with [result] or []."""

    tasks: Sequence[Callable[[], Any]]
    back: int
    front: int = 0
    began: float = attrs.field(factory=time.monotonic)
    handed: dict[int, Future[list[Any]]] = attrs.field(factory=dict)


class _Helpers:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._batches: list[_Batch] = []
        self._threads: dict[int, threading.Thread] = {}
        self._waited = 0.0

    def results(self, tasks: Sequence[Callable[[], Any]], advance: Any) -> list[Any]:
        batch, found = _Batch(tasks, len(tasks)), []
        try:
            with self._changed:
                self._batches.append(batch)
                self._recruit()
                self._changed.notify_all()
            for k, task in enumerate(tasks):
                with self._changed:
                    batch.front, handed = k + 1, batch.handed.get(k)
                found += (handed and handed.result()) or [task()]
                advance()
        finally:
            with self._changed:
                self._batches = [other for other in self._batches if other is not batch]
                self._waited += (time.monotonic() - batch.began) * (not self._batches)
        return found

    def _recruit(self) -> None:
        for number in range(1, _cores()):
            if number not in self._threads or not self._threads[number].is_alive():
                self._threads[number] = threading.Thread(
                    None, self._serve, None, [number], daemon=True
                )
                self._threads[number].start()

    def _open(self, age: float) -> _Batch | None:
        """The outermost batch, whose tasks are the longest."""
        before = time.monotonic() - age
        return next((b for b in self._batches if b.front < b.back and b.began < before), None)

    def _await(self, age: Callable[[], float]) -> bool:
        """Whether a batch of this age has open tasks, before the helper's patience ends."""
        with self._changed:
            while self._changed.wait_for(lambda: self._batches, _UNTIL_IT_ENDS):
                if self._open(age()):
                    return True
                self._changed.wait(_WORTH_HANDING_OVER / 2)
        return False

    def _serve(self, number: int) -> None:
        helper = None
        try:
            while self._await(lambda: max(_WORTH_HANDING_OVER, _WORTH_A_HELPER - self._waited)):
                if helper is None:
                    from gale_plugin_processes._helper import Helper

                    helper = Helper()
                if "GALE_CORES" in os.environ or helper.has_a_core(number):
                    helper.start()
                    while self._hand_over(helper):
                        pass
        finally:
            if helper is not None:
                helper.close()

    def _hand_over(self, helper: Any) -> bool:
        with self._changed:
            if (batch := self._open(_WORTH_HANDING_OVER)) is None:
                return False
            batch.back -= 1
            task, future = batch.tasks[batch.back], batch.handed.setdefault(batch.back, Future())
        found: list[Any] = []
        try:
            found = helper.call(task, is_wanted=lambda: batch in self._batches)
        finally:
            future.set_result(found)
        return True


def _cores() -> int:
    if (given := os.environ.get("GALE_CORES")) is None:
        return min(os.cpu_count() or 1, _MOST_CORES)
    if not given.isdecimal() or not 1 <= int(given) <= 1000:
        raise gale.GaleError(f"GALE_CORES is {given!r}. Set it to a number from 1, or unset it.")
    return min(int(given), _MOST_CORES)


_HELPERS = _Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_HELPERS.reset)


def side_by_side(what: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    with kit.progress(what, len(tasks)) as advance:
        # TensorFlow uses the cores by itself, and is too large to load for each helper.
        if len(tasks) > 1 and "tensorflow" not in sys.modules:
            return _HELPERS.results(tasks, advance)
        return [(task(), advance())[0] for task in tasks]
