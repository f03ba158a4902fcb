"""Writes the recorded graph, whose operators are ONNX's own."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import gale
from gale_plugin_export import Graph

# Old enough for MATLAB and long-lived C++ and C# runtimes.
_OPSET, _IR_VERSION = 13, 7
_DOUBLE = 11
_MOST_NUMBERS = 250_000_000  # a model is one message, of under 2 GB


class Onnx:
    """An ONNX model in double precision.

    Its input ``X`` is (k, inputs) in the user's units, a choice being its position from 0.
    Its output ``Y`` has a column for each output, or each value of an array. The metadata
    ``inputs`` and ``outputs`` name the columns, and ``accuracy`` describes each output.
    """

    title = "an ONNX model"

    def check(self, path: Path, name: str | None) -> None:
        if name is not None:
            raise gale.GaleError("An ONNX model has no function to name. Leave the name out.")

    def write(self, graph: Graph, name: str | None) -> bytes:
        return _model(graph).SerializeToString()


def _with_scalars_hidden(graph: Graph) -> tuple[dict[str, Any], dict[str, Any]]:
    """The nodes and constants, with a zero that is only known at run time added to each scalar.

    onnxruntime's optimiser reads scalar constants in single precision. It would drop the addition
    of 1e-47 or a factor of 1.00000001, and round a factor that it merges into a MatMul.
    """
    nodes: dict[str, Any] = {
        "count": ("Size", ["X"], {}),
        "none": ("Sub", ["count", "count"], {}),
        "zero": ("Cast", ["none"], {"to": _DOUBLE}),
    }
    arrays = {}
    for name, array in graph.constants.items():
        if array.size == 1 and array.dtype.kind == "f":
            nodes[name] = "Sum", [f"{name}_value", "zero"], {}
            arrays[f"{name}_value"] = array
        else:
            arrays[name] = array
    return nodes | graph.nodes, arrays


def _model(graph: Graph) -> Any:
    import onnx
    from onnx import helper, numpy_helper

    if graph.size > _MOST_NUMBERS:
        raise gale.GaleError(
            f"The surrogate holds {graph.size:,} numbers, and ONNX takes {_MOST_NUMBERS:,}. Use "
            "fewer or smaller outputs."
        )
    operations, arrays = _with_scalars_hidden(graph)
    # onnxruntime 1.18 to 1.21 derives the names of fused nodes from these, and wants no twins.
    nodes = [
        helper.make_node(kind, operands, [name], f"{kind}_{name}", **attributes)
        for name, (kind, operands, attributes) in operations.items()
    ]
    constants = [numpy_helper.from_array(array, name) for name, array in arrays.items()]
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["points", len(columns)])]
        for name, columns in (("X", graph.inputs), ("Y", graph.columns))
    ]
    model = helper.make_model(
        helper.make_graph(nodes, "surrogate", ends[0], ends[1], constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="gale",
        producer_version=gale.__version__,
    )
    metadata = {"inputs": graph.inputs, "outputs": graph.columns, "accuracy": graph.outputs}
    model.doc_string = f"A surrogate's mean prediction. {graph.region}"
    helper.set_model_props(model, {key: json.dumps(value) for key, value in metadata.items()})
    onnx.checker.check_model(model, full_check=True)
    return model
