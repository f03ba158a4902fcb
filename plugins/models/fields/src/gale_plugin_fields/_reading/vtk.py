"""VTK's files. The library reads them in a process of its own, since a damaged one can crash it."""

from __future__ import annotations

import io
import itertools
import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gale import Array, LostRunError, SimulationError

from gale_plugin_fields._cells import NAMES, TYPES
from gale_plugin_fields._mesh import check_size
from gale_plugin_fields._reading.found import DAMAGED, Found, one_of

if TYPE_CHECKING:
    from gale_plugin_fields._reading.selection import Selection

_POLYLINE, _STRIP, _POLYGON, _POLYHEDRON = 4, 6, 7, 42
# Pixels and voxels, with the order of their nodes.
_UPRIGHT = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}


def read(path: Path, selection: Selection) -> Found:
    if selection.step is not None:
        raise SimulationError("a file of VTK holds one step. Name that step's file, and drop step")
    if selection.part and path.suffix.lower() != ".vtm":
        raise SimulationError(
            "of VTK's files, only a .vtm has named parts. Name that, or drop part"
        )
    script = Path(__file__).with_name("vtk_process.py")
    command: list[Any] = [
        sys.executable,
        "-P",
        script,
        path.absolute(),
        selection.field,
        selection.part or "",
    ]
    ended = subprocess.run(command, capture_output=True, check=False)
    if b"ImportError" in ended.stderr or b"ModuleNotFoundError" in ended.stderr:
        said = ended.stderr.decode(errors="replace").strip().splitlines()[-1]
        raise LostRunError(f"the package vtk cannot be loaded: {said}")
    if ended.returncode:
        raise SimulationError(f"{DAMAGED}: VTK crashed on it")
    found = np.load(io.BytesIO(ended.stdout))
    about = json.loads(str(found["about"]))
    if about["complaint"]:
        raise SimulationError(f"{DAMAGED}: {about['complaint']}")
    if about["parts"] and (selection.part or len(about["parts"]) > 1):
        if not selection.part:
            raise SimulationError(f"it has the parts {', '.join(about['parts'][:30])}. Give part")
        one_of(selection.part, about["parts"], "part")
    places = [selection.on] if selection.on else ["cells", "nodes"]
    name = one_of(selection.field, (k for on in places for k in about[on]), "field")
    on = next(on for on in places if name in about[on])
    check_size(len(points := found["points"].astype(float)), 0)
    values = found[f"{on} {about[on].index(name)}"].astype(float)
    values = values.reshape(len(values), -1)
    cells, owners, centres = _cells(found, len(points))
    if centres and on == "nodes":
        values = np.vstack([values, [values[own].mean(axis=0) for own in centres]])
    points = np.vstack([points, *(points[own].mean(axis=0) for own in centres)])
    return Found(points, cells, values[owners] if on == "cells" else values, on)


def _cells(found: Any, count: int) -> tuple[dict[str, Array], Array, list[list[int]]]:
    """By type; the file's cell for each; and the nodes amid which each further node lies."""
    kinds, starts, nodes = found["kinds"], found["starts"], found["nodes"]
    cells, owners = defaultdict[str, list[Any]](list), defaultdict[str, list[Any]](list)
    faces, centres = iter(found["faces"].tolist()), dict[tuple[int, ...], int]()

    def amid(some: list[int]) -> int:
        return centres.setdefault(tuple(sorted(set(some))), count + len(centres))

    for kind in np.unique(kinds[kinds > 2]).tolist():
        rows = np.flatnonzero(kinds == kind)
        if kind in NAMES or kind in _UPRIGHT:
            name, order = _UPRIGHT.get(kind) or (NAMES[kind], list(range(TYPES[NAMES[kind]].nodes)))
            if (np.diff(starts)[rows] != len(order)).any():
                raise ValueError("a cell has the wrong number of nodes")
            cells[name].append(nodes[starts[rows, None] + order])
            owners[name].append(rows)
            continue
        for row in rows.tolist():
            own = nodes[starts[row] : starts[row + 1]].tolist()
            for name, piece in _pieces(kind, own, faces, amid):
                cells[name].append(piece)
                owners[name].append([row])
    stacked = {name: np.vstack(own) for name, own in cells.items()}
    return (
        stacked,
        np.concatenate([[], *itertools.chain(*owners.values())]).astype(int),
        list(map(list, centres)),
    )


def _pieces(
    kind: int, nodes: list[int], faces: Iterator[int], amid: Callable[[list[int]], int]
) -> Iterator[tuple[str, list[int]]]:
    def split(face: list[int]) -> list[list[int]]:
        """Around its centre, so that the cells on both sides split it alike."""
        edges = itertools.pairwise([*face, *face[:1]])
        return [face] if len(face) in (3, 4) else [[*edge, amid(face)] for edge in edges]

    if kind in (_POLYLINE, _STRIP):
        name, width = ("line", 2) if kind == _POLYLINE else ("triangle", 3)
        yield from ((name, nodes[k : k + width]) for k in range(len(nodes) - width + 1))
    elif kind == _POLYGON:
        yield from (("triangle" if len(own) == 3 else "quad", own) for own in split(nodes))
    elif kind == _POLYHEDRON:
        centre = amid(nodes)
        for _ in range(next(faces)):
            for own in split(list(itertools.islice(faces, next(faces)))):
                yield "tetra" if len(own) == 3 else "pyramid", [*own, centre]
    else:
        raise SimulationError(f"it has cells of VTK's type {kind}. Write linear or quadratic ones")
