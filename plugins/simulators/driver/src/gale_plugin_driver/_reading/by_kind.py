"""An entry of ``read`` with ``field``, which the output's kind reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_tables import Unit

from gale_plugin_driver._reading.reader import Reading
from gale_plugin_driver.fields import Fields


@attrs.frozen
class KindReader:
    """``declared.reader(settings)`` gives a function from the file's path to (value, words)."""

    output: str
    file: str
    settings: dict[str, Any]
    declared: Any = None
    unit = axis = Unit()
    needs_the_end = False

    @classmethod
    def parse(cls, output: str, table: dict[str, Any]) -> KindReader:
        file = Fields(table, f"simulator.read.{output}", table).require("file", str)
        return cls(output, file, {key: value for key, value in table.items() if key != "file"})

    def serving(self, outputs: Mapping[str, Any], inputs: Mapping[str, Any]) -> KindReader:
        if (other := attrs.evolve(self, declared=outputs.get(self.output))).declared is not None:
            other._reader()  # noqa: SLF001
        return other

    @property
    def description(self) -> list[Any]:
        return [self.file, self.settings]

    def read(self, path: Path, file: str) -> Reading:
        value, words = self._reader()(path)
        numbers = np.asarray(self.declared.numbers(value), dtype=float)
        if not np.isfinite(numbers).all():
            raise gale.SimulationError(f"{self.output} has NaN or infinite values in {file}")
        return Reading(numbers.tolist(), 1, file, 0, words, [], self.declared.behind(value))

    def _reader(self) -> Callable[[Path], tuple[Any, str]]:
        where = f"simulator.read.{self.output}"
        if not hasattr(self.declared, "reader"):
            raise gale.GaleError(
                f'{where} has field, so declare {self.output} = {{ kind = "field" }} under '
                f'[outputs]. For one number, add an output with formula = "max({self.output})".'
            )
        try:
            return self.declared.reader(self.settings)
        except gale.GaleError as error:
            raise gale.GaleError(f"{where}: {error}") from None
