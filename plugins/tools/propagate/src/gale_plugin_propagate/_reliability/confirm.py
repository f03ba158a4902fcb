"""Chooses the runs that narrow the probabilities, until those are known."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gale
import numpy as np
from gale_plugin_quantities import Confirmation, Forecast, fine_results, is_noisy

from gale_plugin_propagate._kind import LearningFunction
from gale_plugin_propagate._reliability import candidates, coverage
from gale_plugin_propagate._reliability.bounds import too_narrow
from gale_plugin_propagate._reliability.estimate import SMALLEST
from gale_plugin_propagate._reliability.tracker import Problem, Tracker
from gale_plugin_propagate._results import Step
from gale_plugin_propagate._scatters import notable_noise

# It stops a little within the precision, so that the same study gives the same verdict again.
_AIM = 0.9
# Runs are not worth making for less than this share of what they cannot narrow.
_OF_THE_REST = 0.3
_HIDDEN, _ENOUGH_TO_CHOOSE_FROM = 0.4, 20
# Twice what the scatter takes. More would only show that a template rounds them out of the gaps.
_MOST_TO_COVER = 25
# A repeat is worth a tenth of the runs at most.
_FEWEST_FOR_A_REPEAT, _FOR_THE_SCATTER = 10, 200


class RunChooser:
    """The function that the `Confirmation` asks for points."""

    def __init__(
        self,
        problem: Problem,
        trackers: Mapping[str, Tracker],
        confirmation: Confirmation,
        learning: LearningFunction,
        callback: Callable[[dict[str, Step]], object] | None,
    ) -> None:
        self._problem, self._trackers, self._runs = problem, trackers, confirmation
        self._learning, self._callback = learning, callback
        self._start = candidates.start(problem.joint, problem.seed)
        self._ended: int | None = None
        self._waits_at: int | None = None
        self._covering, self._has_repeated = 0, False
        self.warning: str | None = None
        for tracker in trackers.values():
            tracker.trust_other_runs()

    def __call__(self) -> Mapping[str, Any] | gale.Trial | None:
        study, most = self._problem.study, self._runs.most
        pending, made = self._runs.pending, len(self._runs.trials)
        if self._waits_at == (ended := made - len(pending)):
            return None
        self._waits_at, joint = ended, self._problem.joint
        start, done = candidates.start_size(joint), len(fine_results(study))
        if done < start:
            self._warn_of_bounds([None] * (not made))
            if made >= most or done + len(pending) >= max(start, most // 3):
                return None
            self._waits_at = None
            kept = ~study.fails(self._start)
            return {name: column[kept] for name, column in self._start.items()}
        if self._ended != ended:
            self._ended = ended
            self._update(ended)
        if made >= most:
            return None
        wanting = [tracker for tracker in self._trackers.values() if not self._is_settled(tracker)]
        if (made == most - 1 or not (wanting or pending)) and (run := self._to_repeat()):
            self._waits_at, self._has_repeated = None, True
            return run
        wanting.sort(key=lambda tracker: -self._open(tracker) / self._tolerance(tracker))
        for tracker in np.roll(np.array(wanting, dtype=object), -len(pending)):
            if (points := self._points(tracker, pending)) is not None:
                self._waits_at = None
                return _joined([self._centre(), points]) if not made else points
        return None

    def _to_repeat(self) -> gale.Trial | None:
        """The latest run, if only a repeat can tell noise that matters from a rough response."""
        problem, study = self._problem, self._problem.study
        if self._has_repeated or self._runs.most < _FEWEST_FOR_A_REPEAT or not problem.checks.local:
            return None
        points = problem.drawn.first(_FOR_THE_SCATTER).columns
        names = {name for each in self._trackers.values() for name in each.latest.event.outputs}
        for name, values in Forecast.of(study, points, names).values.items():
            is_open = name in names and is_noisy(study, name) is None
            if is_open and notable_noise(study, name, float(values.std(axis=0).mean())):
                return problem.checks.local[-1]
        return None

    def _centre(self) -> dict[str, Any]:
        """The median, unless a run is near it. The local surrogate takes its scale from there."""
        z = self._problem.joint.locate(self._problem.checks.local)
        count = int(not (np.linalg.norm(z, axis=1) < 1).any())
        return {name: column[:count] for name, column in self._start.items()}

    def _update(self, ended: int) -> None:
        self._problem.checks.update(store=True)
        for tracker in self._trackers.values():
            tracker.follow(thorough=False)
        if all(map(self._is_settled, self._trackers.values())):
            for tracker in self._trackers.values():
                tracker.follow(thorough=True)
        for tracker in self._trackers.values():
            tracker.history.append(tracker.step(ended))
        found = [tracker.latest for tracker in self._trackers.values()]
        # Once runs have been made, only a probability that is roughly known can blame the bounds.
        self._warn_of_bounds([f.share or None for f in found if not ended or f.low > f.share / 2])
        if self._callback is not None:
            self._callback({text: each.history[-1] for text, each in self._trackers.items()})

    def _warn_of_bounds(self, shares: Sequence[float | None]) -> None:
        for share in shares:
            if not self.warning:
                self.warning = too_narrow(self._problem.joint, self._problem.precision, share)
                if self.warning:
                    warnings.warn(self.warning, gale.GaleWarning, stacklevel=1)

    def _tolerance(self, tracker: Tracker) -> float:
        """What runs may leave of the interval's half-width."""
        found = tracker.latest
        wanted = _AIM * self._problem.precision * min(found.share, 1 - found.share)
        rest = found.unknown - candidates.unsure_share(found) / 2
        sampling = found.sampling if tracker.is_thorough else 0.25 * wanted
        left = np.sqrt(max(max(wanted - rest, 0) ** 2 - sampling**2, 0))
        return float(max(left, _OF_THE_REST * (rest + sampling), SMALLEST / 10))

    def _open(self, tracker: Tracker) -> float:
        found = tracker.latest
        return found.surrogate + found.unexplored + candidates.unsure_share(found) / 2

    def _is_settled(self, tracker: Tracker) -> bool:
        is_known = tracker.is_checked and self._open(tracker) <= self._tolerance(tracker)
        return is_known and not tracker.flank and self._gaps(tracker) is None

    def _gaps(self, tracker: Tracker, pending: Sequence[gale.Trial] = ()) -> dict[str, Any] | None:
        is_spent = self._covering >= _MOST_TO_COVER
        return None if is_spent else tracker.gaps(pending, coverage.RARE / _AIM)

    def _points(self, tracker: Tracker, pending: Sequence[gale.Trial]) -> Mapping[str, Any] | None:
        """To cover the scatter, to follow a flank, or for whichever most widens the interval."""
        if (filling := self._gaps(tracker, pending)) is not None:
            self._covering += 1
            return filling
        if tracker.flank and not pending:  # each step depends on the last
            return tracker.flank.points
        found, tolerance, rng = tracker.latest, self._tolerance(tracker), tracker.rng
        gaps = tracker.unexplored
        gaps = tracker.explore(found.population, pending) if gaps and pending else gaps
        lists = []
        # On a plateau at the limit all is in doubt, and only a run beyond it can help.
        is_flat = not np.ptp(found.event.results(self._problem.checks.local)[1].tolist() or [0])
        if gaps and gaps.share > max(_HIDDEN * tolerance, found.surrogate / 2 * (not is_flat)):
            lists.append(gaps.points(_HIDDEN * tolerance, rng))
        if candidates.unsure_share(found) / 2 > found.surrogate:
            lists.append(candidates.unsure(found, rng))
        is_explored = not lists or len(next(iter(lists[0].values()))) < _ENOUGH_TO_CHOOSE_FROM
        if is_explored and found.jumps:
            lists.append(found.jumps.points(found.event, len(pending)))
        if is_explored and not (tracker.is_checked and pending and found.surrogate < tolerance / 2):
            lists.append(candidates.near_the_edge(found, pending, self._learning, rng))
        if gaps and not tracker.is_checked:
            lists.append(gaps.points(_HIDDEN * tolerance, rng))
        return _joined(lists) if lists else None


def _joined(lists: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([each[name] for each in lists]) for name in lists[0]}
