"""Keeps BLAS to one thread during our own linear algebra.

Its threads spin while they wait, so on small matrices they gain nothing, and beside a busy solver
they cost many times the work. The setting belongs to the whole process, and only the Python thread
that changed it can put it back. So one thread at a time holds the limit, none takes it while a
simulator runs in this process, and a simulator waits for it to be put back.
"""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any


class _Limit:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._holder: int | None = None
        self._simulators = 0
        self._libraries: Any = None
        self._modules_seen = 0

    @contextlib.contextmanager
    def one_thread(self) -> Iterator[None]:
        taken = False
        try:
            with self._changed:
                if taken := self._holder is None and not self._simulators:
                    self._holder = threading.get_ident()
            with self._loaded().limit(limits=1) if taken else contextlib.nullcontext():
                yield
        finally:
            if taken:
                with self._changed:
                    self._holder = None
                    self._changed.notify_all()

    @contextlib.contextmanager
    def users_threads(self) -> Iterator[None]:
        try:
            with self._changed:
                self._simulators += 1
                self._changed.wait_for(lambda: self._holder in (None, threading.get_ident()))
            yield
        finally:
            with self._changed:
                self._simulators -= 1

    def _loaded(self) -> Any:
        """Searching for the libraries is slow, and only an import can bring another."""
        if self._modules_seen != len(sys.modules):
            import threadpoolctl

            importlib.import_module("scipy.linalg")  # it has a BLAS of its own
            self._libraries = threadpoolctl.ThreadpoolController().select(user_api="blas")
            self._modules_seen = len(sys.modules)
        return self._libraries


_LIMIT = _Limit()
users_threads = _LIMIT.users_threads
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.reset)


def one_thread() -> contextlib.AbstractContextManager[None]:
    """A ``with`` block in which BLAS uses one thread, unless a simulator runs in this process."""
    return _LIMIT.one_thread()
