"""Models of curves and vectors."""

from collections.abc import Callable
from typing import Any

import gale

GALE_API = 1


@gale.hookimpl
def gale_array_models() -> dict[str, Callable[..., Any]]:
    from gale_plugin_arrays._auto import Auto
    from gale_plugin_arrays._grid import Grid
    from gale_plugin_arrays._linear import Components, Values
    from gale_plugin_arrays._shared import Shared

    return {
        "auto": Auto,
        "components": Components,
        "values": Values,
        "grid": Grid,
        "shared": Shared,
    }
