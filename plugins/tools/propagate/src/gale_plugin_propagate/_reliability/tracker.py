"""Estimates the probability of some limits, anew as runs come in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Limit, fine_results

from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._outcomes import Outcomes
from gale_plugin_propagate._reliability import checks, coverage, failure
from gale_plugin_propagate._reliability.checks import Checks
from gale_plugin_propagate._reliability.estimate import Estimate, estimate
from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.flanks import Flank
from gale_plugin_propagate._reliability.jumps import Jumps
from gale_plugin_propagate._reliability.one_run import noise_scales, one_run
from gale_plugin_propagate._reliability.population import ImportanceSampler, Population, usual_size
from gale_plugin_propagate._reliability.unexplored import Unexplored
from gale_plugin_propagate._results import Chance, Probability, Step
from gale_plugin_propagate._samples import Samples, are_constraints_known
from gale_plugin_propagate._steps import between_steps
from gale_plugin_propagate._validity import modelled

_RARE = 0.05
# Samples are added while their error is above this share of what the interval is or may be.
_OF_THE_WIDTH = 0.25
_SEARCH_AT_GROWTH = 1.4
_FOR_THE_SIDE = 200
_FLANKS = "propagate flanks"


@attrs.define(eq=False)
class Problem:
    """If `is_slow`, predictions take too long for a search of the surrogate."""

    study: gale.Study
    joint: Joint
    drawn: Samples
    precision: float
    seed: int
    checks: Checks
    is_slow: bool = False


class Tracker:
    """The event that it estimates is the rarer one: that the limits hold, or that one fails.

    Attributes
    ----------
    is_checked
        Whether runs along the edge have tested the surrogate, and so scale its deviations.
    runs
        Those that count as having explored the distribution.
    flank
        One that a run has touched, and that has not been followed to its top.
    """

    def __init__(
        self, problem: Problem, limits: Sequence[Limit], parts: Iterable[Tracker] = ()
    ) -> None:
        """`parts` are the trackers of the single limits, if this one is of all together."""
        self.problem, self.history = problem, list[Step]()
        self.rng = np.random.default_rng([problem.seed, len(problem.study.trials)])
        self.unexplored: Unexplored | None = None
        self.flank: Flank | None = None
        self.limits, self._event = limits, Event(problem.study, problem.joint, limits)
        self._name, self._has_sought = " and ".join(limit.text for limit in limits), False
        self._sampler, self._searched_at = ImportanceSampler(self.rng), 0
        trust = {part.trusts_others for part in parts}
        self.trusts_others: bool | None = trust.pop() if len(trust) == 1 else None
        self._latest: Estimate | None = None
        self.is_checked = self.is_thorough = self._is_clipped = False
        self.runs: list[gale.Trial] = []

    @property
    def latest(self) -> Estimate:
        assert self._latest is not None
        return self._latest

    def trust_other_runs(self) -> None:
        """Runs at other values of the fixed inputs count, if the study's accuracy is trusted."""
        self.trusts_others = self.is_accurate()

    def follow(self, thorough: bool) -> None:
        """The estimate that guides the next run. A `thorough` one can serve as the answer."""
        self._review(guiding=True)
        runs = len(self.problem.study.X)
        search = thorough or runs >= _SEARCH_AT_GROWTH * self._searched_at
        self._searched_at, self.is_thorough = runs if search else self._searched_at, thorough
        self._sample(checked=True, search=search, refine=thorough)
        if thorough or self.flank or ((search or not self._has_sought) and self.gaps() is None):
            if self._seek_a_flank():
                self._sample(checked=True, search=False, refine=thorough)
            notes, top = self.problem.study.notes, self.flank and self.flank.top.id
            if top != (tops := notes.get(_FLANKS, {})).get(self._name):
                notes[_FLANKS] = tops | {self._name: top}

    def conclude(self) -> None:
        """Take in the last runs. Unless it `is_checked` then, the `answer` needs outcomes."""
        if not (self.is_thorough and self.is_checked):
            # The study's surrogate ripples over a plateau, so it is no fallback there.
            self._is_clipped = bool(self.history) and self.problem.checks.has_a_plateau
            self._review(guiding=self._is_clipped)
            if self.is_checked or self._is_clipped:
                self._sample(checked=True, search=True, refine=True)
                if self._seek_a_flank():
                    self._sample(checked=True, search=False, refine=True)
            elif self.history:
                self._seek_a_flank()

    def answer(self, outcomes: Outcomes | None, noise: Mapping[str, float]) -> Chance:
        """`outcomes` are of the plain samples, with the study's own deviations.

        `noise` has the deviation of a run, for each output that is noisy.
        """
        problem = self.problem
        if not self.is_checked and not self._is_clipped:
            assert outcomes is not None
            self._event = attrs.evolve(self._event, is_failure=outcomes.occurs.mean() > 0.5)
            outcomes = outcomes.opposite() if self._event.is_failure else outcomes
            plain = Population.plain(problem.drawn, outcomes)
            self._latest = found = estimate(self._event, plain, 0.0, False, self.rng)
            is_rare = found.share < _RARE and found.sampling > problem.precision * found.share / 2
            if self.history or (is_rare and self._is_continuous and not problem.is_slow):
                self._sample(checked=False, search=True, refine=True)
        found = self.latest
        trusted = self.is_checked or (not self._is_clipped and self.is_accurate())
        if self.is_modelled:
            trusted = trusted and not self.flank and self.is_covered()
            trusted = trusted and are_constraints_known(problem.study, problem.drawn)
        step = self.step(self.history[-1].runs if self.history else 0)
        fails = found.share if found.event.is_failure else 1 - found.share
        return Chance(
            step.probability,
            step.low,
            step.high,
            trusted,
            converged=trusted and found.is_within(problem.precision),
            reliability_index=_index(fails),
            design_point=None if problem.is_slow else failure.design_point(found),
            shares=failure.shares(found),
            history=[*self.history[:-1], step] if self.history else [],
            one_run=self._one_run(noise),
            **self._unseen(),
        )

    def gaps(
        self, pending: Sequence[gale.Trial] = (), rare: float = coverage.RARE
    ) -> dict[str, Any] | None:
        """The points to run so that runs cover the scatter, if the event is that `rare`."""
        joint, share = self.problem.joint, self.latest.share
        if min(share, 1 - share) >= rare or not joint.dimension or not self.is_modelled:
            return None
        runs = [*self.problem.checks.local, *pending]
        return coverage.filling(self.problem.study, joint, runs, share)

    def is_covered(self) -> bool:
        """By runs within the scatter, or by all those of a study whose accuracy is trusted."""
        runs = fine_results(self.problem.study)
        return self.gaps() is None or (
            coverage.is_resolved(self.problem.joint, runs, self.latest.share) and self.is_accurate()
        )

    def step(self, runs: int) -> Step:
        found = self.latest
        if found.event.is_failure:
            return Step(runs, 1 - found.share, 1 - found.high, 1 - found.low)
        return Step(runs, found.share, found.low, found.high)

    def explore(self, population: Population, pending: Sequence[gale.Trial] = ()) -> Unexplored:
        weights = population.weights * population.outcomes.occurs
        centre = weights @ population.z / (weights.sum() + 1e-300)
        return Unexplored.of(self._event, [*self.runs, *pending], centre, self.rng)

    @property
    def _is_continuous(self) -> bool:
        return bool(self.problem.joint.dimension and not self.problem.joint.rows)

    @property
    def is_modelled(self) -> bool:
        return bool(modelled(self.problem.study, self._event.outputs))

    def is_accurate(self) -> bool:
        accuracy = self.problem.study.accuracy()
        return all(accuracy[name].trusted for name in self._event.outputs)

    def _one_run(self, noise: Mapping[str, float]) -> Probability | None:
        problem, event = self.problem, self.latest.event
        if not (own := {name: noise[name] for name in event.outputs if name in noise}):
            return None
        can_search = not problem.joint.rows and not problem.is_slow
        local = {name: problem.checks.noise(name) for name in own}
        scales = noise_scales(attrs.evolve(event, study=problem.study), own, local)
        return one_run(self.latest, own, scales, problem.drawn, can_search, problem.seed)

    def _unseen(self) -> dict[str, Any]:
        """The widths of a pocket and of a band that the runs could have missed."""
        joint, radius = self.problem.joint, coverage.reach(self.latest.share)
        if not joint.dimension or not self.is_modelled:
            return {}
        runs = joint.locate(self.problem.checks.local)
        pocket = coverage.widest_pocket(runs, radius)
        return {"pocket": pocket, "band": coverage.widest_band(runs, radius)}

    def _seek_a_flank(self) -> bool:
        """Whether one has appeared or gone, which changes the interval."""
        self._has_sought, had_one = True, bool(self.flank)
        if self._is_continuous and self.is_modelled:
            followed = self.problem.study.notes.get(_FLANKS, {}).get(self._name)
            reach = coverage.reach(self.latest.share)
            self.flank = Flank.of(self._event, self.problem.checks.local, followed, reach)
        return had_one != bool(self.flank)

    def _review(self, guiding: bool) -> None:
        """Takes in the runs: which side is the rarer, and what they show of the errors."""
        study, joint, event = self.problem.study, self.problem.joint, self._event
        self.runs, made = fine_results(study), self.problem.checks
        self.is_checked = len(made.trials) >= checks.FEWEST
        if self.is_checked or guiding:
            limits = [between_steps(study, joint, limit, made.local) for limit in self.limits]
            event = Event(made.view(), joint, limits)
            usual = event.outcomes(self.problem.drawn.first(_FOR_THE_SIDE).columns).occurs.mean()
            event = attrs.evolve(event, is_failure=bool(usual > 0.5))
            has_edge = self._latest is None or self._latest.share > 0
            if self.is_checked and has_edge and self.is_modelled:
                self.is_checked = made.on_the_edge(event) >= checks.FEWEST_ON_THE_EDGE
        if not self.is_checked and not guiding:
            limits = [between_steps(study, joint, limit) for limit in self.limits]
            event = attrs.evolve(event, study=study, limits=limits)
        self._event = event
        if self.trusts_others is None and self.is_checked:
            self.trust_other_runs()
        if self.trusts_others is False:
            self.runs = list(filter(joint.has_fixed_values, self.runs))

    def _sample(self, checked: bool, search: bool, refine: bool) -> None:
        problem, size, hidden = self.problem, usual_size(self._event), None
        while True:
            if self._is_continuous:
                population = self._sampler.population(self._event, size, search)
            else:
                drawn = problem.drawn if refine else problem.drawn.first(4 * size)
                population = Population.plain(drawn, self._event.outcomes(drawn.columns))
            if hidden is None:
                can_hide = problem.joint.dimension and self.is_modelled
                self.unexplored = self.explore(population) if can_hide else None
                hidden = self.unexplored.share if self.unexplored else 0.0
                hidden += self.flank.hidden if self.flank else 0.0
            can_jump = checked and self._is_continuous and self.is_modelled
            jumps = Jumps.of(self._event, population, problem.checks.local) if can_jump else None
            found = estimate(self._event, population, hidden, checked, self.rng, jumps)
            self._latest = found
            rest = (found.high - found.low) / 2 - found.sampling
            allowed = _OF_THE_WIDTH * max(problem.precision * found.share, rest)
            is_last = not (refine and self._is_continuous) or size >= len(problem.drawn)
            if is_last or found.sampling <= allowed:
                return
            size, search = (
                size * (4 if found.sampling > 1.5 * allowed and size < 2**16 else 2),
                False,
            )


def _index(fails: float) -> float:
    from scipy.special import ndtri

    return float(-ndtri(fails))
