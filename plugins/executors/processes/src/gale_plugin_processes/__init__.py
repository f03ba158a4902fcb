"""Run simulations, and the training of surrogates, in local worker processes."""

from collections.abc import Callable, Sequence
from typing import Any

import gale

GALE_API = 1


@gale.hookimpl
def gale_executors() -> dict[str, type]:
    from gale_plugin_processes._pool import Processes

    return {"processes": Processes}


@gale.hookimpl
def gale_side_by_side(what: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    from gale_plugin_processes._sharing import side_by_side

    return side_by_side(what, tasks)
