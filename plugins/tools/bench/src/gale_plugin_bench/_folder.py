"""Keeps finished runs in a folder, one JSON file each, so that a comparison can resume."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import attrs
import gale
from gale import kit

from gale_plugin_bench._protocol import Protocol
from gale_plugin_bench._run import Run


class Folder:
    def __init__(self, path: Path, protocol: Protocol, optimizer: str | None) -> None:
        self._runs = path / "runs"
        wanted = {**attrs.asdict(protocol), "optimizer": optimizer}
        record = path / "protocol.json"
        for key, stored in (_read(record) or {}).items():
            if key != "repetitions" and stored != wanted.get(key):
                raise gale.GaleError(
                    f"{path} holds runs with {key} = {stored}, and now it is {wanted.get(key)}. "
                    "Use the same value, or another folder."
                )
        _write(record, wanted)

    def finished(self, blank: Run) -> Run | None:
        """The stored run, unless it failed: that one is tried again."""
        record = _read(self._file(blank))
        return Run(**record) if record and record["error"] is None else None

    def keep(self, run: Run) -> None:
        _write(self._file(run), attrs.asdict(run))

    def _file(self, run: Run) -> Path:
        key = json.dumps([run.benchmark, run.surrogate, run.acquisition, run.repetition])
        return self._runs / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"


def _read(path: Path) -> dict[str, Any] | None:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def _write(path: Path, record: dict[str, Any]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        kit.write_atomically(path, json.dumps(record))
    except OSError as error:
        raise gale.GaleError(
            f"Could not write {path}: {error.strerror}. Use another folder."
        ) from None
