"""Takes in runs that were made elsewhere."""

import warnings
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial, outcome
from gale._space.results import converted, extras_of, of_one_run, rows_of
from gale._space.tables import in_order_of
from gale._study.engine import Engine


def results(engine: Engine, X: Any, y: Any, points: int) -> dict[str, Array]:
    """Each simulated output's, or NaN. ``"NAME[]"`` has the values behind its figures."""
    outputs = engine.outputs
    found = {name: np.full(outputs.shape(name, points), np.nan) for name in outputs.simulated}
    behind = {f"{k}[]": np.full(points, None) for k, d in outputs.simulated.items() if d.figures}
    for i, row in enumerate(rows_of(in_order_of(X, y), outputs, points)):
        for name, value in (given := of_one_run(row, outputs.simulated)).items():
            found[name][i] = converted(name, outputs.declared[name], value)
        extras = extras_of(row, given, outputs.simulated) if behind else {}
        for key, column in behind.items():
            column[i] = extras.get(key)
    return found | behind


def add(engine: Engine, X: Any, y: Any) -> list[Trial]:
    space, simulated = engine.space, engine.outputs.simulated
    table, left_out = space.completed(X, space.fixed)
    engine.guard.check_added(space.inputs, left_out)
    if cause := space.misfit(codes := space.codes(table), "keep_outside" in engine.settings):
        raise GaleError(cause)
    rows = rows_of(in_order_of(X, y), engine.outputs, len(codes))
    endings, count, most = [], len(engine.data.done), engine.methods.surrogate(0).max_points
    for row in rows:
        endings.append(outcome(row, simulated))
        if (count := count + (endings[-1]["status"] == "done")) > (most or count):
            engine.methods.check_size(count + len(rows) - len(endings))
    with engine.transaction():
        first = len(engine.data.trials) + 1
        for i, fields in enumerate(endings):
            engine.store.put_trial(Trial(first + i, space.params(codes[i]), **fields))
        data = engine.data
    for runs in data.levels:
        _note_repeats(runs, first, [name for name, d in simulated.items() if not d.noise])
    return list(data.trials[first - 1 :])


def _note_repeats(data: Snapshot, first_new: int, outputs: list[str]) -> None:
    """Warn if a new run repeats a point with another result."""
    new = [row for row, trial in enumerate(data.done) if trial.id >= first_new]
    places = np.round(data.X, 9) + 0.0
    _, first, group = np.unique(places, axis=0, return_index=True, return_inverse=True)
    for row, twin in zip(new, first[group.ravel()[new]], strict=True):
        pairs = (data.results(name)[[row, twin]] for name in outputs)
        if row != twin and not all(np.allclose(a, b, 1e-9, 0, True) for a, b in pairs):
            words = (
                f"Runs {data.done[twin].id} and {data.done[row].id} have the same inputs and "
                "different outputs. That is treated as noise; withdraw one if it is wrong."
            )
            return warnings.warn(words, GaleWarning, stacklevel=4)
