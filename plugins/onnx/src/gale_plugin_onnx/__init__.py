"""Export a surrogate as an ONNX model."""

from collections.abc import Callable
from typing import Any

import gale

from gale_plugin_onnx._export import export

GALE_API = 1

__all__ = ["export"]


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    from gale_plugin_onnx._command import command

    return {"export": command}
