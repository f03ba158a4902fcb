"""A field in a formula: it is stored as a few figures, each of which is named like a function."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from gale_plugin_formulas._grammar import Node

PLACES = ("x_of_max", "y_of_max", "z_of_max")


def by_index(node: Node, grids: Mapping[str, Any], error: Callable[[str], Exception]) -> Node:
    """The tree with each figure as an index. Any other use of a field is refused."""

    def figures(of: Node) -> tuple[str, ...]:
        own = grids.get(of.label) if of.kind == "name" else None
        return own if isinstance(own, tuple) and isinstance(own[0], str) else ()

    def figure(kind: str, of: Node) -> Node:
        return Node("index", [of], figures(of).index(kind))

    if len(node.children) == 1:
        (only,) = node.children
        if node.kind in figures(only):
            return figure(node.kind, only)
        is_of_sizes = (node.kind, only.kind) == ("max", "abs")
        if is_of_sizes and {"max", "min"} <= {*figures(field := only.children[0])}:
            return Node("max", [figure("max", field), Node("negative", [figure("min", field)])])
    if own := figures(node):
        usable = ", ".join(f"{each}({node.label})" for each in own)
        raise error(f"{node.label} is a field, which must first be reduced. Use one of {usable}")
    if node.kind in PLACES:
        raise error(f"{node.kind} takes the name of one field, as in {node.kind}(stress)")
    return attrs.evolve(node, children=[by_index(each, grids, error) for each in node.children])
