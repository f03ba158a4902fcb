"""A mesh as simplices: its measure, its boundary, and interpolation in it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gale import Array, GaleError

from gale_plugin_fields._cells import TYPES, split
from gale_plugin_fields._mesh import MeshData

# Simplices are tried in the order of their centres' distances, this many at most in each pass.
_CANDIDATES, _AT_ONCE = (2, 10, 60), 100_000
# A point is inside, or near enough, if it lies outside by no more than these shares of a simplex.
_INSIDE, _MOST_OUTSIDE = 0.02, 0.25


class Geometry:
    """Its *places* are where the values lie: the nodes, or the cells' centres.

    Attributes
    ----------
    simplices, owners
        Those of the cells of the highest dimension, and the cell of each.
    """

    def __init__(self, mesh: MeshData) -> None:
        self.mesh, self.points, self.dimension = mesh, mesh.points, mesh.dimension
        self._blocks, first = list[tuple[str, int]](), 0
        for name, own in mesh.cells.items():
            self._blocks += [(name, first)] * (TYPES[name].dimension == self.dimension)
            first += len(own)
        self._count = first
        if self.dimension > self.points.shape[1]:
            raise GaleError(f"Cells in {self.dimension}-D need points with as many coordinates.")

    @cached_property
    def simplices(self) -> Array:
        each = (self.mesh.cells[name][:, split(name).simplices] for name, _ in self._blocks)
        return np.vstack([own.reshape(-1, self.dimension + 1) for own in each])

    @cached_property
    def owners(self) -> Array:
        each = (
            np.repeat(first + np.arange(len(self.mesh.cells[name])), len(split(name).simplices))
            for name, first in self._blocks
        )
        return np.concatenate(list(each))

    @cached_property
    def sizes(self) -> Array:
        """Each simplex's length, area or volume. It has a sign if it fills the space."""
        parts = np.array_split(self.simplices, 1 + len(self.simplices) // _AT_ONCE)
        return np.concatenate([_sizes(self.points[part]) for part in parts])

    @cached_property
    def weights(self) -> Array:
        """Each place's share of the part. It is 0 for one that is no part of it."""
        sizes = np.abs(self.sizes)
        if not (total := sizes.sum()) > 0:
            raise GaleError("The mesh's cells have no extent. Check the order of their nodes.")
        if self.mesh.on == "cells":
            return np.bincount(self.owners, sizes, self._count) / total
        each = (np.bincount(corner, sizes, len(self.points)) for corner in self.simplices.T)
        return np.asarray(sum(each) / total / (self.dimension + 1))

    def places(self, points: Array | None = None) -> Array:
        """With the nodes at these `points`, or else at their own."""
        points = self.points if points is None else points
        if self.mesh.on == "nodes":
            return points
        return np.vstack([points[own].mean(axis=1) for own in self.mesh.cells.values()])

    @cached_property
    def to_nodes(self) -> Any:
        """The sparse matrix that takes values at the places to the nodes."""
        from scipy import sparse

        if self.mesh.on == "nodes":
            return sparse.identity(len(self.points), format="csr")
        nodes, cells = self.simplices.ravel(), np.repeat(self.owners, self.dimension + 1)
        shape = len(self.points), self._count
        touches = sparse.csr_array((np.ones(len(nodes)), (nodes, cells)), shape).tocoo()
        gaps = np.linalg.norm(self.points[touches.row] - self.places()[touches.col], axis=1)
        shares = 1 / (gaps + 1e-12 * gaps.max())
        shares /= np.bincount(touches.row, shares)[touches.row]
        return sparse.csr_array((shares, (touches.row, touches.col)), shape)

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """The facets of faces that one cell alone has, each with a node inside; and their cells."""
        marks = np.random.default_rng(0).integers(2**63, size=len(self.points), dtype=np.uint64)
        faces = [(name, first, f) for name, first in self._blocks for f in split(name).faces]
        keys = [_key(marks, self.mesh.cells[name], face) for name, _, face in faces]
        _, group, counts = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
        alone = np.split(counts[group] == 1, np.cumsum(list(map(len, keys))))
        facets, cells = [], []
        for (name, first, face), own in zip(faces, alone, strict=False):
            facets.append(self.mesh.cells[name][own][:, face].reshape(-1, self.dimension + 1))
            cells.append(np.repeat(first + np.flatnonzero(own), len(face)))
        ordered = np.sort((found := np.vstack(facets))[:, :-1], axis=1)
        is_whole = (ordered[:, 1:] != ordered[:, :-1]).all(axis=1)  # and not of a collapsed cell
        return found[is_whole], np.concatenate(cells)[is_whole]

    def interpolation(self, points: Array, targets: Array) -> Any:
        """The sparse matrix from its places to the `targets`, with the nodes at these `points`.

        A target outside the mesh gets about the value that is nearest to it.
        """
        from scipy import sparse
        from scipy.spatial import KDTree

        simplices = self.simplices[np.abs(self.sizes) > 1e-12 * np.abs(self.sizes).max()]
        centres = sum(points[corner] for corner in simplices.T) / simplices.shape[1]
        tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
        nodes = np.zeros((len(targets), simplices.shape[1]), int)
        shares, left = np.zeros(nodes.shape), np.arange(len(targets))
        for count in (min(count, len(simplices)) for count in _CANDIDATES):
            outside = []
            for rows in np.array_split(left, 1 + count * len(left) // _AT_ONCE):
                near = simplices[tree.query(targets[rows], np.arange(count) + 1)[1]]
                own, gaps = _barycentric(points[near], targets[rows, None])
                best = np.arange(len(rows)), gaps.argmin(axis=1)
                nodes[rows], shares[rows] = near[best], own[best]
                is_far = shares[rows].min(axis=1) < -(_INSIDE if count < 10 else _MOST_OUTSIDE)
                outside.append(rows[is_far])
            left = np.concatenate(outside)
        shares[left] = np.maximum(shares[left], 0)
        shares /= shares.sum(axis=1, keepdims=True)
        starts = np.arange(0, nodes.size + 1, nodes.shape[1])
        found = sparse.csr_array((shares.ravel(), nodes.ravel(), starts), (len(nodes), len(points)))
        return found @ self.to_nodes


_latest: list[Geometry] = []


def geometry(mesh: MeshData) -> Geometry:
    """Runs often have one mesh, so the latest is kept. Its `mesh` may have another run's values."""
    for known in _latest:
        if known.mesh.on == mesh.on and np.array_equal(known.points, mesh.points):  # noqa: SIM102
            if has_same_cells(known.mesh, mesh):
                return known
    _latest[:] = [found := Geometry(mesh)]
    return found


def has_same_cells(a: MeshData, b: MeshData) -> bool:
    is_alike = list(a.cells) == list(b.cells) and a.points.shape == b.points.shape
    return is_alike and all(np.array_equal(a.cells[name], b.cells[name]) for name in a.cells)


def in_space(points: Array) -> Array:
    """With three coordinates, of which those that they lack are 0."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def normals(corners: Array) -> Array:
    """Of facets in 2-D or 3-D, from (facets, nodes, coordinates). Their lengths go by the sizes."""
    first = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return first[:, ::-1] * [1, -1]
    return np.cross(first, corners[:, 2] - corners[:, 0]) / 2


def outward(points: Array, boundary: Array) -> Array:
    """The facets of a `Geometry.boundary`, in the order that makes their `normals` point out."""
    facets, inward = boundary[:, :-1], points[boundary[:, -1]] - points[boundary[:, 0]]
    is_reversed = (normals(points[facets]) * inward).sum(axis=1) > 0
    return np.where(is_reversed[:, None], facets[:, ::-1], facets)


def _key(marks: Array, cells: Array, face: Array) -> Array:
    """The same for faces of the same nodes, however often a collapsed cell names each."""
    nodes = np.sort(cells[:, np.unique(face[:, :-1])], axis=1)
    return (marks[nodes] * (np.diff(nodes, axis=1, prepend=-1) > 0)).sum(axis=1)


def _sizes(corners: Array) -> Array:
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == edges.shape[2]:
        found = np.linalg.det(edges)
    else:
        found = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    return np.asarray(found / math.factorial(edges.shape[1]))


def _barycentric(corners: Array, targets: Array) -> tuple[Array, Array]:
    """A target's coordinates in each of its simplices, and about its squared distance from each."""
    edges, offsets = corners[:, :, 1:] - corners[:, :, :1], targets - corners[:, :, 0]
    gram = edges @ edges.swapaxes(2, 3)
    gram += (1e-13 * np.einsum("...ii", gram) + 1e-300)[..., None, None] * np.eye(gram.shape[2])
    along = np.linalg.solve(gram, edges @ offsets[..., None])[..., 0]
    shares = np.concatenate([1 - along.sum(axis=2, keepdims=True), along], axis=2)
    inside = np.maximum(shares, 0)
    nearest = np.einsum("tck,tckd->tcd", inside / inside.sum(axis=2, keepdims=True), corners)
    return shares, ((nearest - targets) ** 2).sum(axis=2)
