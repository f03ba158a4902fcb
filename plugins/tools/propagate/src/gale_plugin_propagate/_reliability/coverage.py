"""How closely the runs cover the inputs' scatter, and the runs that close the gaps.

A resonance fails in a narrow band, of which a surrogate knows nothing until a run lies on its
flank. One run closes a gap along every axis at once, so a dozen serve any number of inputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gale
import numpy as np
from gale import Array

from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._reliability.unexplored import directions
from gale_plugin_propagate._validity import Validity

RARE = 0.01
"""A band a tenth of a deviation wide holds about this much, and so outweighs any rarer event."""

# No gap may hold more than this share of a distribution that is so many times as wide. That is 0.5
# deviations at the median and 1 at three deviations from it, where a band holds far less.
_WIDEST, _WIDER = 0.08, 2.5
_LEAST_REACH, _MOST_REACH = 2.0, 6.0
# A study whose accuracy is trusted has resolved its response at about this share of each range.
_RESOLVED = 0.05
_CANDIDATES, _CENTRES, _REFINEMENTS = 200, 2000, (0.3, 0.1, 0.03)


def reach(share: float) -> float:
    """How many deviations from the medians a pocket can matter beside an event this likely."""
    from scipy.special import ndtri

    return float(np.clip(-ndtri(max(min(share, 1 - share), 0)), _LEAST_REACH, _MOST_REACH))


def snapped(z: Array) -> Array:
    """The nearest coordinates that leave gaps which the fewest further runs can close."""
    from scipy.special import ndtr, ndtri

    steps = np.rint((ndtr(z / _WIDER) - 0.5) / _WIDEST)
    most = 0.5 // _WIDEST - 1  # the last level is further out than a start reaches
    return _WIDER * ndtri(0.5 + _WIDEST * np.clip(steps, -most, most))


def filling(
    study: gale.Study, joint: Joint, runs: Sequence[gale.Trial], share: float
) -> dict[str, Any] | None:
    """Points in the gaps between the runs, best first; None if no run could close a gap."""
    from scipy.special import ndtr, ndtri

    # In whole deviations, so that a slightly different estimate asks for the same runs.
    rng, end = np.random.default_rng(0), ndtr(np.ceil(reach(share)) / _WIDER)
    known = joint.locate(runs)
    cuts = [_cuts(ndtr(own / _WIDER), 1 - end, end) for own in known.T]
    if not any(map(len, cuts)):
        return None
    u = np.column_stack(
        [
            rng.choice(own, _CANDIDATES) if len(own) else rng.uniform(0.2, 0.8, _CANDIDATES)
            for own in cuts
        ]
    )
    # Others leave some axes near the median, in case no run can be made far out on those.
    u = np.vstack([u, np.where(rng.random(u.shape) < 0.5, u, rng.uniform(0.4, 0.6, u.shape))])
    points = joint.columns(joint.within_bounds(_WIDER * ndtri(u)))
    z = joint.scores(points)  # an integer has been rounded
    u = ndtr(z / _WIDER)
    is_new = np.abs(u[:, None] - ndtr(known / _WIDER)).min(axis=1, initial=1) > _WIDEST / 4
    is_cut = [
        np.abs(x[:, None] - own).min(axis=1, initial=1) < _WIDEST / 4
        for x, own in zip(u.T, cuts, strict=True)
    ]
    closed = (is_new & np.transpose(is_cut)).sum(axis=1) * ~Validity(study, points).unknown
    if not closed.any():
        return None
    # Among equals, the point that is farthest from the runs in the directions between the axes.
    along = directions(joint.factor, np.zeros(joint.dimension)).T
    apart = np.abs(ndtr(z @ along / _WIDER)[:, None] - ndtr(known @ along / _WIDER))
    worth = (apart.min(axis=1, initial=1) ** 2 * np.exp(-((z @ along / _WIDER) ** 2))).sum(axis=1)
    order = np.lexsort((-worth, -closed))[: np.count_nonzero(closed)]
    return {name: column[order] for name, column in points.items()}


def is_resolved(joint: Joint, runs: Sequence[gale.Trial], share: float) -> bool:
    """Whether each gap within the scatter is narrow beside it, or beside the input's range."""
    from scipy.special import ndtr

    for name, marginal in joint.marginals.items():
        kind, ends = joint.kinds[name], marginal.at(np.array([-1, 1]) * reach(share))
        ends = np.clip(ends, kind.low, kind.high)
        values = np.unique(np.clip([*ends, *(run.params[name] for run in runs)], *ends))
        scale = np.log if getattr(kind, "log", False) else np.positive
        is_wide = np.diff(scale(values)) > _RESOLVED * (scale(kind.high) - scale(kind.low))
        is_wide &= np.diff(ndtr(marginal.score(values) / _WIDER)) > _WIDEST
        if (is_wide & (np.diff(values) > isinstance(kind, gale.Integer))).any():
            return False
    return True


def widest_band(runs: Array, radius: float) -> float:
    """The widest gap between these points along any axis, within the radius."""
    ends = np.outer([-radius, radius], np.ones(runs.shape[1]))
    return float(np.diff(np.sort(np.clip([*runs, *ends], *ends), axis=0), axis=0).max())


def widest_pocket(runs: Array, radius: float) -> float:
    """The diameter of the largest ball without these points whose centre is within the radius."""
    from scipy.spatial.distance import cdist

    rng, best, room = np.random.default_rng(0), np.zeros(runs.shape[1]), radius
    for step in (radius, *(radius * share for share in _REFINEMENTS)) if len(runs) else ():
        centres = np.vstack([best, best + step * rng.normal(size=(_CENTRES, len(best)))])
        centres /= np.maximum(np.linalg.norm(centres, axis=1, keepdims=True) / radius, 1)
        nearest = cdist(centres, runs).min(axis=1)
        best, room = centres[nearest.argmax()], nearest.max()
    return 2 * float(min(room, radius))


def _cuts(u: Array, low: float, high: float) -> Array:
    """The fewest points that divide each gap evenly into narrow ones."""
    edges = np.unique(np.clip([low, *u, high], low, high))
    parts = np.ceil(np.diff(edges) / _WIDEST - 0.02).astype(int)  # scores have three decimals
    gaps = zip(edges[:-1], edges[1:], parts, strict=True)
    return np.concatenate([np.linspace(a, b, count + 1)[1:-1] for a, b, count in gaps])
