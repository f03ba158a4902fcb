"""A job's folder on the shared disk, which holds all that a later process needs to adopt it."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import pickletools
import shutil
from pathlib import Path
from typing import Any

import attrs

RECORD, SCRIPT, TASK, CANCEL = "job.json", "job.sh", "task.pickle", "cancel"
STARTED, PULSE, LOG, RESULT = "started", "pulse", "log.txt", "result.pickle"
"""The job writes these four. It creates `STARTED`, with its id, only if no other job has."""
REPORT = "scheduler.txt"
"""What a scheduler delivers after the job's end."""

_LOG_BYTES = 50_000


@attrs.define(eq=False)
class Job:
    """All but `folder` is stored, before the scheduler hears of the job.

    Attributes
    ----------
    name
        Unique, so that the job is found even if its `id` was never stored.
    run, subject
        The trial's id, and what its result is about.
    is_sent
        Whether the scheduler may have it.
    cluster
        Where it was sent, of several clusters. It is empty for the local one.
    walltime, pulse_seconds
        The seconds that it asks for, and those between two writes of `PULSE`.
    """

    folder: Path
    scheduler: str
    name: str
    run: int | None = None
    subject: str = ""
    id: str | None = None
    is_sent: bool = True
    cluster: str | None = None
    walltime: int | None = None
    pulse_seconds: float = 0

    @classmethod
    def all_in(cls, home: Path) -> list[Job]:
        """The jobs that have not been closed."""
        found, known = [], attrs.fields_dict(cls)
        for file in sorted(home.glob(f"*/{RECORD}")):
            with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
                fields = dict(json.loads(file.read_bytes()))
                found.append(cls(file.parent, **{k: v for k, v in fields.items() if k in known}))
        return found

    def save(self) -> None:
        fields = attrs.asdict(self, filter=lambda field, _: field.name != "folder")
        write_whole(self.folder / RECORD, json.dumps(fields).encode())

    def has(self, file: str) -> bool:
        try:
            return file in self._files()
        except OSError:
            return False

    def read(self, file: str, last: int | None = None) -> bytes:
        """Empty if there is no such file. A disk that fails raises an OSError."""
        with contextlib.suppress(FileNotFoundError):
            if file in self._files():
                with (self.folder / file).open("rb") as stream:
                    if last is not None:
                        stream.seek(max(0, stream.seek(0, os.SEEK_END) - last))
                    return stream.read()
        return b""

    def started_id(self) -> str | None:
        with contextlib.suppress(OSError):
            return self.read(STARTED).decode(errors="replace").strip() or None
        return None

    def result(self) -> tuple[Any, ...] | None:
        """Its kind, its pickle, and any seconds of suspension, once the whole file has arrived."""
        try:
            return pickle.loads(self.read(RESULT))
        except (EOFError, pickle.UnpicklingError):
            return None

    def has_finished(self) -> bool:
        """Whether its run came to an end of its own. No pickle is loaded to find that out."""
        texts = (text for _, text, _ in pickletools.genops(self.read(RESULT)) if type(text) is str)
        try:
            return next(texts, None) == "value"
        except ValueError:
            return False

    def log(self) -> str:
        """The end of what the job and the scheduler have printed."""
        return (self.read(LOG, _LOG_BYTES) + self.read(REPORT, _LOG_BYTES)).decode(errors="replace")

    def seconds(self) -> float | None:
        """From its start to the last file that it wrote. One clock has stamped them all."""
        try:
            files = [self.folder / name for name in (PULSE, LOG, RESULT) if self.has(name)]
            last = max((file.stat().st_mtime for file in files), default=0)
            return max(0, last - (self.folder / STARTED).stat().st_mtime) or None
        except OSError:
            return None

    def ask_to_end(self) -> None:
        """The job obeys this file, even when the scheduler cannot be reached."""
        with contextlib.suppress(OSError):
            (self.folder / CANCEL).touch()

    def discard(self, *files: str) -> None:
        for file in files:
            with contextlib.suppress(OSError):
                (self.folder / file).unlink()

    def close(self) -> None:
        """It will not be adopted any more. The folder stays if the job has printed something."""
        self.discard(RECORD, TASK, RESULT)
        with contextlib.suppress(OSError):
            if not self.read(LOG, 1) and not self.has(CANCEL):
                shutil.rmtree(self.folder)

    def _files(self) -> list[str]:
        """By a listing, since NFS remembers for a while that a name was not found."""
        return os.listdir(self.folder)


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all."""
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(path)
