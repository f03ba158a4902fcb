"""What the levels of fidelity cost, and at which the next run is made."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gale._arrays import Array
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling.voices import Voice
from gale._space.geometry import SAME_POINT, clearance
from gale._space.space import Space

# Until it has been timed, a level is taken to cost this many times the one below.
_GUESSED_RATIO = 10.0
_FEWEST_FINE, _FINE_SHARE_OF_START = 5, 0.4
# Only fine runs can show what the coarse ones miss, so they get at least this share of the cost.
_LEAST_FINE_SHARE = 0.4
# A few pairs may not show how the levels relate. So a level that is this cheap beside the last is
# paired with this many fine runs, before it is dropped.
_CHEAP, _PAIRS_TO_DROP = 0.25, 16


@attrs.frozen
class Spending:
    """What one level of fidelity has cost, and what it was worth.

    Attributes
    ----------
    runs
        Those that are done, failed or pending.
    cost
        Theirs together: in the unit of the declared costs, or else in seconds.
    worth
        Roughly how many times larger the error would be without this level, for the output that
        gains most. None for the last level, and where it is not known.
    """

    runs: int
    cost: float
    worth: float | None


class Purse:
    """`each` is the cost of a run at each level, and `spent` that of all its runs so far."""

    def __init__(self, space: Space, data: Snapshot, limit: float | None) -> None:
        self.runs = np.array([len(level.counted) for level in data.levels])
        times = [[t.seconds for t in level.counted if t.seconds] for level in data.levels]
        self.is_guessed = space.cost is None and not all(times)
        self.each = _measured(times) if space.cost is None else np.array(space.cost)
        self.spent = self.runs * self.each
        self.affords = self.each <= (limit or np.inf) * (1 + 1e-9) - self.spent.sum()


def _measured(times: list[list[float]]) -> Array:
    timed = [k for k, seconds in enumerate(times) if seconds]
    nearest = [min(timed, key=lambda t: abs(t - k), default=0) for k in range(len(times))]
    return np.array(
        [np.mean(times[t] or 1.0) * _GUESSED_RATIO ** (k - t) for k, t in enumerate(nearest)]
    )


def starting(data: Snapshot, purse: Purse, initial: int, open_levels: Array) -> int | None:
    """The level whose start design lags most. Finer levels run fewer of the same points."""
    fewest = min(initial, max(_FEWEST_FINE, _FINE_SHARE_OF_START * initial))
    wanted = np.rint(np.geomspace(initial, fewest, len(purse.runs)))
    lagging = [k for k in np.flatnonzero(open_levels) if purse.runs[k] < wanted[k]]
    if lagging:
        return int(min(lagging, key=lambda k: purse.runs[k] / wanted[k]))
    last = len(wanted) - 1
    unfit = len(data.fine.done) < max(2, wanted[last] // 2) or not data.fine.varied
    return last if unfit else None


def on_trial(purse: Purse, open_levels: Array) -> list[int]:
    cheap = open_levels & (purse.each <= _CHEAP * purse.each[-1])
    return np.flatnonzero(cheap).tolist() if purse.runs[-1] <= _PAIRS_TO_DROP else []


def twin(space: Space, data: Snapshot, level: int) -> Trial | None:
    """A finer run that has not been made at this level. A pair shows the difference exactly."""
    for finer in data.levels[:level:-1]:
        lone = clearance(finer.X, data.levels[level].taken) > SAME_POINT
        lone &= (np.abs(finer.X - 0.5) <= 0.5 + 1e-9).all(axis=1)
        for row in np.flatnonzero(lone):
            if space.feasible(finer.X[row : row + 1])[0]:
                return finer.done[row]
    return None


def by_gain(voices: Sequence[Voice], purse: Purse, open_levels: Array) -> list[int]:
    """The levels worth a run, the best first.

    A level's squared error falls as a power of its runs, so one more removes a share of about
    1 / runs of it. A level on which no model draws has no voice, and is dropped.
    """
    errors = np.bincount([v.level for v in voices], [v.weight for v in voices], len(purse.runs))
    gains = errors / (np.maximum(purse.runs, 1) * purse.each)
    if purse.spent[-1] < _LEAST_FINE_SHARE * purse.spent.sum():
        gains[-1] = np.inf
    speaking = {voice.level for voice in voices}
    return [int(k) for k in np.argsort(-gains, kind="stable") if open_levels[k] and k in speaking]
