"""A quantity's mean, deviation or quantile over the scatter."""

from __future__ import annotations

import functools
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import values_in_draws

from gale_plugin_optimize._robust.scatter import Columns, Scatter, normal_scores

_DRAWN_AT, _DRAWS, _REPEATS = 256, 200, 4
MANY = 4096


@functools.cache
def few_scores(dimension: int) -> Array:
    """With a mean and a covariance that are exact, as then are the moments of a plane."""
    Z = normal_scores(max(16, 2 ** (2 * dimension).bit_length()), dimension)
    return np.linalg.solve(np.linalg.cholesky(Z.T @ Z / len(Z)), Z.T).T


def figure(statistic: Any, values: Array) -> Array:
    """Of each row."""
    if statistic.kind == "quantile":
        return np.quantile(values, statistic.share, axis=-1)
    return values.std(axis=-1) if statistic.kind == "deviation" else values.mean(axis=-1)


def from_few(statistic: Any, values: Array, correction: float) -> Array:
    """From each design's values at the `few_scores`. The `correction` is in their deviations."""
    base = values.std(axis=-1) if statistic.kind == "deviation" else values.mean(axis=-1)
    return base + correction * values.std(axis=-1)


def correction(statistic: Any, few: Array, many: Array) -> float:
    """With which `from_few` gives at one design what many samples give."""
    if not (few.std() > 0 and np.isfinite(many).any()):
        return 0.0
    wanted = figure(statistic, many[np.isfinite(many)])
    return float((wanted - from_few(statistic, few, 0.0)) / few.std())


def with_error(
    study: gale.Study, scatter: Scatter, statistic: Any, design: Columns, predict: Any
) -> tuple[float, float]:
    """At one design, and its deviation: over joint draws of the surrogate, and from sampling.

    `predict` gives the quantity at some points.
    """
    samples = [normal_scores(MANY, scatter.dimension, seed) for seed in range(_REPEATS)]
    values = np.array([predict(scatter.around(design, Z)) for Z in samples])
    sampling = figure(statistic, values).std(ddof=1) / _REPEATS**0.5
    Z = normal_scores(_DRAWN_AT, scatter.dimension)
    if statistic.kind == "quantile":  # only the errors near it move it
        nearest = np.argsort(np.abs(values[0] - figure(statistic, values[0])))
        Z = samples[0][nearest[:32]]
    points = scatter.around(design, Z)
    drawn = values_in_draws(study, points, statistic.of, _DRAWS, seed=0)
    predicted = predict(points)[: drawn.shape[1]]
    if statistic.kind == "quantile":
        errors = (drawn - predicted).mean(axis=1)
    else:
        errors = figure(statistic, drawn) - figure(statistic, predicted)
    size = (
        np.sqrt(np.mean(np.square(errors[np.isfinite(errors)])))
        if np.isfinite(errors).any()
        else np.nan
    )
    return float(figure(statistic, values.ravel())), float(np.hypot(size, sampling))
