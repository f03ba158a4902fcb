"""``gale predict --fields``: the files that the outputs' kinds write of their predictions."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gale

from gale_plugin_cli._console import say

_MOST_ROWS = 9999


def writers(study: gale.Study) -> dict[Any, list[str]]:
    """The outputs by the function that writes them."""
    found: dict[Any, list[str]] = {}
    for name, declared in study.declared.items():
        if write := getattr(declared, "write", None):
            found.setdefault(write, []).append(name)
    return found


def write_fields(study: gale.Study, columns: Mapping[str, Sequence[Any]], folder: Path) -> None:
    points = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if len(points) > _MOST_ROWS:
        raise gale.GaleError(f"--fields takes at most {_MOST_ROWS:,} rows. Split the table.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise gale.GaleError(f"Cannot make {folder}: {error.strerror}. Name another.") from None
    groups = writers(study)
    for number, point in enumerate(points, 1):
        for write, names in groups.items():
            paths = write(study, names, point, folder / f"{number:04d}")
            say(f"{number}/{len(points)}: wrote {', '.join(map(str, paths))}")
