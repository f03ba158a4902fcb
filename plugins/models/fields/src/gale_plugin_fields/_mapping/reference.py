"""The mesh of one run, to which the values of all others are carried."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np
from gale import Array, GaleError, kit

from gale_plugin_fields._geometry import Geometry, geometry, has_same_cells
from gale_plugin_fields._mapping.outline import Outline
from gale_plugin_fields._mapping.warp import Warp
from gale_plugin_fields._mesh import MeshData

# Files print six digits. As a share of the part's size:
_SAME_PLACE = 1e-7
# Nodes have only moved if they keep their order along each axis, and few cells turn inside out.
_IN_ORDER, _MOST_INVERTED = 0.6, 0.01
_MOST_FOUND = 2000
_found: dict[tuple[Any, ...], Array] = {}
Relation = Literal["same", "moved", "remeshed"]


class Unlike(GaleError):
    """A mesh cannot be mapped. The text says what it has, `beside` what the reference has."""

    def __init__(self, own: str, beside: str) -> None:
        super().__init__(own)
        self.beside = beside


@attrs.frozen(eq=False)
class Match:
    """How a `part` stands to the reference.

    Attributes
    ----------
    order
        Unless it is remeshed: its place for each of the reference's, or None if they agree.
    shape
        How far the reference's nodes move onto it or, if it is remeshed, the control points.
    """

    part: Geometry
    relation: Relation
    order: Array | None = None
    shape: Array | None = None


class Reference:
    def __init__(self, mesh: MeshData) -> None:
        self.mesh, self.part = mesh, geometry(mesh)
        self.components = 1 if mesh.values is None else mesh.values[0].size
        self.size = float(np.linalg.norm(np.ptp(_of_the_part(self.part), axis=0)))

    def match(self, mesh: MeshData, by_warp: bool = False) -> Match:
        """With `by_warp`, moved nodes count as another mesh."""
        part, own = geometry(mesh), self.part
        for theirs, ours in zip(_traits(mesh), _traits(self.mesh), strict=True):
            if theirs != ours:
                raise Unlike(theirs, ours)
        if has_same_cells(mesh, self.mesh):
            if np.abs(moves := part.points - own.points).max() <= _SAME_PLACE * self.size:
                return Match(part, "same")
            if not by_warp and self._has_only_moved(part):
                return Match(part, "moved", shape=moves)
        if (order := self._renumbering(part)) is not None:
            return Match(part, "same", order)
        return Match(part, "remeshed", shape=self._onto(part) - self._controls)

    def points(self, shape: Array | None, by_warp: bool, nodes: Any = slice(None)) -> Array:
        """These `nodes` in a `shape`, as a `Match` has it."""
        if shape is None:
            return self.part.points[nodes].copy()
        shape = shape.reshape(-1, self.part.points.shape[1])
        moves = self._warp.moved(shape, nodes) if by_warp else shape[nodes]
        return np.asarray(self.part.points[nodes] + moves)

    def gathered(self, match: Match, values: Array) -> tuple[Array, float]:
        """A matched part's values at the reference's places, and the error of the way back.

        Each interpolation blunts them. So what the round trip loses is gathered too, and added.
        """
        if match.relation != "remeshed":
            return values if match.order is None else values[match.order], 0.0
        part, points = match.part, self.points(match.shape, by_warp=True)
        there = part.interpolation(part.points, self.part.places(points))
        back = self.part.interpolation(points, part.places())
        found = there @ values
        found += there @ (values - back @ found)
        return found, float(part.weights @ ((values - back @ found) ** 2).mean(axis=1)) ** 0.5

    def spreading(self, match: Match) -> Any:
        """The sparse matrix from the reference's places to a matched part's."""
        from scipy import sparse

        if match.relation == "remeshed":
            points = self.points(match.shape, by_warp=True)
            return self.part.interpolation(points, match.part.places())
        same = sparse.identity(len(self.part.weights), format="csr")
        return same if match.order is None else same[np.argsort(match.order)]

    def _has_only_moved(self, part: Geometry) -> bool:
        ours, theirs = (p - p.mean(axis=0) for p in (self.part.points, part.points))
        norms = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
        varies = _varying(ours) & _varying(theirs)
        is_in_order = ((ours * theirs).sum(axis=0) >= _IN_ORDER * norms)[varies].all()
        return bool(is_in_order and np.mean(self.part.sizes * part.sizes < 0) <= _MOST_INVERTED)

    def _renumbering(self, part: Geometry) -> Array | None:
        """If it has the reference's places in another order."""
        from scipy.spatial import KDTree

        ours, theirs, near = self.part.places(), part.places(), _SAME_PLACE * self.size
        if ours.shape != theirs.shape or np.abs(ours.mean(0) - theirs.mean(0)).max() > near:
            return None
        gaps, order = KDTree(theirs).query(ours)
        return order if gaps.max() <= near and len(np.unique(order)) == len(order) else None

    def _onto(self, part: Geometry) -> Array:
        """The control points on another part."""
        own, other = self._unit, _Unit.of(part)
        if (own.axes != other.axes).any():
            raise Unlike(other.extent, own.extent)
        if own.outline and other.outline and own.outline.topology != other.outline.topology:
            raise Unlike(other.outline.topology, own.outline.topology)
        # A study's fields are often on one mesh, and the search is slow.
        key = tuple(kit.digest(each.points, each.simplices) for each in (self.part, part))
        if key not in _found:
            if len(_found) >= _MOST_FOUND:
                _found.clear()
            _found[key] = other.back(self._warp.onto(other.points, other.outline))
        return _found[key]

    @cached_property
    def _unit(self) -> _Unit:
        return _Unit.of(self.part)

    @cached_property
    def _warp(self) -> Warp:
        return Warp(self._unit.points, self._unit.outline)

    @cached_property
    def _controls(self) -> Array:
        return self._unit.back(self._warp.controls)


@attrs.frozen(eq=False)
class _Unit:
    """A part at the size 1 around the origin, along the `axes` in which it extends."""

    points: Array
    outline: Outline | None
    axes: Array
    centre: Array
    size: float

    @classmethod
    def of(cls, part: Geometry) -> _Unit:
        points = _of_the_part(part)
        axes, centre = _varying(points), (points.min(axis=0) + points.max(axis=0)) / 2
        size = float(np.linalg.norm(np.ptp(points, axis=0)))
        points = (points - centre)[:, axes] / size
        return cls(points, Outline.of(part, points), axes, centre, size)

    @property
    def extent(self) -> str:
        return "an extent in " + " and ".join("xyz"[k] for k in np.flatnonzero(self.axes))

    def back(self, points: Array) -> Array:
        found = np.tile(self.centre, (len(points), 1))
        found[:, self.axes] += self.size * points
        return found


def _of_the_part(part: Geometry) -> Array:
    """The nodes. One that no cell has, such as the centre of an arc, is put on another."""
    is_used = np.bincount(part.simplices.ravel(), minlength=len(part.points)) > 0
    return np.where(is_used[:, None], part.points, part.points[is_used.argmax()])


def _varying(points: Array) -> Array:
    return np.asarray((spans := np.ptp(points, axis=0)) > _SAME_PLACE * spans.max())


def _traits(mesh: MeshData) -> list[str]:
    width = mesh.points.shape[1]
    return [f"cells in {mesh.dimension}-D", f"{width} coordinates", f"values on its {mesh.on}"]
