"""Gmsh's files as text, in the versions 2.2 and 4.1."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from gale import Array, SimulationError

from gale_plugin_fields._cells import TYPES
from gale_plugin_fields._mesh import check_size
from gale_plugin_fields._reading.found import DAMAGED, Found, one_of, rows_of, spread_over

if TYPE_CHECKING:
    from gale_plugin_fields._reading.selection import Selection

_TYPES = (
    "line triangle quad tetra hexahedron wedge pyramid line3 triangle6 quad9 tetra10 hexahedron27 "
    "wedge18 pyramid13 vertex quad8 hexahedron20 wedge15 pyramid13"
)
_OF_A_HEXAHEDRON, _OF_A_WEDGE = "01 03 04 12 15 23 26 37 45 47 56 67", "01 02 03 12 14 25 34 35 45"
_MIDDLES = {
    "tetra10": "01 12 20 03 23 13",
    "hexahedron20": _OF_A_HEXAHEDRON,
    "hexahedron27": f"{_OF_A_HEXAHEDRON} 0123 0145 0347 1256 2367 4567 01234567",
    "wedge15": _OF_A_WEDGE,
    "wedge18": f"{_OF_A_WEDGE} 0134 0235 1245",
    "pyramid13": "01 03 04 12 14 23 24 34",
}
_DATA = ("NodeData", "ElementData", "ElementNodeData")


class _Block(NamedTuple):
    """Elements of one type, as rows of a tag and its nodes, in some physical `groups`."""

    kind: int
    rows: Array
    groups: list[int]


class _View(NamedTuple):
    name: str
    section: str
    step: int
    components: int
    lines: list[str]


def read(text: bytes, selection: Selection) -> Found:
    if not (head := re.match(rb"\s*\$MeshFormat\s+(\S+) (\d)", text)):
        raise SimulationError("it does not begin as Gmsh's files do")
    if head[1] not in (b"2.2", b"4.1") or head[2] != b"0":
        raise SimulationError("it is binary, or of an old version. Save it as text, 2.2 or 4.1")
    sections, views = dict[str, list[str]](), list[_View]()
    for name, body in _sections(text.decode(errors="replace")):
        if name in _DATA and _view(name, body[:2000]).name.casefold() != selection.field.casefold():
            body = body[:2000]
        views += [_view(name, body)] if name in _DATA else []
        sections[name] = [] if name in _DATA else body.strip().splitlines()
    if not {"Nodes", "Elements"} <= sections.keys():
        raise SimulationError("it has no mesh. Save the view with PostProcessing.SaveMesh = 1")
    views, step = _chosen(views, selection)
    is_old = head[1] == b"2.2"
    check_size(int(sections["Nodes"][0].split()[0 if is_old else 1]), 0)
    nodes = _counted(sections["Nodes"]) if is_old else _nodes(sections["Nodes"])
    blocks = list(_old_blocks(sections["Elements"]) if is_old else _blocks(sections))
    blocks.sort(key=lambda block: _name(block.kind))
    cells, tags = defaultdict(list), np.concatenate([block.rows[:, 0] for block in blocks])
    for kind, rows, _ in blocks:
        order = TYPES[name := _name(kind)].order_from(_MIDDLES.get(name, TYPES[name].middles))
        cells[name].append(rows_of(rows[:, 1:][:, order], nodes[:, 0]))
    on = "cells" if views[0].section == "ElementData" else "nodes"
    table = np.vstack([_values(view, blocks) for view in views])
    values, given = spread_over(tags if on == "cells" else nodes[:, 0], table)
    names = sections.get("PhysicalNames", [])
    part = _part(selection.part, names, blocks) if selection.part else None
    stacked = {name: np.vstack(own) for name, own in cells.items()}
    return Found(nodes[:, 1:4], stacked, values, on, given, part, step)


def _sections(text: str) -> Iterator[tuple[str, str]]:
    at = 0
    while (at := text.find("$", at)) >= 0:
        name = text[at + 1 : at + 80].split()[0]
        if (end := text.find(f"$End{name}", at)) < 0:
            raise SimulationError(f"{DAMAGED}: ${name} has no end")
        yield name, text[at + len(name) + 1 : end]
        at = end + 1


def _view(section: str, body: str) -> _View:
    lines, tags, at = body.strip().splitlines(), [], 0
    for _ in ("texts", "reals", "integers"):
        tags.append(lines[at + 1 : (at := at + 1 + int(lines[at]))])
    step, components = map(int, tags[2][:2])
    return _View(
        tags[0][0].strip().strip('"'), section, step, components, [tags[2][2], *lines[at:]]
    )


def _chosen(views: list[_View], selection: Selection) -> tuple[list[_View], str]:
    """Those of one step, of which each may have a piece of the mesh."""
    name = one_of(selection.field, (view.name for view in views), "field")
    steps = sorted({view.step for view in views if view.name == name})
    number = selection.step if isinstance(selection.step, int) else len(steps)
    if number > len(steps):
        raise SimulationError(f"{name} has no step {number}. It has {len(steps)}")
    found = [view for view in views if (view.name, view.step) == (name, steps[number - 1])]
    return found, f"step {number} of {len(steps)}" * (len(steps) > 1)


def _table(lines: list[str], count: int, kind: type = float) -> Array:
    if len(lines) != count:
        raise ValueError(f"a block has {len(lines)} lines in place of {count}")
    return np.loadtxt(lines, kind, comments=None, ndmin=2)


def _counted(lines: list[str]) -> Array:
    return _table(lines[1:], int(lines[0]))


def _entities(lines: list[str], lines_each: int) -> Iterator[tuple[list[int], list[str]]]:
    at = 1
    for _ in range(int(lines[0].split()[0])):
        head = list(map(int, lines[at].split()))
        own = lines[at + 1 : (at := at + 1 + lines_each * head[3])]
        yield from [(head, own)] * bool(own)


def _nodes(lines: list[str]) -> Array:
    each = ((n, own) for (*_, n), own in _entities(lines, 2))
    return np.vstack([np.c_[_table(own[:n], n), _table(own[n:], n)[:, :3]] for n, own in each])


def _blocks(sections: dict[str, list[str]]) -> Iterator[_Block]:
    head, *lines = sections.get("Entities", ["0"])
    counts, groups = list(map(int, head.split())), {}
    for dimension, line in zip(np.repeat(range(len(counts)), counts), lines, strict=True):
        words, at = line.split(), 7 if dimension else 4
        groups[dimension, int(words[0])] = [abs(int(w)) for w in words[at + 1 :][: int(words[at])]]
    for (dimension, tag, kind, count), own in _entities(sections["Elements"], 1):
        yield _Block(kind, _table(own, count, int), groups.get((dimension, tag), []))


def _old_blocks(lines: list[str]) -> Iterator[_Block]:
    if len(lines) != int(lines[0]) + 1:
        raise ValueError("it has the wrong number of elements")
    rows = defaultdict(list)
    for line in lines[1:]:
        tag, kind, count, *rest = map(int, line.split())
        rows[kind, rest[0] if count else 0].append([tag, *rest[count:]])
    return (_Block(kind, np.array(own), [group]) for (kind, group), own in rows.items())


def _name(kind: int) -> str:
    if not 0 < kind <= len(names := _TYPES.split()):
        raise SimulationError(f"it has elements of the type {kind}. Use the order 1 or 2")
    return names[kind - 1]


def _values(view: _View, blocks: list[_Block]) -> Array:
    """Rows of a tag and its values. Those at the nodes of each element are averaged."""
    if view.section != "ElementNodeData":
        return _counted(view.lines)
    if len(view.lines) != int(view.lines[0]) + 1:
        raise ValueError("a view has the wrong number of elements")
    of = {row[0]: row[1:] for block in blocks for row in block.rows.tolist()}
    rows = [line.split() for line in view.lines[1:]]
    nodes = np.concatenate([of[int(row[0])] for row in rows])
    values = np.array([word for row in rows for word in row[2:]], float)
    tags, node, counts = np.unique(nodes, return_inverse=True, return_counts=True)
    columns = values.reshape(len(nodes), view.components).T
    return np.column_stack([tags, *(np.bincount(node, own) / counts for own in columns)])


def _part(wanted: str, lines: list[str], blocks: list[_Block]) -> Array:
    rows = [line.split(maxsplit=2) for line in lines[1:]]
    named = [(name.strip().strip('"'), int(dimension), int(tag)) for dimension, tag, name in rows]
    name = one_of(wanted, (row[0] for row in named), "physical group")
    is_chosen = [
        any((name, TYPES[_name(kind)].dimension, tag) in named for tag in groups)
        for kind, _, groups in blocks
    ]
    return np.repeat(is_chosen, [len(block.rows) for block in blocks])
