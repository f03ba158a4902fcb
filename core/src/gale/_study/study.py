"""The study: chooses points and records results."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._modelling.accuracy import Accuracy, from_json
from gale._modelling.validation import Validation
from gale._plugins.methods import DEFAULTS, title
from gale._record import revisions
from gale._record.lock import sole_runner
from gale._record.notes import Notes
from gale._record.settings import describe, output_names, stored_inputs, whole
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._record.trial import Trial, failure, outcome
from gale._space.geometry import SAME_POINT, Neighbours
from gale._space.inputs import Input
from gale._space.space import Space
from gale._space.tables import columns, in_order_of, numbers
from gale._study.claim import Claim
from gale._study.engine import Engine


class Study:
    """A design that grows run by run, and the surrogates fitted to it.

    Parameters
    ----------
    inputs
        A list of (low, high) pairs, or a dict from names to `Real`, `Integer`, `Choice` or pairs.
    outputs
        The outputs' names; one named ``"y"`` by default.
    acquisition, surrogate, optimizer
        Each a name, a dict with ``name`` and options, or an instance.
    initial
        How many space-filling runs come first.
    budget
        The most runs that the study may hold: done, failed, pending and added together.
    constraints
        Functions, called like the simulator, that are true where a point is feasible.
    seed
        Fixes every random choice; 0 by default.
    keep_outside
        Accept added and stored runs that lie outside the bounds, and fit to them too. New runs
        stay inside.
    path
        The study file. If it exists the study carries on, and options left out keep their stored
        values. Without a path the study lives in memory only.
    """

    def __init__(
        self,
        inputs: Any,
        *,
        outputs: Sequence[str] | None = None,
        acquisition: Any = None,
        surrogate: Any = None,
        optimizer: Any = None,
        initial: int | None = None,
        budget: int | None = None,
        constraints: Iterable[Callable[..., Any]] | None = None,
        seed: int | None = None,
        keep_outside: bool | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        if isinstance(inputs, Engine):
            self._engine = inputs
            return
        space = Space(inputs, () if constraints is None else constraints)
        given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer}
        wanted = describe(space, outputs, seed, budget, initial)
        if constraints is None:
            del wanted["constraints"]
        if keep_outside is not None:
            wanted["keep_outside"] = bool(keep_outside)
        self._engine = Engine.establish(_file(path), space, wanted, given)

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name; ``x1``, ``x2``, … if they were given as a list."""
        return dict(self._engine.space.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self._engine.settings["outputs"])

    @property
    def budget(self) -> int | None:
        return self._engine.settings["budget"]

    @property
    def initial(self) -> int:
        return self._engine.settings["initial"]

    @property
    def capacity(self) -> int | None:
        """The most results that the surrogate takes; None if it has no limit."""
        return self._engine.methods.surrogate(0).max_points

    @property
    def notes(self) -> MutableMapping[str, Any]:
        """JSON data that a plugin stores with the study, under a name of its own."""
        return Notes(self._engine.store)

    @property
    def path(self) -> Path | None:
        return self._engine.store.path

    @property
    def constrained(self) -> bool:
        """Whether constraints rule out part of the inputs' ranges."""
        return bool(self._engine.settings["constraints"])

    @property
    def methods(self) -> dict[str, str]:
        """The names of the surrogate, the acquisition and, if one was set, the optimizer."""
        return {k: title(self._engine.settings[k]) for k in DEFAULTS if self._engine.settings[k]}

    @property
    def stop_reason(self) -> str | None:
        """Why `gale.run` last stopped; None while it runs, or if it was killed or never called.

        One of ``"budget"``, ``"target_r2"``, ``"max_time"``, ``"exhausted"`` (no untried point is
        left), ``"failures"`` and ``"interrupted"``.
        """
        return self._engine.store.get("stop_reason")

    @property
    def trials(self) -> list[Trial]:
        """Every trial, in the order of their ids."""
        return [_copied(trial) for trial in self._engine.data.trials]

    @property
    def X(self) -> NDArray[Any]:
        """The inputs of the successful runs, (m, n); an object array if an input is a choice."""
        data = self._engine.data
        return self._engine.space.values(data.codes[data.where("done")])

    @property
    def y(self) -> Array:
        """The outputs of the successful runs: (m,) for one output, else (m, k)."""
        return self._per_output(self._engine.data.Y.copy())

    def ask(self, n: int = 1) -> list[Trial]:
        """Choose `n` points to run; fewer if the budget or the space runs out.

        They are stored as pending, and later points keep away from them.
        """
        return self._engine.ask(whole("n", n, 0), by_runner=False)

    def tell(self, trial: Trial | int, y: Any = None, *, failed: str | None = None) -> None:
        """Record a trial's result (a number, a sequence or a dict), or why it failed.

        NaN or infinity counts as a failure. Telling the same result again changes nothing.
        """
        if (y is None) == (failed is None):
            raise GaleError("Give either a result or failed='the reason', and not both.")
        fields = failure(str(failed)) if y is None else outcome(y, self.outputs)
        with self.transaction():
            old = self._engine.trial(trial)
            stored = {name: (old.y or {}).get(name) for name in self.outputs}
            if old.status == "done" and stored != fields["y"]:
                raise GaleError(
                    f"Run {old.id} has the result {stored}. To replace it, withdraw it first."
                )
            if old.status != "done":
                self._engine.store.put_trial(attrs.evolve(old, counted=True, **fields))

    def add(self, X: Any, y: Any) -> list[Trial]:
        """Record runs made elsewhere, all or none. Frames and dicts are matched by column name."""
        lenient = bool(self._engine.settings.get("keep_outside"))
        codes = self._engine.space.codes(X, within_bounds=True, or_outside=lenient)
        Y = self._results(in_order_of(X, y), len(codes))
        self._engine.methods.check_size(len(self._engine.data.done) + np.isfinite(Y).all(1).sum())
        with self.transaction():
            first = len(self._engine.data.trials) + 1
            added = [
                Trial(first + i, self._engine.space.params(row), **outcome(result, self.outputs))
                for i, (row, result) in enumerate(zip(codes, Y, strict=True))
            ]
            for trial in added:
                self._engine.store.put_trial(trial)
            data = self._engine.data
        _note_repeats(data, first)
        return added

    def withdraw(self, trial: Trial | int) -> None:
        """Take a trial out of the data and the budget. It stays on record and can be told anew."""
        with self.transaction():
            old = self._engine.trial(trial)
            self._engine.store.put_trial(attrs.evolve(old, status="withdrawn", counted=False))

    def revise(self, results: Mapping[int, Any], outputs: Sequence[str] | None = None) -> None:
        """Replace results by id, all or none; text in place of one is a reason of failure.

        With `outputs`, those become the study's, and every successful run needs a value for each.
        """
        names = self.outputs if outputs is None else output_names(outputs, self._engine.space)
        self._engine = self._engine.revised(results, names)

    def superseded(self) -> list[Trial]:
        """The trials that `revise` has replaced, as they were, the oldest first."""
        return revisions.superseded(self._engine.store)

    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """A ``with`` block whose changes are stored together, or not at all if it raises."""
        return self._engine.transaction()

    def copy(self, path: str | os.PathLike[str] | None = None) -> Study:
        """An independent copy of the study as it is now: in memory, or in a new file."""
        return Study(Engine(*self._engine.parts(_file(path))))

    @contextlib.contextmanager
    def claim(self) -> Iterator[Claim]:
        """A ``with`` block in which `gale.run` is refused elsewhere, as during a run.

        What it yields is the runner's, and not part of the public API.
        """
        with sole_runner(self.path):
            yield Claim(self._engine)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The predicted outputs at `X`, shaped like `y`; with `return_std`, their deviations too.

        The deviation is calibrated on the study's own errors, so that mean ± 1.96 std is about a
        95% interval.
        """
        codes = self._engine.space.codes(X)
        with self._engine.computing() as data:
            mean, std = self._engine.judge.predict(data, codes, return_std)
        return (
            (self._per_output(mean), self._per_output(std))
            if return_std
            else self._per_output(mean)
        )

    def accuracy(self) -> dict[str, Accuracy]:
        """Each output's estimated ``r2`` and ``rmse``, and whether they are ``trusted``."""
        with self._engine.lock:
            return self._engine.judge.accuracy(self._engine.data)

    def validate(self, X: Any, y: Any) -> dict[str, Validation]:
        """Score each output's surrogate on runs that the study has not seen. Nothing is stored."""
        codes = self._engine.space.codes(X)
        Y = self._results(in_order_of(X, y), len(codes))
        with self._engine.computing() as data:
            return self._engine.judge.validate(data, codes, Y)

    def suspects(self, output: str | None = None) -> list[Trial]:
        """The trials whose results, of any output or of one, look wrong.

        They stay in the data until you `withdraw` them.
        """
        names = self.outputs if output is None else [self.outputs[self._index(output)]]
        with self._engine.computing() as data:
            found = self._engine.judge.suspects(data)
        return [_copied(t) for t in data.done if any(t.id in found[name] for name in names)]

    def history(self) -> dict[int, dict[str, Accuracy]]:
        """The accuracy as it was estimated along the way, by the number of results."""
        return {runs: from_json(value) for runs, value in self._engine.store.accuracies()}

    def out_of_sample(self) -> Array:
        """For each of `y`, what the surrogate predicts from the other runs."""
        with self._engine.computing() as data:
            columns = [
                each.y - each.out_of_sample()[0] for each in self._engine.models.fitted(data)
            ]
        return self._per_output(np.column_stack(columns))

    def surrogate(self, output: str | None = None) -> Any:
        """An output's fitted surrogate (by default the first's), which works in the unit cube."""
        index = 0 if output is None else self._index(output)
        with self._engine.computing() as data:
            return self._engine.models.fitted(data)[index].plugin

    def acquisition_values(self, X: Any) -> Array:
        """The acquisition at `X`. Maxima that its formula divides by are taken over `X`."""
        unit = self._engine.space.encode(self._engine.space.codes(X))
        with self._engine.computing() as data:
            return self._engine.proposer.values(data, self._engine.store.get("step") or {}, unit)

    def __repr__(self) -> str:
        statuses = [trial.status for trial in self._engine.data.trials]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("done", "failed", "pending"))
        parts = [
            f"{', '.join(self.inputs)} -> {', '.join(self.outputs)}",
            counts + (f", budget {self.budget}" if self.budget else ""),
            " + ".join(self.methods.values()),
        ]
        if history := self.history():
            figures = ", ".join(
                f"{k} {a.r2:.4f}" + " (not trusted)" * (not a.trusted)
                for k, a in history[max(history)].items()
            )
            parts.append(f"estimated R² at {max(history)} runs: {figures}")
        if self.stop_reason:
            parts.append(f"stopped: {self.stop_reason}")
        return f"<Study {'; '.join(parts)}>"

    def _index(self, output: str) -> int:
        if output not in self.outputs:
            raise GaleError(f"There is no output {output!r}. The outputs are {self.outputs}.")
        return self.outputs.index(output)

    def _results(self, y: Any, points: int) -> Array:
        named = zip(self.outputs, columns(y, self.outputs, "output"), strict=True)
        Y = np.column_stack([numbers(name, column, "output") for name, column in named])
        if len(Y) != points:
            raise GaleError(f"X has {points} rows and y has {len(Y)}. Give one result a point.")
        return Y

    def _per_output(self, values: Array) -> Array:
        return values[:, 0] if len(self.outputs) == 1 else values


def load(
    path: str | os.PathLike[str],
    *,
    surrogate: Any = None,
    acquisition: Any = None,
    optimizer: Any = None,
    constraints: Iterable[Callable[..., Any]] | None = None,
) -> Study:
    """Open a stored study.

    A study file holds no code. Pass again any component that was given as an instance and, before
    asking for more points, the constraints.
    """
    store = Store(_file(path))
    given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer}
    if constraints is None and all(value is None for value in given.values()):
        return Study(Engine.stored(store))
    return Study(stored_inputs(store.get("settings")), constraints=constraints, path=path, **given)


def _file(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path).expanduser().absolute()


def _copied(trial: Trial) -> Trial:
    return attrs.evolve(trial, params=dict(trial.params), y=trial.y and dict(trial.y))


def _note_repeats(data: Snapshot, first_new: int) -> None:
    """Warn if a new run repeats a point with another result."""
    new = [row for row, trial in enumerate(data.done) if trial.id >= first_new]
    if not new:
        return
    # Of equal points the search returns the first, so a repeat finds its original.
    twins = Neighbours(np.round(data.X, 9)).nearest(np.round(data.X[new], 9))
    for row, twin, distance in zip(new, *twins, strict=True):
        if distance < SAME_POINT and not np.allclose(data.Y[row], data.Y[twin], 1e-9, 0):
            warnings.warn(
                f"Runs {data.done[twin].id} and {data.done[row].id} have the same inputs and "
                "different outputs. That is treated as noise; withdraw one if it is wrong.",
                GaleWarning,
                stacklevel=3,
            )
            return
