"""What `propagate` returns."""

from __future__ import annotations

import math
from typing import Any

import attrs


@attrs.frozen
class Scatter:
    """How one output scatters. For an array, each figure is a list with an entry for each value.

    Attributes
    ----------
    mean, std, quantiles
        Of the predicted mean over the samples. `quantiles` has the keys ``"0.01"`` to ``"0.99"``.
    error
        The surrogate's own deviation there, which `std` does not include.
    histogram
        ``edges`` and ``counts``; None for an array.
    shares
        For each input that varies, the share of the variance that it explains alone.
    missing
        The share of the samples at which it has no value, and which the figures leave out.
    trusted
        Whether the study's accuracy is trusted, the `error` is under half of `std`, and the runs
        say something about 99% of the samples.
    noise
        The deviation of one run about the quantity itself, which `std` does not include either. It
        is 0 if that is too small to matter beside the scatter. An array's is of a typical value.
    """

    mean: Any
    std: Any
    quantiles: dict[str, Any]
    error: Any
    histogram: dict[str, list[float]] | None = attrs.field(repr=False)
    shares: dict[str, float]
    missing: float
    unit: str | None
    trusted: bool
    noise: float = 0.0


@attrs.frozen
class Probability:
    """A probability and its 95% interval."""

    probability: float
    low: float
    high: float


@attrs.frozen
class Step:
    """The probability that a limit holds, and its interval, after so many `runs` of a call."""

    runs: int
    probability: float
    low: float
    high: float


@attrs.frozen
class Chance:
    """The probability that a limit holds. Its 95% interval covers surrogate and sampling error.

    It is that of the quantity itself, without any noise of the simulator.

    Attributes
    ----------
    trusted
        Whether runs along the limit's edge have tested the surrogate, or else the study's accuracy
        is trusted; and no run hints at a peak that has not been followed. Under 1%, runs must also
        cover the scatter.
    converged
        Whether it is trusted, and the interval is within the precision.
    reliability_index
        β, with which the probability is Φ(β).
    design_point
        The inputs at which it is likeliest to fail; None with a table, or if it never fails.
    shares
        Each input's share in failure.
    history
        The estimate after each run that `confirm` made, once there was a surrogate.
    pocket, band
        How wide a region of another outcome the runs could have missed, in standard deviations: a
        ball, and a range of one input. The interval does not cover those. None if no input has a
        distribution, or the limit needs no surrogate.
    one_run
        The probability that one more run would show the limit to hold, with the simulator's noise;
        None if it has none.
    """

    probability: float
    low: float
    high: float
    trusted: bool
    converged: bool = False
    reliability_index: float = math.nan
    design_point: dict[str, Any] | None = None
    shares: dict[str, float] = attrs.field(factory=dict)
    history: list[Step] = attrs.field(factory=list, repr=False)
    pocket: float | None = None
    band: float | None = None
    one_run: Probability | None = None


@attrs.frozen
class Propagation:
    """`together` is the chance that all limits hold, and `outside` the share beyond the bounds.

    `runs` is how many this call made.
    """

    outputs: dict[str, Scatter]
    limits: dict[str, Chance]
    together: Chance | None
    samples: int
    outside: float
    warnings: list[str]
    runs: int = 0
