"""The probability of an event, with an interval for all that is not known."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from gale_plugin_quantities import formula_sources

from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.jumps import Jumps
from gale_plugin_propagate._reliability.population import Population
from gale_plugin_propagate._validity import missing_at_random, modelled

SMALLEST = 1e-10
"""No interval claims that an event which has not been found is rarer than this."""

_DRAWS, _POINTS_TO_DRAW_AT, _FEWEST_IN_DOUBT = 400, 300, 30
# Errors that a surrogate takes to cancel along the edge may not. So the interval reaches at least
# this many times as far as the probability that is expected to be on the wrong side.
_OF_THE_MISPLACED = 2.0


@attrs.frozen(eq=False)
class Estimate:
    """The parts are what each adds to the interval's half-width.

    Attributes
    ----------
    unknown
        Of samples outside the bounds or the constraints, or where runs fail or lack an output.
    jumps
        Those across the limit, if they make most of the `surrogate` part.
    """

    event: Event
    population: Population
    share: float
    low: float
    high: float
    surrogate: float
    sampling: float
    unexplored: float
    unknown: float
    jumps: Jumps | None = attrs.field(kw_only=True)

    def is_within(self, precision: float) -> bool:
        return (self.high - self.low) / 2 <= precision * min(self.share, 1 - self.share)


def estimate(
    event: Event,
    population: Population,
    hidden: float,
    checked: bool,
    rng: np.random.Generator,
    jumps: Jumps | None = None,
) -> Estimate:
    """If the deviations are `checked` along the edge, the errors go together as in joint draws.

    Otherwise the surrogate may err the same way everywhere.
    """
    outcomes, share = population.outcomes, population.share(population.outcomes.occurs)
    # Importance samples do not look for what is outside the bounds, whose probability is known.
    counted = ~outcomes.outside | (not population.sequences)
    is_cut = bool(population.sequences and modelled(event.study, event.outputs))
    outside = float(event.joint.tails.sum()) * is_cut
    least, most = population.share(outcomes.least), population.share(outcomes.most & counted)
    shifts = np.zeros(2)
    if checked or any(formula_sources(event.study, name) for name in event.outputs):
        shifts = _shifts(event, population, rng)
    if checked:
        sides = (outcomes.occurs, ~outcomes.occurs)
        misplaced = np.array([population.share(population.doubt * side) for side in sides])
        own = np.maximum(shifts, _OF_THE_MISPLACED * misplaced)
        if jumps:
            gaps = share * jumps.shifts
            own, jumps = own + gaps, jumps if gaps.sum() > own.sum() else None
        sampling = population.sampling_errors(least, most, outcomes.least, outcomes.most & counted)
        reach = np.hypot(own, sampling)
    else:
        few, many = outcomes.surely, outcomes.possibly & counted
        low = max(0.0, min(population.share(few), share - shifts[0]))
        high = min(1.0, max(population.share(many), (most if outside else share) + shifts[1]))
        own = np.maximum([least - low, high - most], 0)
        sampling = population.sampling_errors(low, high, few, many)
        reach = own + sampling
    low, high = max(0.0, least - reach[0]), min(1.0, most + outside + reach[1] + hidden)
    if population.sequences and not share:
        high = max(high, SMALLEST)
    # An output that is missing now and then makes a limit fail.
    lacking = missing_at_random(event.study, event.outputs)
    lost = np.array([0, (1 - high) * lacking] if event.is_failure else [low * lacking, 0])
    low, high, share = low - lost[0], high + lost[1], min(share, 1.0)
    unknown = (most + outside - least + lost.sum()) / 2
    parts = own.mean(), sampling.mean(), hidden / 2, unknown
    figures = map(float, (share, min(low, share), max(high, share), *parts))
    return Estimate(event, population, *figures, jumps=jumps)


def in_doubt(population: Population, rng: np.random.Generator) -> tuple[Array, Array]:
    """Some of the samples, mostly near the edge, and the probability that each stands for."""
    room = np.where(population.outcomes.known, population.outcomes.room, np.inf)
    if not np.isfinite(room).any():
        return np.empty(0, dtype=int), np.empty(0)
    nearest = np.sort(room[np.isfinite(room)])[:_FEWEST_IN_DOUBT]
    wanted = population.weights * np.exp(-(np.minimum(room / max(2, nearest[-1]), 30) ** 2))
    wanted = wanted / (wanted.sum() + 1e-300) + 0.1 * np.isfinite(room) / np.isfinite(room).sum()
    edges = np.cumsum(wanted := wanted / wanted.sum())
    marks = (np.arange(_POINTS_TO_DRAW_AT) + rng.random()) / _POINTS_TO_DRAW_AT
    rows, counts = np.unique(np.searchsorted(edges, marks * edges[-1]), return_counts=True)
    order = np.argsort(room[rows], kind="stable")
    weights = population.weights[rows] * counts / (_POINTS_TO_DRAW_AT * wanted[rows])
    return rows[order], weights[order]


def _shifts(event: Event, population: Population, rng: np.random.Generator) -> Array:
    """How far the probability falls and rises, in all but 2.5% of the joint draws each."""
    rows, weights = in_doubt(population, rng)
    if not len(rows):
        return np.zeros(2)
    occurs = event.draws(population.at(rows), _DRAWS, int(rng.integers(2**63))) > 0
    changes = (1.0 * occurs[1:] - occurs[0]) @ weights[: occurs.shape[1]]
    return np.maximum(np.quantile(changes, [0.025, 0.975]) * [-1, 1], 0)
