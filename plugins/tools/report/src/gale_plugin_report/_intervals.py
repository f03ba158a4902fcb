"""95% intervals for Sobol indices, from the surrogate's error and that of the sampling.

The simulator's response is the prediction plus an error. The part of an index that is linear in the
error has a deviation, which joint draws give. The part that is quadratic is the error's own
variance, and no draw can say which input causes that: a surrogate that has overlooked an input
draws no error along it. So each interval leaves room for the input to cause all of it, or none.
"""

from __future__ import annotations

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Quantity, fine_results, formula_sources, values_in_draws

from gale_plugin_report._pick_freeze import PickFreeze, variance
from gale_plugin_report._ranges import thinned

# The sample is split into this many blocks, and 2.36 is Student's t for 95% with one fewer.
_BLOCKS, _T_OF_BLOCKS = 8, 2.36
# These give a deviation to a tenth, and Student's t for them is 2.01.
_DRAWS, _T_OF_DRAWS = 48, 2.01
# `Study.draw` is exact among 600 points. An array draws each of its parts, so it gets fewer.
_MOST_POINTS, _MOST_FOR_AN_ARRAY, _MOST_VALUES = 600, 300, 5_000_000
# With fewer, the draws would show mostly which groups were taken.
_FEWEST_GROUPS = 16
# The share of a drawn error with which an index is differentiated.
_STEP = 0.01


def intervals(study: gale.Study, output: str, sample: PickFreeze, Y: Array) -> tuple[Array, Array]:
    """The low and high ends for `sample.indices(Y)`, where `Y` is the prediction."""
    shares, rmse = np.clip(sample.indices(Y), 0, 1), study.accuracy()[output].rmse
    if not np.isfinite(rmse):
        return np.zeros(shares.shape), np.ones(shares.shape)
    errors = _drawn_errors(study, output, sample, Y) if rmse else Y[:0]
    # The RMSE includes what the surrogate takes for noise, and the draws what it extrapolates.
    error, drawn = rmse**2 * Y.shape[2], errors[np.isfinite(errors)]
    if drawn.size:
        error = max(error, np.mean(drawn**2) * Y.shape[2])
    unexplained = error / (error + variance(Y)) if error else 0.0

    # A regression on the runs could do no better than this, whatever the surrogate's covariance.
    runs = max(len(fine_results(study)), 1)
    linear = 2 * np.sqrt(shares * (1 - shares) * unexplained * (1 - unexplained) / runs)
    if len(errors):
        linear = np.maximum(linear, (1 - unexplained) * _deviation_in_draws(sample, Y, errors))
    reach = np.hypot(_T_OF_DRAWS * linear, _T_OF_BLOCKS * _sampling_error(sample, Y))
    least = shares * (1 - unexplained)
    return np.clip(least - reach, 0, 1), np.clip(least + unexplained + reach, 0, 1)


def _drawn_errors(study: gale.Study, output: str, sample: PickFreeze, Y: Array) -> Array:
    """The errors in the first groups, (draws, groups, points, values); none for a huge array."""
    sources = formula_sources(study, output) or [output]
    size, each = sum(study.declared[name].size or 1 for name in sources), Y.shape[1]
    is_array = size > len(sources)
    groups = max((_MOST_FOR_AN_ARRAY if is_array else _MOST_POINTS) // each, _FEWEST_GROUPS)
    groups = min(groups, len(Y), _MOST_VALUES // (_DRAWS * each * size))
    if groups < _FEWEST_GROUPS:
        return Y[:0]
    points, quantity = sample.points(groups), Quantity(study, output)
    draws = values_in_draws(study, points, quantity, _DRAWS, seed=0)
    return thinned(draws.reshape(_DRAWS, groups, each, -1)) - Y[:groups]


def _deviation_in_draws(sample: PickFreeze, Y: Array, errors: Array) -> Array:
    """By central differences, in which the few groups' own error in the indices cancels."""
    Y = Y[: errors.shape[1]]
    rises = [sample.indices(Y + _STEP * e) - sample.indices(Y - _STEP * e) for e in errors]
    return np.sqrt(np.mean(np.square(rises), axis=0)) / (2 * _STEP)


def _sampling_error(sample: PickFreeze, Y: Array) -> Array:
    """From the scatter between blocks. It errs high, since a Sobol sequence's blocks even out."""
    blocks = [sample.indices(block) for block in np.array_split(Y, _BLOCKS)]
    return np.std(blocks, axis=0, ddof=1) / np.sqrt(_BLOCKS)
