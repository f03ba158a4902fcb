"""Export a surrogate. It declares the kind ``exporter``, and has those for C, Python and FMUs."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gale

from gale_plugin_export import _kind
from gale_plugin_export._export import export
from gale_plugin_export._graph import Graph, record, record_constraints, record_function
from gale_plugin_export._javascript import javascript
from gale_plugin_export._kind import Exporter
from gale_plugin_export._means import means
from gale_plugin_export._testing import check_exporter

GALE_API = 1

__all__ = [
    "Exporter",
    "Graph",
    "check_exporter",
    "export",
    "javascript",
    "record",
    "record_constraints",
    "record_function",
]


@gale.hookimpl
def gale_add_kinds(manager: Any) -> None:
    manager.add_hookspecs(_kind)


@gale.hookimpl
def gale_exporters() -> dict[str, type]:
    from gale_plugin_export._exporters import C, Fmu, Python

    return {"c": C, "py": Python, "fmu": Fmu}


@gale.hookimpl
def gale_export_mean(data: gale.Snapshot, models: Any, op: Any, X: Any) -> dict[str, Any]:
    return means(data, models, op, X)


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    if find_spec("gale_plugin_cli") is None:
        return {}
    from gale_plugin_export._command import command

    return {"export": command}
