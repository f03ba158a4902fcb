"""The runs of a question that makes them in several stages."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import gale
import numpy as np
from gale_plugin_quantities import Axis, Confirmation, Cube, Forecast, Limit, fine_results

from gale_plugin_optimize._design import Attempt, columns
from gale_plugin_optimize._runs import results_of

_FEWEST, _FOR_EACH_INPUT, _FOR_A_CHOICE = 6, 2, 2


class Campaign:
    """Up to `most` runs in all. `options` has the simulator, and how it is run."""

    def __init__(
        self,
        study: gale.Study,
        most: int,
        limits: Sequence[Limit],
        callback: Callable[[Attempt], object] | None,
        **options: Any,
    ) -> None:
        self._study, self._most, self._callback, self.options = study, most, callback, options
        self._limits = [limit for limit in limits if not limit.statistics]
        self._whole = Confirmation(study, most=most, **options)
        self.as_taken, self.workers = self._whole.as_taken, options.get("workers") or 1
        self._attempts: dict[int, Attempt] = {}

    @property
    def left(self) -> int:
        return max(self._most - len(self._whole.trials), 0)

    @property
    def attempts(self) -> list[Attempt]:
        return [self._attempts[run] for run in sorted(self._attempts)]

    def run(self, choose: Callable[[Confirmation], Any], most: int) -> None:
        """One stage, as `Confirmation.run`."""
        if (most := min(most, self.left)) > 0 or self._whole.pending:
            stage = Confirmation(self._study, most=most, callback=self.report, **self.options)
            stage.run(functools.partial(choose, stage))
            self.report()

    def simulate(self, params: dict[str, Any]) -> None:
        """One design, unless it has been run."""
        self.run(lambda _: [params], 1)

    def start(self, fix: Any, varied: Collection[str], seed: int) -> None:
        """Spread runs over the designs and the `varied` inputs, until a surrogate has enough."""
        from scipy.stats import qmc

        study, cube = self._study, Cube(self._study, fix)
        cube.axes |= {name: Axis(study.inputs[name]) for name in varied}
        cube.fixed = {name: value for name, value in cube.fixed.items() if name not in varied}
        wanted = max(_FEWEST, _FOR_EACH_INPUT * (len(cube.axes) + 1)) if cube.axes else 1
        U = qmc.Sobol(len(cube.axes), rng=seed).random(4096)
        points = cube.columns(U[study.feasible(cube.columns(U))][: 8 * wanted])

        listed = {k: getattr(axis.variable, "choices", ()) for k, axis in cube.axes.items()}
        choices = [(name, value) for name, own in listed.items() for value in own]

        def choose(stage: Confirmation) -> Any:
            if len(fine_results(study)) + len(stage.pending) < wanted:
                return points
            # A choice whose few runs have failed would else be taken to fail everywhere.
            for name, value in choices:
                own = [t.status for t in study.trials if t.counted and t.params[name] == value]
                if (
                    "failed" in own
                    and len(own) - own.count("failed") < _FOR_A_CHOICE
                    and len(own) < _FEWEST
                ):
                    return {k: column[points[name] == value] for k, column in points.items()}
            return None

        self.run(choose, self.left)
        if not fine_results(study):
            raise gale.GaleError("No run has given a result. See why with `gale status`.")

    def report(self, _: object = None) -> None:
        for trial in self._whole.trials:
            if trial.status != "pending" and trial.id not in self._attempts:
                self._attempts[trial.id] = self._attempt(trial)
                if self._callback is not None:
                    self._callback(self._attempts[trial.id])

    def _attempt(self, trial: gale.Trial) -> Attempt:
        predicted = {k: float(own[0]) for k, own in trial.forecast.items() if not np.ndim(own[0])}
        if trial.status != "done":
            return Attempt(trial.id, trial.params, predicted, {}, [], trial.reason)
        values = results_of(self._study, trial)
        simulated = {name: float(own[0]) for name, own in values.items() if own.ndim == 1}
        results = Forecast(values | columns(trial.params), simulated=True)
        missed = [limit.text for limit in self._limits if not limit.holds(results)[0]]
        return Attempt(trial.id, trial.params, predicted, simulated, missed, None)
