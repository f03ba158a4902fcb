"""What the levels of fidelity cost."""

import warnings
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._record.snapshot import Snapshot
from gale._space.space import Space

# Until it has been timed, a level is taken to cost this many times the one below.
_GUESSED_RATIO = 10.0


@attrs.frozen
class Spending:
    """What one level of fidelity has cost and what it was worth, from `Study.spending`.

    Attributes
    ----------
    runs
        The number of its runs that are done, failed or pending.
    cost
        Their total cost: in the unit of the declared costs, or else in seconds.
    worth
        Roughly how many times larger the error would be without this level, for the output that
        gains most. None for the last level, and where it is not known.
    """

    runs: int
    cost: float
    worth: float | None


class CostBudget:
    """`each` is the cost of a run at each level, and `spent` that of all its runs so far."""

    def __init__(self, space: Space, data: Snapshot, limit: float | None) -> None:
        self._space, self._data = space, data
        self.runs = np.array([len(level.counted) for level in data.levels])
        self._times = [[t.seconds for t in level.counted if t.seconds] for level in data.levels]
        self.each = _measured(self._times) if space.cost is None else np.array(space.cost)
        self.spent = self.runs * self.each
        self.affords = self.each <= (limit or np.inf) * (1 + 1e-9) - self.spent.sum()

    def warn_if_guessed(self) -> None:
        name, is_known = self._space.fidelity, self._space.cost or all(self._times)
        if name and self._data.fine.done and not is_known:
            words = (
                f"The levels of {name} have no cost, and no run times were told, so each is taken "
                "to cost ten times the one below. Declare cost = [...]."
            )
            warnings.warn(words, GaleWarning, stacklevel=4)

    def spending(self, coarse: list[float] | None) -> dict[Any, Spending]:
        if self._space.fidelity is None:
            return {}
        worths = [*coarse, None] if coarse else [None] * len(self.runs)
        found = map(Spending, self.runs.tolist(), self.spent.tolist(), worths)
        return dict(zip(self._space.levels, found, strict=True))


def check_limit(space: Space, limit: float | None) -> None:
    if limit and space.fidelity is None:
        remedy = "Add one, or give a budget of runs."
        raise GaleError(f"max_cost needs an input with levels of fidelity. {remedy}")


def _measured(times: list[list[float]]) -> Array:
    timed = [k for k, seconds in enumerate(times) if seconds]
    nearest = [min(timed, key=lambda t: abs(t - k), default=0) for k in range(len(times))]
    costs = (np.mean(times[t] or 1.0) * _GUESSED_RATIO ** (k - t) for k, t in enumerate(nearest))
    return np.fromiter(costs, float)
