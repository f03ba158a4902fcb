"""Joins a study's record, models and sampling."""

from __future__ import annotations

import contextlib
import math
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from gale._errors import GaleError, GaleWarning
from gale._modelling.assessments import Assessments
from gale._modelling.models import Models
from gale._modelling.prediction import Predictor
from gale._modelling.threads import one_thread
from gale._plugins.assembly import Assembly
from gale._plugins.methods import Methods, record
from gale._record.evolution import added_inputs
from gale._record.fingerprints import Provenance
from gale._record.revisions import revise
from gale._record.settings import defaults, forget_models, merged, stored_inputs, update, whole
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._record.trial import Trial
from gale._sampling.costs import CostBudget, Spending
from gale._sampling.proposer import Chooser, Proposer
from gale._space.draws import reference_points
from gale._space.responses import Responses
from gale._space.rounding import Rounding
from gale._space.space import Space
from gale._study.guard import Guard

_LOG_ACCURACY_AT_GROWTH, _FORECASTS_TO_LOG = 1.1, 10


class Engine:
    """What stands behind a `Study`. Whoever uses the models or writes holds `lock` meanwhile."""

    def __init__(
        self, store: Store, space: Space, settings: dict[str, Any], assembly: Assembly
    ) -> None:
        self.store, self.space, self.guard = store, space, Guard(store)
        self.lock = threading.RLock()
        self.is_running = self._is_asking = self._is_choosing = False
        self._assemble(settings, assembly)

    def _assemble(self, settings: dict[str, Any], assembly: Assembly) -> None:
        store, space, self.settings = self.store, self.space, settings
        self.methods, self.outputs = assembly.methods, assembly.outputs
        assembly.is_final = self.is_final
        self.models = Models(store, assembly, space, self.outputs)
        self.assessments = Assessments(store, self.methods, self.models, space, self.outputs)
        self._cached: tuple[int, Any, Snapshot] | None = None
        self._logged = 0

    @classmethod
    def establish(
        cls, path: Path | None, space: Space, wanted: dict[str, Any], given: dict[str, Any]
    ) -> Engine:
        """Open or make the store with these settings. Nothing is written unless they all hold."""
        wanted = wanted | {k: record(k, value) for k, value in given.items() if value is not None}
        store = Store(path) if path is not None and path.exists() and path.stat().st_size else None
        if store is None:
            old = defaults(space) | {k: record(k, "default") for k in given if k not in wanted}
        else:
            old = store.get("settings")
        settings = merged(old, wanted, space)
        if [formula.text for formula in space.formulas] != settings.get("formulas", []):
            space = Space(stored_inputs(settings), [*settings["formulas"], *space.functions])
        methods = Methods(settings, given, settings["seed"])
        methods.check(space.dimension, settings["initial"], settings["budget"])
        assembly = Assembly(methods, settings, space).checked()
        reference = reference_points(space).tolist() if space.constraints else None
        if settings["constraints"] and not space.functions:
            reference = None  # the stored points keep to the functions too
        store = store or Store(path, settings)
        update(store, settings, space, reference)
        return cls(store, space, settings, assembly)

    @classmethod
    def stored(cls, store: Store) -> Engine:
        """The study just as it is stored, with none of the user's code."""
        settings = store.get("settings")
        space = Space(stored_inputs(settings), settings.get("formulas", ()))
        return _joined(store, space, settings, Methods(settings, {}, settings["seed"]))

    def copy(self, path: Path | None) -> Engine:
        return _joined(*self._parts(path))

    def _parts(self, path: Path | None) -> tuple[Store, Space, dict[str, Any], Methods]:
        with self.lock:
            return self.store.copy(path), self.space, dict(self.settings), self.methods.forked()

    def __reduce__(self) -> tuple[Any, ...]:
        return _joined, self._parts(None)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self.lock, self.store.transaction():
            yield

    @contextlib.contextmanager
    def computing(self) -> Iterator[Snapshot]:
        """The data, for a computation that has the models to itself."""
        with self.lock, one_thread():
            yield self.data

    @contextlib.contextmanager
    def asking(self) -> Iterator[Snapshot]:
        """The same, with the models as they are when a run is chosen."""
        with self.computing() as data:
            self._is_asking = True
            try:
                yield data
            finally:
                self._is_asking = False

    @property
    def data(self) -> Snapshot:
        with self.lock:
            revision, trials = self.store.trials()
            # A rollback replaces the dict, and may reuse a revision.
            if self._cached is None or self._cached[0] != revision or self._cached[1] is not trials:
                ordered = [self._in_order(trial) for trial in trials.values()]
                self._cached = revision, trials, Snapshot(ordered, self.space, self.outputs)
            return self._cached[2]

    def proposer(self, data: Snapshot, rounding: Rounding | None = None) -> Proposer:
        study = self.space, self.outputs, self.settings, self.methods, self.models
        state, added = self.store.get("step") or {}, added_inputs(self.store, self.space)
        return Proposer(*study, data, state, added, rounding)

    def predictor(self, data: Snapshot, calibrated: bool = True) -> Predictor:
        return Predictor(self.models, self.assessments, self.space, self.outputs, data, calibrated)

    def costs(self) -> CostBudget:
        return CostBudget(self.space, self.data, self.settings.get("max_cost"))

    def spending(self) -> dict[Any, Spending]:
        if self.space.fidelity is None:
            return {}
        with self.computing() as data:
            models = self.models.fitted(data).values() if data.fine.done else ()
            return dict(zip(self.space.levels, self.costs().spending(models), strict=True))

    def suspects(self, outputs: Iterable[str]) -> list[Trial]:
        sources = {source for name in outputs for source in self.outputs.sources(name)}
        with self.computing() as data:
            found = {run for name in sources for run in self.assessments.suspects(data, name)}
        return self.shown([trial for trial in data.done if trial.id in found])

    def shown(self, trials: Iterable[Trial]) -> list[Trial]:
        """Copies for the user, with their derived outputs."""
        data = self.data
        rows = {trial.id: row for row, trial in enumerate(data.done)}

        def results(trial: Trial) -> dict[str, Any] | None:
            derived = self.outputs.formulas if trial.id in rows else ()
            values = {name: float(data.results(name)[rows[trial.id]]) for name in derived}
            return trial.y and trial.y | {
                k: None if math.isnan(v) else v for k, v in values.items()
            }

        return [
            attrs.evolve(t, params=dict(t.params), y=results(t), extras=dict(t.extras))
            for t in trials
        ]

    def limit_reached(self) -> str | None:
        budget = self.settings["budget"]
        if budget is not None and len(self.data.counted) >= budget:
            return "budget"
        return (
            "max_cost" if self.settings.get("max_cost") and not self.costs().affords[-1] else None
        )

    def is_final(self) -> bool:
        """Whether the models are wanted for an answer, rather than to choose the next run."""
        is_spent = not self.data.where("pending") and self.limit_reached() is not None
        return not self._is_choosing and (is_spent or not (self.is_running or self._is_asking))

    def require_functions(self) -> None:
        if self.settings["constraints"] and not self.space.functions:
            raise GaleError(
                "This study has constraints, and a study file holds no code. Pass them again as "
                "constraints=[...], or constraints=[] to drop them."
            )

    def ask(self, n: int, *, by_runner: bool, rounding: Rounding | None = None) -> list[Trial]:
        self.require_functions()
        if (
            self.space.fidelity
            and not by_runner
            and self.data.fine.done
            and self.costs().is_guessed
        ):
            warnings.warn(
                f"The levels of {self.space.fidelity} have no cost, and no run times were told, so "
                "each is taken to cost ten times the one below. Declare cost = [...].",
                GaleWarning,
                stacklevel=3,
            )
        asked: list[Trial] = []
        while len(asked) < n:
            with self.asking() as data:
                if self.limit_reached() == "budget":
                    break
                # Think outside the transaction, so that other processes can tell meanwhile.
                proposer = self.proposer(data, rounding)
                if (trial := proposer.propose()) is None:
                    break
                trial = attrs.evolve(trial, by_runner=by_runner)
                if not self._stored(trial, proposer):
                    continue
                asked.append(trial)
                due = len(data.done) >= self._logged * _LOG_ACCURACY_AT_GROWTH
                # With fewer forecasts, or no errors of its own, the estimate needs refits.
                cheap = sum(bool(t.forecast) for t in data.done) >= _FORECASTS_TO_LOG
                if due and cheap and self.methods.surrogate(0).validates_itself:
                    self._logged = len(data.done)
                    self.assessments.accuracy(data)
        return asked

    def take(self, choose: Chooser, rounding: Rounding | None) -> Trial | None:
        """Like `ask` for the runner, with a point that the caller chooses, beyond any budget."""
        self.require_functions()
        while True:
            with self.computing() as data:
                before, self._is_choosing = self.models.requests, True
                try:
                    points, proposer = choose.points(), self.proposer(data, rounding)
                    if points is None:
                        return None
                    trial = proposer.first_new(
                        points, choose.between_steps, self.models.requests > before
                    )
                finally:
                    self._is_choosing = False
                if trial is None or self._stored(trial, proposer):
                    return trial

    def _stored(self, trial: Trial, proposer: Proposer) -> bool:
        """It is not, if another process has added a run meanwhile."""
        with self.transaction():
            if len(self.data.trials) >= trial.id:
                return False
            self.store.put_trial(trial)
            self.store.put("step", proposer.state)
        return True

    def set_limits(self, limits: Mapping[str, Any]) -> None:
        """A new ``budget``, ``max_cost`` or both."""
        with self.lock:
            settings = merged(self.settings, dict(limits), self.space)
            self.methods.check(self.space.dimension, settings["initial"], settings["budget"])
            self.store.put("settings", settings)
            self.settings = settings

    def record(self, trial: Trial, fields: dict[str, Any]) -> None:
        if not trial.counted and trial.id <= Provenance.of(self.store).outdated:
            raise GaleError(
                f"Run {trial.id} was withdrawn with an earlier model. Leave it out; or, if its "
                "result is of today's model, add it as a new run, without its id."
            )
        if trial.params.keys() != self.space.inputs.keys():
            raise GaleError(
                f"Run {trial.id} has the inputs {list(trial.params)}, which are not the study's "
                "any more. Add it as a new run."
            )
        self.store.put_trial(attrs.evolve(trial, counted=True, **fields))

    def revise(self, results: Mapping[int, Any], outputs: Responses) -> None:
        """Replace results and outputs, and start the models anew. A runner may be at work."""
        with self.transaction():
            numbered = {self.trial(trial).id: result for trial, result in results.items()}
            if revise(self.store, numbered, outputs):
                forget_models(self.store)
            self.methods.check_size(
                sum(t.status == "done" for t in self.store.trials()[1].values())
            )
            settings = merged(self.store.get("settings"), outputs.to_json(), self.space)
            assembly = Assembly(self.methods.forked(), settings, self.space).checked()
            update(self.store, settings, self.space, self.store.get("reference"))
            self.guard.after_revision()
        with self.lock:
            self._assemble(settings, assembly)

    def trial(self, trial: Trial | int) -> Trial:
        """The trial as it is stored now."""
        number = trial.id if isinstance(trial, Trial) else trial
        found = self.store.trials()[1].get(whole("A trial's id", number, 0, 2**62))
        if found is None or (isinstance(trial, Trial) and trial.params != found.params):
            raise GaleError(
                f"This study did not ask for that run (id {number}). Use add() for runs made "
                "elsewhere."
            )
        return found

    def _in_order(self, trial: Trial) -> Trial:
        """The trial with its inputs in today's order, and without outputs that were dropped."""
        if trial.status == "done" and (trial.y or {}).keys() != self.outputs.simulated.keys():
            trial = attrs.evolve(
                trial, y={k: (trial.y or {}).get(k) for k in self.outputs.simulated}
            )
        names = self.space.inputs
        if trial.counted and trial.params.keys() != names.keys():
            raise GaleError("The study's inputs have changed since it was opened. Open it again.")
        if list(trial.params) == list(names) or trial.params.keys() != names.keys():
            return trial
        return attrs.evolve(trial, params={name: trial.params[name] for name in names})


def _joined(store: Store, space: Space, settings: dict[str, Any], methods: Methods) -> Engine:
    return Engine(store, space, settings, Assembly(methods, settings, space))
