"""Where the response jumps across the limit, and how little the runs say about that place.

A surrogate puts a jump somewhere between the runs on either side, and is then as sure of that place
as of any other. Only those runs bound it, so the gap between them is counted as unknown.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.population import Population

_EDGE_POINTS, _BISECTIONS, _STEP = 24, 10, 1e-3
# In standard deviations across the edge. It is a jump if so much of the change over all of these
# lies between the middle two, where a plane has a tenth.
_ACROSS, _OF_THE_CHANGE = np.array([-1, -0.5, -0.1, 0.1, 0.5, 1]), 0.35
# The true edge may lean this much against the predicted one, where no runs hold it.
_TILT, _WIDEST = 0.2, 1.0
_DEPTHS = np.geomspace(0.02, 3, 24)


@attrs.frozen(eq=False)
class Jumps:
    """`shifts` are the shares by which the probability may fall and rise.

    `middles` are points that halve the gaps, the widest first.
    """

    shifts: Array
    middles: Array

    @classmethod
    def of(cls, event: Event, population: Population, runs: Sequence[gale.Trial]) -> Jumps | None:
        """None if the response is continuous wherever the event is likely."""
        from scipy.special import ndtr

        edge, normals = _edge(event, population)
        if not len(edge) or not (widest := _widest_gaps(event, edge, normals)).any():
            return None
        edge, normals, widest = (each[widest > 0] for each in (edge, normals, widest))
        sides = [event.joint.locate(side) for side in event.split(runs)]
        inside, outside = np.transpose(
            [[_gap(side - z, n) for side in sides] for z, n in zip(edge, normals, strict=True)]
        )
        inside, outside = np.minimum([inside, outside], widest)
        depth = (edge * normals).sum(axis=1)
        # In a band, each of the two edges answers for the half that is nearer to it.
        own = ndtr(-depth) - ndtr(-depth - _thickness(event, edge, normals) / 2)
        changes = np.abs(ndtr([-depth - inside, outside - depth]) - ndtr(-depth)) / (own + 1e-300)
        middles = edge + normals * (inside - outside)[:, None] / 2
        return cls(changes.sum(axis=1) / _EDGE_POINTS, middles[np.argsort(-changes.sum(axis=0))])

    def points(self, event: Event, pending: int) -> dict[str, Any]:
        return event.joint.columns(event.joint.within_bounds(np.roll(self.middles, -pending, 0)))


def _edge(event: Event, population: Population) -> tuple[Array, Array]:
    """Points beside equally likely samples of the event, and the directions into it there."""
    from scipy.spatial.distance import cdist

    outcomes = population.outcomes
    mass = np.cumsum(population.weights * (outcomes.occurs & outcomes.known))
    others = population.z[~outcomes.occurs & outcomes.known]
    if not mass[-1] or not len(others):
        return others[:0], others[:0]
    marks = (np.arange(_EDGE_POINTS) + 0.5) / _EDGE_POINTS * mass[-1]
    inside = population.z[np.searchsorted(mass, marks)]
    outside = others[cdist(inside, others).argmin(axis=1)]
    for _ in range(_BISECTIONS):
        occurs = event.margin(middle := (inside + outside) / 2)[:, None] > 0
        inside, outside = np.where(occurs, middle, inside), np.where(occurs, outside, middle)
    steps = _STEP * np.eye(inside.shape[1])
    margins = _margins(event, inside[:, None] + np.vstack([steps, -steps]))
    slopes = np.subtract(*np.split(margins, 2, axis=1))
    sizes = np.linalg.norm(slopes, axis=1)
    return inside[sizes > 0], slopes[sizes > 0] / sizes[sizes > 0, None]


def _thickness(event: Event, edge: Array, normals: Array) -> Array:
    """How far the event reaches from its edge; infinite if it does not end."""
    has_ended = _margins(event, edge[:, None] + normals[:, None] * _DEPTHS[:, None]) <= 0
    return np.where(has_ended.any(axis=1), _DEPTHS[has_ended.argmax(axis=1)], np.inf)


def _widest_gaps(event: Event, edge: Array, normals: Array) -> Array:
    """How far the edge can be off for a jump, which is 0 where there is none.

    Steps that the surrogate smooths over are as wide as it takes to rise by one.
    """
    lines = edge[:, None] + normals[:, None] * _ACROSS[:, None]
    margins = _margins(event, lines)
    change = np.ptp(margins, axis=1)
    found = np.minimum(event.step * np.ptp(_ACROSS) / (change + 1e-200), _WIDEST)
    found[margins[:, 3] - margins[:, 2] > _OF_THE_CHANGE * change] = _WIDEST
    # The step from one value of a discrete input to the next is at a known place.
    before, after = (event.joint.columns(lines[:, k]) for k in (2, 3))
    for name, kind in event.study.inputs.items():
        if name in before and isinstance(kind, gale.Integer):
            found *= before[name] == after[name]
    return np.asarray(found)


def _margins(event: Event, z: Array) -> Array:
    return event.margin(z.reshape(-1, z.shape[-1])).reshape(z.shape[:-1])


def _gap(offsets: Array, normal: Array) -> float:
    """How far a flat edge can move toward the runs at these offsets before it meets them.

    That is the least distance of a weighted mean of the runs, plus the tilt times how far that mean
    lies to the side.
    """
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    if not len(offsets):
        return _WIDEST
    aside = (offsets @ null_space(normal[None])).T
    slack = np.eye(len(aside))
    costs = np.append(np.abs(offsets @ normal), np.full(2 * len(aside), _TILT))
    rows = np.vstack([np.hstack([aside, slack, -slack]), np.arange(len(costs)) < len(offsets)])
    found = linprog(costs, A_eq=rows, b_eq=np.append(np.zeros(len(aside)), 1))
    return min(found.fun, _WIDEST) if found.success else _WIDEST
