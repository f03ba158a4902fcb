"""Names a study's runner to other machines, where the system's locks do not reach them.

The system frees its lock however a process ends. But on some shared disks, such as Lustre with
``localflock``, that lock holds on one machine only. So the runner takes a `Lease` as well.

A lease is a numbered file beside the study, which is touched for as long as its holder lives. Only
a change of its time counts, never the time itself, since the machines' clocks may differ.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import attrs
from gale import GaleError

_SECONDS_BETWEEN_BEATS, _SECONDS_TO_EXPIRE = 2.0, 15.0
# A process, since a thread would stand still under Ctrl-Z, or while a simulator holds the GIL. It
# ends with its input, and so with the holder. SIGTERM might be ignored, as it is inherited.
_HEARTBEAT = """
(trap 'kill -9 $!; wait; exit' ALRM; while :; do sleep "$2" & wait $!; touch -c "$1"; done) &
read _
kill -s ALRM $!
wait
"""


class HeldError(Exception):
    """Another process has the lease. The text says which, as far as that is known."""


@contextlib.contextmanager
def held(lock: Path) -> Iterator[Callable[[], None]]:
    """Yields a check that stops a runner which was out of reach while another took over."""
    if sys.platform == "win32":  # whose locks reach every machine
        yield lambda: None
        return
    study = lock.with_suffix("")
    try:
        _leases_held.append(lease := Lease.take(lock))
    except HeldError as holder:
        raise GaleError(
            f"{study} is already being run by another process{holder}. Wait for it to end, or stop "
            "it and start again with more workers."
        ) from None

    def check() -> None:
        if not lease.is_held():
            raise GaleError(
                f"This process no longer holds {study}: another has taken over while it was "
                f"suspended or cut off from the disk, or {lease.file.name} was deleted. Start it "
                "again."
            )

    try:
        yield check
    finally:
        if lease in _leases_held:
            _leases_held.remove(lease)
            lease.release()


@attrs.define(eq=False)
class Lease:
    """`holder` is the file's text: a process id, a machine and a random word, one to a line."""

    file: Path
    holder: bytes
    heartbeat: subprocess.Popen[bytes] | None = None

    @classmethod
    def take(cls, lock: Path) -> Lease:
        """Outwait the leases of runners that were killed. The caller has the system's lock."""
        earlier = _leases(lock)
        _outwait([file for file in earlier if not _has_died_here(file)])
        number = next(n for n in itertools.count(1) if Path(f"{lock}.{n}") not in earlier)
        holder = f"{os.getpid()}\n{socket.gethostname()}\n{os.urandom(8).hex()}\n"
        lease = cls(Path(f"{lock}.{number}"), os.fsencode(holder))
        try:  # of two that have waited together, only one can make this file
            descriptor = os.open(lease.file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            raise HeldError(_who(lease.file)) from None
        try:
            with open(descriptor, "wb") as stream:
                stream.write(lease.holder)
            for file, text in _leases(lock).items():
                if file != lease.file and earlier.get(file) != text:
                    raise HeldError(_who(file))
            lease.heartbeat = _start_heartbeat(lease.file)
        except BaseException:
            lease.file.unlink(missing_ok=True)
            raise
        for file in earlier:
            with contextlib.suppress(OSError):
                file.unlink()
        return lease

    def is_held(self) -> bool:
        return _text(self.file) == self.holder

    def release(self) -> None:
        if self.heartbeat is not None:
            self.heartbeat.communicate(b"\n")
        with contextlib.suppress(OSError):
            if self.is_held():
                self.file.unlink()

    def disown(self) -> None:
        """In a forked child, which would keep the heartbeat going after the holder's death."""
        if self.heartbeat is not None and self.heartbeat.stdin is not None:
            self.heartbeat.stdin.close()
            self.heartbeat.poll()


_leases_held: list[Lease] = []


def _leave_to_the_parent() -> None:
    while _leases_held:
        _leases_held.pop().disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)


def _start_heartbeat(file: Path) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        ["/bin/sh", "-c", _HEARTBEAT, "gale-lease", file, f"{_SECONDS_BETWEEN_BEATS:g}"],
        env={"PATH": os.defpath + os.pathsep + os.environ.get("PATH", "")},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _leases(lock: Path) -> dict[Path, bytes]:
    prefix = f"{lock.name}."
    names = (name for name in os.listdir(lock.parent) if name.startswith(prefix))
    files = [lock.with_name(name) for name in names if name.removeprefix(prefix).isdigit()]
    return {file: _text(file) for file in files}


def _outwait(files: list[Path]) -> None:
    beats, deadline = {f: _beat(f) for f in files}, time.monotonic() + _SECONDS_TO_EXPIRE
    while beats:
        time.sleep(_SECONDS_BETWEEN_BEATS / 10)
        is_over = time.monotonic() > deadline
        for file, first in list(beats.items()):
            if (beat := _beat(file)) not in (first, None):
                raise HeldError(_who(file))
            if beat is None or is_over:
                del beats[file]


def _beat(file: Path) -> int | None:
    """Opening the file makes NFS ask the server, where `stat` would answer from its cache."""
    try:
        with file.open("rb") as stream:
            return os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None
    except PermissionError:
        return file.stat().st_mtime_ns


def _text(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except (FileNotFoundError, PermissionError):
        return b""


def _holder(file: Path) -> tuple[int, str] | None:
    match os.fsdecode(_text(file)).splitlines():
        case [pid, machine, _] if pid.isdecimal() and len(pid) < 10:
            return int(pid), machine
    return None


def _who(file: Path) -> str:
    holder = _holder(file)
    return f" ({holder[0]} on {holder[1]})" if holder else ""


def _has_died_here(file: Path) -> bool:
    holder = _holder(file)
    if holder is None or holder[1] != socket.gethostname():
        return False
    try:
        os.kill(holder[0], 0)
        state = Path(f"/proc/{holder[0]}/stat").read_bytes().rpartition(b")")[2]
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return state.startswith(b" Z")
