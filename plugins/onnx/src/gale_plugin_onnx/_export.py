"""Builds the ONNX graph: the user's units to the unit cube, then each output's own mean."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any

import gale
import numpy as np

# Old enough for MATLAB and long-lived C++ and C# runtimes.
_OPSET, _IR_VERSION = 13, 7


def export(study: gale.Study, path: str | os.PathLike[str]) -> None:
    """Write the study's mean prediction as an ONNX model in double precision.

    Its input ``X`` is (k, inputs) in the user's units, a choice being its position from 0.
    Its output ``Y`` is (k, outputs). The metadata ``inputs`` and ``outputs`` name the columns.
    """
    import onnx
    from onnx import helper

    if Path(path).suffix in (".gale", ".toml"):
        raise gale.GaleError(f"{path} could be a study's own file. Use a name that ends in .onnx.")
    surrogates = [study.surrogate(name) for name in study.outputs]
    if not hasattr(surrogates[0], "export_mean"):
        able = [c.name for c in gale.installed("surrogate") if hasattr(c.factory, "export_mean")]
        raise gale.GaleError(
            f"The surrogate {study.methods['surrogate']!r} has no export_mean method, so it cannot "
            f"be exported. These can: {', '.join(able)}. Switch to one; the runs are kept."
        )
    op = _Graph()
    columns = [op("Gather", "X", np.array([j]), axis=1) for j in range(len(study.inputs))]
    unit = op("Concat", *map(_encoded, [op] * len(columns), columns, study.inputs.values()), axis=1)
    means = [surrogate.export_mean(op, unit) for surrogate in surrogates]
    op.nodes.append(helper.make_node("Concat", means, ["Y"], name="outputs", axis=1))
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["points", len(names)])]
        for name, names in (("X", columns), ("Y", means))
    ]
    model = helper.make_model(
        helper.make_graph(op.nodes, "surrogate", ends[0], ends[1], op.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="gale",
        producer_version=gale.__version__,
    )
    inputs = [_described(name, variable) for name, variable in study.inputs.items()]
    helper.set_model_props(
        model, {"inputs": json.dumps(inputs), "outputs": json.dumps(study.outputs)}
    )
    onnx.checker.check_model(model, full_check=True)
    try:
        Path(path).write_bytes(model.SerializeToString())
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None


class _Graph:
    """The `op` that surrogates get: adds a node and returns the name of its output."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __call__(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        from onnx import helper

        name = f"n{len(self.nodes)}"
        # onnxruntime 1.18 to 1.21 derives the names of fused nodes from these, and wants no twins.
        tensors = list(map(self._tensor, inputs))
        self.nodes.append(helper.make_node(kind, tensors, [name], f"{kind}_{name}", **attributes))
        return name

    def _tensor(self, value: Any) -> str:
        from onnx import numpy_helper

        if isinstance(value, str):
            return value
        # Only arrays of integers stay integers: those are indices.
        is_index = isinstance(value, np.ndarray) and value.dtype.kind == "i"
        array = np.asarray(value, dtype=np.int64 if is_index else np.float64)
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name


def _encoded(op: _Graph, column: str, variable: Any) -> str:
    if isinstance(variable, gale.Choice):
        if len(variable.choices) == 2:
            return column
        gaps = op("Abs", op("Sub", column, np.arange(len(variable.choices), dtype=float)))
        return op("Max", op("Sub", 1.0, gaps), 0.0)
    if getattr(variable, "log", False):
        return op(
            "Div",
            op("Log", op("Div", column, variable.low)),
            math.log(variable.high / variable.low),
        )
    return op("Div", op("Sub", column, variable.low), variable.high - variable.low)


def _described(name: str, variable: Any) -> dict[str, Any]:
    if isinstance(variable, gale.Choice):
        codes = list(range(len(variable.choices)))
        return {"name": name, "kind": "choice", "choices": variable.choices, "codes": codes}
    kind = "integer" if isinstance(variable, gale.Integer) else "real"
    log = getattr(variable, "log", False)
    return {"name": name, "kind": kind, "low": variable.low, "high": variable.high, "log": log}
