"""The probability that one more run of a noisy simulator meets the limits.

The noise is taken as normal, and as independent between outputs. Each noisy output adds a standard
normal coordinate to those of the inputs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast, bounded, fine_results, is_noisy

from gale_plugin_propagate._outcomes import Outcomes
from gale_plugin_propagate._reliability import mixture
from gale_plugin_propagate._reliability.estimate import SMALLEST, Estimate
from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.local import columns
from gale_plugin_propagate._reliability.population import Population
from gale_plugin_propagate._reliability.search import subset_simulation, wide_search
from gale_plugin_propagate._results import Probability
from gale_plugin_propagate._samples import Samples
from gale_plugin_propagate._validity import Validity

# Enough for a sampling error well under that of a noise which a few hundred runs have estimated.
_SIZE, _PILOT = 2**14, 2048
# So many runs give the noise near the limit to about a fifth.
_NEAR_THE_LIMIT = 16


def one_run(
    found: Estimate,
    noise: Mapping[str, float],
    scales: tuple[float, float],
    drawn: Samples,
    can_search: bool,
    seed: int,
) -> Probability:
    """`found` is of the quantity itself, and `noise` has the deviation of each noisy output.

    The interval joins the surrogate's error with that of the noise's size, which may be off by the
    `scales`. They add in quadrature, in the index β.
    """
    from scipy.special import ndtr, ndtri

    event, rng = found.event, np.random.default_rng([seed, 2])
    declared = [event.study.declared[name] for name in noise]
    ways = [_Noise(noise, scale) for scale in (1.0, *scales)]
    if any(isinstance(output, gale.Curve) for output in declared):
        ways.append(_Noise(noise, is_shared=True))
    if can_search and not any(output.size for output in declared):
        z, weights = _importance_samples(event, ways[0], ways[2], rng)
        points = event.joint.columns(z[:, : event.joint.dimension])
        first, *others = _outcomes(event, points, z[:, event.joint.dimension :], ways, rng)
        population = Population(points, z, weights.ravel(), first, sequences=len(weights))
    else:
        count = min(len(drawn), _SIZE) if drawn.varied and not event.joint.rows else _SIZE
        points = {name: np.resize(column, count) for name, column in drawn.columns.items()}
        z = rng.normal(size=(count, len(noise)))
        first, *others = _outcomes(event, points, z, ways, rng)
        evidence = min(count, event.joint.rows or count)
        population = Population(points, z, np.full(count, 1 / count), first, evidence)

    def index(*wheres: Array) -> Array:
        return ndtri(np.clip([population.share(where) for where in wheres], 1e-16, 1 - 1e-16))

    few, many = first.surely, first.possibly
    known = index(first.least, first.most)
    by_noise = [
        index(*(each.least for each in [first, *others])).min(),
        index(*(each.most for each in [first, *others])).max(),
    ]
    ends = ndtr(known + np.hypot(index(few, many) - known, by_noise - known) * [-1, 1])
    if not first.most.any():  # no index to start from
        ends[1] = population.share(many | others[1].possibly)
    ends += population.sampling_errors(ends[0], ends[1], few, many) * [-1, 1]
    # What the runs say nothing about, such as a jump's place, is as unknown here.
    share = min(population.share(first.occurs), 1.0)
    low = max(0.0, min(ends[0], share - (found.share - found.low)))
    high = min(1.0, max(ends[1] + 2 * found.unexplored, share + found.high - found.share, SMALLEST))
    figures = (1 - share, 1 - high, 1 - low) if event.is_failure else (share, low, high)
    return Probability(*map(float, figures))


@attrs.frozen(eq=False)
class _Noise:
    """The `deviations` times a `scale`. If it `is_shared`, a curve's values all have the same."""

    deviations: Mapping[str, float]
    scale: float = 1.0
    is_shared: bool = False

    def added(self, study: gale.Study, forecast: Forecast, scores: Array, seed: int) -> Forecast:
        """`scores` has a column for each output. The `seed` gives those of an array's values."""
        rng, changed = np.random.default_rng(seed), {}
        for (name, deviation), own in zip(self.deviations.items(), scores.T, strict=True):
            mean, output = forecast.values[name], study.declared[name]
            if mean.ndim > 1:
                is_shared = self.is_shared and isinstance(output, gale.Curve)
                own = own[:, None] if is_shared else rng.normal(size=mean.shape)
            changed[name] = bounded(output, mean + self.scale * deviation * own)
        return attrs.evolve(forecast, values=forecast.values | changed)


def _outcomes(
    event: Event,
    points: Mapping[str, Any],
    scores: Array,
    ways: list[_Noise],
    rng: np.random.Generator,
) -> list[Outcomes]:
    """With each of these noises."""
    study, start, found = event.study, 0, []
    for part in Forecast.parts(study, points):
        forecast, seed = Forecast.of(study, part, event.outputs, event.outputs), rng.integers(2**63)
        validity = Validity(study, part)
        own = scores[start : (start := start + len(validity.unknown))]
        found.append(
            [
                event.outcomes_of(way.added(study, forecast, own, int(seed)), validity)
                for way in ways
            ]
        )
    return list(map(Outcomes.joined, zip(*found, strict=True)))


def _importance_samples(
    event: Event, usual: _Noise, largest: _Noise, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Of the inputs and the noise together, around where the event occurs with either noise."""
    inputs, study = event.joint.dimension, event.study
    dimension = inputs + len(usual.deviations)

    def margin(z: Array, noise: _Noise) -> Array:
        forecast = Forecast.of(study, event.joint.columns(z[:, :inputs]), event.outputs)
        return event.margin_of(noise.added(study, forecast, z[:, inputs:], 0))

    fallback = [mixture.Component.around_the_origin(0.1, dimension, width) for width in (1.0, 2.5)]
    parts = []
    for find in (subset_simulation, wide_search):
        z = find(lambda z: margin(z, usual), dimension, rng)
        parts += mixture.fit(z, np.ones(len(z)), 0.4, rng)
    z, weights = mixture.sample(parts + fallback, _PILOT, rng)
    for noise in (usual, largest):
        fallback += mixture.fit(z, weights.ravel() * (margin(z, noise) > 0), 0.4, rng)
    return mixture.sample(fallback, _SIZE, rng)


def noise_scales(
    event: Event, noise: Mapping[str, float], local: Mapping[str, float | None]
) -> tuple[float, float]:
    """The least and the most that the noise may be, over its estimate.

    If the runs nearest the limit scatter otherwise than the rest, it may be as theirs. A surrogate
    also takes kinks and steps for noise, so it may be as small as a `local` one finds it.
    """
    runs = event.results(fine_results(event.study))[0]
    # A surrogate follows part of the noise, so half of the runs are taken as evidence of its size.
    low, high = _ratios(max(len(runs) / 2, 1))
    if not runs:
        return low, high
    forecast = Forecast.of(event.study, columns(runs), event.outputs)
    near = np.argsort(np.abs(event.margin_of(forecast)))[:_NEAR_THE_LIMIT]
    least, most = _ratios(len(near))
    for name, deviation in noise.items():
        errors = np.array([(runs[row].y or {})[name] for row in near]) - forecast.values[name][near]
        ratio = float(np.sqrt(np.nanmean(errors**2)) / deviation)
        if (own := local[name]) is not None and not is_noisy(event.study, name):
            low = min(low, own / deviation)
        if not ratio * least <= 1 <= ratio * most:
            low, high = min(low, ratio * least), max(high, ratio * most)
    # Results that tie may have no noise at all.
    return low * (not event.step), high


def _ratios(freedom: float) -> tuple[float, float]:
    """The 95% interval of a deviation, over its estimate with these degrees of freedom."""
    from scipy.special import chdtri

    low, high = np.sqrt(freedom / chdtri(freedom, [0.025, 0.975]))
    return float(low), float(high)
