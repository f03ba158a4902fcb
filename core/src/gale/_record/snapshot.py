"""The trials of a study as arrays."""

from __future__ import annotations

import zlib
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._plugins.registry import hooks
from gale._record.runs import Runs
from gale._record.trial import Trial
from gale._space.draws import sample
from gale._space.responses import Responses
from gale._space.space import Space


def is_unset(values: Any) -> Array:
    """Which `values` are a program's mark for "not set": -1e300, 1e30 or 9.9e37, not 1.989e30."""
    found = hooks().gale_unset(values=(array := np.atleast_1d(np.asarray(values, dtype=float))))
    return np.zeros(array.shape, bool) if found is None else found


class Snapshot:
    """A study's runs at one moment, as a method sees them. Points are in the unit cube.

    Below, `name` is an output's name. Members without a description are not public.

    Attributes
    ----------
    trials, counted, done
        All trials in the order of their ids; those that count toward the budget; and those of them
        that have results.
    inputs, outputs
        The declarations, by name. A derived output comes after those in its formula.
    columns
        For each column of the unit cube, the name of its input.
    noun
        What a message calls a run at the last level: ``"run"`` or ``"fine run"``.
    """

    def __init__(self, trials: Sequence[Trial], space: Space, outputs: Responses) -> None:
        self.trials = trials
        self.counted = [trial for trial in trials if trial.counted]
        self.done = [trial for trial in self.counted if trial.status == "done"]
        self.inputs, self.columns = space.inputs, space.owners
        ordered = (*outputs.simulated, *outputs.formulas)
        self.outputs: Mapping[str, Any] = {name: outputs.declared[name] for name in ordered}
        self.noun = "fine run" if space.fidelity else "run"
        self._space = space
        self._outputs = outputs
        self._results: dict[str, Array] = {}
        self._rows: dict[str, Array] = {}

    @cached_property
    def codes(self) -> Array:
        """The inputs of the `counted` trials, with a choice's position for its value."""
        return self._space.codes({k: [t.params[k] for t in self.counted] for k in self.inputs})

    @cached_property
    def taken(self) -> Array:
        """The point of each of the `counted` trials: done, pending or failed."""
        return self._space.encode(self.codes)

    def where(self, *statuses: str) -> list[int]:
        """The positions in `counted` of the trials that have one of these `statuses`."""
        return [row for row, trial in enumerate(self.counted) if trial.status in statuses]

    @property
    def levels(self) -> list[Snapshot]:
        """The runs at each level of fidelity. Without one, there is a single level."""
        return [self] if self._space.fidelity is None else self._split

    @property
    def fine(self) -> Snapshot:
        """The runs at the last level."""
        return self.levels[-1]

    @cached_property
    def _split(self) -> list[Snapshot]:
        space, levels = self._space, range(len(self._space.levels))
        groups = ([t for t in self.counted if space.level(t.params) == k] for k in levels)
        return [Snapshot(trials, space, self._outputs) for trials in groups]

    @cached_property
    def X(self) -> Array:
        """The points of the runs that are done."""
        return self.taken[self.where("done")]

    @cached_property
    def tried(self) -> Array:
        """The points of the runs that are done or have failed."""
        return self.taken[self.where("done", "failed")]

    def numbers(self, X: Array | None = None) -> dict[str, Array]:
        """The inputs as formulas take them: at `X`, or else of the runs that are done."""
        codes = self.codes[self.where("done")] if X is None else self._space.decode(X)
        return self._space.numbers(codes)

    def encode(self, codes: Array) -> Array:
        """Points of the unit cube from `codes`, which have a choice's position for its value."""
        return self._space.encode(codes)

    def params(self, x: Array) -> dict[str, Any]:
        """The point `x` as the user's values, by name."""
        return self._space.params(self._space.decode(x[None])[0])

    def feasible(self, X: Array) -> Array:
        """For each row of `X`, whether it keeps to the constraints."""
        return self._space.feasible(X)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """`count` feasible points drawn with `rng`; fewer where they are scarce."""
        return sample(self._space, count, rng)

    def sources(self, name: str, given: Container[str] = ()) -> list[str]:
        """The simulated outputs behind an output. Derived ones in `given` count as simulated."""
        return self._outputs.sources(name, given)

    def derive(self, name: str, values: Mapping[str, Any], bounded: bool = False) -> Array:
        """A derived output from the `values` of `numbers` and `sources`; NaN where it has none.

        With `bounded`, each output is clipped to its declared ``low`` and ``high``.
        """
        return self._outputs.derive(name, values, bounded)

    def results(self, name: str) -> Array:
        """One output of the runs that are done, with NaN where it is missing. Do not change it."""
        if name not in self._results:
            values = np.full(self._outputs.shape(name, len(self.done)), np.nan)
            if name in self._outputs.simulated:
                for row, trial in enumerate(self.done):
                    if (value := (trial.y or {}).get(name)) is not None:
                        values[row] = value
            elif self.done:
                sources = {k: self.results(k) for k in self._outputs.sources(name)}
                values = self._outputs.derive(name, self.numbers() | sources)
                for source in sources:
                    values[np.setdiff1d(np.arange(len(values)), self.rows(source))] = np.nan
            self._results[name] = values
        return self._results[name]

    def rows(self, name: str) -> Array:
        """The positions in `done` of the runs that have this output."""
        if name not in self._rows:
            self._rows[name] = np.flatnonzero(~np.isnan(np.atleast_2d(self.results(name).T)[0]))
        return self._rows[name]

    def ids(self, name: str) -> Array:
        """The ids of the runs that have this output."""
        return np.array([self.done[row].id for row in self.rows(name)], dtype=int)

    def of(self, name: str) -> tuple[Array, Array]:
        """The points and the results of the runs that have this output."""
        rows, values = self.rows(name), self.results(name)
        return (self.X, values) if len(rows) == len(values) else (self.X[rows], values[rows])

    def runs(self, name: str) -> Runs:
        """All that a model of this output is fitted to: the last level's runs, and the coarse."""
        *coarse, fine = (level._runs(name) for level in self.levels)  # noqa: SLF001
        return attrs.evolve(fine, coarse=coarse)

    def _runs(self, name: str) -> Runs:
        (X, y), declared, rows = self.of(name), self.outputs[name], self.rows(name)
        trials, gradient, std = [self.done[row] for row in rows], None, None

        def given(key: str, default: float = np.nan) -> Array:
            found = np.empty(y.shape)
            for row, trial in enumerate(trials):
                found[row] = trial.extras.get(key, default)
            return np.where(is_unset(found), np.nan, found)

        if declared.noise:
            std = given(f"{name}_std", np.nan if declared.noise is True else declared.noise)
        if declared.gradient:
            stretches = self._space.stretches(self.codes[self.where("done")][rows])
            slopes = np.stack([given(f"{name}/{k}") for k in self.columns], axis=1)
            gradient = (slopes.T * stretches.T).T
        gradient, std = (None if v is None or np.isnan(v).all() else v for v in (gradient, std))
        behind = np.fromiter((dict.get(t.extras, f"{name}[]") for t in trials), object, len(y))
        values = behind if any(own is not None for own in behind) else None
        return Runs(X, y, gradient, std, values, self.ids(name), self.columns, self._space.origins)

    def without(self, name: str) -> Array:
        # The points that were tried, and did not give this output.
        return np.vstack([self.taken[self.where("failed")], np.delete(self.X, self.rows(name), 0)])

    def varies(self, name: str) -> bool:
        """Whether an output's results differ by more than rounding."""
        y = self.of(name)[1]
        low, high = y.min(axis=0, initial=np.inf) / 2, y.max(axis=0, initial=-np.inf) / 2
        return bool(np.any(high - low > 1e-14 * np.maximum(np.abs(low), np.abs(high))))

    @cached_property
    def varied(self) -> list[str]:
        """The simulated outputs that vary."""
        return list(filter(self.varies, self._outputs.simulated))

    @cached_property
    def fingerprint(self) -> list[int]:
        # Changes whenever the results do, and is the same on every machine.
        ids = np.array([trial.id for trial in self.done], dtype="<i8")
        simulated = self._outputs.simulated
        scalars = np.transpose([self.results(k) for k, d in simulated.items() if d.size is None])
        checksum = zlib.crc32(ids.tobytes() + scalars.astype("<f8").tobytes())
        for name in (k for k, d in simulated.items() if d.size):
            checksum = zlib.crc32(np.asarray(self.results(name), "<f8").ravel().data, checksum)
        return [len(ids), checksum]
