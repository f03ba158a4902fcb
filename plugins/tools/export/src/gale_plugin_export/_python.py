"""One Python file that needs only NumPy."""

from __future__ import annotations

import base64
import builtins
import keyword
import math
import textwrap
from collections.abc import Iterator

import gale
import numpy as np

from gale_plugin_export._columns import header
from gale_plugin_export._graph import Graph, Node
from gale_plugin_export._operators import ELEMENTWISE, expression, shapes

_ENTRIES_AT_ONCE = 100_000
_MODULE = '''\
# -*- coding: utf-8 -*-
#
{comment}

import base64

import numpy as np

INPUTS = {inputs!a}
OUTPUTS = {outputs!a}


def {name}(X):
    """From (k, {width}), or one point, to (k, {height}). INPUTS and OUTPUTS name the columns."""
    X = np.atleast_2d(np.asarray(X, dtype=float))
    if X.ndim != 2 or X.shape[1] != len(INPUTS):
        raise ValueError(f"X needs a column for each of {{INPUTS}}, and has the shape {{X.shape}}.")
    Y = np.empty((len(X), len(OUTPUTS)))
    with np.errstate(all="ignore"):
        for start in range(0, len(X), {rows}):
            Y[start : start + {rows}] = _mean(X[start : start + {rows}])
    return Y


def _mean(X):
{body}
    return Y


def _array(kind, shape, text):
    return np.frombuffer(base64.b64decode(text), kind).reshape(shape)


{constants}
'''


def check_name(name: str) -> None:
    taken = keyword.iskeyword(name) or hasattr(builtins, name) or name.startswith("_")
    if not name.isidentifier() or taken or name in ("np", "base64", "INPUTS", "OUTPUTS"):
        raise gale.GaleError(
            f"{name!r} cannot name the Python function. Use letters, digits and underscores, "
            "starting with a letter, and no name that Python itself has."
        )


def source(graph: Graph, name: str) -> str:
    found = shapes(graph, "Python")
    largest = max(math.prod(found[key]) for key in graph.nodes)
    comment = header(graph.inputs, graph.outputs, graph.region, "X[:, {}]", "Y[:, {}]")
    return _MODULE.format(
        comment="\n".join(f"# {line}".rstrip() for line in comment),
        inputs=[entry["name"] for entry in graph.inputs],
        outputs=graph.columns,
        name=name,
        width=found["X"][1],
        height=found["Y"][1],
        rows=max(_ENTRIES_AT_ONCE // largest, 1),
        body="\n".join(f"    {line}" for line in _statements(graph)),
        constants="\n".join(f"_{key} = {_constant(a)}" for key, a in graph.constants.items()),
    )


def _statements(graph: Graph) -> Iterator[str]:
    """Variables are used again, which frees the arrays that nothing reads any more."""
    last_read = {operand: key for key, node in graph.nodes.items() for operand in node.operands}
    variables = {"X": "X"} | {key: f"_{key}" for key in graph.constants}
    free: list[str] = []
    made = 0
    for key, node in graph.nodes.items():
        operands = [variables[operand] for operand in node.operands]
        done = [k for k in dict.fromkeys(node.operands) if k in graph.nodes and last_read[k] == key]
        free += map(variables.__getitem__, done)
        if not free:
            free, made = [f"v{made}"], made + 1
        variables[key] = target = "Y" if key == "Y" else free.pop()
        if node.kind in ELEMENTWISE and len(operands) > 2:  # Python limits nested brackets
            yield f"s = {operands[0]}"
            yield from (f"s = {expression(node.kind, ['s', a], numpy=True)}" for a in operands[1:])
            yield f"{target} = s"
        else:
            yield f"{target} = {_value(node, operands)}"


def _value(node: Node, operands: list[str]) -> str:
    if node.kind in ELEMENTWISE:
        return expression(node.kind, operands, numpy=True)
    listed = ", ".join(operands)
    keep = bool(node.attributes.get("keepdims", 1))
    return {
        "MatMul": f"np.matmul({listed})",
        "Gather": f"np.take({listed}, axis=1)",
        "Concat": f"np.concatenate([{listed}], axis=1)",
        "Reshape": f"np.reshape({listed})",
    }.get(node.kind, f"np.{node.kind[6:].lower()}({listed}, axis=1, keepdims={keep})")


def _constant(array: gale.Array) -> str:
    if array.size <= 4 and np.isfinite(array).all():
        return f"np.array({array.tolist()})"
    kind = f"<{array.dtype.kind}8"
    text = base64.b64encode(array.astype(kind).tobytes()).decode()
    lines = "\n".join(text[i : i + 96] for i in range(0, len(text), 96))
    return f'_array("{kind}", {array.shape}, """\n{textwrap.indent(lines, "    ")}""")'
