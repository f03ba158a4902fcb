"""Plots and an HTML report of a study. The Matplotlib figures are in `gale_plugin_report.plots`."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gale

from gale_plugin_report._page import write_report
from gale_plugin_report._sensitivity import sobol_indices, sobol_intervals

GALE_API = 1

__all__ = ["sobol_indices", "sobol_intervals", "write_report"]


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    if find_spec("gale_plugin_cli") is None:
        return {}
    from gale_plugin_report._command import report, sensitivity

    return {"report": report, "sensitivity": sensitivity}
