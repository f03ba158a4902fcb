"""Limits on results that come in steps, such as a count or a number that is printed short.

If results are rounded to 0.1, ``y < 2.81`` is the same limit as ``y < 2.89``. A surrogate smooths
the steps, and crosses from one to the next about halfway. So the limit is moved there.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import (
    Forecast,
    Limit,
    fine_results,
    is_noisy,
    is_same_value,
    noise,
)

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
    outputs = set(limit.names).intersection(study.outputs)
    if not runs or not outputs or any(is_noisy(study, name) for name in outputs):
        return limit
    is_near = np.isin([run.id for run in runs], [run.id for run in near])
    can_tell = len(runs) >= _FEWEST_RUNS and not _is_on_a_grid(joint, runs)
    found = []
    for column, own in enumerate(margins.T):
        levels = _of_multiples(own) if can_tell else None
        # Rounding passes for a noise of 0.29 steps. A noisier count has a mean between its steps.
        if levels and _noise(study, limit, runs)[column] > levels[1] / 2:
            levels = None
        found.append(levels or _of_ties(joint, list(compress(runs, is_near)), own[is_near]))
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
    given = Forecast(_values(done, names))
    return done, np.hstack([limit.margins(given) for limit in limits])


def differ_throughout(joint: Joint, runs: Sequence[gale.Trial]) -> bool:
    """In each input that scatters freely. If their results tie, the response is flat there."""
    names = [name for name in joint.marginals if not isinstance(joint.kinds[name], gale.Integer)]
    return bool(names) and all(len({run.params[name] for run in runs}) > 1 for name in names)


def _values(runs: Sequence[gale.Trial], names: Iterable[str]) -> dict[str, Array]:
    rows = [run.params | (run.y or {}) for run in runs]
    return {name: np.array([row[name] for row in rows]) for name in names}


def _noise(study: gale.Study, limit: Limit, runs: Sequence[gale.Trial]) -> Array:
    """How far the simulator's noise moves each margin."""
    values = _values(runs, limit.names)
    sizes = {k: noise(study, k) + 0 * v for k, v in values.items() if k in study.outputs}
    given = Forecast(values, sizes)
    return np.asarray(np.median(limit.margins(given) - limit.margins(given, 1), axis=0))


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


def _of_ties(joint: Joint, runs: Sequence[gale.Trial], margins: Array) -> tuple[float, float]:
    """The same, from unlike runs that share the result nearest the limit.

    A plateau on one side only, as of a clipped response, does not move the limit.
    """
    sides = margins[margins < 0], margins[margins >= 0]
    if not all(map(len, sides)) or not np.isfinite(margins).all():
        return 0.0, 0.0
    levels = np.array([sides[0].max(), sides[1].min()])
    tied = [differ_throughout(joint, list(compress(runs, margins == level))) for level in levels]
    return float(levels.mean() * all(tied)), float(np.ptp(levels) * any(tied))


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
