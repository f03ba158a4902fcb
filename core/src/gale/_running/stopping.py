"""Decides when a run should end."""

import math
import time

import attrs

from gale._study.study import Study

HOLD = 5
"""The target must be met at this many results in a row, and the last estimate be trusted."""


@attrs.define
class Stopping:
    """The stopping rules other than the budget, which the study keeps itself."""

    study: Study
    target_r2: float | None
    max_time: float | None
    _began: float = attrs.field(factory=time.monotonic, init=False)

    def reason(self) -> str | None:
        """Why no further run should start, if that is so."""
        if self.max_time is not None and time.monotonic() - self._began >= self.max_time:
            return "max_time"
        return "target_r2" if self._target_held() else None

    def _target_held(self) -> bool:
        target = self.target_r2
        if target is None or len(self.study.X) < self.study.initial:
            return False
        now = self.study.accuracy()
        varying = [name for name, a in now.items() if not (a.rmse == 0 and math.isnan(a.r2))]
        if not varying or not all(a.trusted for a in now.values()):
            return False
        recent = [*self.study.history().values()][-HOLD:]
        held = (name in each and each[name].r2 >= target for each in recent for name in varying)
        is_sure = all(now[name].least_r2 >= target for name in varying)
        return len(recent) == HOLD and all(held) and is_sure
