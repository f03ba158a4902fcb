"""Records the operations of a study's mean prediction, once, for every writer."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs
import gale
import numpy as np
from numpy.typing import NDArray

from gale_plugin_export import _region
from gale_plugin_export._columns import describe_inputs, describe_outputs, describe_region
from gale_plugin_export._means import unit_cube


class Node(NamedTuple):
    kind: str
    operands: tuple[str, ...]
    attributes: dict[str, Any]


@attrs.frozen(eq=False)
class Graph:
    """A study's mean prediction as ONNX operators (opset 13), from the tensor ``X`` to ``Y``.

    ``X`` has a row for each point and a column for each input. An `Exporter` receives a graph.

    Attributes
    ----------
    nodes : dict
        The operations in the order of evaluation, by the name of their result. Each has a ``kind``
        such as ``"MatMul"``, the names of its ``operands``, and its ``attributes``.
    constants : dict of str to numpy.ndarray
        The stored arrays, by the names that operands use.
    inputs, outputs : list of dict
        A description of each as JSON data, in the order of the columns. An output has ``size``
        columns, or one if its ``size`` is None.
    checks : dict of str to str
        For each bound and constraint in words, the node that is 1 where a point keeps to it, and
        else 0. ``Y`` is already NaN where one is 0. It is empty if the graph extrapolates.
    region : str
        What the graph gives outside the bounds and constraints, in words for the file's reader.
    """

    nodes: dict[str, Node]
    constants: dict[str, NDArray[Any]]
    inputs: list[dict[str, Any]]
    outputs: list[dict[str, Any]]
    checks: dict[str, str] = attrs.field(factory=dict)
    region: str = ""

    @property
    def columns(self) -> list[str]:
        """The names of the columns of ``Y``."""
        found = []
        for output in self.outputs:
            ends = [f".{figure}" for figure in output.get("figures", ())]
            ends = ends or [f"[{i}]" for i in range(output["size"] or 0)] or [""]
            found += [output["name"] + end for end in ends]
        return found

    @property
    def size(self) -> int:
        """How many numbers it stores."""
        return sum(array.size for array in self.constants.values())

    @property
    def doubts(self) -> list[str]:
        """A warning for each output whose accuracy is not trusted."""
        return [
            f"Do not yet trust the accuracy of {output['name']}. {output['caveat'] or ''}".strip()
            for output in self.outputs
            if not output["trusted"]
        ]

    def only(self, outputs: Iterable[str]) -> Graph:
        """Reduce the graph to some of its outputs.

        Parameters
        ----------
        outputs
            The names of the outputs to keep. They stay in the graph's order.

        Returns
        -------
        Graph
            A graph with only the nodes and constants that those outputs need.
        """
        names = set(outputs)
        kept = [j for j, output in enumerate(self.outputs) if output["name"] in names]
        last = Node("Concat", tuple(self.nodes["Y"].operands[j] for j in kept), {"axis": 1})
        needed = {"Y"}
        for name, node in reversed((nodes := self.nodes | {"Y": last}).items()):
            if name in needed:
                needed.update(node.operands)
        return attrs.evolve(
            self,
            nodes={name: node for name, node in nodes.items() if name in needed},
            constants={name: array for name, array in self.constants.items() if name in needed},
            outputs=[self.outputs[j] for j in kept],
        )


def record(study: gale.Study, *, extrapolate: bool = False) -> Graph:
    """Record the operations of a study's mean prediction.

    Parameters
    ----------
    study
        A study that has results.
    extrapolate
        Give numbers outside the inputs' bounds and the constraints too, in place of NaN.

    Returns
    -------
    Graph
        The prediction of every output, with all scaling, bounds and formulas.

    Raises
    ------
    GaleError
        If the study's surrogate cannot be exported.
    """
    op, inputs = _Recorder(), describe_inputs(study)
    means = study.export_mean(op, "X")
    columns = [op.tensor(means[name]) for name in study.outputs]
    checks = {} if extrapolate else _region.checks(op, inputs, _formulas(study))
    if checks:
        void = op("Div", 0.0, op("Min", *checks.values()))  # NaN where one fails, and else 0
        columns = [op("Add", column, void) for column in columns]
    nodes = op.nodes | {"Y": Node("Concat", tuple(columns), {"axis": 1})}
    region = describe_region(study, extrapolate)
    whole = Graph(nodes, op.constants, inputs, describe_outputs(study), checks, region)
    return whole.only(study.outputs)


def record_constraints(study: gale.Study) -> Graph:
    """Record the study's constraints that are formulas. Python functions are left out.

    Parameters
    ----------
    study
        A study with at least one such constraint.

    Returns
    -------
    Graph
        A graph that takes the same ``X`` as that of `record`. Its ``Y`` has a column for each
        distinct constraint, which is 1 where the constraint holds, allowing for rounding, and
        0 elsewhere.
    """
    op, inputs, texts = _Recorder(), describe_inputs(study), _formulas(study)
    held = [_region.holds(op, inputs, text) for text in texts]
    nodes = op.nodes | {"Y": Node("Concat", tuple(held), {"axis": 1})}
    outputs = [{"name": text, "size": None} for text in texts]
    return Graph(nodes, op.constants, inputs, outputs).only(texts)


def record_function(study: gale.Study, write: Callable[[Any, Any], Any]) -> Graph:
    """Record any function of a study's inputs, such as a part of an output's model.

    Parameters
    ----------
    study
        The study.
    write
        It takes an ``op`` and the points in the unit cube, as a surrogate's ``export_mean`` does.

    Returns
    -------
    Graph
        A graph that takes the same ``X`` as that of `record`. It describes no outputs.
    """
    op, inputs = _Recorder(), describe_inputs(study)
    unit, _ = unit_cube({each["name"]: study.inputs[each["name"]] for each in inputs}, op, "X")
    last = Node("Concat", (op.tensor(write(op, unit)),), {"axis": 1})
    return Graph(op.nodes | {"Y": last}, op.constants, inputs, [])


def _formulas(study: gale.Study) -> list[str]:
    return list(dict.fromkeys(filter(None, study.constraints)))


class _Recorder:
    """The `op` that surrogates get. It returns a name, the same one for the same computation."""

    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.constants: dict[str, NDArray[Any]] = {}
        self._known: dict[Any, str] = {}

    def __call__(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        node, fresh = Node(kind, tuple(map(self.tensor, inputs)), attributes), f"n{len(self.nodes)}"
        comparable = all(isinstance(value, int | float | list) for value in attributes.values())
        name = self._known.setdefault(repr(node), fresh) if comparable else fresh
        self.nodes.setdefault(name, node)
        return name

    def tensor(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        # Only arrays of integers stay integers: those are indices and shapes.
        is_index = isinstance(value, np.ndarray) and value.dtype.kind == "i"
        array = np.array(value, dtype=np.int64 if is_index else np.float64, order="C")
        key = is_index, array.shape, hashlib.sha256(array.tobytes()).digest()
        name = self._known.setdefault(key, f"c{len(self.constants)}")
        self.constants.setdefault(name, array)
        return name
