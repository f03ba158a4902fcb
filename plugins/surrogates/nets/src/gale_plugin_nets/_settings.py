"""Chooses the output's transformation and its smoothing, by cross-validation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from gale import Array
from gale_plugin_kriging import Transform

from gale_plugin_nets import _training, _transform
from gale_plugin_nets._network import Pass, Weights
from gale_plugin_nets._training import DECAYS

_FOLDS = 4
_FEWEST_RUNS = 12
# Each setting must beat the likelier ones before it by this factor, since the folds are noisy.
_CLEARLY = 0.92


def choose(
    X: Array,
    y: Array,
    variances: Array,
    start: Callable[[np.random.Generator], Weights],
    rng: np.random.Generator,
) -> tuple[Transform, float, bool]:
    """The transformation, the weight decay, and whether to believe the stated `variances`."""
    transforms = _transform.candidates(y)
    if len(y) < _FEWEST_RUNS:
        return transforms[0], DECAYS[0], True
    rows = rng.permutation(len(y))[: _training.BATCH]
    starts = [start(rng) for _ in range(_FOLDS)]
    # A noisy run tests poorly.
    sizes = np.sqrt(variances + (np.quantile(variances, 0.25) or 1))

    def error(transform: Transform, decay: float, believes: bool = True) -> float:
        runs, total = _transform.runs(transform.covering(y), X, y, believes * variances), 0.0
        for fold, weights in enumerate(starts):
            held = rows[fold::_FOLDS]
            kept = np.setdiff1d(rows, held)
            weights = _training.afresh(weights, runs[kept], decay, rng)
            predicted = transform.covering(y[kept]).back(Pass.of(weights, X[held]).output)[0]
            total += (np.abs(predicted - y[held]) / sizes[held]).sum()
        return total

    best, decay = transforms[0], DECAYS[0]
    least = error(best, decay)
    for transform in transforms[1:]:
        if (found := error(transform, decay)) > least:
            break
        if found < _CLEARLY * least:
            best, least = transform, found
    believes = True
    if variances.any() and (found := error(best, decay, False)) < _CLEARLY * least:
        believes, least = False, found
    for higher in DECAYS[1:]:
        if (found := error(best, higher, believes)) > least:
            break
        if found < _CLEARLY * least:
            decay, least = higher, found
    return best, decay, believes
