"""Follows a result that lies nearer to the limit than the other runs can explain.

It may be on the flank of a narrow peak. A surrogate draws a low bump through it and is sure that
nothing fails there, so no learning function would return. The flank is climbed until a run shows
the event, runs surround the top, or the rise proves broad.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_propagate._reliability.candidates import start_size
from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.local import MOST_RUNS, LocalModel, columns
from gale_plugin_propagate._validity import Validity

# In deviations of the forecast. A surrogate that was trained with the run has widened its own to
# suit it, so that one only picks the suspect, and another that never saw it judges.
_SUSPECT, _SURPRISE = 1.5, 4.0
# As shares of the way to the limit: a rise that is too small to be a flank, and, of the way from
# the central run, the part along the edge for which the surrogate's own error answers.
_LEAST_RISE, _AT_THE_EDGE = 0.002, 0.15
# In standard deviations of the inputs: a step is a third of the gaps that cover the scatter.
_STEP, _NEIGHBOUR = 0.17, 0.25
# A peak that hid between two runs is reached in a few steps, and its height changes by half within
# two. Any other rise is broad, and the surrogate's own error answers for it.
_MOST_STEPS, _STEEP = 8, 1.5
_TO_SURROUND, _DIRECTIONS, _OPTIMISM = 3, 64, 2.0


@attrs.frozen(eq=False)
class Flank:
    """`top` is its highest run so far, and `points` are the next to run, best first.

    `hidden` is the probability of a band through that run, a step wide to either side.
    """

    top: gale.Trial
    points: dict[str, Any]
    hidden: float

    @classmethod
    def of(
        cls, event: Event, runs: Sequence[gale.Trial], followed: int | None, reach: float
    ) -> Flank | None:
        """`followed` is the top of the last one. No new one is sought beyond the `reach`."""
        runs, margins = event.results(runs[-MOST_RUNS:])
        if len(runs) < start_size(event.joint) + 2 or not LocalModel.suits(event.joint):
            return None
        if not (np.abs(margins) < 1e99).all() or not np.ptp(margins):
            return None
        search = _Search(event, runs, event.joint.locate(runs), margins)
        earlier = [row for row, run in enumerate(runs) if run.id == followed]
        if earlier and (flank := search.around(earlier[0], -np.inf)):
            return flank
        suspect = search.suspect(reach)
        return None if suspect is None else search.around(suspect, _SURPRISE)


class _Search:
    """Among some runs, at `z`, whose `margins` are above 0 where they show the event."""

    def __init__(self, event: Event, runs: list[gale.Trial], z: Array, margins: Array) -> None:
        self._event, self._runs, self._z, self._margins = event, runs, z, margins
        self._model = LocalModel(event.joint, runs, margins, edge=0.0)
        self._are_near = np.linalg.norm(z[:, None] - z, axis=2) < _NEIGHBOUR

    def suspect(self, reach: float) -> int | None:
        """The run whose rise above what the others predict is least expected."""
        rises, deviations = self._model.leave_one_out()
        left, central = -self._margins, (self._z**2).sum(axis=1).argmin()
        counts = (left > _AT_THE_EDGE * abs(left[central])) & (rises > _LEAST_RISE * left)
        counts &= (np.abs(self._z) < reach).all(axis=1)
        counts &= self._are_near.sum(axis=1) <= self._to_surround
        surprises = np.where(counts, rises / (deviations + 1e-300), 0)
        return int(surprises.argmax()) if surprises.max() > _SUSPECT else None

    def around(self, row: int, surprise: float) -> Flank | None:
        """The flank of this run and its neighbours, if they rise so far above the other runs."""
        from scipy.sparse.csgraph import connected_components
        from scipy.special import ndtr

        labels = connected_components(self._are_near)[1]
        own, joint = labels == labels[row], self._event.joint
        if (self._margins[own] > 0).any() or np.count_nonzero(~own) < start_size(joint):
            return None
        if own.sum() > _MOST_STEPS:
            return None
        trend = LocalModel(joint, list(compress(self._runs, ~own)), self._margins[~own], edge=0.0)
        mean, std = trend.moments(columns(self._runs))
        rises = np.where(own, self._margins - mean, -np.inf)
        top = int(rises.argmax())
        is_high = rises[top] > surprise * np.hypot(std[top], trend.noise_variance**0.5)
        if not is_high or rises[top] < -_LEAST_RISE * self._margins[top]:
            return None
        if own.sum() > 2 and rises[top] < _STEEP * rises[own].min():
            return None
        if self._are_near[top].sum() > self._to_surround or not (points := self._steps(top, trend)):
            return None
        depth = np.abs(self._z[top]).max()
        return Flank(self._runs[top], points, float(ndtr(_STEP - depth) - ndtr(-_STEP - depth)))

    @property
    def _to_surround(self) -> int:
        return min(_TO_SURROUND, self._event.joint.dimension + 1)

    def _steps(self, top: int, trend: LocalModel) -> dict[str, Any] | None:
        """New points a step from the top, by how far they may rise above the trend."""
        joint, rng = self._event.joint, np.random.default_rng(0)
        steps = np.vstack(
            [np.eye(joint.dimension), rng.normal(size=(_DIRECTIONS, joint.dimension))]
        )
        steps *= _STEP / np.linalg.norm(steps, axis=1, keepdims=True)
        points = joint.columns(joint.within_bounds(self._z[top] + np.vstack([steps, -steps])))
        apart = np.linalg.norm(joint.scores(points)[:, None] - self._z, axis=2)
        is_open = (apart.min(axis=1) > 0.9 * _STEP) & (apart[:, top] < _NEIGHBOUR)
        is_open &= ~Validity(self._event.study, points).unknown
        mean, std = self._model.moments(points)
        order = np.argsort(trend.mean(points) - mean - _OPTIMISM * std, kind="stable")
        rows = order[is_open[order]]
        return {name: column[rows] for name, column in points.items()} if len(rows) else None
