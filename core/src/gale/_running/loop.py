"""Keeps the workers busy, and records what they return."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from gale._arguments import check_positive, whole
from gale._errors import GaleError, LostRunError, SimulationError
from gale._plugins.registry import answer, hooks
from gale._record.trial import Trial, failure
from gale._running.evaluation import evaluate
from gale._running.signals import Interrupts
from gale._study.access import RunnerAccess
from gale._study.study import Study

_MOST_LOSSES, _MOST_WORKERS = 3, 1000
# So many failures in a row show that the set-up is at fault, and not the points.
_FAILURES_AT_START, _FAILURES_IN_A_ROW = 5, 15

_Stop = Callable[[], str | None]
_Ask = Callable[[], Trial | None]


@attrs.define
class _Job:
    trial: Trial
    attempt: int = 0
    losses: int = 0


class Loop:
    """It takes the arguments that `run` and `simulate` share, and checks them at once."""

    def __init__(
        self, f: Any, workers: Any, executor: Any, retries: int, timeout: Any, callback: Any
    ) -> None:
        if not callable(f) and not hasattr(f, "run_trial"):
            raise GaleError(f"The simulator must be a function, not {f!r}.")
        workers = None if workers is None else whole("workers", workers, 1, _MOST_WORKERS)
        check_positive("timeout", timeout)
        self.f, self._retries, self._callback = f, whole("retries", retries, 0, 100), callback
        self._options = {"executor": executor, "workers": workers, "timeout": timeout}
        self._queue, self._running, self._streak = list[_Job](), dict[int, _Job](), list[int]()
        self._fault: LostRunError | None = None

    @contextlib.contextmanager
    def started(self, study: Study, access: RunnerAccess) -> Iterator[None]:
        """Sets the simulator and its executor up, and winds them down however the block ends."""
        self.study, self.access, given, guard = study, access, self.f, access.engine.guard
        with Interrupts() as self._interrupts, contextlib.ExitStack() as cleanup:
            study.check(given)
            self.f = given.for_study(study) if hasattr(given, "for_study") else given
            self.rounding = getattr(self.f, "round_inputs", None)
            call = {"study": study, "simulator": self.f, "options": self._options}
            is_plain = list(self._options.values()) in ([None, None, None], [None, 1, None])
            found = hooks().gale_dispatch(**call) if is_plain else answer("dispatch", **call)
            self._dispatcher = pool = found and cleanup.enter_context(found)
            # Adopted jobs are results, though none is stored yet.
            self._after_first = settle = guard.begin(study, given, bool(pool and pool.adopted))
            # A job keeps its own result. A receipt would also keep that of a cancelled run.
            self._receipts = None if pool and pool.keeps_runs else guard.receipts()
            cleanup.callback(self._wind_down, settle)
            try:
                yield
            except KeyboardInterrupt as interrupt:
                with contextlib.suppress(KeyboardInterrupt), self._interrupts.held():
                    self._salvage(cancel=not self._interrupts.by_system)
                    cleanup.close()
                interrupt.study = study  # type: ignore[attr-defined]
                raise
            except BaseException:
                with contextlib.suppress(GaleError):
                    self._salvage(cancel=False)
                raise

    def until(
        self, stop: _Stop, unfinished: Sequence[Trial], ask: _Ask, ahead: bool = False
    ) -> str:
        """Make the `unfinished` runs, and `ask` for more, also `ahead`, until `stop` says why."""
        self._take_up(unfinished)
        reason, pool, held = None, self._dispatcher, self._interrupts.held
        is_filling, thinking = False, 0.0
        while True:
            self._interrupts.check()
            # Workers that are free together get their runs from one fit.
            for run, job in [] if is_filling and self._has_room() else [*self._running.items()]:
                with held(only_the_first=True):
                    ending = pool.poll(run)
                if ending is not None:
                    self._end(job, ending)
            if len(self._streak) >= self._failure_limit() and not self._running:
                self._give_up()
            # The first reason stands, but results that are still to come may undo a met target.
            if reason is None or (reason.startswith("target") and not self._running):
                reason = stop()
            if reason == "max_time":
                with held(only_the_first=True):
                    self._running = {k: v for k, v in self._running.items() if not pool.recall(k)}
            may_start = self._has_room() and reason != "max_time" and self._fault is None
            is_sound = self.access.engine.data.done and not (self._streak or self._fault)
            reserve = (
                pool.reserve(thinking) if ahead and is_sound and hasattr(pool, "reserve") else 0
            )
            began, trial = time.monotonic(), None
            if len(self._queue) < (may_start or reserve) and not reason and (trial := ask()):
                self._queue.append(_Job(trial))
                thinking = time.monotonic() - began
            is_filling = bool(is_sound and may_start and self._queue)
            if may_start and self._queue:
                self._start(self._queue.pop(0))
            elif self._running and not trial:
                with held(only_the_first=True):
                    pool.wait(self._running)
            elif not self._running:
                break
        if self._fault is not None:
            self._fault.study = self.study
            raise self._fault
        if self._streak and not self.access.engine.data.done:
            self._give_up()
        return reason or self.study.limit_reached or "exhausted"

    def _wind_down(self, settle: Callable[[], None] | None) -> None:
        with contextlib.suppress(GaleError):  # the study's file may be what has failed
            self.access.adopt_receipts()
            if settle:
                settle()
            self._review()

    def _review(self) -> None:
        """Let the simulator revise the stored runs, by what they show together."""
        if hasattr(self.f, "review"):
            self.f.review(self.study)

    def _salvage(self, *, cancel: bool) -> None:
        """Keep the results that have come in. The other runs stay pending."""
        for run, job in self._running.items():
            if isinstance(fields := self._dispatcher.abandon(run, cancel), dict) and fields["y"]:
                self._record(job.trial, fields)
        self._running.clear()

    def _take_up(self, unfinished: Sequence[Trial]) -> None:
        """Runs that the executor has already are followed at once, however many they are."""
        data = self.access.engine.data
        with self._interrupts.held():
            for trial in unfinished:
                if self._dispatcher and trial.id in self._dispatcher.adopted:
                    self._start(_Job(trial))
                else:
                    self._queue.append(_Job(self.access.rounded(trial, self.rounding)))
        if not data.done:
            self._streak = [t.id for t in data.counted if t.status == "failed" and t.by_runner]

    def _failure_limit(self) -> int:
        return _FAILURES_IN_A_ROW if self.access.engine.data.done else _FAILURES_AT_START

    def _has_room(self) -> bool:
        # While nothing has worked, start no more runs than it takes to find that out.
        doubtful = len(self._streak) + (0 if self.access.engine.data.done else len(self._running))
        is_free = len(self._running) < (self._dispatcher.workers if self._dispatcher else 1)
        return is_free and (not self._streak or doubtful < self._failure_limit())

    def _start(self, job: _Job) -> None:
        engine = self.access.engine
        task = (self.f, job.trial, engine.space.named, engine.outputs.simulated, self._receipts)
        if self._dispatcher is None:
            return self._end(job, evaluate(*task))
        try:
            with self._interrupts.held():
                self._dispatcher.submit(job.trial, evaluate, *task)
                self._running[job.trial.id] = job
        except LostRunError as error:
            self._stop_for(job, error)

    def _end(self, job: _Job, result: Any) -> None:
        with self._interrupts.held():
            self._running.pop(job.trial.id, None)
            if isinstance(result, LostRunError):
                self._queue.append(attrs.evolve(job, losses=job.losses + 1))
                return self._stop_for(job, result) if job.losses + 1 >= _MOST_LOSSES else None
            if isinstance(result, SimulationError):
                result = failure(str(result)) | {"seconds": result.seconds}
            if (failed := result["status"] == "failed") and job.attempt < self._retries:
                return self._queue.append(attrs.evolve(job, attempt=job.attempt + 1))
            self._record(job.trial, result)
            if not failed:
                self._review()
                self._after_first = self._after_first and self._after_first()
            self._streak = [*self._streak, job.trial.id] if failed else []
        if self._callback is not None:
            self._callback(self.study)

    def _stop_for(self, job: _Job, cause: LostRunError) -> None:
        """Start nothing more, but let the runs that are under way end."""
        self._fault = self._fault or LostRunError(
            f"Run {job.trial.id} could not be made: {cause}\nFinished runs are kept, and the rest "
            "stay pending and are not charged as failures. Mend the cause and start again."
        )

    def _record(self, trial: Trial, fields: dict[str, Any]) -> None:
        try:
            self.access.record(trial, fields)
        except GaleError as error:
            result = fields["y"] or fields["reason"]
            raise GaleError(f"{error} The result of run {trial.id} was: {result}") from error
        if self._receipts is not None:
            self._receipts.discard(trial.id)

    def _give_up(self) -> None:
        streak = self.access.write_off(self._streak)
        error = SimulationError(
            f"The last {len(streak)} runs all failed, so the study has stopped. Run "
            f"{streak[-1].id}: {streak[-1].reason}\nMend the cause and start again. These runs "
            "were not charged to the budget."
        )
        error.study = self.study
        raise error
