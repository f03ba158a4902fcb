"""Joins a study's record, models and sampling."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

import attrs
import numpy as np

from gale._arguments import whole
from gale._errors import GaleError
from gale._modelling.assessments import Assessments
from gale._modelling.models import Models
from gale._modelling.threads import one_thread
from gale._modelling.work import progress
from gale._plugins.registry import answer, hooks
from gale._record.revisions import revise
from gale._record.settings import defaults, drop_stale_state, merged, stored_inputs, update
from gale._record.snapshot import Snapshot
from gale._record.store import Store, is_written
from gale._record.trial import Trial
from gale._sampling.costs import CostBudget, check_limit
from gale._sampling.proposer import Proposer
from gale._space.draws import reference_points
from gale._space.responses import Responses
from gale._space.rounding import Rounding
from gale._space.space import Space
from gale._study.assembly import Assembly
from gale._study.methods import Methods, record

# The accuracy is logged as the runs grow, but of no more outputs than this for each new run.
_LOG_ACCURACY_AT_GROWTH, _OUTPUTS_TO_LOG, _FORECASTS_TO_LOG = 1.1, 4, 10


class _NoGuard:
    """Each member of a `gale.Guard` does nothing."""

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *arguments: None


class Engine:
    """What stands behind a `Study`. Whoever uses the models or writes holds `lock` meanwhile."""

    def __init__(
        self, store: Store, space: Space, settings: Any, assembly: Assembly, carried: Any = None
    ) -> None:
        self.store, self.space, self.lock = store, space, threading.RLock()
        self.guard: Any = hooks().gale_guard(store=store, carried=carried) or _NoGuard()
        if isinstance(self.guard, _NoGuard) and store.get("fingerprints"):
            answer("guard", store=store, carried=None)  # or a changed model would pass unseen
        self._purpose = contextvars.ContextVar("purpose", default="answer")
        self._assemble(settings, assembly)

    def _assemble(self, settings: dict[str, Any], assembly: Assembly) -> None:
        self.settings, self.methods, self.outputs = settings, assembly.methods, assembly.outputs
        self.models = Models(self.store, assembly, self._is_final)
        parts = self.store, self.methods, self.models, self.space, self.outputs
        self.assessments, self._logged = Assessments(*parts, self.guard), 0
        self._cached: tuple[int, Snapshot] | None = None

    @classmethod
    def establish(cls, path: Path | None, space: Space, wanted: Any, given: Any) -> Self:
        """Open or make the store with these settings. Nothing is written unless they all hold."""
        wanted = wanted | {k: record(k, value) for k, value in given.items() if value is not None}
        store = Store(path) if path is not None and is_written(path) else None
        unchosen = () if store else given.keys() - wanted.keys()
        old = store.get("settings") if store else defaults(space)
        settings = merged(old | {k: record(k, "default") for k in given if k in unchosen}, wanted)
        if [formula.text for formula in space.formulas] != settings.get("formulas", []):
            space = Space(stored_inputs(settings), [*settings["formulas"], *space.functions])
        check_limit(space, settings.get("max_cost"))
        methods = Methods(settings, given, settings["seed"])
        methods.check(space.dimension, settings["initial"], settings["budget"])
        assembly = Assembly(methods, settings, space).checked()
        reference = reference_points(space).tolist() if space.constraints else None
        if settings["constraints"] and not space.functions:
            reference = None  # the stored points keep to the functions too
        engine = cls(store or Store(path, settings), space, settings, assembly)
        update(engine.store, settings, space, reference, engine.guard)
        return engine

    @classmethod
    def stored(cls, store: Store) -> Self:
        """The study just as it is stored, with none of the user's code."""
        settings = store.get("settings")
        space = Space(stored_inputs(settings), settings.get("formulas", ()))
        methods = Methods(settings, {}, settings["seed"])
        return cls(store, space, settings, Assembly(methods, settings, space))

    def parts(self, path: Path | None) -> tuple[Store, Space, dict[str, Any], Methods]:
        """Those of a copy."""
        with self.lock:
            return self.store.copy(path), self.space, dict(self.settings), self.methods.forked()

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
    def serving(self, purpose: Literal["sampling", "caller's choice"]) -> Iterator[None]:
        """Within it, this thread wants the models to choose runs, and not for an answer."""
        token = self._purpose.set(purpose)
        try:
            yield
        finally:
            self._purpose.reset(token)

    def _is_final(self) -> bool:
        if (purpose := self._purpose.get()) == "sampling":
            return not self.data.where("pending") and self.limit_reached() is not None
        return purpose == "answer"

    @property
    def data(self) -> Snapshot:
        with self.lock:
            if self._cached is None or self._cached[0] != self.store.revision():
                trials = list(map(self._in_order, self.store.trials().values()))
                self._cached = self.store.changes, Snapshot(trials, self.space, self.outputs)
            return self._cached[1]

    def costs(self) -> CostBudget:
        return CostBudget(self.space, self.data, self.settings.get("max_cost"))

    def shown(self, trials: Iterable[Trial]) -> list[Trial]:
        """Copies for the user, with their derived outputs."""
        data, found = self.data, []
        rows = {trial.id: row for row, trial in enumerate(data.done)}
        for t in trials:
            values = {k: data.results(k)[rows[t.id]] for k in self.outputs.formulas if t.id in rows}
            y = t.y and t.y | {k: None if np.isnan(v) else float(v) for k, v in values.items()}
            found.append(attrs.evolve(t, params=dict(t.params), y=y, extras=t.extras | {}))
        return found

    def limit_reached(self) -> str | None:
        if len(self.data.counted) >= (self.settings["budget"] or np.inf):
            return "budget"
        return "max_cost" if "max_cost" in self.settings and not self.costs().affords[-1] else None

    def require_functions(self) -> None:
        if self.settings["constraints"] and not self.space.functions:
            raise GaleError(
                "This study has constraints, and a study file holds no code. Pass them again as "
                "constraints=[...], or constraints=[] to drop them."
            )

    def ask(self, by_runner: bool, rounding: Rounding | None = None) -> Trial | None:
        self.require_functions()
        while True:
            with self.serving("sampling"), self.computing() as data, progress("choosing a run"):
                # Think outside the transaction, so that other processes can tell meanwhile.
                proposer = Proposer(self, data, rounding)
                if self.limit_reached() == "budget" or (trial := proposer.propose()) is None:
                    return None
                if not self._stored(trial := attrs.evolve(trial, by_runner=by_runner), proposer):
                    continue
                spaced = self._logged + len(data.outputs) / _OUTPUTS_TO_LOG
                due = len(data.done) >= max(self._logged * _LOG_ACCURACY_AT_GROWTH, spaced)
                # With fewer forecasts, or no errors of its own, the estimate needs refits.
                cheap = sum(bool(t.forecast) for t in data.done) >= _FORECASTS_TO_LOG
                if due and cheap and self.methods.surrogate(0).validates_itself:
                    self._logged = len(data.done)
                    self.assessments.accuracy(data)
                return trial

    def take(self, choose: Any, between_steps: bool, rounding: Rounding | None) -> Trial | None:
        """Like `ask` for the runner, of the points that the caller chooses, beyond any budget."""
        self.require_functions()
        while True:
            with self.serving("caller's choice"), self.computing() as data:
                before = self.models.requests
                if (points := choose()) is None:
                    return None
                proposer = Proposer(self, data, rounding)
                trial = proposer.first_new(points, between_steps, self.models.requests > before)
                if trial is None or self._stored(trial, proposer):
                    return trial

    def _stored(self, trial: Trial, proposer: Proposer) -> bool:
        """It is not, if another process has added a run meanwhile."""
        with self.transaction():
            if is_next := len(self.data.trials) < trial.id:
                self.store.put_trial(trial)
                self.store.put("step", proposer.state)
        return is_next

    def set_limits(self, limits: Mapping[str, Any]) -> None:
        """A new ``budget``, ``max_cost`` or both."""
        with self.lock:
            check_limit(self.space, limits.get("max_cost"))
            settings = merged(self.settings, dict(limits))
            self.methods.check(self.space.dimension, settings["initial"], settings["budget"])
            self.store.put("settings", settings)
            self.settings = settings

    def record(self, trial: Trial, fields: dict[str, Any]) -> None:
        trial = attrs.evolve(trial, counted=True, **fields)
        trial = self.guard.completed(trial, self.space.inputs) or trial
        if trial.params.keys() != self.space.inputs.keys():
            raise GaleError(
                f"Run {trial.id} has the inputs {list(trial.params)}, which are not the study's "
                "any more. Add it as a new run."
            )
        self.store.put_trial(trial)

    def revise(self, results: Mapping[int, Any], outputs: Responses) -> None:
        """Replace results and outputs, and start the models anew. A runner may be at work."""
        with self.transaction():
            if revise(self.store, {self.trial(k).id: v for k, v in results.items()}, outputs):
                drop_stale_state(self.store, {"outputs", "estimator"})
            self.methods.check_size(sum(t.status == "done" for t in self.store.trials().values()))
            settings = merged(self.store.get("settings"), outputs.to_json())
            assembly = Assembly(self.methods.forked(), settings, self.space).checked()
            update(self.store, settings, self.space, self.store.get("reference"), self.guard)
            self.guard.revised()
        with self.lock:
            self._assemble(settings, assembly)

    def trial(self, trial: Trial | int) -> Trial:
        """The trial as it is stored now."""
        number = trial.id if isinstance(trial, Trial) else trial
        found = self.store.trials().get(whole("A trial's id", number, 0, 2**62))
        if found is None or (isinstance(trial, Trial) and trial.params != found.params):
            remedy = "Use add() for runs made elsewhere."
            raise GaleError(f"This study did not ask for that run (id {number}). {remedy}")
        return found

    def _in_order(self, trial: Trial) -> Trial:
        """The trial with its inputs in today's order, and without outputs that were dropped."""
        y, names = trial.y or {}, self.space.inputs
        if trial.status == "done" and y.keys() != self.outputs.simulated.keys():
            trial = attrs.evolve(trial, y={k: y.get(k) for k in self.outputs.simulated})
        if trial.counted and trial.params.keys() != names.keys():
            raise GaleError("The study's inputs have changed since it was opened. Open it again.")
        if list(trial.params) == list(names) or trial.params.keys() != names.keys():
            return trial
        return attrs.evolve(trial, params={name: trial.params[name] for name in names})
