"""Scores predictions against results that the study has not seen."""

from __future__ import annotations

import attrs
import numpy as np

from gale._arrays import Array, spread
from gale._modelling.accuracy import Accuracy


@attrs.frozen
class Validation:
    """How one output's surrogate fared on new runs, in the user's units.

    Attributes
    ----------
    r2, rmse, max_error
        `r2` is NaN if the results are all the same.
    coverage
        The share of the results within the 95% interval, noise included; NaN if the surrogate has
        no deviation.
    runs
        How many results were scored.
    claimed
        The study's own estimate, to compare with.
    """

    r2: float
    rmse: float
    max_error: float
    coverage: float
    runs: int
    claimed: Accuracy


def score(y: Array, mean: Array, std: Array | None, claimed: Accuracy) -> Validation:
    mean = np.where(np.isnan(mean), np.mean(y, axis=0), mean)  # a formula that has no value there
    unit = float(np.abs(y).max()) or 1.0
    errors = np.abs(y / unit - mean / unit)
    mse = float(np.mean(errors**2))
    return Validation(
        r2=1 - mse / spread(y / unit) ** 2 if np.ptp(y / unit, axis=0).any() else np.nan,
        rmse=unit * mse**0.5,
        max_error=unit * float(errors.max()),
        coverage=np.nan if std is None else float(np.mean(errors <= 1.96 * std / unit + 1e-14)),
        runs=len(y),
        claimed=claimed,
    )
