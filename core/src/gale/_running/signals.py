"""Turns SIGTERM into an orderly stop, and holds signals back while a result is being stored."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self


class Interrupts:
    """Inside ``with``, Ctrl-C, Ctrl-Break, SIGTERM and SIGHUP all raise `KeyboardInterrupt`.

    Python may raise it between any two instructions. In a finalizer it is swallowed, and inside an
    executor it can leave a lock taken for ever. So a signal is remembered until `check`, and
    executors are called only while signals are `held`.
    """

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}
        self._holding: list[bool] = []
        self._received = False
        self.by_system = False  # SIGTERM or SIGHUP, as against the user's Ctrl-C

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                # A handler of the caller's own, or nohup's wish to ignore, stays in force.
                usual = (signal.SIG_DFL, signal.default_int_handler)
                if number is not None and signal.getsignal(number) in usual:
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def held(self, *, only_the_first: bool = False) -> Iterator[None]:
        """Put off an interruption to the end of the block.

        With `only_the_first`, a second signal gets through, for a block that may be stuck.
        """
        self._holding.append(only_the_first)
        try:
            yield
        finally:
            self._holding.pop()
        self.check()

    def check(self) -> None:
        if self._received and not self._holding:
            raise KeyboardInterrupt

    def _receive(self, number: int, frame: FrameType | None) -> None:
        again, self._received = self._received, True
        self.by_system = signal.Signals(number).name in ("SIGTERM", "SIGHUP")
        if not self._holding or (again and all(self._holding)):
            raise KeyboardInterrupt
