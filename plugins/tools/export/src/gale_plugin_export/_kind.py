"""The kind ``exporter``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import gale

from gale_plugin_export._graph import Graph


class Exporter(Protocol):
    """Writes one format. Its name is the suffix of its files, without the dot.

    These members are optional:

    ``title``
        The format in words, to follow "Wrote model.c as".
    ``check(path, name)``
        Called before a surrogate is fitted. Raises `GaleError` to refuse the file or the name.
    """

    def write(self, graph: Graph, name: str | None) -> bytes:
        """Turn a surrogate into the content of a file.

        Parameters
        ----------
        graph
            The surrogate's mean prediction, which is already NaN outside the bounds and
            constraints unless the user has lifted that. It must not be changed.
        name
            The name that the user gave for the function or model, or None.

        Returns
        -------
        bytes
            The whole file.
        """


@gale.hookspec
def gale_exporters() -> Mapping[str, Callable[..., Any]] | None:
    """Factories of `Exporter`, by suffix."""
