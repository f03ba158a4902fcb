"""New runs at random points, on which ``gale validate --fresh`` scores the surrogate."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import gale
import numpy as np

from gale_plugin_cli._console import say
from gale_plugin_cli._for_plugins import open_simulator
from gale_plugin_cli._tables.wide import simulated

_NOTE = "fresh"
_DRAWS, _MOST_ROUNDS = 1000, 100


def fresh_scores(path: Path, study: gale.Study, count: int) -> dict[str, gale.Validation]:
    """The scores of the surrogate as it is without those runs, which stay in the study."""
    if not len(study.X):
        raise gale.GaleError(f"{path} has no results yet. Start with `gale run` or `gale tell`.")
    options = open_simulator(path)
    simulator = options.pop("simulator")
    rounding = getattr(simulator, "round_inputs", dict)
    points = _unfinished(study, count) or _random_points(study, count, rounding)
    study.notes[_NOTE] = points

    def progress(_: gale.Study) -> None:
        ended = sum(t.status != "pending" and t.params in points for t in study.trials)
        say(f"{ended}/{len(points)} runs")

    try:
        trials = gale.simulate(simulator, study, points, callback=progress, **options)
    except KeyboardInterrupt:
        say("Interrupted. The same command carries on.")
        raise
    del study.notes[_NOTE]
    for trial in (trial for trial in trials if trial.status == "failed"):
        say(f"Run {trial.id} failed, and is not scored: {trial.reason}")
    if not (done := [trial for trial in trials if trial.status == "done"]):
        raise gale.SimulationError("None of the new runs gave a result. Try `gale check`.")
    before = study.copy()
    with before.transaction():
        for trial in trials:
            before.withdraw(trial)
    names = simulated(study.declared)
    results = [{name: (t.y or {})[name] for name in names} | dict(t.extras) for t in done]
    scores = before.validate([trial.params for trial in done], results)
    say("The new runs are now part of the study. These scores are from before it had them.")
    return scores


def _unfinished(study: gale.Study, count: int) -> list[dict[str, Any]]:
    """The points of the same command, if that was interrupted."""
    points = study.notes.get(_NOTE, [])
    trials = [trial for trial in study.trials if trial.counted]
    is_open = any(t.status == "pending" and t.params in points for t in trials)
    is_last = bool(trials) and trials[-1].params in points  # only the scores are missing
    return points if len(points) == count and (is_open or is_last) else []


def _random_points(study: gale.Study, count: int, rounding: Any) -> list[dict[str, Any]]:
    """Independent and uniform over the feasible points that have not been tried."""
    trials, inputs = study.trials, study.inputs
    # Not the stream of a user's own default_rng(n), from which added runs may have come.
    rng = np.random.default_rng([len(trials), *b"fresh"])
    tried = {tuple(trial.params[name] for name in inputs) for trial in trials if trial.counted}
    points: list[dict[str, Any]] = []
    for _ in range(_MOST_ROUNDS):
        drawn = [rounding({k: _value(v, rng) for k, v in inputs.items()}) for _ in range(_DRAWS)]
        drawn = [p for p in drawn if all(_is_within(v, p[k]) for k, v in inputs.items())]
        for point, is_feasible in zip(drawn, study.feasible(drawn) if drawn else [], strict=True):
            if is_feasible and (values := tuple(point[name] for name in inputs)) not in tried:
                tried.add(values)
                points.append(point)
        if len(points) >= count:
            return points[:count]
    raise gale.GaleError(
        f"Only {len(points)} feasible points were found that have not been run, and not {count}. "
        "Ask for fewer."
    )


def _value(variable: Any, rng: np.random.Generator) -> Any:
    if variable.fix is not None:
        return variable.fix
    if isinstance(variable, gale.Fidelity):
        return variable.levels[-1]
    if isinstance(variable, gale.Choice | gale.Ordered):
        values = variable.choices if isinstance(variable, gale.Choice) else variable.values
        return values[rng.integers(len(values))]
    low, high = variable.low, variable.high
    if isinstance(variable, gale.Integer):
        return int(rng.integers(low, high, endpoint=True))
    if variable.step:
        steps = int((high - low) / variable.step + 1e-9)
        return float(f"{low + variable.step * rng.integers(steps, endpoint=True):.14g}")
    share = rng.random()
    return low * (high / low) ** share if variable.log else low + (high - low) * share


def _is_within(variable: Any, value: Any) -> bool:
    """A template's format may round a value past a bound."""
    return not isinstance(variable, gale.Real) or variable.low <= value <= variable.high
