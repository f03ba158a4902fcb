"""Chooses for each output between the study's surrogate and a local one."""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._local import LocalProcess, unexplained
from gale_plugin_calibrate._problem import Emulator, Problem
from gale_plugin_calibrate._series import Series
from gale_plugin_calibrate._surrogate import StudySurrogate

NOTE = "calibrate"
"""The study's note, which lists the ids of the runs that a calibration has chosen."""

_FEWEST_CHOSEN = 3
# The local process is chosen on the runs that it is compared on, so it must be clearly better.
_CLEARLY = 0.7
_ROUGH = 0.4


def chosen_runs(problem: Problem) -> set[int]:
    return set(problem.study.notes.get(NOTE, {}).get("runs", ()))


def is_tested(problem: Problem, series: Series) -> bool:
    """Whether enough of its runs were chosen for a calibration to give it a local model."""
    chosen = chosen_runs(problem)
    return sum(trial.id in chosen for trial in problem.runs(series.name)) >= _FEWEST_CHOSEN


def rough_outputs(problem: Problem) -> list[str]:
    """Those that a calibration's own runs are too few to predict over the whole region."""
    if len(chosen_runs(problem)) < _FEWEST_CHOSEN:
        return []
    every = problem.measurements.series
    return [series.name for series in every if unexplained(problem, series) > _ROUGH]


def emulators(problem: Problem, near: Array | None, compare: bool) -> list[Emulator]:
    """The local one needs runs that were chosen for it. With `compare`, it must be better too."""
    found = list[Emulator]()
    for series in problem.measurements.series:
        whole = StudySurrogate(problem, series)
        if not is_tested(problem, series):
            found.append(whole)
            continue
        local, is_better = LocalProcess(problem, series, near), True
        if compare:
            own, other = (np.log(each.left_out(local.best) + 1e-300) for each in (local, whole))
            is_better = not np.mean(own - other) / 2 > np.log(_CLEARLY)
        found.append(local if is_better else whole)
    return found
