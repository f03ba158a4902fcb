"""Simulates the points that a study asks for, or those that the caller gives."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gale._arguments import check_positive, whole
from gale._errors import GaleError, LostRunError
from gale._plugins.registry import parameters
from gale._record.lock import sole_runner
from gale._record.settings import cost_limit
from gale._record.trial import Trial
from gale._running.loop import Loop
from gale._running.stopping import Stopping
from gale._study.study import Study


def run(
    f: Any,
    inputs: Any,
    *,
    workers: int | None = None,
    executor: Any = None,
    retries: int = 0,
    timeout: float | None = None,
    target_r2: float | None = None,
    target_rmse: Mapping[str, float] | None = None,
    max_time: float | None = None,
    callback: Callable[[Study], object] | None = None,
    **options: Any,
) -> Study:
    """Build a surrogate of a simulator: choose runs, make them, and return the `Study`.

    Something must stop it: a ``budget``, a target, `max_time` or ``max_cost``.

    Parameters
    ----------
    f
        The simulator. A function gets an array if `inputs` is a list, and else keyword arguments.
        It returns a number, a sequence with an entry for each output, or a dict by name.

        An object with ``run_trial(trial)`` gets the `Trial` instead. It may have
        ``for_study(study)``, which is called before the first run and returns the simulator to use;
        its ``outputs`` are then the default for the study's. That simulator may have
        ``round_inputs(params)``, which returns the inputs as it will really take them. With
        ``fingerprint(study)`` it says what its results depend on, as a fingerprint. Its
        ``review(study)`` is called after each result, and may `Study.revise` the stored runs.
    inputs
        The inputs as for `Study`; or a study, to continue it.
    workers
        How many runs to make at a time: by default one, or as many as the `executor` has. Without
        an executor, several workers or a `timeout` put the runs in worker processes.
    executor
        Where runs are made: a name such as ``"slurm"``, a dict with ``name`` and options, a
        `concurrent.futures.Executor` or a Dask client.
    retries
        How often to repeat a run that fails.
    timeout
        Seconds after which a run counts as failed.
    target_r2
        Stop once every output's estimated R² has held this value for five results, and is trusted.
    target_rmse
        The same for the estimated RMSE of the outputs that it names, in their units. With both,
        both must hold.
    max_time
        Seconds after which no further run is started.
    callback
        Called with the study after each run that ends.
    **options
        Passed to `Study`, such as ``budget``, ``outputs`` and ``path``. A study that is continued
        takes only a new ``budget`` or ``max_cost``.

    Raises
    ------
    SimulationError
        If 15 runs in a row fail, or 5 before any has succeeded. This error and `KeyboardInterrupt`
        carry the study as ``.study``.
    ModelChangedError
        If the simulator or a unit has changed since the stored runs. See `Study.accept`.
    LostRunError
        If runs cannot be made through no fault of the simulation. They stay pending.
    """
    loop = Loop(f, workers, executor, retries, timeout, callback)
    check_positive("max_time", max_time)
    check_positive("target_r2", target_r2, 1)
    if hasattr(f, "for_study") and not isinstance(inputs, Study):
        options.setdefault("outputs", getattr(f, "outputs", None))
    study = _study(inputs, options)
    checks: Any = {"budget": functools.partial(whole, "budget", least=1), "max_cost": cost_limit}
    given = [key for key in checks if study is inputs and options.get(key) is not None]
    limits = {key: checks[key](options[key]) for key in given}
    if not any([*limits.values(), study.budget, study.max_cost, target_r2, target_rmse, max_time]):
        raise GaleError("Nothing would stop this study. Give a budget, target_r2 or max_time.")
    stopping = Stopping(study, target_r2, target_rmse, max_time)
    with study.claim() as access:
        try:
            with loop.started(study, access):
                if limits:
                    access.engine.set_limits(limits)
                access.set_stop_reason(None)
                ask = functools.partial(access.engine.ask, True, loop.rounding)
                with access.engine.serving("sampling"):
                    reason = loop.until(stopping.reason, access.unfinished(), ask, ahead=True)
                access.set_stop_reason(reason)
                study.accuracy()
        except (KeyboardInterrupt, LostRunError):
            access.set_stop_reason("interrupted")
            raise
    return study


def simulate(
    f: Any,
    study: Study,
    points: Any,
    *,
    workers: int | None = None,
    executor: Any = None,
    retries: int = 0,
    timeout: float | None = None,
    callback: Callable[[Study], object] | None = None,
    between_steps: bool = False,
) -> list[Trial]:
    """Run a simulator at points of your choice, beyond any budget, and return their trials.

    Each point is stored as pending first, and its result as it arrives. Runs that an interrupted
    call left pending are finished too. The errors are those of `run`.

    Parameters
    ----------
    f, workers, executor, retries, timeout, callback
        As for `run`.
    study
        The study that stores the runs.
    points
        Points as for `Study.predict`. One that the study has already is not run again, and no
        surrogate is fitted.

        Or a function that chooses them. Whenever a worker is free, it gets the study and returns
        points in order of preference, or None. The first that is new and feasible is run, at the
        nearest values that the inputs allow. The call ends when the function gives no such point
        and no run is under way. If it has used the surrogates, their state and the run's forecast
        are stored, as by `Study.ask`.
    between_steps
        Run the function's points as they are, also between an input's steps or listed values, where
        a real part may lie.
    """
    loop = Loop(f, workers, executor, retries, timeout, callback)
    if not isinstance(study, Study):
        raise GaleError(f"simulate needs a gale.Study to store the runs in, not {study!r}.")
    with study.claim() as access, loop.started(study, access):
        ids = [] if callable(points) else access.reserve(points, loop.rounding)
        engine = access.engine
        unfinished = [t for t in access.unfinished() if t.origin == "added" or t.id in ids]
        ask = functools.partial(engine.take, lambda: points(study), between_steps, loop.rounding)
        before = len(engine.data.trials)
        loop.until(lambda: None if callable(points) else "given", unfinished, ask)
        if callable(points):
            ids = [t.id for t in (*unfinished, *engine.data.trials[before:]) if t.by_runner]
    trials = study.trials
    return [trials[number - 1] for number in ids]


def _study(inputs: Any, options: dict[str, Any]) -> Study:
    known = [p.name for p in parameters(Study)][1:]
    if unknown := [name for name in options if name not in known]:
        own = [p.name for p in parameters(run)][2:-1]
        raise GaleError(f"There is no option {unknown[0]!r}. Use: {', '.join(known + own)}.")
    if not isinstance(inputs, Study):
        # Opening stores the settings, which a second runner must not change.
        path = Path(options.get("path") or "").expanduser()
        with sole_runner(path if path.is_file() else None):
            pass
        return Study(inputs, **options)
    if others := sorted(options.keys() - {"budget", "max_cost"}):
        raise GaleError(f"A study that exists takes only budget or max_cost, not {others[0]!r}.")
    return inputs
