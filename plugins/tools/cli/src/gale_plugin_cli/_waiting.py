"""Says what a command is doing whenever it has been silent for two seconds.

On a terminal that is one line, which is rewritten and gives way to other output. Elsewhere it is
plain lines, at growing intervals.
"""

from __future__ import annotations

import contextlib
import datetime
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from gale_plugin_cli._console import printable

_SILENCE, _TICK, _LONGEST_SILENCE = 1.5, 0.25, 600.0


@attrs.define(eq=False)
class _Activity:
    what: str
    steps: int
    done: int = 0
    began: float = attrs.field(factory=time.monotonic)
    advanced: float = 0.0

    def advance(self) -> None:
        self.done, self.advanced = self.done + 1, time.monotonic()

    def words(self, with_time: bool) -> str:
        if self.steps < 2:
            return self.what
        text = f"{self.what}, {self.done} of {self.steps}"
        if with_time and self.done >= 2:
            end = self.began + (self.advanced - self.began) * self.steps / self.done
            text += f", about {_clock(left)} left" if (left := end - time.monotonic()) >= 1 else ""
        return text


class _Watch:
    def __init__(self, command: str) -> None:
        self.activities, self.is_hidden, self.only_activities = list[_Activity](), False, False
        self._command, self._lock, self.ended = command, threading.RLock(), threading.Event()
        self._stream, self._began = sys.stderr, time.monotonic()
        self._spoke, self._interval, self._shown = self._began, _SILENCE, 0
        self._is_in_a_line = False

    def follow(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
            while not self.ended.wait(_TICK):
                with self._lock:
                    if self.only_activities and not self.activities:
                        self._spoke = time.monotonic()
                    is_due = time.monotonic() > self._spoke + self._interval
                    if is_due and not (self.is_hidden or self._is_in_a_line):
                        self._show()

    @contextlib.contextmanager
    def giving_way(self, text: Any = "") -> Iterator[None]:
        with self._lock:
            if self._shown:
                self._stream.write("\r" + " " * self._shown + "\r")
                self._stream.flush()
            self._shown, self._spoke, self._interval = 0, time.monotonic(), _SILENCE
            self._is_in_a_line = not text.endswith("\n") if text else self._is_in_a_line
            yield

    def words(self) -> str:
        if len(chain := list(self.activities)) > 3:
            chain = [chain[0], next((a for a in chain[1:-1] if a.steps > 1), chain[1]), chain[-1]]
        counted = next((each for each in chain if each.steps > 1), None)
        return printable("; ".join(each.words(with_time=each is counted) for each in chain))

    def _show(self) -> None:
        line = f"[{_clock(time.monotonic() - self._began)}] {self.words() or self._command}"
        if self._stream.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
            self._stream.write("\r" + line.ljust(self._shown))
            self._shown = len(line)
        else:
            self._stream.write(line + "\n")
            self._spoke = time.monotonic()
            self._interval = min(2 * self._interval, _LONGEST_SILENCE)
        self._stream.flush()


class _Stream:
    """Stands in for a stream that shares the screen with the line."""

    def __init__(self, stream: Any, watch: _Watch) -> None:
        self._stream, self._watch = stream, watch

    def write(self, text: Any) -> Any:
        with self._watch.giving_way(text if isinstance(text, str) else ""):
            count = self._stream.write(text)
            self._stream.flush()
        return count

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


_WATCHES: list[_Watch] = []


@contextlib.contextmanager
def showing_waits(command: str) -> Iterator[None]:
    """`command` is shown while nothing says what it is doing."""
    if os.environ.get("GALE_PROGRESS") == "0":
        yield
        return
    _WATCHES.append(watch := _Watch(printable(command)))
    out: Any = _Stream(sys.stdout, watch) if sys.stdout.isatty() else sys.stdout
    error: Any = _Stream(sys.stderr, watch)
    (thread := threading.Thread(target=watch.follow, daemon=True)).start()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(error):
            yield
    finally:
        watch.ended.set()
        thread.join()
        with contextlib.suppress(OSError), watch.giving_way():
            _WATCHES.remove(watch)


def hide_waits(hidden: bool = True) -> None:
    """For a command that shows its own progress."""
    for watch in _WATCHES:
        watch.is_hidden = hidden


def hide_waits_for_runs() -> None:
    """For a command that reports each run: only GALE's own work is shown."""
    for watch in _WATCHES:
        watch.only_activities = True


def long_activity() -> str:
    """What has been going on for a while, for a command's own display."""
    due = time.monotonic() - _SILENCE
    return "".join(w.words() for w in _WATCHES if any(a.began < due for a in w.activities[:1]))


def activity(what: str, steps: int) -> Any:
    """The answer of `gale.kit.progress`; None outside a command."""
    return _during(_WATCHES[-1].activities, _Activity(what, steps)) if _WATCHES else None


@contextlib.contextmanager
def _during(activities: list[_Activity], own: _Activity) -> Iterator[Callable[[], None]]:
    activities.append(own)
    try:
        yield own.advance
    finally:
        activities.remove(own)


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds))).removeprefix("0:")
