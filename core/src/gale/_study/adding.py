"""Takes in runs that were made elsewhere."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._record.evolution import added_inputs
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial, outcome
from gale._space.results import extras_of_a_table, of_a_table
from gale._space.tables import in_order_of, left_out
from gale._study.engine import Engine


def results(engine: Engine, X: Any, y: Any, points: int) -> dict[str, Array]:
    return of_a_table(in_order_of(X, y), engine.outputs, points, list(engine.outputs.simulated))


def add(engine: Engine, X: Any, y: Any) -> list[Trial]:
    lenient, simulated = bool(engine.settings.get("keep_outside")), engine.outputs.simulated
    names, fixed = list(engine.space.inputs), engine.space.fixed
    for added in added_inputs(engine.store, engine.space):
        if added.name in left_out(X, names, list(fixed), None):
            raise GaleError(
                f"{added.name} is fixed at {fixed[added.name]}, but earlier runs had another "
                "value, so these runs may have either. Give them a column for it."
            )
    codes = engine.space.codes(
        engine.space.completed(X, {}), within_bounds=True, or_outside=lenient
    )
    given = results(engine, X, y, len(codes))
    given |= extras_of_a_table(in_order_of(X, y), engine.outputs, len(codes))
    whole = [
        np.isfinite(given[k]).reshape(len(codes), -1).all(1) | d.optional
        for k, d in simulated.items()
        if len(codes)
    ]
    engine.methods.check_size(
        len(engine.data.done) + int(np.all(whole, axis=0).sum()) * bool(whole)
    )
    with engine.transaction():
        first = len(engine.data.trials) + 1
        for i, row in enumerate(codes):
            fields = outcome({name: values[i] for name, values in given.items()}, simulated)
            engine.store.put_trial(Trial(first + i, engine.space.params(row), **fields))
        data = engine.data
    for level in data.levels:
        _note_repeats(level, first, [k for k, d in simulated.items() if not getattr(d, "noise", 0)])
    return list(data.trials[first - 1 :])


def _note_repeats(data: Snapshot, first_new: int, outputs: list[str]) -> None:
    """Warn if a new run repeats a point with another result."""
    new = [row for row, trial in enumerate(data.done) if trial.id >= first_new]
    if not new:
        return
    _, first, group = np.unique(
        np.round(data.X, 9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    for row, twin in zip(new, first[group.ravel()[new]], strict=True):
        pairs = (data.results(name)[[row, twin]] for name in outputs)
        if row != twin and not all(np.allclose(a, b, 1e-9, 0, True) for a, b in pairs):
            warnings.warn(
                f"Runs {data.done[twin].id} and {data.done[row].id} have the same inputs and "
                "different outputs. That is treated as noise; withdraw one if it is wrong.",
                GaleWarning,
                stacklevel=4,
            )
            return
