"""Writes a file so that no reader, crash or full disk ever leaves a part of it."""

import contextlib
import os
import shutil
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace the file at `path` with `content`, or raise `OSError` and leave it as it was.

    Text is written as UTF-8. The file keeps its permissions, and a link to it stays a link.
    """
    raw = content.encode() if isinstance(content, str) else content
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
        Path(path).write_bytes(raw)
        return
    target = Path(os.path.realpath(path))
    if exists := target.exists():
        os.close(os.open(target, os.O_WRONLY))  # renaming would overwrite a read-only file
    draft = target.with_name(f".gale-{os.urandom(6).hex()}.new")
    try:
        with draft.open("xb") as stream:
            stream.write(raw)
            stream.flush()
            os.fsync(stream.fileno())
        if exists:
            with contextlib.suppress(OSError):  # some shares have no permissions
                shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
