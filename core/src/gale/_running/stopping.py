"""Decides when a run should end."""

import math
import time
from collections.abc import Mapping
from typing import Any

from gale._arguments import check_positive
from gale._errors import GaleError
from gale._study.study import Study

HOLD = 5
"""The targets must be met at this many results in a row, and the last estimate be trusted."""


class Stopping:
    """The stopping rules other than the budget, which the study keeps itself."""

    def __init__(self, study: Study, target_r2: Any, target_rmse: Any, max_time: Any) -> None:
        self._study, self._r2, self._rmse = study, target_r2, target_rmse or {}
        self._deadline = time.monotonic() + (max_time or math.inf)
        if not (isinstance(self._rmse, Mapping) and self._rmse.keys() <= {*study.outputs}):
            example = f"{study.outputs}, such as {{ {study.outputs[0]} = 0.5 }}"
            raise GaleError(f"target_rmse must give errors by the outputs' names, {example}.")
        for name, rmse in self._rmse.items():
            check_positive(f"target_rmse of {name}", rmse or 0)

    def reason(self) -> str | None:
        """Why no further run should start, if that is so."""
        if time.monotonic() >= self._deadline:
            return "max_time"
        is_due = (self._r2 or self._rmse) and len(self._study.X) >= self._study.initial
        return ("target_r2" if self._r2 else "target_rmse") if is_due and self._held() else None

    def _held(self) -> bool:
        now, recent = self._study.accuracy(), [*self._study.history().values()][-HOLD:]
        varying = [name for name, a in now.items() if not (a.rmse == 0 and math.isnan(a.r2))]
        names = now if self._r2 else self._rmse
        if len(recent) < HOLD or not (varying and all(now[name].trusted for name in names)):
            return False
        for name in (name for name in varying if name in names):
            r2, rmse = self._r2 or -math.inf, self._rmse.get(name, math.inf)
            held = (name in a and a[name].r2 >= r2 and a[name].rmse <= rmse for a in recent)
            if not (all(held) and now[name].least_r2 >= r2 and now[name].most_rmse <= rmse):
                return False
        return True
