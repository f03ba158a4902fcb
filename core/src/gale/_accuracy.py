"""Estimates a surrogate's accuracy without extra runs."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gale._fallbacks import Fitted
from gale._protocols import Array

FEWEST_RUNS = 3


@attrs.frozen
class Accuracy:
    """The estimated accuracy of one output over the feasible region, in the user's units."""

    r2: float
    rmse: float


@attrs.frozen
class Assessment:
    r2: float
    rmse: float
    scale: float


def from_json(record: dict[str, Any]) -> dict[str, Accuracy]:
    return {name: Accuracy(value["r2"], value["rmse"]) for name, value in record.items()}


def assess(model: Fitted, forecasts: Array, reference: Array) -> Assessment:
    mse = float(np.mean(model.out_of_sample[0] ** 2))
    return Assessment(1 - mse / (model.y.var() or 1), mse**0.5, 1.0)
