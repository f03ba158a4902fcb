"""Export a surrogate as an ONNX model."""

import gale

from gale_plugin_onnx._export import Onnx

GALE_API = 1


@gale.hookimpl
def gale_exporters() -> dict[str, type]:
    return {"onnx": Onnx}
