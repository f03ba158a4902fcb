"""Limits on results that come in steps, such as a count or a number that is printed short.

If results are rounded to 0.1, ``y < 2.81`` is the same limit as ``y < 2.89``. A surrogate smooths
the steps, and crosses from one to the next about halfway. So the limit is moved there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast, Limit, fine_results, is_same_value

from gale_plugin_propagate._joint import Joint

# With fewer runs, results could be multiples of a coarser step by chance.
_FEWEST_RUNS = 10
# The two nearest results may be up to so many steps apart. Finer steps than the last do not matter.
_MOST_APART, _MOST_STEPS, _BY_ROUNDING = 20, 10_000, 1e-6


class SteppedLimit(Limit):
    """A limit whose margins are less by `shifts`. Its results differ across it by up to `step`."""

    def __init__(self, study: gale.Study, text: str, shifts: Array, step: float) -> None:
        super().__init__(study, text)
        self._shifts, self.step = shifts, step

    def margins(self, forecast: Forecast, z: float = 0) -> Array:
        return super().margins(forecast, z) - self._shifts


def between_steps(
    study: gale.Study, joint: Joint, limit: Limit, near: Sequence[gale.Trial] = ()
) -> Limit:
    """The limit itself, unless all results are multiples of a step, or runs `near` it tie."""
    runs, margins = results(study, [limit], fine_results(study))
    if not runs or not set(limit.names) & set(study.outputs) or _is_noisy(runs, margins):
        return limit
    is_near = np.isin([run.id for run in runs], [run.id for run in near])
    scattered = [k for k in joint.marginals if not isinstance(joint.kinds[k], gale.Integer)]
    inputs = np.array([[run.params[name] for name in scattered] for run in runs])[is_near]
    can_tell = len(runs) >= _FEWEST_RUNS and not _is_on_a_grid(joint, runs)
    found = [
        (can_tell and _of_multiples(own)) or _of_ties(own[is_near], inputs) for own in margins.T
    ]
    shifts, steps = np.transpose(found)
    return SteppedLimit(study, limit.text, shifts, steps.max()) if steps.any() else limit


def results(
    study: gale.Study, limits: Sequence[Limit], trials: Sequence[gale.Trial]
) -> tuple[list[gale.Trial], Array]:
    """The runs that have the limits' outputs, and a row of margins for each."""
    names = {name for limit in limits for name in limit.names}
    outputs = names.intersection(study.outputs)
    done = [t for t in trials if t.y and all(t.y.get(name) is not None for name in outputs)]
    if not done:
        return [], np.empty((0, 1))
    rows = [trial.params | (trial.y or {}) for trial in done]
    given = Forecast({name: np.array([row[name] for row in rows]) for name in names})
    return done, np.hstack([limit.margins(given) for limit in limits])


def _of_multiples(margins: Array) -> tuple[float, float] | None:
    """The margin halfway between the two steps around the limit, and the step."""
    if not (step := _step(margins)):
        return None
    holding = margins[0] % step
    if min(holding, step - holding) < _BY_ROUNDING * step:  # a step lies on the limit
        on = margins[np.abs(margins) < step / 2]
        if not len(on):
            return None
        holding = step * (on < 0).any()
    return float(holding - step / 2), step


def _of_ties(margins: Array, inputs: Array) -> tuple[float, float]:
    """The same, from runs that differ in every input and yet have the result nearest the limit.

    A plateau on one side, as of a clipped response, does not move the limit unless it lies on it.
    """
    sides = margins[margins < 0], margins[margins >= 0]
    if not all(map(len, sides)) or not inputs.size or not np.isfinite(margins).all():
        return 0.0, 0.0
    levels = np.array([sides[0].max(), sides[1].min()])
    step = float(np.ptp(levels))
    tied = np.array([np.ptp(inputs[margins == level], axis=0).all() for level in levels])
    moves = tied.all() or (tied & (np.abs(levels) < _BY_ROUNDING * step)).any()
    return float(levels.mean() * moves), step * bool(tied.any())


def _step(values: Array) -> float:
    """The largest of which all their differences are multiples; 0 if there is none."""
    if not np.isfinite(values).all():
        return 0.0
    gaps = np.diff(np.sort(values))
    if len(gaps := gaps[gaps > 1e-12 * np.abs(values).max()]) < 2:
        return 0.0
    for step in gaps.min() / np.arange(1, _MOST_APART + 1):
        counts = gaps / step
        if counts.sum() <= _MOST_STEPS and np.abs(counts - np.rint(counts)).max() < _BY_ROUNDING:
            return float(gaps.sum() / np.rint(counts).sum())
    return 0.0


def _is_on_a_grid(joint: Joint, runs: Sequence[gale.Trial]) -> bool:
    """Whether the runs keep to steps of an input that the samples do not, as results then may."""
    for name, kind in joint.kinds.items():
        if isinstance(kind, gale.Choice | gale.Integer):
            continue
        values = np.array([run.params[name] for run in runs], dtype=float)
        is_run = name in joint.fixed and any(is_same_value(joint.fixed[name], v) for v in values)
        if not is_run and (_step(values) or 2 * len(set(values)) < len(values)):
            return True
    return False


def _is_noisy(runs: Sequence[gale.Trial], margins: Array) -> bool:
    """Whether runs state a noise, or repeats differ. The quantity itself then has no steps."""
    seen: dict[Any, Array] = {}
    return any(
        any(key.endswith("_std") for key in run.extras)
        or (seen.setdefault(tuple(run.params.values()), own) != own).any()
        for run, own in zip(runs, margins, strict=True)
    )
