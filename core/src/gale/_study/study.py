"""The study: chooses points and records results."""

from __future__ import annotations

import contextlib
import functools
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gale._arguments import check_positive, whole
from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling.accuracy import Accuracy, Validation, from_json
from gale._modelling.prediction import Predictor
from gale._modelling.work import progress
from gale._plugins.registry import answer
from gale._record import revisions
from gale._record.notes import Notes
from gale._record.settings import cost_limit, describe, stored_inputs
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._record.trial import Trial, comparable, ending, failure
from gale._sampling.costs import Spending
from gale._sampling.proposer import Proposer
from gale._space.inputs import Input
from gale._space.outputs import Declaration, Output
from gale._space.responses import Responses
from gale._space.space import Space
from gale._study import adding
from gale._study.access import RunnerAccess
from gale._study.assembly import Assembly
from gale._study.engine import Engine
from gale._study.methods import OF_A_STUDY


class Study:
    """The runs of one simulation, and the surrogates fitted to them.

    `gale.run` makes one for you. Make your own to run the simulations yourself with `ask` and
    `tell`, or to `add` existing results. Threads may share a study. A pickled or deep-copied study
    is an independent one in memory.

    Wherever a method takes points `X`, they are in the user's units: an array with a row for each
    point, or a pandas frame, a dict of columns or a list of dicts, matched by name.

    Parameters
    ----------
    inputs
        A list of (low, high) pairs, or a dict from names to `Real`, `Integer`, `Ordered`, `Choice`,
        `Fidelity` or pairs.
    outputs
        A list of names, by default ``["y"]``; or a dict from names to `Output`, `Vector`, `Curve`
        or `Derived`.
    budget
        The most runs that the study may hold: done, failed, pending and added together.
    path
        The study file. If it exists the study carries on, and options left out keep their stored
        values. Without a path the study lives in memory only.
    constraints
        Formulas as text, or functions called like the simulator, true where a point is feasible.
    initial
        How many space-filling runs come first: by default 3 for each input, and at least 8.
    max_cost
        With a `Fidelity`: the most that all runs may cost together.
    seed
        Fixes every random choice; 0 by default.
    keep_outside
        Accept added and stored runs that lie outside the bounds, and fit to them too. New runs stay
        inside.
    surrogate
        The model of each output, by default ``"auto"``. Like each method below, it is a name, a
        dict with ``name`` and options, or an instance.
    acquisition
        The sampling strategy, which scores possible runs; by default ``"imse"``.
    optimizer
        Finds the best score; by default the one that the acquisition prefers.
    design
        Places the `initial` runs; by default ``"maximin"``.
    estimator
        Estimates the accuracy. This and the following are ``"auto"`` by default.
    failure_model
        Learns where runs fail.
    modeller
        Models derived outputs, and decides how often models are trained.
    allocator
        Shares the runs among outputs and levels of fidelity.
    fidelity_model
        Learns the finest level with the help of the coarse ones.
    """

    def __init__(
        self,
        inputs: Any,
        *,
        outputs: Sequence[str] | Mapping[str, Declaration] | None = None,
        acquisition: Any = None,
        surrogate: Any = None,
        optimizer: Any = None,
        initial: int | None = None,
        budget: int | None = None,
        constraints: Iterable[str | Callable[..., Any]] | None = None,
        seed: int | None = None,
        keep_outside: bool | None = None,
        path: str | os.PathLike[str] | None = None,
        max_cost: float | None = None,
        fidelity_model: Any = None,
        design: Any = None,
        estimator: Any = None,
        failure_model: Any = None,
        modeller: Any = None,
        allocator: Any = None,
    ) -> None:
        if isinstance(inputs, Engine):
            self._engine = inputs
            return
        space = Space(inputs, () if constraints is None else constraints)
        given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer}
        given |= {"design": design, "estimator": estimator, "failure_model": failure_model}
        given |= {"modeller": modeller, "allocator": allocator, "fidelity_model": fidelity_model}
        wanted = describe(space, outputs, seed, budget, initial)
        if constraints is None:
            del wanted["constraints"], wanted["formulas"]
        if max_cost is not None:
            wanted["max_cost"] = cost_limit(max_cost)
        if keep_outside is not None:
            wanted["keep_outside"] = bool(keep_outside)
        self._engine = Engine.establish(_file(path), space, wanted, given)

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name; ``x1``, ``x2``, … if they were given as a list."""
        return dict(self._engine.space.inputs)

    @property
    def outputs(self) -> list[str]:
        """The outputs' names."""
        return list(self._engine.settings["outputs"])

    @property
    def declared(self) -> dict[str, Declaration]:
        """The outputs' declarations by name. Each has a ``size``, None for a single number."""
        return dict(self._engine.outputs.declared)

    @property
    def max_cost(self) -> float | None:
        """The most that all runs may cost, or None."""
        return self._engine.settings.get("max_cost")

    @property
    def budget(self) -> int | None:
        """The most runs that the study may hold, or None."""
        return self._engine.settings["budget"]

    @property
    def initial(self) -> int:
        """The number of space-filling runs that come first."""
        return self._engine.settings["initial"]

    @property
    def capacity(self) -> int | None:
        """The most results that the surrogate takes; None if it has no limit."""
        return self._engine.methods.surrogate(0).max_points

    @property
    def notes(self) -> MutableMapping[str, Any]:
        """A dict of JSON data that is stored with the study. Assign to a key to change it."""
        return Notes(self._engine.store)

    @property
    def path(self) -> Path | None:
        """The study file; None if the study is in memory."""
        return self._engine.store.path

    @property
    def constrained(self) -> bool:
        """Whether constraints rule out part of the inputs' ranges."""
        return bool(self._engine.settings["constraints"] or self._engine.space.constraints)

    @property
    def constraints(self) -> list[str | None]:
        """Each constraint's formula, or None for one that is a function."""
        settings = self._engine.settings
        return [*settings.get("formulas", ()), *[None] * settings["constraints"]]

    @property
    def methods(self) -> dict[str, str]:
        """By kind, the names of the surrogate, the acquisition and any other chosen method."""
        return self._engine.methods.names()

    @property
    def stop_reason(self) -> str | None:
        """Why `gale.run` last stopped; None while it runs, or if it was killed or never called.

        One of ``"budget"``, ``"target_r2"``, ``"target_rmse"``, ``"max_time"``, ``"max_cost"``,
        ``"exhausted"`` (no untried point is left), ``"failures"`` and ``"interrupted"``.
        """
        return self._engine.store.get("stop_reason")

    @property
    def limit_reached(self) -> str | None:
        """``"budget"`` or ``"max_cost"`` if that allows no further run at the last level.

        None while neither does.
        """
        return self._engine.limit_reached()

    @property
    def trials(self) -> list[Trial]:
        """Every trial, in the order of their ids."""
        return self._engine.shown(self._engine.data.trials)

    @property
    def X(self) -> Array:
        """The inputs of the successful runs, (m, n); an object array if an input is a choice."""
        data = self._engine.data
        return self._engine.space.values(data.codes[data.where("done")])

    @property
    def y(self) -> Array:
        """The single-number outputs of the successful runs: (m,) for one, else a column each."""
        data = self._engine.data
        return self._shaped(data.results, None, len(data.done))

    def results(self, output: str) -> Array:
        """The named `output` of the successful runs, (m,) or (m, size); NaN where it is missing."""
        return self._engine.data.results(self._known(output)).copy()

    def ask(self, n: int = 1) -> list[Trial]:
        """Choose `n` points to run; fewer if the budget or the untried points run out.

        They are stored as pending trials, and later points keep away from them.
        """
        self.check()
        self._engine.costs().warn_if_guessed()
        found, n = list[Trial](), whole("n", n, 0)
        with progress("choosing runs", n) as advance:
            while len(found) < n and (trial := self._engine.ask(by_runner=False)):
                found.append(trial)
                advance()
        return found

    def tell(
        self,
        trial: Trial | int,
        y: Any = None,
        *,
        failed: str | None = None,
        seconds: float | None = None,
    ) -> None:
        """Record a trial's result, or why it failed. Trials may be told in any order.

        Parameters
        ----------
        trial
            A trial from `ask`, or its id. Telling the same result again changes nothing.
        y
            A number, a sequence with an entry for each output, or a dict by name. NaN, infinity or
            None for an output counts as a failure, unless that output is optional.
        failed
            In place of `y`, the reason why the run failed.
        seconds
            The run's time, from which the cost of a `Fidelity`'s level is measured.
        """
        if (y is None) == (failed is None):
            raise GaleError("Give either a result or failed='the reason', and not both.")
        check_positive("seconds", seconds)
        simulated, y = self._engine.outputs.simulated, [y] if isinstance(y, str) else y
        fields = failure(str(failed)) if y is None else ending(y, simulated)
        with self.transaction():
            self.check()
            old = self._engine.trial(trial)
            stored = {name: (old.y or {}).get(name) for name in simulated}
            if old.status == "done" and comparable(stored) != comparable(fields["y"]):
                remedy = "To replace it, withdraw it first."
                raise GaleError(f"Run {old.id} has the result {stored}. {remedy}")
            if old.status != "done":
                self._engine.record(old, fields | {"seconds": seconds and float(seconds)})

    def add(self, X: Any, y: Any) -> list[Trial]:
        """Record runs made elsewhere, and return their trials. If one is refused, none is added.

        Parameters
        ----------
        X
            The points, which must be within the bounds unless the study has ``keep_outside``.
        y
            A result for each point, as an array or a table by name. NaN marks a failed run.
        """
        self.check()
        return self._engine.shown(adding.add(self._engine, X, y))

    def withdraw(self, trial: Trial | int) -> None:
        """Take a `trial`, or its id, out of the data and the budget. It can be told anew."""
        with self.transaction():
            old = self._engine.trial(trial)
            self._engine.store.put_trial(attrs.evolve(old, status="withdrawn", counted=False))

    def revise(
        self,
        results: Mapping[int, Any],
        outputs: Sequence[str] | Mapping[str, Declaration] | None = None,
    ) -> None:
        """Replace stored results, or the outputs. If one change is refused, none is made.

        Parameters
        ----------
        results
            A dict from trials' ids to results as for `tell`. A text is a reason of failure.
        outputs
            The study's outputs from now on. Every successful run needs a value for each that is
            simulated and not optional. ``revise({}, outputs)`` changes only the derived ones.
        """
        if isinstance(outputs, list | tuple) and len(set(map(str, outputs))) == len(outputs):
            outputs = {name: self.declared.get(name, Output()) for name in outputs}
        declared = Responses(self.declared if outputs is None else outputs, self.inputs)
        self._engine.revise(results, declared)

    def check(self, simulator: Any = None) -> None:
        """Raise `ModelChangedError` if there are `changes`. Whatever runs or answers calls this.

        Parameters
        ----------
        simulator
            The one that the study is about from now on, as `gale.run` takes it, or its
            fingerprint. By default the latest, and that of a study.toml beside the study's file.
        """
        with self._engine.lock:
            self._engine.guard.check(self, simulator)

    def changes(self, simulator: Any = None) -> list[str]:
        """In words, what has changed in the model since its results were stored.

        The `simulator` is as for `check`.
        """
        with self._engine.lock:
            return self._engine.guard.changes(self, simulator) or []

    def accept(self, *, withdraw: bool = False) -> list[str]:
        """Carry on with a model that has changed, and return the `changes` that this cleared.

        No number is converted. If no change has been seen, the next run's simulator is accepted.

        Parameters
        ----------
        withdraw
            Whether the stored results no longer hold. All runs then stay on record only.
        """
        with self.claim(), self._engine.lock:
            return self._engine.guard.accept(self, withdraw) or []

    def superseded(self) -> list[Trial]:
        """The trials that `revise` has replaced, as they were, the oldest first."""
        return revisions.superseded(self._engine.store)

    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """A ``with`` block whose changes are stored together, or not at all if it raises."""
        return self._engine.transaction()

    def copy(self, path: str | os.PathLike[str] | None = None) -> Study:
        """An independent copy of the study as it is now: in memory, or in a new file at `path`."""
        return _joined(*self._engine.parts(_file(path)), self._engine.guard.carried(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _joined, (*self._engine.parts(None), self._engine.guard.carried(self))

    def close(self) -> None:
        """Release the study's file, as the end of a ``with`` block does. Nothing is lost."""
        self._engine.store.close()

    def __enter__(self) -> Study:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextlib.contextmanager
    def claim(self) -> Iterator[RunnerAccess]:
        """A ``with`` block in which `gale.run` is refused elsewhere, as during a run.

        What it yields is the runner's, and not part of the public API.
        """
        with self._engine.store.claim():
            (access := RunnerAccess(self._engine)).adopt_receipts()
            yield access

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        *,
        output: str | None = None,
        calibrated: bool = True,
    ) -> Any:
        """Predict the outputs at new points.

        Parameters
        ----------
        X
            The points. An input with ``fix`` may be left out, and so may a `Fidelity`: the last
            level is predicted.
        return_std
            Also return the standard deviation of the prediction.
        output
            The one output to predict, which may be an array. By default, all single numbers.
        calibrated
            Scale the deviation to the study's own errors, so that mean ± 1.96 std is about a 95%
            interval. False gives the surrogate's own, and spares the estimate of accuracy.

        Returns
        -------
        array or (array, array)
            The mean, or the mean and the deviation. For k points each is (k,) for one number, (k,
            outputs) for several, and (k, size) for a curve or a vector.
        """
        codes = self._engine.space.points(X)
        names = self._engine.outputs.scalars if output is None else [self._known(output)]
        with self._answering() as data:
            predictor = Predictor(self._engine.assessments, data, calibrated)
            found = predictor.predict(codes, names, return_std)
        mean = self._shaped(lambda name: found[name][0], output, len(codes))
        std = self._shaped(lambda name: found[name][1], output, len(codes))
        return (mean, std) if return_std else mean

    def predict_behind(self, X: Any, output: str) -> Any:
        """What the model of an `output` with ``figures`` says of the values behind them, at `X`.

        It is for the authors of such a kind. For a field, use ``predict_field``.
        """
        codes = self._engine.space.points(X)
        with self._answering() as data:
            return Predictor(self._engine.assessments, data).behind(codes, self._known(output))

    def draw(
        self,
        X: Any,
        count: int,
        output: str | None = None,
        seed: int | None = None,
        *,
        calibrated: bool = True,
    ) -> Array:
        """Draw possible values of the true outputs at several points together.

        The draws have the mean and the deviation of `predict`. Their errors are correlated between
        points and along an array. If the surrogate has no covariance, a draw errs the same way
        everywhere.

        Parameters
        ----------
        X, output, calibrated
            As for `predict`.
        count
            The number of draws. The result has the shape of `predict`'s, after this first axis.
        seed
            Fixes the draws. Those of different outputs with the same `X` and `seed` go together.
        """
        codes, count = self._engine.space.points(X), whole("count", count, 1)
        seed = secrets.randbits(63) if seed is None else whole("seed", seed, 0, 2**63 - 1)
        names = self._engine.outputs.scalars if output is None else [self._known(output)]
        with self._answering() as data:
            predictor = Predictor(self._engine.assessments, data, calibrated)
            found = predictor.draw(codes, names, count, seed)
        return self._shaped(found.__getitem__, output, count, len(codes))

    def feasible(self, X: Any) -> Array:
        """For each point of `X`, whether it keeps to the constraints."""
        self._engine.require_functions()
        return self._engine.space.allows(self._engine.space.points(X))

    def fails(self, X: Any, output: str | None = None, *, side: int = 0) -> Array:
        """For each point, whether it lies in a region where runs fail.

        Parameters
        ----------
        X
            The points.
        output
            Also count the regions where runs succeed but lack this optional output.
        side
            The region's edge is uncertain. 0 takes the likeliest region, 1 the largest that the
            runs allow, and −1 the smallest.
        """
        unit = self._engine.space.encode(self._engine.space.points(X))
        with self._answering() as data:
            return self._engine.models.fails(data, unit, output and self._known(output), side)

    def accuracy(self, *, fit: bool = True) -> dict[str, Accuracy]:
        """Each output's estimated `Accuracy`, by name. None is trusted if there are `changes`.

        Without `fit`, it is the last stored estimate, which is not trusted if it is out of date.
        """
        with self._engine.lock:
            return self._doubted(self._engine.assessments.accuracy(self._engine.data, fit))

    @property
    def is_assessed(self) -> bool:
        """Whether the stored estimate of the `accuracy` is up to date."""
        with self._engine.lock:
            return bool(self._engine.assessments.current(self._engine.data, fit=False))

    def validate(self, X: Any, y: Any) -> dict[str, Validation]:
        """Score each output on points `X` and results `y`, given as to `add`. Nothing is stored.

        Rows that are the study's own runs, or at a coarse level, are left out with a warning.
        """
        codes = self._engine.space.points(X)
        results = adding.results(self._engine, X, y, len(codes))
        with self._answering() as data:
            given = {"models": self._engine.models.every(data), "codes": codes, "results": results}
            return answer("validate", study=self, data=data, **given)

    def suspects(self, output: str | None = None) -> list[Trial]:
        """The trials whose results look wrong, for any output or for the named `output`.

        They stay in the data until you `withdraw` them.
        """
        names = self.outputs if output is None else [self._known(output)]
        with self._engine.computing() as data:
            sources = {source for name in names for source in data.sources(name)}
            found = {run for k in sources for run in self._engine.assessments.suspects(data, k)}
        return self._engine.shown(trial for trial in data.done if trial.id in found)

    def spending(self, *, fit: bool = True) -> dict[Any, Spending]:
        """Each level of fidelity's runs, cost and worth. Empty if the study has no `Fidelity`.

        Without `fit`, the worth is known only while the stored estimate of the accuracy is current.
        """
        with self._engine.computing() if fit else self._engine.lock:
            worths = self._engine.assessments.worths(self._engine.data, fit)
            return self._engine.costs().spending(worths)

    def history(self) -> dict[int, dict[str, Accuracy]]:
        """The accuracy as it was estimated along the way, by the number of results."""
        log = {runs: from_json(value) for runs, value in self._engine.store.accuracies()}
        return {runs: self._doubted(accuracy) for runs, accuracy in log.items()}

    def out_of_sample(self, output: str | None = None) -> Array:
        """Each successful run as predicted from the others: shaped like `y`, or for one `output`.

        It is NaN where a run lacks the output, or is at a coarse level.
        """
        with self._answering() as data:
            predicted = Predictor(self._engine.assessments, data).out_of_sample
            return self._shaped(predicted, output and self._known(output), len(data.done))

    def surrogate(self, output: str | None = None) -> Any:
        """The fitted model of an `output`, by default the first. It works in the unit cube."""
        with self._answering() as data:
            return self._engine.models.one(data, self._known(output or self.outputs[0])).plugin

    def export_mean(self, op: Any, X: Any) -> dict[str, Any]:
        """Each output's prediction as a graph, (k, size or 1), for an exporter.

        `op` adds a node, as for a `Surrogate`. The tensor `X` is (k, inputs) in the user's units,
        with a choice's position for its value and no column for a fidelity. It needs the package
        ``gale-plugin-export``.
        """
        with self._answering() as data:
            models = functools.partial(self._engine.models.one, data)
            means = answer("export_mean", data=data, models=models, op=op, X=X)
        return {name: means[name] for name in self.outputs}

    def acquisition_values(self, X: Any) -> Array:
        """The acquisition's score at `X`, for plots. Maxima in its formula are taken over `X`."""
        unit = self._engine.space.encode(self._engine.space.points(X))
        self.check()
        with self._engine.serving("sampling"), self._engine.computing() as data:
            return Proposer(self._engine, data).values(unit)

    def __repr__(self) -> str:
        statuses = [trial.status for trial in self._engine.data.trials]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("done", "failed", "pending"))
        parts = [
            f"{', '.join(self.inputs)} -> {', '.join(self.outputs)}",
            counts + (f", budget {self.budget}" if self.budget else ""),
            " + ".join(self.methods.values()),
        ]
        if history := self.history():
            latest = history[max(history)].items()
            figures = (f"{k} {a.r2:.4f}" + " (not trusted)" * (not a.trusted) for k, a in latest)
            parts.append(f"estimated R² at {max(history)} runs: {', '.join(figures)}")
        if self.stop_reason:
            parts.append(f"stopped: {self.stop_reason}")
        return f"<Study {'; '.join(parts)}>"

    def _answering(self) -> contextlib.AbstractContextManager[Snapshot]:
        self.check()
        return self._engine.computing()

    def _doubted(self, accuracy: dict[str, Accuracy]) -> dict[str, Accuracy]:
        with self._engine.lock:
            caveat = self._engine.guard.caveat(self)
        doubt: dict[str, Any] = {"trusted": False, "caveat": caveat} if caveat else {}
        return {name: attrs.evolve(each, **doubt) for name, each in accuracy.items()}

    def _known(self, output: str) -> str:
        if output not in self.outputs:
            raise GaleError(f"There is no output {output!r}. The outputs are {self.outputs}.")
        return output

    def _shaped(self, values: Callable[[str], Array], output: str | None, *shape: int) -> Array:
        """One output, or else all that are single numbers."""
        if output is not None:
            return values(output)
        found = [values(name) for name in self._engine.outputs.scalars]
        stacked = np.stack(found, axis=-1) if found else np.empty((*shape, 0))
        return stacked[..., 0] if len(found) == 1 else stacked


def _joined(store: Store, space: Space, settings: Any, methods: Any, carried: Any) -> Study:
    return Study(Engine(store, space, settings, Assembly(methods, settings, space), carried))


def load(
    path: str | os.PathLike[str],
    *,
    surrogate: Any = None,
    acquisition: Any = None,
    optimizer: Any = None,
    constraints: Iterable[str | Callable[..., Any]] | None = None,
    **methods: Any,
) -> Study:
    """Open a stored study, which may be used in a ``with`` block.

    A study file holds no code, so Python objects must be passed again.

    Parameters
    ----------
    path
        The study file.
    surrogate, acquisition, optimizer, **methods
        Any method of `Study` that was given as an instance. Another method than the stored one
        replaces it in the file.
    constraints
        The constraints that are functions. They are needed to choose runs and by `Study.feasible`,
        but not to predict. Stored formulas hold beside them.
    """
    if unknown := [name for name in methods if name not in OF_A_STUDY]:
        raise GaleError(
            f"load takes only methods and constraints, not {unknown[0]!r}. To change a setting, "
            "use gale.Study(inputs, path=..., ...)."
        )
    store = Store(_file(path))
    given = {"surrogate": surrogate, "acquisition": acquisition, "optimizer": optimizer} | methods
    if constraints is None and all(value is None for value in given.values()):
        return Study(Engine.stored(store))
    settings = store.get("settings")
    if isinstance(constraints, list | tuple) and constraints and all(map(callable, constraints)):
        constraints = [*settings.get("formulas", ()), *constraints]
    store.close()
    return Study(stored_inputs(settings), constraints=constraints, path=path, **given)


def _file(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path).expanduser().absolute()
