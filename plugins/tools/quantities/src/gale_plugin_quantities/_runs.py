"""Which of a study's runs an answer rests on, which it waits for, and which gave no result."""

from __future__ import annotations

import math
from typing import Any

import gale
import numpy as np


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


def lacks_output(study: gale.Study, output: str) -> gale.Array:
    """For each successful run, whether it lacks this output."""
    results = study.results(output)
    return np.isnan(results if results.ndim == 1 else results[:, 0])


def has_failures(study: gale.Study, output: str | None = None) -> bool:
    """Whether any run has failed, or lacks the `output`. If not, `Study.fails` holds nowhere."""
    is_lacking = output is not None and bool(lacks_output(study, output).any())
    return is_lacking or any(trial.status == "failed" for trial in study.trials)


def has_failure_region(study: gale.Study) -> bool:
    """Whether the failed runs mark out a region. A lone failure is taken for an accident."""
    failed = [trial.params for trial in study.trials if trial.status == "failed"]
    return bool(failed and study.fails(failed).any())
