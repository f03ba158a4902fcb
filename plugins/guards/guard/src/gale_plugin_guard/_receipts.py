"""Covers the moment between a simulation's end and the storing of its result.

With several workers a result can wait while the study chooses a point. If the study is killed
then, whoever next claims it finds the receipt, and does not simulate again.
"""

from __future__ import annotations

import base64
import contextlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from gale import Array, Trial
from gale.kit import write_atomically


@attrs.frozen
class Receipts:
    """A deleted study's successor has the same folder, ids and points, but not the same `mark`."""

    folder: Path
    mark: str

    def write(self, trial: Trial, result: Mapping[str, Any], seconds: float) -> None:
        receipt = [self.mark, list(trial.params.values()), result, seconds]
        with contextlib.suppress(OSError):  # a worker need not see the study's disk
            self.folder.mkdir(exist_ok=True)
            write_atomically(self._file(trial.id), json.dumps(receipt, default=_packed))

    def read(self, trial: Trial) -> tuple[dict[str, Any], float] | None:
        """The trial's inputs may have been renamed or added to since."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            mark, values, result, seconds = json.loads(
                self._file(trial.id).read_bytes(), object_hook=_unpacked
            )
            if mark == self.mark and Counter(values) <= Counter(trial.params.values()):
                return result, seconds
        return None

    def discard(self, run: int) -> None:
        with contextlib.suppress(OSError):
            self._file(run).unlink()

    def keep_only(self, runs: Iterable[int]) -> None:
        kept = set(map(self._file, runs))
        with contextlib.suppress(OSError):
            for file in set(self.folder.iterdir()) - kept:
                file.unlink()
            self.folder.rmdir()

    def _file(self, run: int) -> Path:
        return self.folder / f"{run}.json"


def _packed(array: Array) -> dict[str, str]:
    return {"": base64.b64encode(array.astype("<f8").tobytes()).decode()}  # no output has that name


def _unpacked(entry: dict[str, Any]) -> Any:
    return np.frombuffer(base64.b64decode(entry[""]), "<f8") if "" in entry else entry
