"""A mesh with values, as users give it and as a study stores it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from gale import Array, GaleError

from gale_plugin_fields._cells import NAMES, TYPES

MOST_NODES, MOST_VALUES, _MOST_ENTRIES = 1_000_000, 3_000_000, 30_000_000
# Two node numbers fit in one float.
_BASE, _LAYOUT = 2**26, 1


@attrs.frozen(eq=False, init=False, repr=False)
class MeshData:
    """A mesh, with values on its nodes or on its cells.

    Parameters
    ----------
    points
        The nodes' coordinates, (nodes, 1 to 3).
    cells
        For each type of cell, as meshio names it, the numbers of each cell's nodes from 0:
        ``{"triangle": [[0, 1, 2], …]}``. Only those of the highest dimension make up the part.
    values
        (nodes,) or (cells,), or with a column for each component; or None. Cells count in the
        order of `cells`.
    on
        ``"nodes"`` or ``"cells"``. It is needed only for cells that are as many as the nodes.
    """

    points: Array
    cells: dict[str, Array]
    values: Array | None
    on: str

    def __init__(self, points: Any, cells: Any, values: Any = None, on: str | None = None) -> None:
        points = _numbers("points", points)
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not np.isfinite(points).all():
            raise GaleError(
                f"A mesh's points must be finite, in rows of 1 to 3 coordinates. They have the "
                f"shape {points.shape}."
            )
        check_size(len(points), 0)
        cells = _checked_cells(cells, len(points))
        counts = {"nodes": len(points), "cells": sum(map(len, cells.values()))}
        if on not in (None, *counts):
            raise GaleError(f'on must be "nodes" or "cells", not {on!r}.')
        if values is not None:
            check_size(0, (values := _numbers("values", values)).size)
            rows = len(values) if values.ndim in (1, 2) and values.size else None
            on = on or next((key for key, count in counts.items() if count == rows), "nodes")
            if rows != counts[on]:
                raise GaleError(
                    f"The mesh has {counts['nodes']:,} nodes and {counts['cells']:,} cells, but "
                    f"its values have the shape {values.shape}. Give a row for each node or cell."
                )
        self.__attrs_init__(points, cells, values, on or "nodes")

    @property
    def dimension(self) -> int:
        """That of its cells: 1 for lines, 2 for a sheet, and 3 for a solid."""
        return max(TYPES[name].dimension for name in self.cells)

    def __repr__(self) -> str:
        cells = ", ".join(f"{len(own):,} {name}" for name, own in self.cells.items())
        return f"<{type(self).__name__}: {len(self.points):,} nodes, {cells}>"


def check_size(nodes: int, values: int) -> None:
    for count, most, what in ((nodes, MOST_NODES, "nodes"), (values, MOST_VALUES, "values")):
        if count > most:
            raise GaleError(
                f"The field has {count:,} {what}, and the limit is {most:,}. Take the surface, a "
                "part or one component."
            )


def _numbers(what: str, given: Any) -> Array:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        return np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise GaleError(f"A mesh's {what} must be an array of real numbers.") from None


def _checked_cells(given: Any, nodes: int) -> dict[str, Array]:
    if not isinstance(given, Mapping):
        raise GaleError(
            'A mesh\'s cells must be a dict by type, such as {"triangle": [[0, 1, 2]]}.'
        )
    found = {}
    for name, rows in given.items():
        if name not in TYPES:
            raise GaleError(f"There is no type of cell {name!r}. Use: {', '.join(TYPES)}.")
        if not (own := np.array(rows)).size:
            continue
        if own.shape[1:] != (width := TYPES[name].nodes,) or (own != np.rint(own)).any():
            raise GaleError(
                f"Cells of the type {name} need rows of {width} whole numbers. These have the "
                f"shape {own.shape}."
            )
        if own.min() < 0 or own.max() >= nodes:
            raise GaleError(
                f"The cells name nodes from {own.min()} to {own.max()}, but the mesh has "
                f"{nodes:,}. Count them from 0."
            )
        found[name] = own.astype(np.int32)
    if not found.keys() - {"vertex"}:
        raise GaleError(
            "The mesh has no cells. Give lines, triangles or others that join its nodes."
        )
    if sum(own.size for own in found.values()) > _MOST_ENTRIES:
        raise GaleError(f"The cells name over {_MOST_ENTRIES:,} nodes in all. Take the surface.")
    return found


def packed(mesh: MeshData) -> Array:
    """What runs may share comes first, since a study stores equal beginnings only once."""
    assert mesh.values is not None
    nodes = np.concatenate([own.ravel() for own in mesh.cells.values()])
    pairs = np.append(nodes, [0] * (len(nodes) % 2)).reshape(-1, 2) @ [1.0, _BASE]
    head = [_LAYOUT, *mesh.points.shape, mesh.on == "cells", sum(mesh.values.shape[1:])]
    blocks = [(TYPES[name].vtk, len(own)) for name, own in mesh.cells.items()]
    values = np.where(np.isfinite(mesh.values), mesh.values, 0)  # of nodes that no cell has
    parts: list[Any] = [[*head, len(blocks)], blocks, pairs, mesh.points, values]
    return np.concatenate([np.ravel(part) for part in parts])


def unpacked(stored: Any) -> MeshData:
    flat = np.asarray(stored)
    _, nodes, width, on_cells, components, count = flat[:6].astype(int).tolist()
    blocks = {NAMES[vtk]: n for vtk, n in flat[6 : 6 + 2 * count].astype(int).reshape(-1, 2)}
    ends = np.cumsum([n * TYPES[name].nodes for name, n in blocks.items()])
    sizes = [6 + 2 * count, (ends[-1] + 1) // 2, nodes * width]
    _, pairs, points, values = np.split(flat, np.cumsum(sizes))
    whole = pairs.astype(np.int64)
    each = np.split(np.stack([whole % _BASE, whole // _BASE], axis=1).ravel(), ends)
    cells = {name: own.reshape(n, -1) for (name, n), own in zip(blocks.items(), each, strict=False)}
    values = values.reshape(-1, components) if components else values
    return MeshData(points.reshape(nodes, width), cells, values, "cells" if on_cells else "nodes")
