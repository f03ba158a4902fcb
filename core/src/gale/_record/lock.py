"""Keeps a second runner out of a study. The system frees the lock however a process ends."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from gale._errors import GaleError

_held: set[int] = set()


@contextlib.contextmanager
def sole_runner(study: Path | None) -> Iterator[None]:
    """Hold the lock of a study's file, which need not exist yet."""
    if study is None:
        yield
        return
    path = Path(f"{study.resolve()}.lock")
    descriptor = None
    try:
        try:
            descriptor = _open(path)
            _held.add(descriptor)
            _lock(descriptor)
        except OSError as error:
            if descriptor is not None and error.errno in (errno.EAGAIN, errno.EACCES):
                raise GaleError(
                    f"{study} is already being run by another process. Wait for it to end, or "
                    "stop it and start again with more workers."
                ) from None
            raise GaleError(
                f"Could not lock {path}: {error.strerror}. Check that it may be written to, and "
                "that its disk offers locks."
            ) from None
        yield
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            os.close(descriptor)


def _open(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Unlike a POSIX record lock, this one stays when the process closes the file elsewhere,
        # as a simulator does that copies its own folder.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _leave_to_the_parent() -> None:
    """A forked child would keep the lock after the runner's death."""
    while _held:
        os.close(_held.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)
