"""CalculiX's results, as the manual of cgx describes them under "Result Format"."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from gale import Array, SimulationError

from gale_plugin_fields._cells import TYPES
from gale_plugin_fields._mesh import check_size
from gale_plugin_fields._reading.found import DAMAGED, Found, one_of, rows_of, spread_over

if TYPE_CHECKING:
    from gale_plugin_fields._reading.selection import Selection

_TYPES = (
    "hexahedron wedge tetra hexahedron20 wedge15 tetra10 triangle triangle6 quad quad8 line line3"
)
_MIDDLES = {
    "hexahedron20": "01 12 23 30 04 15 26 37 45 56 67 74",
    "wedge15": "01 12 20 03 14 25 34 45 53",
}
_HEADING = re.compile(rb"\n(    [23]C|    1PSTEP|    1PMODE|    1UMAT|  100C)([^\r\n]*)")


class _Result(NamedTuple):
    name: str
    step: int
    mode: int | None
    time: str
    nodes: int
    start: int


def read(text: bytes, selection: Selection) -> Found:
    blocks, materials, results = dict[bytes, tuple[int, int]](), dict[str, int](), list[_Result]()
    step, mode, at = 1, None, 0
    while heading := _HEADING.search(text, at):
        key, line, at = heading[1].strip(), heading[2].decode(errors="replace"), heading.end()
        if key == b"1PSTEP":
            step, mode = int(line.split()[2]), None
        elif key == b"1PMODE":
            mode = int(line)
        elif key == b"1UMAT":
            materials[line[5:].strip()] = int(line[:5])
        elif line.rstrip()[-1:] in ("2", "3") and len(line.rstrip()) > 66:
            raise SimulationError("it is binary. Write *NODE FILE and *EL FILE in the deck")
        elif (end := text.find(b"\n -3", at)) < 0:
            raise SimulationError(DAMAGED)
        elif key == b"100C":
            name = text[at : at + 20].split()[1].decode(errors="replace")[:8]
            results.append(_Result(name, step, mode, line[6:18].strip(), int(line[18:30]), at))
            at = end
        else:
            blocks[key], at = (at, int(line[18:30])), end
    if text.rstrip()[-4:] != b"9999":
        raise SimulationError(f"{DAMAGED}: it lacks the last line, 9999")
    if len(blocks) < 2:
        raise SimulationError("it has no mesh. Ask for results with *NODE FILE or *EL FILE")
    check_size(blocks[b"2C"][1], 0)
    result, nodes = _chosen(results, selection), _table(text, *blocks[b"2C"])
    cells, material = _cells(text, *blocks[b"3C"], nodes[:, 0])
    values, given = spread_over(nodes[:, 0], _table(text, result.start, result.nodes))
    part = None
    if selection.part:
        part = material == materials[one_of(selection.part, materials, "material")]
    when = f"mode {result.mode}" if result.mode else f"time {float(result.time):g}"
    return Found(nodes[:, 1:], cells, values, "nodes", given, part, f"step {result.step}, {when}")


def _chosen(results: list[_Result], selection: Selection) -> _Result:
    """The last increment. Steps are often load cases, so none is taken for granted."""
    name = one_of(selection.field, (each.name for each in results), "field")
    results = [each for each in results if each.name == name]
    for key in ("step", "mode"):
        numbers = list(dict.fromkeys(getattr(each, key) for each in results))
        wanted, listed = getattr(selection, key), ", ".join(map(str, filter(None, numbers)))
        if wanted is None and len(numbers) > 1:
            raise SimulationError(f"{name} stands in the {key}s {listed}. Give {key}")
        if (wanted := numbers[-1] if wanted in (None, "last") else wanted) not in numbers:
            raise SimulationError(f"{name} has no {key} {wanted}. It has: {listed or 'none'}")
        results = [each for each in results if getattr(each, key) == wanted]
    return results[-1]


def _body(text: bytes, start: int) -> bytes:
    end = text.index(b"\n -3", start)
    return text[text.index(b"\n -1", start, end) : end]


def _table(text: bytes, start: int, count: int) -> Array:
    """A row for each node: its number, and its values. Those may touch, or go on in a next line."""
    body = re.sub(rb"\r?\n -2", b"", _body(text, start))
    body = re.sub(rb"(?<![-\s])(?=-?\d\.)", b" ", body)
    table = np.loadtxt(io.BytesIO(body), ndmin=2, comments=None)
    if len(table) != count:
        raise ValueError(f"a block has {len(table)} nodes in place of {count}")
    return table[:, 1:]


def _cells(text: bytes, start: int, count: int, labels: Array) -> tuple[dict[str, Array], Array]:
    """And the number of each one's material."""
    flat = np.array(_body(text, start).split(), dtype=np.int64)
    starts = np.flatnonzero((flat := flat[flat != -2]) == -1)
    if len(starts) != count:
        raise ValueError(f"it has {len(starts)} elements in place of {count}")
    lengths, cells, materials = np.diff(starts, append=len(flat)), {}, []
    for kind in np.unique(kinds := flat[starts + 2]):
        name, own = _TYPES.split()[kind - 1], starts[kinds == kind]
        if (lengths[kinds == kind] != 5 + TYPES[name].nodes).any():
            raise ValueError("an element has the wrong number of nodes")
        order = TYPES[name].order_from(_MIDDLES.get(name, TYPES[name].middles))
        cells[name] = rows_of(flat[own[:, None] + 5 + order], labels)
        materials.append(flat[own + 4])
    return cells, np.concatenate(materials)
