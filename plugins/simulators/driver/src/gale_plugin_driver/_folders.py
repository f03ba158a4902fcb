"""The runs' folders, and the record in each of whose run it is and how far it got."""

from __future__ import annotations

import itertools
import json
import re
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
from gale import kit
from gale_plugin_tables import Ending

INPUTS, _RECORD = "inputs.json", "gale-run.json"


@attrs.frozen
class Record:
    """`finished` says that every step ran to an accepted end, so that there is a result to read.

    `endings` says how far each output's table got.
    """

    study: str | None
    finished: bool = False
    results: dict[str, float | str | None] | None = None
    endings: Mapping[str, Sequence[Any]] = attrs.field(factory=dict)

    @property
    def tables(self) -> dict[str, Ending]:
        return {name: Ending(*ending) for name, ending in self.endings.items()}

    def write(self, folder: Path) -> None:
        kit.write_atomically(folder / _RECORD, json.dumps(attrs.asdict(self, recurse=False)))

    @classmethod
    def read(cls, folder: Path) -> Record | None:
        """None for a folder of the first release, which wrote none."""
        if not (folder / _RECORD).exists():
            return None
        try:
            return cls(**_json(folder / _RECORD))
        except TypeError:
            return cls(None)


def create(home: Path, name: str) -> Path:
    """Never one that was used before, where an old result could pass for a new one."""
    if not home.parent.is_dir():
        home = Path(tempfile.mkdtemp(prefix="gale-")) / home.name
    home.mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = home / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def attempts(home: Path) -> dict[int, list[Path]]:
    """Each run's folders, the latest first."""
    matches = [re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", path.name) for path in home.glob("*")]
    found = defaultdict(list)
    for match in sorted(filter(None, matches), key=lambda match: -int(match[2] or 1)):
        found[int(match[1])].append(home / match[0])
    return found


def inputs(folder: Path) -> Any:
    return _json(folder / INPUTS)


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
