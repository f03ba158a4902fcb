"""Finds and opens the files that a run has written."""

from __future__ import annotations

import glob
from pathlib import Path

import gale
import gale_plugin_tables as tables

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_MOST_MEGABYTES = 1000


def locate(pattern: str, folder: Path) -> str:
    """The file's name in the run's folder. A pattern must match exactly one."""
    if (folder / pattern).is_file():
        return pattern
    found = [n for n in glob.glob(pattern, root_dir=folder) if (folder / n).is_file()]
    if len(found) > 1:
        raise gale.SimulationError(f"{pattern} matches {len(found)} files, and not one")
    if not found:
        raise gale.SimulationError(f"the command wrote no {pattern}")
    return found[0]


def load(path: Path, encoding: str | None = None) -> tables.Content:
    """A fault of the disk is not the run's."""
    try:
        return tables.load(path, _MOST_MEGABYTES, encoding)
    except gale.GaleError as error:
        if isinstance(error.__cause__, OSError):
            raise gale.LostRunError(str(error)) from None
        raise
