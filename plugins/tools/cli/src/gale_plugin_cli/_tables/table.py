"""The reader, for the commands that give it only the inputs."""

from types import SimpleNamespace
from typing import Any

import gale_plugin_tables as tables

from gale_plugin_cli._tables.options import Decimal

__all__ = ["Decimal", "Table"]


class Table:
    @staticmethod
    def read(
        path: Any, inputs: Any, decimal: Any, required: Any, extra: Any = (), most: Any = None
    ) -> tables.Table:
        study: Any = SimpleNamespace(inputs=inputs, declared={})
        return tables.Table.read(path, study, required, extra, decimal=decimal, most_rows=most)
