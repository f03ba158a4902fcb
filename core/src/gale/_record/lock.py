"""Keeps a second runner out of a study.

The system frees its lock however a process ends. But on some shared disks, such as Lustre with
``localflock``, that lock holds on one machine only. So the runner takes a `Lease` as well.
"""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from gale._errors import GaleError
from gale._record.lease import HeldError, Lease

_NO_LOCKS = {
    errno.ENOSYS: "On Lustre, it must be mounted with the option flock",
    errno.EOPNOTSUPP: "It must be mounted with locks",
    errno.ENOLCK: "On NFS, its lock service must be running",
}

_descriptors: set[int] = set()
_leases: dict[Path, Lease] = {}


@contextlib.contextmanager
def sole_runner(study: Path | None) -> Iterator[None]:
    """Hold the lock of a study's file, which need not exist yet."""
    with contextlib.ExitStack() as cleanup:
        if study is not None:
            path = Path(f"{study.resolve()}.lock")
            try:
                _descriptors.add(descriptor := _open(path))
                cleanup.callback(_close, descriptor)
                _lock(descriptor)
                if sys.platform != "win32":  # whose locks reach every machine
                    _leases[study.resolve()] = Lease.take(path)
                    cleanup.callback(_release, study.resolve())
            except HeldError as holder:
                raise GaleError(
                    f"{study} is already being run by another process{holder}. Wait for it to "
                    "end, or stop it and start again with more workers."
                ) from None
            except OSError as error:
                raise GaleError(_explained(path, error)) from None
        yield


def refuse_if_replaced(study: Path | None) -> None:
    """Stop a runner that was out of reach for so long that another has taken over."""
    lease = _leases.get(study.resolve()) if study and _leases else None
    if lease is not None and not lease.is_held():
        raise GaleError(
            f"This process no longer holds {study}: another has taken over while it was suspended "
            f"or cut off from the disk, or {lease.file.name} was deleted. Start it again."
        )


def missing_locks(study: Path | None) -> str | None:
    """The message for a disk that offers no locks, if the study is on one.

    SQLite reports that as a failing disk, or as a file that another process has locked.
    """
    if study is None or sys.platform == "win32":
        return None
    import fcntl
    import tempfile

    try:
        with tempfile.TemporaryFile(dir=study.parent) as probe:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return _explained(study, error) if error.errno in _NO_LOCKS else None
    return None


def _explained(path: Path, error: OSError) -> str:
    if error.errno in _NO_LOCKS:
        return (
            f"The disk of {path.parent} offers no file locks ({error.strerror}), and a study "
            f"needs them. {_NO_LOCKS[error.errno]}. Ask its administrator, or move the study to "
            "another disk."
        )
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some space" if is_full else "Check that it and its folder may be written to"
    return f"Could not lock {path}: {error.strerror}. {remedy}."


def _open(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)


def _lock(descriptor: int) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike a POSIX record lock, this one stays when the process closes the file
            # elsewhere, as a simulator does that copies its own folder.
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise HeldError from None
        raise


def _release(study: Path) -> None:
    if lease := _leases.pop(study, None):
        lease.release()


def _close(descriptor: int) -> None:
    if descriptor in _descriptors:
        _descriptors.remove(descriptor)
        os.close(descriptor)


def _leave_to_the_parent() -> None:
    """A forked child would keep the lock after the runner's death."""
    while _leases:
        _leases.popitem()[1].disown()
    while _descriptors:
        os.close(_descriptors.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)
