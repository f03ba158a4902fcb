"""Which of a study's runs an answer rests on, and which it waits for."""

from __future__ import annotations

import math
from typing import Any

import gale


def fine_results(study: gale.Study) -> list[gale.Trial]:
    """The runs that are done, at the last level of any fidelity."""
    fine = {k: v.levels[-1] for k, v in study.inputs.items() if isinstance(v, gale.Fidelity)}
    return [t for t in study.trials if t.status == "done" and fine.items() <= t.params.items()]


def is_same_value(a: Any, b: Any) -> bool:
    """Whether two values of an input are the same, but for the rounding of arithmetic."""
    are_numbers = isinstance(a, int | float) and isinstance(b, int | float)
    return math.isclose(a, b, rel_tol=1e-12) if are_numbers else bool(a == b)


def is_under_way(trial: gale.Trial) -> bool:
    """Whether `gale.simulate` has begun it, and would finish it."""
    return trial.status == "pending" and trial.origin == "added"
