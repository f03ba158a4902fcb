"""At which level of fidelity the next run is made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from gale import Array, Part, Snapshot, Step, Trial
from gale.kit import clearance

_SAME_POINT = 1e-9
_FEWEST_FINE, _FINE_SHARE_OF_START = 5, 0.4
# Only fine runs can show what the coarse ones miss, so they get at least this share of the cost.
_LEAST_FINE_SHARE = 0.4
# A few pairs may not show how the levels relate. So a level that is this cheap beside the last is
# paired with fine runs until it has cost one of those, within these numbers, before it is dropped.
_CHEAP, _PAIRS_TO_DROP = 0.25, (8, 16)
_RUNS_PER_INPUT_TO_STEER = 4


def starting(step: Step) -> int | None:
    """The level whose start design lags most. Finer levels run fewer of the same points."""
    runs, fine = _runs(step), step.data.fine
    fewest = min(step.initial, max(_FEWEST_FINE, _FINE_SHARE_OF_START * step.initial))
    most = np.clip(step.cost[-1] / step.cost[0], fewest, step.initial)
    wanted = np.rint(np.geomspace(most, fewest, len(runs)))
    lagging = [k for k in np.flatnonzero(step.open) if runs[k] < wanted[k]]
    if lagging:
        return int(min(lagging, key=lambda k: runs[k] / wanted[k]))
    last = len(wanted) - 1
    unfit = len(fine.done) < max(2, wanted[last] // 2) or not fine.varied
    return last if unfit else None


def on_trial(step: Step) -> list[int]:
    """The cheap levels that are still paired with each fine run, whatever they have shown."""
    working = step.open & [len(level.done) > 0 for level in step.data.levels]
    cheap = working & (step.cost <= _CHEAP * step.cost[-1])
    pairs = np.clip(step.cost[-1] / step.cost, *_PAIRS_TO_DROP)
    return np.flatnonzero(cheap & (_runs(step)[-1] <= pairs)).tolist()


def unpaired(data: Snapshot, level: int) -> Trial | None:
    """A finer run that has not been made at this level. A pair shows the difference exactly."""
    for finer in data.levels[:level:-1]:
        lone = clearance(finer.X, data.levels[level].taken) > _SAME_POINT
        lone &= (np.abs(finer.X - 0.5) <= 0.5 + 1e-9).all(axis=1)
        for row in np.flatnonzero(lone):
            if data.feasible(finer.X[row : row + 1])[0]:
                return finer.done[row]
    return None


def by_gain(parts: Sequence[Part], step: Step) -> list[int]:
    """The levels worth a run, the best first.

    A level's squared error falls as a power of its runs, so one more removes a share of about
    1 / runs of it. A level on which no model draws has no part, and is dropped.
    """
    runs = _runs(step)
    errors = np.bincount([p.level for p in parts], [p.weight for p in parts], len(runs))
    gains, spent = errors / (np.maximum(runs, 1) * step.cost), runs * step.cost
    if spent[-1] < _LEAST_FINE_SHARE * spent.sum():
        gains[-1] = np.inf
    used = {part.level for part in parts}
    return [int(k) for k in np.argsort(-gains, kind="stable") if step.open[k] and k in used]


def fewest_to_steer(level: int, parts: Sequence[Part], step: Step) -> int:
    """A difference between levels that is fitted to fewer runs puts them at spurious features."""
    is_difference = any(part.level < level for part in parts)
    return max(step.initial, _RUNS_PER_INPUT_TO_STEER * len(step.data.columns) * is_difference)


def _runs(step: Step) -> Array:
    return np.array([len(level.counted) for level in step.data.levels])
