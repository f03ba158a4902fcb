"""Find the best design on a surrogate, or the trade-off between goals."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gale

from gale_plugin_optimize._design import Attempt, Design, Estimate, Failure
from gale_plugin_optimize._optimize import optimize, trade_off

GALE_API = 1

__all__ = ["Attempt", "Design", "Estimate", "Failure", "optimize", "trade_off"]


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    if find_spec("gale_plugin_cli") is None:
        return {}
    from gale_plugin_optimize._command import command

    return {"optimize": command}
