"""A thin-plate spline that lays the reference's outline on that of another run.

It is found as by iterative closest points, from stiff to supple. Samples are close if their places,
normals and traits are. Each is held only across its surface or ridge, so that the spline's bending
decides how the rest is spread.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array, kit

from gale_plugin_fields._mapping.outline import Outline

# By the dimension: the samples that are matched, and the spline's control points.
_SAMPLES, _CONTROLS = {2: 1200, 3: 3000}, {2: 140, 3: 280}
# As distances in the part's size: of normals at right angles, and of being curved or sharp.
_OF_NORMALS, _OF_TRAITS, _TO_SPREAD_CONTROLS = 0.3, np.array([0.1, 0.5]), 0.15
_STIFFNESS = {2: np.geomspace(3e-2, 1e-7, 16), 3: np.geomspace(1e-2, 1e-6, 14)}
# A match holds along the surface too, once it is this many spacings of the samples away.
_SLACK = 1.5
_DAMPING, _MOST_FOLDED, _AFTER_A_FOLD = 3e-3, 0.002, 2.0
_ROWS_AT_ONCE = 10_000


class Warp:
    """Its coefficients are those of 1, the coordinates, and then shapes of rising bending."""

    def __init__(self, points: Array, outline: Outline | None) -> None:
        self._points, width = points, points.shape[1]
        self._outline = outline and outline.some(_SAMPLES[width])
        self.controls = self._on_the_outline() if outline else points[spread(points, width + 1)]
        affine = np.c_[np.ones(len(self.controls)), self.controls]
        rest = np.linalg.svd(affine)[0][:, width + 1 :]
        energies, shapes = np.linalg.eigh(rest.T @ _kernel(self.controls, self.controls) @ rest)
        kept = np.flatnonzero(energies > 1e-12 * energies.max(initial=0))[::-1]
        self._shapes = rest @ shapes[:, kept] / np.sqrt(energies[kept])
        self._at_controls = self._basis(self.controls)
        self._from_controls = np.linalg.pinv(self._at_controls)
        if self._outline is not None:
            nodes, local = np.unique(self._outline.facets, return_inverse=True)
            facets = local.reshape(self._outline.facets.shape)
            self._outline = attrs.evolve(self._outline, facets=facets)
            self._at_nodes = self._basis(points[nodes])
            self._at_samples = self._outline.places(self._at_nodes)
            places, steps = self._outline.places(points), 1e-4 * np.eye(width)
            self._slopes = np.array(
                [self._basis(places + h) - self._basis(places - h) for h in steps]
            )

    def moved(self, controls: Array, nodes: Any = slice(None)) -> Array:
        """These `nodes`, if the control points are moved to these. They may have any columns."""
        coefficients, count = self._from_controls @ controls, self._points.shape[1] + 1
        weights = self._shapes @ coefficients[count:]
        found = coefficients[0] + (points := self._points[nodes]) @ coefficients[1:count]
        for start in range(0, len(found), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            found[rows] += _kernel(points[rows], self.controls) @ weights
        return np.asarray(found)

    def onto(self, points: Array, outline: Outline | None) -> Array:
        """The control points on another part. The search starts from the bounding boxes."""
        sizes = np.ptp(points, axis=0) / np.ptp(self._points, axis=0)
        start = points.min(axis=0) + (self.controls - self._points.min(axis=0)) * sizes
        if self._outline is None or outline is None:
            return start
        target, coefficients = _Target(points, outline), self._from_controls @ start
        least = 0.0
        for stiffness in _STIFFNESS[points.shape[1]]:
            holds, pulls = target.matched(self._outline, self._at_nodes @ coefficients)
            found = self._solved(holds, pulls, stiffness := max(stiffness, least))
            if self._folded(found) <= _MOST_FOLDED:
                coefficients = found
            else:  # a fold leads to wrong matches, and those to more folds
                least = _AFTER_A_FOLD * stiffness
        return self._at_controls @ coefficients

    def _folded(self, coefficients: Array) -> float:
        """The share of the samples at which the spline turns the space inside out."""
        return float(np.mean(np.linalg.det((self._slopes @ coefficients).swapaxes(0, 1)) <= 0))

    def _solved(self, holds: Array, pulls: Array, stiffness: float) -> Array:
        """The least of Σ (x·holds·x − 2 x·pulls) over the samples, plus the bending."""
        from scipy.linalg import solve

        # Shapes that the stiffness would flatten anyway are left out.
        sizes = (self._at_samples**2).mean(axis=0)
        width = pulls.shape[1]
        count = max(np.flatnonzero(sizes > 0.02 * stiffness).max() + 1, width + 1)
        basis, system = self._at_samples[:, :count], np.zeros((width, count, width, count))
        for a, b in zip(*np.triu_indices(width), strict=True):
            system[a, :, b] = system[b, :, a] = (basis.T * holds[:, a, b]) @ basis
        system = system.reshape(width * count, -1)
        bending = np.where(np.arange(count) > width, stiffness, 1e-12)
        system[np.diag_indices_from(system)] += np.tile(bending, width)
        found = np.zeros((len(sizes), width))
        found[:count] = (
            solve(system, (pulls.T @ basis).ravel(), assume_a="pos").reshape(width, -1).T
        )
        return found

    def _basis(self, points: Array) -> Array:
        return np.c_[np.ones(len(points)), points, _kernel(points, self.controls) @ self._shapes]

    def _on_the_outline(self) -> Array:
        """More where it curves."""
        assert self._outline is not None
        places, width = self._outline.places(self._points), self._points.shape[1]
        turned = np.c_[places, _TO_SPREAD_CONTROLS * self._outline.normals(self._points)]
        return places[spread(turned, max(min(_CONTROLS[width], len(places) // 2), width + 1))]


class _Target:
    def __init__(self, points: Array, outline: Outline) -> None:
        from scipy.spatial import KDTree

        self._places, self._holds = outline.places(points), outline.holds(points)
        self._features = _features(outline, points)
        self._tree, self._spacing = KDTree(self._features), _spacing(outline, points)
        order = np.random.default_rng(0).permutation(len(self._places))
        self._some = order[: _SAMPLES[points.shape[1]]]
        self._emphasis = _emphasis(outline)

    def matched(self, outline: Outline, points: Array) -> tuple[Array, Array]:
        """Both ways, so that the outline neither strays from the target nor leaves it bare."""
        from scipy.spatial import KDTree

        features, places = _features(outline, points), outline.places(points)
        tree = KDTree(features)
        (there, theirs), (_, ours) = (
            self._tree.query(features),
            tree.query(self._features[self._some]),
        )
        ours, theirs = np.r_[np.arange(len(places)), ours], np.r_[theirs, self._some]
        # A feature that the other part lacks finds only a poor match, and must not pull.
        unlike = np.linalg.norm(
            (features[ours] - self._features[theirs])[:, places.shape[1] :], axis=1
        )
        weights = (
            np.minimum(_emphasis(outline)[ours], self._emphasis[theirs])
            / (1 + (unlike / 0.15) ** 2) ** 2
        )
        holds, offsets = self._holds[theirs], self._places[theirs] - places[ours]
        along = np.linalg.norm(offsets - np.einsum("nab,nb->na", holds, offsets), axis=1)
        nearest = (
            tree.query(features, [2])[0][:, 0] if len(self._some) < len(self._places) else 0 * there
        )
        slack = _SLACK * np.maximum(
            self._spacing[theirs], np.maximum(_spacing(outline, points), nearest)[ours]
        )
        sliding = np.clip(along / slack - 1, 0, 1)[:, None, None]
        holds = ((1 - sliding) * holds + sliding * np.eye(places.shape[1])) * (
            weights / weights.sum()
        )[:, None, None]
        summed = np.tile(_DAMPING / len(places) * np.eye(places.shape[1]), (len(places), 1, 1))
        pulls = _DAMPING / len(places) * places
        np.add.at(summed, ours, holds)
        np.add.at(pulls, ours, np.einsum("nab,nb->na", holds, self._places[theirs]))
        return summed, pulls


def _features(outline: Outline, points: Array) -> Array:
    return np.c_[
        outline.places(points), _OF_NORMALS * outline.normals(points), _OF_TRAITS * outline.traits
    ]


def _spacing(outline: Outline, points: Array) -> Array:
    corners = points[outline.facets[:, 0]]
    return np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).max(axis=1)


def _emphasis(outline: Outline) -> Array:
    """In 2-D a corner is one sample beside hundreds."""
    return 1 + np.abs(outline.traits[:, 1]) * (9 if outline.shares.shape[1] == 2 else 1)


def _kernel(A: Array, B: Array) -> Array:
    squares = kit.squared_distances(A, B)
    return np.asarray(squares * np.log(squares + 1e-300) / 2)


def spread(points: Array, count: int) -> Array:
    """Rows, each of which is the farthest from those before it."""
    rows, gaps = [], ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    for _ in range(count):
        rows.append(row := gaps.argmax())
        own = ((points - points[row]) ** 2).sum(axis=1)
        gaps = np.minimum(gaps, own) if len(rows) > 1 else own
    return np.array(rows)
