"""Keeps a second runner out of a study. The system frees the lock however a process ends."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from gale._errors import GaleError
from gale._plugins.registry import hooks

_NO_LOCKS = {
    errno.ENOSYS: "On Lustre, it must be mounted with the option flock",
    errno.EOPNOTSUPP: "It must be mounted with locks",
    errno.ENOLCK: "On NFS, its lock service must be running",
}
# For each study that this process runs: the lock's descriptor, and the checks of plugins' claims.
_held: dict[Path, tuple[int, list[Callable[[], None]]]] = {}


@contextlib.contextmanager
def sole_runner(study: Path | None) -> Iterator[None]:
    """Hold the lock of a study's file, which need not exist yet."""
    with contextlib.ExitStack() as cleanup:
        if study is not None:
            lock = Path(f"{(key := study.resolve())}.lock")
            try:
                _held[key] = _locked(study, lock), []
                cleanup.callback(_release, key)
                _held[key][1].extend(map(cleanup.enter_context, hooks().gale_claim(lock=lock)))
            except OSError as error:
                raise GaleError(_explained(lock, error)) from None
        yield


def check_claims(study: Path | None) -> None:
    for check in _held.get(study.resolve(), (0, []))[1] if study and _held else ():
        check()


def missing_locks(study: Path) -> str | None:
    """The message for a disk that offers no locks, which SQLite reports as failing or as busy."""
    from filelock import lock_descriptor

    try:
        with tempfile.TemporaryFile(dir=study.parent) as probe:
            lock_descriptor(probe.fileno(), blocking=False)
    except OSError as error:
        return _explained(study, error) if error.errno in _NO_LOCKS else None
    return None


def _locked(study: Path, lock: Path) -> int:
    """Whoever may read the lock's file can take it, as on a disk that colleagues share."""
    from filelock import lock_descriptor

    is_anothers = lock.exists() and not os.access(lock, os.W_OK)
    with contextlib.ExitStack() as on_error:
        descriptor = os.open(lock, os.O_RDONLY if is_anothers else os.O_RDWR | os.O_CREAT, 0o666)
        on_error.callback(os.close, descriptor)
        if not lock_descriptor(descriptor, blocking=False):
            raise GaleError(
                f"{study} is already being run by another process. Wait for it to end, or stop it "
                "and start again with more workers."
            )
        on_error.pop_all()
    return descriptor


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


def _release(*studies: Path) -> None:
    for study in _held.keys() & set(studies):
        os.close(_held.pop(study)[0])


if hasattr(os, "register_at_fork"):  # a forked child would keep the lock after the runner's death
    os.register_at_fork(after_in_child=lambda: _release(*_held))
