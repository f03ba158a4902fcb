"""The study: chooses points and records results."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from gale import _accuracy, _fallbacks, _methods, _settings
from gale._accuracy import Accuracy
from gale._errors import GaleError, GaleWarning
from gale._geometry import SAME_POINT, Neighbours
from gale._inputs import Input
from gale._models import Models
from gale._proposer import Proposer
from gale._protocols import Array
from gale._snapshot import Snapshot
from gale._space import Space, columns, numbers
from gale._store import Store
from gale._trial import Trial, outcome

_PREDICT_ROWS = 32_768
_LOG_ACCURACY_AT_GROWTH = 1.1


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
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        space = Space(inputs, () if constraints is None else constraints)
        given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer}
        wanted = _settings.describe(space, outputs, seed, budget, initial)
        if constraints is None:
            del wanted["constraints"]
        store, settings, methods = _settings.establish(_file(path), space, wanted, given)
        self._attach(store, space, settings, methods)

    def _attach(
        self, store: Store, space: Space, settings: dict[str, Any], methods: _methods.Methods
    ) -> None:
        self._store, self._space, self._settings, self._methods = store, space, settings, methods
        self._models = Models(store, methods, space, self.outputs)
        self._proposer = Proposer(
            space, methods, self._models, self.outputs, settings["seed"], self.initial, self.budget
        )
        self._cached: tuple[int, Any, Snapshot] | None = None
        self._logged = 0

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name; ``x1``, ``x2``, … if they were given as a list."""
        return dict(self._space.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self._settings["outputs"])

    @property
    def budget(self) -> int | None:
        return self._settings["budget"]

    @property
    def initial(self) -> int:
        return self._settings["initial"]

    @property
    def path(self) -> Path | None:
        return self._store.path

    @property
    def constrained(self) -> bool:
        """Whether constraints rule out part of the inputs' ranges."""
        return bool(self._settings["constraints"])

    @property
    def methods(self) -> dict[str, str]:
        """The names of the surrogate, the acquisition and, if one was set, the optimizer."""
        return {
            k: _methods.title(self._settings[k]) for k in _methods.DEFAULTS if self._settings[k]
        }

    @property
    def stop_reason(self) -> str | None:
        """Why `gale.run` last stopped; None while it runs, or if it was killed or never called.

        One of ``"budget"``, ``"target_r2"``, ``"max_time"``, ``"exhausted"`` (no untried point is
        left), ``"failures"`` and ``"interrupted"``.
        """
        return self._store.get("stop_reason")

    @property
    def trials(self) -> list[Trial]:
        """Every trial, in the order of their ids."""
        return [_copied(trial) for trial in self._data.trials]

    @property
    def X(self) -> NDArray[Any]:
        """The inputs of the successful runs, (m, n); an object array if an input is a choice."""
        data = self._data
        return self._space.values(data.codes[data.where("done")])

    @property
    def y(self) -> Array:
        """The outputs of the successful runs: (m,) for one output, else (m, k)."""
        return self._per_output(self._data.Y.copy())

    def ask(self, n: int = 1) -> list[Trial]:
        """Choose `n` points to run; fewer if the budget or the space runs out.

        They are stored as pending, and later points keep away from them.
        """
        return self._ask(_settings.whole("n", n, 0), by_runner=False)

    def tell(self, trial: Trial | int, y: Any = None, *, failed: str | None = None) -> None:
        """Record a trial's result (a number, a sequence or a dict), or why it failed.

        NaN or infinity counts as a failure. Telling the same result again changes nothing.
        """
        if (y is None) == (failed is None):
            raise GaleError("Give either a result or failed='the reason', and not both.")
        failure: dict[str, Any] = {"status": "failed", "y": None, "reason": _storable(str(failed))}
        fields = failure if y is None else outcome(y, self.outputs)
        with self.transaction():
            old = self._trial(trial)
            if old.status == "done" and old.y != fields["y"]:
                raise GaleError(
                    f"Run {old.id} has the result {old.y}. To replace it, withdraw it first."
                )
            if old.status != "done":
                self._store.put_trial(attrs.evolve(old, counted=True, **fields))

    def add(self, X: Any, y: Any) -> list[Trial]:
        """Record runs made elsewhere, all or none. Frames and dicts are matched by column name."""
        codes = self._space.codes(X, within_bounds=True)
        named = zip(self.outputs, columns(y, self.outputs, "output"), strict=True)
        Y = np.column_stack([numbers(name, column, "output") for name, column in named])
        if len(Y) != len(codes):
            raise GaleError(f"X has {len(codes)} rows and y has {len(Y)}. Give one result a point.")
        self._methods.check_size(len(self._data.done) + len(Y))
        with self.transaction():
            first = len(self._data.trials) + 1
            added = [
                Trial(first + i, self._space.params(row), **outcome(result, self.outputs))
                for i, (row, result) in enumerate(zip(codes, Y, strict=True))
            ]
            for trial in added:
                self._store.put_trial(trial)
        _note_repeats(self._data, first)
        return added

    def withdraw(self, trial: Trial | int) -> None:
        """Take a trial out of the data and the budget. It stays on record and can be told anew."""
        with self.transaction():
            old = self._trial(trial)
            self._store.put_trial(attrs.evolve(old, status="withdrawn", counted=False))

    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """A ``with`` block whose changes are stored together, or not at all if it raises."""
        return self._store.transaction()

    def copy(self, path: str | os.PathLike[str] | None = None) -> Study:
        """An independent copy of the study as it is now: in memory, or in a new file."""
        other = Study.__new__(Study)
        store = self._store.copy(_file(path))
        other._attach(store, self._space, dict(self._settings), self._methods.forked())
        return other

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The predicted outputs at `X`, shaped like `y`; with `return_std`, their deviations too.

        The deviation is calibrated on the study's own errors, so that mean ± 1.96 std is about a
        95% interval.
        """
        codes, data = self._space.codes(X), self._data
        models = self._models.fitted(data)
        mean = np.empty((len(codes), len(models)))
        std = np.empty_like(mean)
        for start in range(0, len(codes), _PREDICT_ROWS):
            rows = slice(start, start + _PREDICT_ROWS)
            unit = self._space.encode(codes[rows])
            for j, model in enumerate(models):
                if return_std:
                    mean[rows, j], std[rows, j] = _fallbacks.mean_and_std(model.surrogate, unit)
                else:
                    mean[rows, j] = model.surrogate.predict(unit)
        if not return_std:
            return self._per_output(mean)
        if len(data.done) >= _accuracy.FEWEST_RUNS:
            std *= [self._models.assessment(data)[name]["scale"] for name in self.outputs]
        return self._per_output(mean), self._per_output(std)

    def accuracy(self) -> dict[str, Accuracy]:
        """Each output's estimated ``r2`` and ``rmse``; NaN until there are three results."""
        return self._models.accuracy(self._data)

    def history(self) -> dict[int, dict[str, Accuracy]]:
        """The accuracy as it was estimated along the way, by the number of results."""
        return {runs: _accuracy.from_json(value) for runs, value in self._store.accuracies()}

    def out_of_sample(self) -> Array:
        """For each of `y`, what the surrogate predicts from the other runs."""
        models = self._models.fitted(self._data)
        return self._per_output(np.column_stack([m.y - m.out_of_sample[0] for m in models]))

    def surrogate(self, output: str | None = None) -> Any:
        """An output's fitted surrogate (by default the first's), which works in the unit cube."""
        if output is not None and output not in self.outputs:
            raise GaleError(f"There is no output {output!r}. The outputs are {self.outputs}.")
        index = 0 if output is None else self.outputs.index(output)
        return self._models.fitted(self._data)[index].surrogate

    def acquisition_values(self, X: Any) -> Array:
        """The acquisition at `X`. Maxima that its formula divides by are taken over `X`."""
        unit = self._space.encode(self._space.codes(X))
        return self._proposer.values(self._data, self._store.get("step") or {}, unit)

    def __repr__(self) -> str:
        statuses = [trial.status for trial in self._data.trials]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("done", "failed", "pending"))
        parts = [
            f"{', '.join(self.inputs)} -> {', '.join(self.outputs)}",
            counts + (f", budget {self.budget}" if self.budget else ""),
            " + ".join(self.methods.values()),
        ]
        if history := self.history():
            figures = ", ".join(f"{k} {a.r2:.4f}" for k, a in history[max(history)].items())
            parts.append(f"estimated R² at {max(history)} runs: {figures}")
        if self.stop_reason:
            parts.append(f"stopped: {self.stop_reason}")
        return f"<Study {'; '.join(parts)}>"

    @property
    def _data(self) -> Snapshot:
        revision, trials = self._store.trials()
        # A rollback replaces the dict, and may reuse a revision.
        if self._cached is None or self._cached[0] != revision or self._cached[1] is not trials:
            ordered = [self._in_order(trial) for trial in trials.values()]
            self._cached = revision, trials, Snapshot(ordered, self._space, self.outputs)
        return self._cached[2]

    def _in_order(self, trial: Trial) -> Trial:
        """The trial with its inputs in today's order, which may differ from the stored one."""
        names = self._space.inputs
        if list(trial.params) == list(names) or trial.params.keys() != names.keys():
            return trial
        return attrs.evolve(trial, params={name: trial.params[name] for name in names})

    def _ask(self, n: int, *, by_runner: bool) -> list[Trial]:
        if self._settings["constraints"] and not self._space.constraints:
            raise GaleError(
                "This study has constraints, and a study file holds no code. Pass them again as "
                "constraints=[...], or constraints=[] to drop them."
            )
        asked: list[Trial] = []
        while len(asked) < n:
            data = self._data
            if self.budget is not None and len(data.counted) >= self.budget:
                break
            # Think outside the transaction, so that other processes can tell meanwhile.
            proposal = self._proposer.propose(data, self._store.get("step") or {})
            if proposal is None:
                break
            trial = attrs.evolve(proposal[0], by_runner=by_runner)
            with self.transaction():
                if len(self._data.trials) >= trial.id:
                    continue
                self._store.put_trial(trial)
                self._store.put("step", proposal[1])
            asked.append(trial)
            due = len(data.done) >= self._logged * _LOG_ACCURACY_AT_GROWTH
            if due and trial.forecast and self._models.fitted(data)[0].validates_itself:
                self._logged = len(data.done)
                self._models.accuracy(data)
        return asked

    def _set_budget(self, budget: int) -> None:
        self._methods.check(self._space.dimension, self.initial, budget)
        self._settings["budget"] = budget
        self._store.put("settings", self._settings)
        self._proposer = attrs.evolve(self._proposer, budget=budget)

    def _trial(self, trial: Trial | int) -> Trial:
        number = trial.id if isinstance(trial, Trial) else trial
        found = self._store.trials()[1].get(_settings.whole("A trial's id", number, 0, 2**62))
        if found is None or (isinstance(trial, Trial) and trial.params != found.params):
            raise GaleError(
                f"This study did not ask for that run (id {number}). Use add() for runs made "
                "elsewhere."
            )
        return found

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
    settings = store.get("settings")
    inputs = _settings.stored_inputs(settings)
    given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer}
    if constraints is not None or any(value is not None for value in given.values()):
        return Study(inputs, constraints=constraints, path=path, **given)
    study = Study.__new__(Study)
    study._attach(store, Space(inputs), settings, _methods.Methods(settings, {}, settings["seed"]))
    return study


def _file(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path).expanduser().absolute()


def _copied(trial: Trial) -> Trial:
    return attrs.evolve(trial, params=dict(trial.params), y=trial.y and dict(trial.y))


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()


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
