"""Finds parts of the region that the runs say nothing about.

No error on the runs can show these. If one input never varies, every model fits perfectly without
it.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array, Choice, Snapshot
from gale.kit import clearance

# The shares of the region that may lie beyond the runs, or in one gap between them.
_BEYOND, _BETWEEN = 0.2, 0.4
# The runs' variance in some direction over the region's, below which they lie in a plane.
_FLAT = 0.1
# A place is remote if it is this many times as far from a run as an even design would leave it.
_REMOTE, _MOST_REMOTE = 1.5, 0.1
_TRUSTING_A_GAP = 0.3
# The rate of doubt along an input that is spread evenly, and the doubt at a tenth of its range.
_OVER_A_RANGE, _NEAR = 1.5 * 12**0.5, 0.5


@attrs.frozen
class BlindSpot:
    """Along `direction`, the runs lie from `low` to `high`, or with `gap` outside of that.

    Without a direction, it is all that is farther than `high` from every run. `rate` is the doubt
    that each unit of distance adds, in deviations of the output.
    """

    words: str
    rate: float
    low: float
    high: float
    direction: list[float] | None = None
    gap: bool = False

    def doubt(self, points: Array, runs: Array) -> Array:
        along = clearance(points, runs) if self.direction is None else points @ self.direction
        outside = np.maximum(self.low - along, along - self.high)
        return self.rate * np.maximum(-outside if self.gap else outside, 0)


def doubt(spots: list[BlindSpot], points: Array, runs: Array) -> Array:
    """The variance to add at each point, over the output's."""
    return sum((spot.doubt(points, runs) ** 2 for spot in spots), np.zeros(len(points)))


def blind_spots(data: Snapshot, X: Array, reference: Array, places: int) -> list[BlindSpot]:
    """`places` is the number of runs, a cluster counting once. Few runs leave gaps by chance."""
    fixed = _is_fixed(data)
    free = np.flatnonzero(~fixed).tolist()
    spots = [s for j in free for s in _along_input(data, j, X, reference, places)]
    spots += [spot for spot in beside_fixed(data, X) if spot.doubt(reference[:1], X)[0] > _NEAR]
    X = np.where(fixed, reference[0], X)
    return (
        spots or _across_inputs(data, X, reference, places) or _remote(data, X, reference, places)
    )


def beside_fixed(data: Snapshot, X: Array) -> list[BlindSpot]:
    """The values of fixed inputs that no run has reached. A question may still ask for them."""
    found = []
    for j in np.flatnonzero(_is_fixed(data)):
        name, axis = data.columns[j], np.eye(X.shape[1])[j].tolist()
        words = f"no {data.noun} has {name} near {data.inputs[name].fix}"
        found.append(BlindSpot(words, _OVER_A_RANGE, X[:, j].min(), X[:, j].max(), axis))
    return found


def _is_fixed(data: Snapshot) -> Array:
    return np.array([data.inputs[name].fix is not None for name in data.columns])


def _along_input(
    data: Snapshot, j: int, X: Array, reference: Array, places: int
) -> list[BlindSpot]:
    name, seen, wanted = data.columns[j], np.unique(X[:, j]), reference[:, j]
    if not np.ptp(wanted):
        return []

    def value(u: float) -> Any:
        point = np.where(np.arange(X.shape[1]) == j, u, 0.0)
        return data.params(point)[name]

    axis, rate = np.eye(X.shape[1])[j].tolist(), 1.5 / float(wanted.std())
    if isinstance(data.inputs[name], Choice):
        if len(seen) > 1:
            return []
        # With a column for each choice, the ones that are never 1 name the same lack.
        lone = data.columns.count(name) == 1
        words = f"no {data.noun} has {name} = {value(1 - seen[0])!r}" if lone or not seen[0] else ""
        return [BlindSpot(words, 3.0, seen[0], seen[0], axis)] if words else []
    found = []
    if (
        np.mean((wanted < seen[0]) | (wanted > seen[-1])) > max(_BEYOND, 6 / places)
        or len(seen) == 1
    ):
        low, high = f"{value(seen[0]):.4g}", f"{value(seen[-1]):.4g}"
        words = f"= {low}" if low == high else f"between {low} and {high}"
        found.append(
            BlindSpot(f"every {data.noun} has {name} {words}", rate, seen[0], seen[-1], axis)
        )
    ordered = np.sort(wanted)
    inside = np.searchsorted(ordered, seen[1:] - 1e-9) - np.searchsorted(ordered, seen[:-1] + 1e-9)
    if len(inside) and inside.max() / len(wanted) > max(_BETWEEN, 6 / places):
        low, high = seen[inside.argmax() :][:2]
        words = f"no {data.noun} has {name} between {value(low):.4g} and {value(high):.4g}"
        found.append(BlindSpot(words, _TRUSTING_A_GAP * rate, low, high, axis, gap=True))
    return found


def _across_inputs(data: Snapshot, X: Array, reference: Array, places: int) -> list[BlindSpot]:
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov(reference.T)))
    real = sizes > 1e-6 * sizes.max()  # a choice's columns sum to one, and constraints may flatten
    whiten = axes[:, real] / np.sqrt(sizes[real])
    shares, directions = np.linalg.eigh(np.atleast_2d(np.cov((X @ whiten).T)))
    # Random points would reach this much, by the Marchenko-Pastur law.
    by_chance = max(0.0, 1 - (real.sum() / places) ** 0.5) ** 2
    found = []
    for direction in (whiten @ directions[:, shares < min(_FLAT, by_chance / 3)]).T:
        involved = np.flatnonzero(np.abs(direction) > 0.3 * np.abs(direction).max())
        *first, last = dict.fromkeys(data.columns[j] for j in involved)
        words = f"{', '.join(first)} and {last} vary together" if first else f"{last} hardly varies"
        low, high = np.quantile(X @ direction, [0.05, 0.95])
        found.append(BlindSpot(f"{words} in the runs", 1.5, low, high, direction.tolist()))
    return found


def _remote(data: Snapshot, X: Array, reference: Array, places: int) -> list[BlindSpot]:
    even, probes = reference[::2][:places], reference[1::2]
    if len(probes) < 100:
        return []
    usual = np.quantile(clearance(probes, even), 0.9) * (len(even) / places) ** (1 / X.shape[1])
    # Adaptive runs leave calm parts thin, so a gap must also be large in itself.
    reach = max(_REMOTE * usual, 0.5 * float(np.sqrt(reference.var(axis=0).sum())))
    if (share := np.mean(clearance(reference, X) > reach)) <= _MOST_REMOTE:
        return []
    words = f"{share:.0%} of the region is far from every {data.noun}"
    return [BlindSpot(words, 1 / float(reference.std(axis=0).mean()), 0.0, float(usual))]
