"""Estimates a model's mean squared error over the region.

No plain mean of errors will do. An adaptive design crowds its runs where the function is hard, so
they overstate the error elsewhere; and a model that was chosen on these runs understates it, by
the *optimism*: how much larger the checks' errors were than the leave-one-out errors are now, at
the same runs. So three estimates are made, and their geometric mean is taken:

- the leave-one-out errors, each weighted by the share of the region nearest to its run, times the
  optimism;
- the predicted variance, scaled at each place to the nearest run's leave-one-out error;
- the predicted variance, scaled to the checks' errors.

An array's model is trained only at steps of growth, and its error often halves from one to the
next. There the optimism would measure that gain, so it is left out, with the first estimate.

The constants were set on the benchmarks' solver problems, without those that are set aside; those
for very accurate models, on the textbook sets; those for arrays, on one seed of the curves.
"""

from __future__ import annotations

import numpy as np
from gale import Array
from gale.kit import nearest

from gale_plugin_accuracy._checks import Errors

_BELOW_THE_NOISE = 2.0
# One surprise, which the model has since learnt from, must not dominate: a cap on (error / std)².
_LARGEST_SURPRISE = 25.0
# Room for what no run has shown yet is a factor of exp(this / runs).
_FEW_RUNS = 8.0
# Where most checks are of one age, they are a cross-validation of the runs as they are now. Its
# folds lack some runs, so the estimate may be below its squared error, but by no more than this.
# The same holds for the leave-one-out errors, which show rare large ones that the folds miss.
_OF_CROSS_VALIDATION = 0.5
# Between these numbers of runs that allowance ends, since a few runs less no longer matter. What
# matters then is that few runs carry most of the squared error, and that others like them may have
# been missed: room for those is a factor of exp(this / their number, or at least 3).
_LARGE_TABLE, _FEW_LARGE_ERRORS = (50, 100), 2.0
# A model this accurate has a smooth function, whose error falls so fast that the checks lag behind
# it. Between these squared errors, over the output's variance, the estimate takes these factors.
_ACCURATE, _FOR_THE_LAG = (0.005**2, 0.05**2), (0.6, 1.0)
_FACTOR_SPREAD = 1.0
_TINY = 1e-30


def mean_squared_error(
    X: Array,
    left_out: Errors,
    checks: Errors,
    reference: Array,
    variance: Array,
    noise: float,
    rests_on_array: bool,
) -> float:
    """`variance` is the model's own at the `reference` points."""
    margin = float(np.exp(_FEW_RUNS / max(len(X), _FEW_RUNS)))
    paired = checks.where(np.isin(checks.rows, left_out.rows))
    if paired.weights.sum() <= checks.weights.sum() / 2:  # most runs are in clusters
        return margin * float(np.average(checks.errors**2, weights=checks.weights))
    now = left_out.errors[np.searchsorted(left_out.rows, paired.rows)]
    sizes = paired.weights @ np.abs(paired.errors), paired.weights @ np.abs(now)
    # Checks that beat today's errors are those of a better model, which training has replaced.
    optimism = max(1.0, (sizes[0] + _TINY) / (sizes[1] + _TINY))

    rows = nearest(reference, X[left_out.rows])
    errors, std = left_out.errors[rows], left_out.std[rows]
    by_errors = (optimism * np.abs(errors).mean()) ** 2
    by_places = np.mean((variance + noise) * errors**2 / (std**2 + _TINY))
    surprises = checks.errors**2 / (checks.std**2 + noise + _TINY)
    largest = _LARGEST_SURPRISE * max(1.0, float(np.median(surprises)))
    surprise = np.average(np.minimum(surprises, largest), weights=checks.weights)
    by_checks = (variance.mean() + noise) * surprise
    by_age = np.bincount(np.unique(checks.weights, return_inverse=True)[1], checks.weights)
    is_table = by_age.max() > checks.weights.sum() / 2
    if rests_on_array and not is_table:
        mse = np.cbrt([by_places, by_places, by_checks]).prod()
    else:
        mse = np.cbrt([by_errors, optimism * by_places, by_checks]).prod()
    if is_table:
        mse = max(mse, _least_for_a_table(len(X), left_out, checks))
    elif mse > noise:
        mse = noise + (mse - noise) * np.interp(np.log(mse), np.log(_ACCURATE), _FOR_THE_LAG)
    return margin * float(mse)


def _least_for_a_table(runs: int, left_out: Errors, checks: Errors) -> float:
    squares = left_out.errors**2 + _TINY
    carrying = max(3.0, squares.sum() ** 2 / (squares @ squares))
    factors = _OF_CROSS_VALIDATION, np.exp(_FEW_LARGE_ERRORS / carrying)
    tested = max(np.average(checks.errors**2, weights=checks.weights), squares.mean())
    return float(np.interp(runs, _LARGE_TABLE, factors) * tested)


def against_the_clean_response(checks: Errors, stated: Array, variance: Array, runs: int) -> float:
    """The same where each run states its noise, which is then no part of the error.

    It is the model's variance, times the posterior mean of the factor that the checks' errors call
    for beyond their noise. Where noise hides all errors, that leaves the model's own word,
    which takes its fitted parameters for exact and so needs a margin.
    """
    logs = np.linspace(-5, 9, 141)
    expected = np.exp(logs)[:, None] * checks.std**2 + stated[checks.rows] ** 2 + _TINY
    # Student's t, so that one surprise does not decide.
    costs = np.log(expected) / 2 + 3 * np.log1p(checks.errors**2 / expected / 5)
    cost = costs @ (checks.weights / checks.weights.max()) + (logs / _FACTOR_SPREAD) ** 2 / 2
    factor = np.average(np.exp(logs), weights=np.exp(cost.min() - cost))
    margin = _BELOW_THE_NOISE * np.exp(_FEW_RUNS / max(runs, _FEW_RUNS))
    return float(margin * factor * variance.mean())
