"""A part's outline as samples that can be recognised on another: flat, curved or sharp."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array

from gale_plugin_fields._geometry import Geometry, normals, outward

# Between these angles a ridge goes from a part of a coarse curve to a sharp edge.
_SHARP = np.radians([33.0, 55.0])
# A radius of this share of the part's size counts as three quarters curved.
_CURVED = 0.2


@attrs.frozen(eq=False)
class Outline:
    """Samples in the middle of each facet, and of each sharp ridge between two.

    Attributes
    ----------
    facets
        For each sample the nodes of its two facets, which are the same unless it is on a ridge.
    shares
        Its barycentric coordinates in the first of these.
    traits
        How curved and how sharp it is there, from −1 for concave to 1 for convex.
    topology
        In words. Parts that differ in it cannot be mapped onto each other.
    """

    facets: Array
    shares: Array
    traits: Array
    topology: str

    @classmethod
    def of(cls, part: Geometry, points: Array) -> Outline | None:
        """`points` have the size 1, and no constant coordinate. Lines in 3-D have no outline."""
        width = points.shape[1]
        if width < 2 or part.dimension < width - 1:
            return None
        is_solid = part.dimension == width
        facets = outward(points, part.boundary[0]) if is_solid else part.simplices
        sizes = np.linalg.norm(across := normals(points[facets]), axis=1)
        facets, across, sizes = facets[sizes > 0], across[sizes > 0], sizes[sizes > 0]
        across, centres = across / sizes[:, None], points[facets].mean(axis=1)
        own, other, opposite, ridges = _neighbours(facets)
        angles = np.arccos(np.clip((across[own] * across[other]).sum(axis=1), -1, 1))
        angles *= np.sign(((centres[own] - centres[other]) * across[own]).sum(axis=1))
        angles[own == other] = np.pi / 2  # the rim of a shell
        sharp = np.clip((np.abs(angles) - _SHARP[0]) / np.ptp(_SHARP), 0, 1)
        lengths = np.linalg.norm(np.ptp(points[ridges], axis=1), axis=1) if width == 3 else 1
        turns = angles * (1 - sharp) * lengths / 2
        bends = sum(np.bincount(side, turns, len(facets)) for side in (own, other)) / sizes
        kept, rows = sharp > 0, np.arange(len(facets))
        on_ridges = (np.arange(width) != opposite[kept, None]) / (width - 1)
        traits = np.zeros((len(facets) + kept.sum(), 2))
        traits[rows, 0] = np.tanh(_CURVED * bends)
        traits[len(facets) :] = np.sign(angles[kept, None]) * np.c_[1 - sharp[kept], sharp[kept]]
        return cls(
            facets[np.c_[np.r_[rows, own[kept]], np.r_[rows, other[kept]]]],
            np.vstack([np.full(facets.shape, 1 / width), on_ridges]),
            traits,
            _topology(facets, own, other, is_solid),
        )

    def where(self, rows: Array) -> Outline:
        return Outline(self.facets[rows], self.shares[rows], self.traits[rows], self.topology)

    def some(self, most: int) -> Outline:
        """Ridges get up to a third of the samples."""
        order = np.random.default_rng(0).permutation(len(self.shares))
        ridges = order[self.on_a_ridge[order]][: most // 3]
        return self.where(np.r_[ridges, order[~self.on_a_ridge[order]][: most - len(ridges)]])

    @property
    def on_a_ridge(self) -> Array:
        return np.asarray(self.shares.min(axis=1) == 0)

    def places(self, values: Array) -> Array:
        """The nodes' `values`, such as their coordinates, at each sample."""
        return np.asarray(
            sum(
                w[:, None] * values[n]
                for w, n in zip(self.shares.T, self.facets[:, 0].T, strict=True)
            )
        )

    def normals(self, points: Array) -> Array:
        return _unit(np.add(*(_unit(normals(points[side])) for side in self.facets.swapaxes(0, 1))))

    def holds(self, points: Array) -> Array:
        """For each sample, the projection on the directions in which it cannot slide."""
        across, width = self.normals(points), points.shape[1]
        found = across[:, :, None] * across[:, None]
        sharp, held = np.abs(self.traits[:, 1, None, None]), np.eye(width)
        if width == 3:
            ends = np.take_along_axis(self.facets[:, 0], np.argsort(self.shares)[:, 1:], axis=1)
            along = _unit(points[ends[:, 1]] - points[ends[:, 0]])
            held = held - along[:, :, None] * along[:, None]
        return np.asarray((1 - sharp) * found + sharp * held)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300))


def _neighbours(facets: Array) -> tuple[Array, Array, Array, Array]:
    """For each ridge: its facets, the position of the first one's other node, and its own nodes."""
    count, width = facets.shape
    ridges = np.sort(np.vstack([np.delete(facets, k, axis=1) for k in range(width)]), axis=1)
    keys = ridges.astype(np.int64) @ (facets.max() + 1) ** np.arange(width - 1, dtype=np.int64)
    order = np.argsort(keys, kind="stable")
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    own, other = order[first], order[first + counts - 1]
    return own % count, other % count, own // count, ridges[own]


def _topology(facets: Array, own: Array, other: Array, is_solid: bool) -> str:
    from scipy import sparse

    nodes, local = np.unique(facets, return_inverse=True)
    local = local.reshape(facets.shape)
    links = np.ones(local.size), (local.ravel(), np.roll(local, 1, axis=1).ravel())
    pieces = sparse.csgraph.connected_components(sparse.coo_array(links, (len(nodes),) * 2))[0]
    if facets.shape[1] == 2:
        closed = "outline" if (own != other).all() else "curve"
        return _counted(pieces, closed)
    euler = len(nodes) - len(own) + len(facets)
    is_closed = is_solid or (own != other).all()
    holes = (2 * pieces - euler) // 2 if is_closed else pieces - euler
    return f"{_counted(pieces, 'surface')} with {_counted(holes, 'hole')}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"
