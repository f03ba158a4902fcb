"""The types of cell, with their nodes in VTK's order, and how each splits into simplices."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from gale import Array


class CellType(NamedTuple):
    """A corner is given by its coordinates, and a further node by the corners that it is amid."""

    vtk: int
    corners: str
    middles: str = ""

    @property
    def dimension(self) -> int:
        return len(self.corners.split()[0].strip("-"))

    @property
    def nodes(self) -> int:
        return len(self.corners.split() + self.middles.split())

    def order_from(self, middles: str) -> list[int]:
        """Where each node stands in a format that has the further nodes in this other order."""
        count, theirs = len(self.corners.split()), list(map(set, middles.split()))
        return [*range(count), *(count + theirs.index(set(own)) for own in self.middles.split())]


_TRIANGLE, _QUAD, _TETRA = "00 20 02", "00 20 22 02", "000 200 020 002"
_HEXAHEDRON = "000 200 220 020 002 202 222 022"
_WEDGE, _PYRAMID = "000 200 020 002 202 022", "000 200 220 020 112"
_OF_A_HEXAHEDRON = "01 12 23 30 45 56 67 74 04 15 26 37"
_OF_A_WEDGE, _OF_A_PYRAMID = "01 12 20 34 45 53 03 14 25", "01 12 23 30 04 14 24 34"
TYPES = {
    "vertex": CellType(1, "-"),
    "line": CellType(3, "0 2"),
    "line3": CellType(21, "0 2", "01"),
    "triangle": CellType(5, _TRIANGLE),
    "triangle6": CellType(22, _TRIANGLE, "01 12 20"),
    "quad": CellType(9, _QUAD),
    "quad8": CellType(23, _QUAD, "01 12 23 30"),
    "quad9": CellType(28, _QUAD, "01 12 23 30 0123"),
    "tetra": CellType(10, _TETRA),
    "tetra10": CellType(24, _TETRA, "01 12 20 03 13 23"),
    "hexahedron": CellType(12, _HEXAHEDRON),
    "hexahedron20": CellType(25, _HEXAHEDRON, _OF_A_HEXAHEDRON),
    "hexahedron27": CellType(
        29, _HEXAHEDRON, f"{_OF_A_HEXAHEDRON} 0347 1256 0145 2367 0123 4567 01234567"
    ),
    "wedge": CellType(13, _WEDGE),
    "wedge15": CellType(26, _WEDGE, _OF_A_WEDGE),
    "wedge18": CellType(32, _WEDGE, f"{_OF_A_WEDGE} 0134 1245 0235"),
    "pyramid": CellType(14, _PYRAMID),
    "pyramid13": CellType(27, _PYRAMID, _OF_A_PYRAMID),
}
"""By meshio's names."""
NAMES = {kind.vtk: name for name, kind in TYPES.items()}


class Split(NamedTuple):
    """Each of the `faces` has rows of a facet's nodes, and last its simplex's opposite node."""

    simplices: Array
    faces: list[Array]


@functools.cache
def split(name: str) -> Split:
    """Through all of the cell's nodes. Neighbours may split a face that they share differently."""
    from scipy.spatial import Delaunay

    kind = TYPES[name]
    corners = np.array([[int(digit) for digit in own] for own in kind.corners.split()], float)
    middles = [corners[list(map(int, own))].mean(axis=0) for own in kind.middles.split()]
    places = np.vstack([corners, *middles])
    if kind.dimension == 1:
        return Split(np.array([*itertools.pairwise(np.argsort(places[:, 0]))]), [])
    simplices = Delaunay(places).simplices
    edges = places[simplices[:, 1:]] - places[simplices[:, :1]]
    simplices, faces = simplices[np.abs(np.linalg.det(edges)) > 1e-9], defaultdict(list)
    for simplex, turn in itertools.product(simplices, range(kind.dimension + 1)):
        *facet, opposite = np.roll(simplex, turn)
        normal = np.linalg.svd(places[facet[1:]] - places[facet[0]])[2][-1]
        heights = ((places - places[facet[0]]) @ normal).round(9)
        if heights.min() == 0 or heights.max() == 0:
            faces[tuple(heights == 0)].append([*facet, opposite])
    return Split(simplices, [np.array(rows) for rows in faces.values()])
