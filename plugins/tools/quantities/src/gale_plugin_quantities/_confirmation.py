"""Simulates until an answer is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import gale
from gale.kit import progress

from gale_plugin_quantities._runs import is_under_way


class Confirmation:
    """The runs that one question makes. They are stored in the study, beyond any budget.

    Runs that an interrupted question left are finished first, and count among them.

    Parameters
    ----------
    study
        The study. It may have no runs yet.
    simulator
        As for `gale.run`. If its model has changed, that is refused here.
    most
        The largest number of runs.
    **options
        ``workers``, ``executor``, ``retries`` and ``timeout``, as for `gale.run`.
    """

    def __init__(self, study: gale.Study, simulator: Any, most: int, **options: Any) -> None:
        if not callable(simulator) and not hasattr(simulator, "run_trial"):
            raise gale.GaleError("confirm needs a simulator to run. Give it as simulator=.")
        self.most, self._study, self._simulator, self._options = most, study, simulator, options
        self._earlier = {trial.id for trial in study.trials if not is_under_way(trial)}
        with study.claim():
            study.check(simulator)
            tied = simulator.for_study(study) if hasattr(simulator, "for_study") else simulator
        self._rounded = getattr(tied, "round_inputs", dict)

    @property
    def trials(self) -> list[gale.Trial]:
        """Its runs so far, those under way included."""
        return [trial for trial in self._study.trials if trial.id not in self._earlier]

    @property
    def pending(self) -> list[gale.Trial]:
        """Those that are under way."""
        return list(filter(is_under_way, self.trials))

    def as_taken(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The inputs of one run as the simulator would take them, whose templates may round."""
        return self._rounded(dict(params))

    def run(self, choose: Callable[[], Any]) -> list[gale.Trial]:
        """Make runs until `choose` gives None or there are `most`, and return them.

        It is called whenever a worker is free, and returns points in order of preference. The first
        that is new and feasible is run as it is, also between an input's steps or listed values.
        If it returns a `gale.Trial`, that run is made once more, after those that are under way.
        """
        again: list[dict[str, Any]] = []

        def capped(_: gale.Study) -> Any:
            points = None if again else choose()
            if len(self.trials) >= self.most:
                return None
            if isinstance(points, gale.Trial):
                again.append(points.params)
            return None if again else points

        def simulate(points: Any) -> None:
            with progress("choosing and making runs"):
                options: Any = self._options | {"between_steps": True}
                gale.simulate(self._simulator, self._study, points, **options)

        simulate(capped)
        while again:
            params = again.pop()
            made = sum(trial.counted and trial.params == params for trial in self._study.trials)
            simulate([params] * (made + 1))
            simulate(capped)
        return self.trials
