"""Estimates a surrogate's accuracy without extra runs.

The plain mean of the leave-one-out errors is biased on an adaptive design, which crowds its runs
where the function is hard. So three estimates of the mean squared error over the region are made,
and their geometric mean is taken:

- each run's leave-one-out error, weighted by the share of the region that is nearest to it;
- the predicted variance over the region, corrected by the nearest run's leave-one-out error;
- the same variance, corrected by how the latest forecasts fared. Those were made before their runs,
  so no fitted parameter has seen the outcome.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._modelling.fitted import Fitted
from gale._space.geometry import Neighbours

FEWEST_RUNS = 3

# One surprise, which the model has since learnt from, must not dominate: a cap on (error / std)².
_LARGEST_SURPRISE = 10.0
# Before any forecast has been tested, the model is taken to be somewhat overconfident.
_PRIOR_SURPRISE, _PRIOR_WEIGHT = 1.5, 2.0
# Room for what no run has shown yet; it costs little, and centres the 95% intervals' coverage.
_MARGIN = 1.15


@attrs.frozen
class Accuracy:
    """The estimated accuracy of one output over the feasible region, in the user's units.

    If the output is noisy, the error includes the noise: it is what a fresh run would show.
    """

    r2: float
    rmse: float


def from_json(record: dict[str, Any]) -> dict[str, Accuracy]:
    return {name: Accuracy(value["r2"], value["rmse"]) for name, value in record.items()}


def assess(model: Fitted, forecasts: Array, reference: Array) -> dict[str, float]:
    """``r2``, ``rmse``, and the ``scale`` that calibrates the surrogate's deviation."""
    if not np.ptp(model.y):
        # Equal results say nothing about how much the output can vary.
        return {"r2": np.nan, "rmse": 0.0, "scale": 1.0}
    unit = model.y.std()
    errors, spreads = (values / unit for values in model.out_of_sample)
    nearest = Neighbours(model.X).nearest(reference).index
    estimates = [0.9 * np.mean(errors[nearest] ** 2) + 0.1 * np.mean(errors**2)]
    noise = model.model.noise_variance / unit**2
    if model.model.has_std:
        mean, std = model.model.mean_and_std(reference)
        variance = (std / unit) ** 2
    else:
        mean, variance = model.model.mean(reference), np.zeros(1)
    if model.model.validates_itself and variance.any():
        surprises = errors**2 / np.maximum(spreads**2, 1e-30)
        estimates.append(np.mean((variance + noise) * surprises[nearest]))
        estimates.append((variance.mean() + noise) * _recent_surprise(model, forecasts, noise))
    mse = _MARGIN * float(np.prod(estimates) ** (1 / len(estimates)))
    if len(reference) <= len(model.X) and not Neighbours(model.X).nearest(reference).distance.any():
        mse = noise  # every possible point has been run
    # The output's variance over the region, which the runs themselves do not represent.
    total = float(np.var(mean / unit)) + min(mse, 1.0)
    scale = (mse / (variance.mean() + noise)) ** 0.5 if variance.any() else 1.0
    return {
        "r2": 1 - mse / max(total, 1e-300),
        "rmse": float(unit * mse**0.5),
        "scale": float(scale),
    }


def _recent_surprise(model: Fitted, forecasts: Array, noise: float) -> float:
    """The mean of (error / std)² over the forecasts, the latest counting most."""
    rows, mean, std = forecasts.T
    unit = model.y.std()
    errors = (model.y[rows.astype(int)] - mean) / unit
    surprises = errors**2 / np.maximum((std / unit) ** 2 + noise, 1e-30)
    weights = np.exp(-np.arange(len(rows))[::-1] / max(6, 0.15 * len(model.y)))
    total = weights @ np.minimum(surprises, _LARGEST_SURPRISE) + _PRIOR_WEIGHT * _PRIOR_SURPRISE
    return float(total / (weights.sum() + _PRIOR_WEIGHT))
