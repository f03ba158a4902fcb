"""What `calibrate` returns."""

from __future__ import annotations

from typing import Any

import attrs
import gale


@attrs.frozen
class Estimate:
    """The posterior of one input.

    `low` to `high` holds its central 95%, and any value that fits as well as those do.
    """

    mean: float
    std: float
    low: float
    high: float
    unit: str | None


@attrs.frozen
class Comparison:
    """One output's measurements beside the calibrated model, with an entry for each.

    Attributes
    ----------
    places, conditions
        Where on the curve or in the vector each was taken, or None; and each input's value there.
    noise
        Their deviations, as given or as estimated.
    fitted, low, high
        The prediction at the best inputs; and the 95% band of the posterior and the surrogate.
    discrepancy
        The deviation of the model's own error that the posterior allows for; 0 if it needs none.
    rows
        The row of the table that each is in, counted from 0.
    outliers
        The positions, in these lists, of those that were set aside.
    """

    measured: list[float]
    places: list[float] | None
    conditions: dict[str, list[Any]]
    noise: list[float]
    fitted: list[float]
    low: list[float]
    high: list[float]
    discrepancy: float
    rows: list[int] = attrs.field(factory=list)
    outliers: list[int] = attrs.field(factory=list)


@attrs.frozen(eq=False)
class Calibration:
    """The posterior of the unknown inputs.

    Attributes
    ----------
    best
        The sample at which its density is highest.
    samples
        Equally likely values, a column for each unknown input.
    consistent
        True if the model explains the measurements. False if no inputs do, and the posterior is
        then widened. None if the model could not be tested, or the intervals cannot be vouched
        for: the first of the `warnings` says why.
    runs
        How many this call made.
    outliers
        The rows of the table, counted from 0, that have a wild measurement. It was set aside.
    choices
        For each unknown input that is a choice, each value's probability. `inputs` has the others.
    """

    inputs: dict[str, Estimate]
    best: dict[str, Any]
    samples: dict[str, gale.Array] = attrs.field(repr=False)
    consistent: bool | None
    runs: int
    warnings: list[str]
    outputs: dict[str, Comparison] = attrs.field(repr=False)
    outliers: list[int] = attrs.field(factory=list)
    choices: dict[str, dict[Any, float]] = attrs.field(factory=dict)
