"""The check of executors."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gale._running.runner import simulate
from gale._study.study import Study
from gale.testing._checking import builder, doing, require

_PATIENCE = 120


def check_executor(subject: Any, /, **options: Any) -> None:
    """Check that results, failures and durations come back, and that a timeout ends a run.

    An executor is a `concurrent.futures.Executor` that takes ``workers``. A future that raises
    `gale.SimulationError` fails its run; any other error leaves the run pending. A run returns a
    dict whose ``status`` is ``"done"`` or ``"failed"``, or a `gale.LostRunError`. These members are
    optional:

    - ``workers``: how many runs to keep going, unless the user says.
    - ``abort(future)``: ends a run that has begun. Without it, the run goes on and its result is
      ignored.
    - ``submit_within(seconds, fn, *args)``: like `submit`, but the executor enforces the timeout,
      and raises `gale.SimulationError`.
    - ``attach(study, simulator) -> ids``, ``submit_trial(trial, seconds, fn, *args)`` and
      ``detach()``: for runs that outlive the process. `attach` comes first, and names the trials
      that it has from an earlier call. For those `submit_trial` returns the future of that run;
      otherwise it is like `submit_within`. `detach` comes last, and leaves what was not aborted
      running.
    - ``jobs(study) -> list``: a class method for ``gale status``, which gives dicts with ``run``,
      ``id``, ``state`` and ``reason``, and a true ``has_result`` for a job that holds one.

    The check's files are in the current folder for a while, where the workers must see them.
    """
    pool = builder("executor", subject, {"workers": 2} | options)()
    with tempfile.TemporaryDirectory(dir=os.getcwd(), ignore_cleanup_errors=True) as folder:
        study = Study({"a": (0, 9)}, path=Path(folder, "s.gale"))
        try:
            with doing("making a plain call"):
                found = pool.submit(int, "17", base=8).result(_PATIENCE)
                require(found == 15, "submit(fn, *args, **kwargs) must give a future of that call.")
            with doing("making runs"):
                _check_runs(pool, study, Path(folder))
            if any(hasattr(pool, member) for member in ("abort", "submit_within", "attach")):
                with doing("ending a run at its timeout"):
                    _check_timeout(pool, study, Path(folder))
        finally:
            with doing("shutting down"):
                pool.shutdown(wait=False, cancel_futures=True)


def _check_runs(pool: Any, study: Study, folder: Path) -> None:
    def f(a: float) -> float:
        with open(folder / f"made-{a:g}", "a") as file:
            file.write(".")
        return 1 / a

    failed, *done = simulate(f, study, [[0], [2], [4]], executor=pool, retries=1)
    require([t.y for t in done] == [{"y": 0.5}, {"y": 0.25}], "A run got the wrong result.")
    require("ZeroDivisionError" in str(failed.reason), "Return what the call returns, unchanged.")
    made = [len((folder / f"made-{a}").read_text()) for a in (0, 2, 4)]
    require(made == [2, 1, 1], f"Each call must be made once, and a retry anew, not {made}.")


def _check_timeout(pool: Any, study: Study, folder: Path) -> None:
    pulse = folder / "pulse"

    def endless(a: float) -> float:
        while folder.exists():
            pulse.touch()
            time.sleep(0.05)
        return a

    def is_over() -> bool:
        pulse.unlink(missing_ok=True)
        time.sleep(1)
        return not pulse.exists()

    (trial,) = simulate(endless, study, [[9]], executor=pool, timeout=1)
    require("timed out" in str(trial.reason), f"The run must have timed out: {trial.reason}")
    require(_comes_true(is_over), "The run went on. End it, with all that it has started.")


def _comes_true(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _PATIENCE / 6
    while not condition():
        if time.monotonic() > deadline:
            return False
    return True
