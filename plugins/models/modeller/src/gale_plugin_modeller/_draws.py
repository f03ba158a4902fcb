"""Joint draws of a model's errors, each over its deviation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gale import Array, Curve, GaleError, Snapshot
from gale.kit import Model

# The covariance is exact among this many points. Others follow them, with an error of their own.
_MOST_ANCHORS, _ROWS_AT_ONCE = 600, 4096
_VALUES_AT_ONCE = 20_000_000


def standard_errors(
    data: Snapshot,
    models: Mapping[str, Model],
    moments: Mapping[str, Any],
    output: str,
    X: Array,
    count: int,
    seed: int,
) -> Array:
    """(count, k) or (count, k, size). An output's draws are the same wherever they are used."""
    model = models[output]
    if model.sources is None:
        return _Errors(data, output, model, X, count, seed).of(slice(None))
    inputs = data.numbers(X)
    moments = {name: moments[name] for name in model.sources}
    sources = {name: _Errors(data, name, models[name], X, count, seed) for name in model.sources}
    mean, std = model.plugin.given(inputs, moments)
    found = np.empty((count, len(X)))
    step = max(1, _VALUES_AT_ONCE // max(1, sum(centre.size for centre, _ in moments.values())))
    for draws in (slice(start, start + step) for start in range(0, count, step)):
        number = len(found[draws])
        values = {name: np.tile(column, number) for name, column in inputs.items()}
        for name, (centre, deviation) in moments.items():
            drawn = centre + sources[name].of(draws) * deviation
            values[name] = drawn.reshape(-1, *centre.shape[1:])
        found[draws] = data.derive(output, values, bounded=True).reshape(number, len(X))
    return (found - mean) / np.where(std > 0, std, np.inf)


class _Errors:
    """The sum of the errors of an output's scalar parts, which are independent of each other."""

    def __init__(
        self, data: Snapshot, output: str, model: Model, X: Array, count: int, seed: int
    ) -> None:
        rng = np.random.default_rng([seed, list(data.outputs).index(output)])
        if hasattr(model.plugin, "draw"):
            self._errors = model.plugin.draw(X, count, rng)[None]
            self._effects = np.ones(self._errors[:, 0].shape)
            return
        parts = [part for level in range(len(data.levels)) for part in model.parts(X, level)]
        effects = np.array([effect for _, effect in parts])
        if isinstance(data.outputs[output], Curve) and (effects != 0).sum(axis=0).max() == 1:
            effects = _overlapping(effects)
        # Where the model is sure, its deviation may yet be widened, for want of runs.
        effects[0] += ~effects.any(axis=0)
        effects /= np.abs(effects).max(axis=0)
        self._effects = effects / np.linalg.norm(effects, axis=0)
        self._errors = np.array([_of_a_scalar(part, X, count, rng) for part, _ in parts])

    def of(self, draws: slice) -> Array:
        rule = "pck,pk...->ck..." if self._errors.ndim == 3 else "pcks,pks->cks"
        return np.einsum(rule, self._errors[:, draws], self._effects, optimize=True)


def _overlapping(effects: Array) -> Array:
    """Parts that each cover a stretch of a curve reach into the next, so that draws are smooth."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d

    width, covered = effects.shape[2] / len(effects), 1.0 * (effects != 0)
    if width < 4:
        return gaussian_filter1d(covered, width, axis=2)
    return uniform_filter1d(covered, round(2 * width), axis=2)


def _of_a_scalar(model: Model, X: Array, count: int, rng: np.random.Generator) -> Array:
    alike = np.broadcast_to(rng.normal(size=(count, 1)), (count, len(X)))
    anchors = X if len(X) <= _MOST_ANCHORS else X[rng.choice(len(X), _MOST_ANCHORS, replace=False)]
    try:
        covariance = model.plugin.covariance(anchors, anchors)
    except (AttributeError, GaleError):  # it has none, or is a view of a model that has none
        return alike
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-12 * abs(covariance.max()) + 1e-300))
    sizes, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    kept = sizes > max(1e-10 * sizes.max(), 0)
    whiten = axes[:, kept] / np.sqrt(sizes[kept]) / scale[:, None]
    shared, found = rng.normal(size=(count, kept.sum())), np.empty((count, len(X)))
    for rows in (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(X), _ROWS_AT_ONCE)):
        loadings = (
            covariance if anchors is X else model.plugin.covariance(X[rows], anchors)
        ) @ whiten
        errors, variance = shared @ loadings.T, (loadings**2).sum(axis=1)
        if anchors is not X:
            rest = np.maximum(model.forecast(X[rows])[1] ** 2 - variance, 0)
            errors, variance = errors + rng.normal(size=errors.shape) * rest**0.5, variance + rest
        found[:, rows] = np.where(variance > 0, errors / np.sqrt(variance + 1e-300), alike[:, rows])
    return found
