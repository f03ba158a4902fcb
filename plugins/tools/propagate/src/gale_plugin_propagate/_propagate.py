"""Monte Carlo on the surrogate."""

from __future__ import annotations

import numbers
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Confirmation, Forecast, Limit, cautions, whole_number

from gale_plugin_propagate import _kind
from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._outcomes import Outcomes, without
from gale_plugin_propagate._reliability.checks import Checks
from gale_plugin_propagate._reliability.confirm import RunChooser
from gale_plugin_propagate._reliability.tracker import Problem, Tracker
from gale_plugin_propagate._remarks import precision_notes, remarks, wide_interval_notes
from gale_plugin_propagate._results import Propagation, Step
from gale_plugin_propagate._samples import Samples, draw, outside, strays
from gale_plugin_propagate._scatters import scatters
from gale_plugin_propagate._steps import between_steps
from gale_plugin_propagate._validity import Validity

_MOST_RUNS = 5000
_USUAL_SAMPLES, _MOST_SAMPLES, _MOST_VALUES = 100_000, 2_000_000, 200_000_000
_KEPT_OF_AN_ARRAY = 20_000_000
_SECONDS, _TIMED, _FEWER = 30, 200, (30_000, 10_000, 3000, 1000)


def propagate(
    study: gale.Study,
    inputs: Mapping[str, Any],
    limits: str | Iterable[str] = (),
    *,
    around: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seed: int = 0,
    correlate: Any = None,
    precision: float = 0.05,
    confirm: int = 0,
    simulator: Any = None,
    learning_function: Any = "sur",
    workers: int | None = None,
    executor: Any = None,
    retries: int = 0,
    timeout: float | None = None,
    callback: Callable[[dict[str, Step]], object] | None = None,
) -> Propagation:
    """How the outputs scatter when the inputs do, and how likely some limits are to hold.

    Parameters
    ----------
    study
        Its surrogate stands in for the simulator.
    inputs
        For each input a value, text such as ``"normal(3000, 150)"``, a SciPy distribution,
        or a column of samples. Columns are drawn row by row, so they keep their correlation.
    limits
        Conditions such as ``"stress < 235"``.
    around
        A design. It holds the inputs that are left out, and distributions may name its values, as
        in ``"normal(width, 0.1)"``.
    samples
        How many to draw: 100,000, or fewer if arrays would make that take over half a minute.
    seed
        Fixes every random choice.
    correlate
        Rank correlations, as ``{("load", "wind"): 0.6}`` or texts such as ``"load,wind=0.6"``.
    precision
        The aim for each 95% interval's half-width, over the smaller of p and 1 − p.
    confirm
        Make up to this many runs of `simulator`, until each limit has that precision. The study
        may have none yet.
    simulator
        As for `gale.run`. Only `confirm` needs it.
    learning_function
        What picks the runs along a limit's edge: a name, a dict with options, or an instance.
    workers, executor, retries, timeout
        As for `gale.run`.
    callback
        Called with each limit's estimate whenever runs have changed it.

    Returns
    -------
    Propagation
        Each output's scatter, and each limit's probability with a 95% interval.
    """
    study.check(simulator)
    texts = [limits] if isinstance(limits, str) else list(limits)
    conditions = [Limit(study, text) for text in dict.fromkeys(texts)]
    count, seed = _count(study, samples), whole_number("seed", seed, 0, 2**63)
    confirm = whole_number("confirm", confirm, 0, _MOST_RUNS)
    if not isinstance(precision, numbers.Real) or not 0 < float(precision) < 1:
        raise gale.GaleError(
            f"precision must be above 0 and below 1, such as 0.05 for 5%, not {precision!r}."
        )
    joint = Joint(study, dict(inputs), around or {}, correlate)
    how: dict[str, Any] = {"workers": workers, "executor": executor, "retries": retries}
    confirmation = (
        Confirmation(study, simulator, confirm, timeout=timeout, **how) if confirm else None
    )
    if confirmation:
        centre = joint.columns(np.zeros((1, joint.dimension)))
        levels = {k: v.levels[-1] for k, v in study.inputs.items() if isinstance(v, gale.Fidelity)}
        taken = confirmation.as_taken(
            {k: v.item(0) for k, v in centre.items()} | levels | joint.fixed
        )
        joint.fixed = {name: taken[name] for name in joint.fixed}
    checks = Checks(
        study, joint, [k for k in study.outputs if any(k in c.names for c in conditions)]
    )
    problem = Problem(study, joint, draw(joint, count, seed), float(precision), seed, checks)
    trackers, runs = {limit.text: Tracker(problem, [limit]) for limit in conditions}, 0
    if confirmation:
        _check_confirm(problem, conditions)
        learning = _kind.learning_function(learning_function)
        runs = len(
            confirmation.run(RunChooser(problem, trackers, confirmation, learning, callback))
        )
    checks.update(store=False)
    fewer = _affordable(study, problem.drawn, conditions) if samples is None else None
    if fewer:
        problem.drawn, problem.is_slow = draw(joint, fewer, seed), True
    drawn = problem.drawn
    every = list(trackers.values())
    every += [Tracker(problem, conditions, every)] if len(every) > 1 else []
    for tracker in every:
        tracker.conclude()
    # The samples' deviations are slow to predict, and a limit that runs have checked needs none.
    plain = [] if all(tracker.is_checked for tracker in every) else conditions
    values, found = _predict(study, drawn, [between_steps(study, joint, each) for each in plain])
    found += [Outcomes.together(found)] if len(found) > 1 else []
    outputs, rough = scatters(study, drawn, values)
    noisy = {name: own.noise for name, own in outputs.items() if own.noise}
    answers = [tracker.answer(own, noisy) for tracker, own in zip_longest(every, found)]
    chances, together = dict(zip(trackers, answers, strict=False)), next(reversed(answers), None)
    together = together and _at_most(together, list(chances.values()))
    beyond, notes = strays(study, drawn)
    doubts = cautions(study, study.outputs)
    checked = [k for k, t in trackers.items() if t.is_checked and chances[k].trusted]
    if doubts and checked:
        doubts.append(
            "That accuracy is of the study's whole region. The probability of "
            f"{' and '.join(checked)} rests on runs along its own edge of failure."
        )
    notes = doubts + notes + rough + remarks(outputs)
    notes += [
        note for k, t in trackers.items() for note in wide_interval_notes(k, chances[k], t, confirm)
    ]
    notes += dict.fromkeys(
        note for k, t in trackers.items() for note in precision_notes(k, chances[k], t, confirm)
    )
    if samples is None and len(drawn) == (fewer or count) < _USUAL_SAMPLES:
        notes.append(f"The arrays are slow to predict, so only {len(drawn):,} samples were drawn.")
    notes += [
        f"{name} is so long that its own figures are from {len(kept):,} of the samples."
        for name, kept in values.items()
        if len(kept) < len(drawn)
    ]
    for note in notes:
        warnings.warn(note, gale.GaleWarning, stacklevel=2)
    return Propagation(outputs, chances, together, len(drawn), beyond, notes, runs)


def _at_most(together: Any, each: list[Any]) -> Any:
    """All limits hold no more often than any one, though each has samples of its own."""
    keys = "probability", "low", "high"
    least = {key: min(getattr(one, key) for one in (together, *each)) for key in keys}
    if getattr(together, "one_run", None):
        least["one_run"] = _at_most(together.one_run, [one.one_run or one for one in each])
    return attrs.evolve(together, **least)


def _check_confirm(problem: Problem, limits: list[Limit]) -> None:
    if not limits:
        raise gale.GaleError("confirm needs a limit to choose runs for. Give one.")
    if not problem.drawn.varied:
        raise gale.GaleError("confirm needs an input that scatters. Give one a distribution.")
    for name, where in outside(problem.study, problem.drawn.columns).items():
        if where.mean() > 0.5:
            raise gale.GaleError(
                f"{name} lies mostly or wholly outside its bounds, where no run can be made. Check "
                "its value and unit, or widen the bounds."
            )


def _count(study: gale.Study, samples: int | None) -> int:
    width = len(study.inputs) + sum(output.size or 1 for output in study.declared.values())
    most = min(_MOST_SAMPLES, _MOST_VALUES // width)
    return (
        min(_USUAL_SAMPLES, most)
        if samples is None
        else whole_number("samples", samples, 100, most)
    )


def _affordable(study: gale.Study, drawn: Samples, limits: list[Limit]) -> int | None:
    """Fewer samples, if a study with arrays would take too long over these."""
    if len(drawn) <= _FEWER[-1] or not any(output.size for output in study.declared.values()):
        return None
    for rows in (1, _TIMED):  # the first fits the models
        began = time.process_time()
        _predict(study, drawn.first(rows), limits)
    most = _SECONDS * _TIMED / max(time.process_time() - began, 1e-6)
    return None if most >= len(drawn) else next((n for n in _FEWER if n <= most), _FEWER[-1])


def _predict(
    study: gale.Study, drawn: Samples, limits: list[Limit]
) -> tuple[dict[str, gale.Array], list[Outcomes]]:
    """Each output's values, and where each limit holds."""
    limited = {name for limit in limits for name in limit.names}
    kept: dict[str, list[gale.Array]] = {name: [] for name in study.outputs}
    outcomes = []
    for part in Forecast.parts(study, drawn.columns):
        wanted = [k for k, parts in kept.items() if sum(p.size for p in parts) < _KEPT_OF_AN_ARRAY]
        forecast = Forecast.of(study, part, [*wanted, *limited], limited)
        validity = Validity(study, part)
        values = without(forecast, validity, "likely").values
        for name in wanted:
            kept[name].append(values[name])
        outcomes.append([Outcomes.of(limit, forecast, validity) for limit in limits])
    values = {name: np.concatenate(parts) for name, parts in kept.items()}
    return values, list(map(Outcomes.joined, zip(*outcomes, strict=True)))
