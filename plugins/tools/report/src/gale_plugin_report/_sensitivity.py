"""Sobol indices of a study's outputs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import has_failures

from gale_plugin_report._intervals import intervals
from gale_plugin_report._pick_freeze import PickFreeze, Region
from gale_plugin_report._ranges import free, output_name, sketch
from gale_plugin_report._scatter import Scatter

# Points at which a formula has no value are skipped. More than this share would bias the indices.
_MOST_UNDEFINED = 0.02
# More than this share of the samples past the bounds is extrapolation that may decide an index.
_MOST_OUTSIDE = 0.01


@attrs.frozen
class Index:
    """The surrogate's `value` of a Sobol index, and a 95% interval for the simulator's."""

    value: float
    low: float
    high: float


@attrs.frozen
class InputIndices:
    """An input's `first`-order index, for its effect alone, and its `total` with interactions."""

    first: Index
    total: Index


@attrs.frozen
class Sensitivity:
    """The Sobol indices of one output.

    Attributes
    ----------
    inputs
        The indices of each input that is not fixed.
    region
        ``"whole"`` if runs can be made everywhere. Otherwise whether the constraints and the
        regions of failed runs are ``"respected"`` or ``"ignored"``.
    trusted
        Whether the intervals can be acted on: the estimate of accuracy on which they rest is
        trusted, no constraint is ignored, the output has a value nearly all over the sample, and
        that sample keeps nearly all within the bounds.
    outside
        The share of the samples that lie past the bounds.
    """

    inputs: dict[str, InputIndices]
    region: Region
    trusted: bool
    outside: float = 0.0

    @property
    def ranked(self) -> list[str]:
        """The inputs by the value of their total index, the largest first."""
        return sorted(self.inputs, key=lambda name: -self.inputs[name].total.value)


def sobol_indices(study: gale.Study, output: str | None = None) -> dict[str, tuple[float, float]]:
    """Compute the share of an output's variance that each input causes, on the surrogate.

    Inputs are uniform over their ranges, or log-uniform if they are log-scaled. Points that break a
    constraint, or lie where runs fail or lack the output, are left out. That makes the inputs
    dependent, and a first-order index may then exceed the total one.

    Parameters
    ----------
    study
        A study that has results.
    output
        The output's name; by default the first. An array's values are weighted by their variances.

    Returns
    -------
    dict of str to (float, float)
        For each input, its first-order index (its effect alone) and its total index (with its
        interactions). Both lie between 0 and 1.

    Warns
    -----
    GaleWarning
        If the constraints had to be ignored. That happens if they leave under 2% of the ranges, or
        are Python functions that were not passed again when the study was loaded.
    """
    pairs, region = estimates(study, output_name(study, output))
    if region == "ignored":
        warnings.warn("These Sobol indices ignore the constraints.", gale.GaleWarning, stacklevel=2)
    return pairs


def sobol_intervals(
    study: gale.Study, output: str | None = None, inputs: Mapping[str, Any] | None = None
) -> Sensitivity:
    """Compute the indices of `sobol_indices` with 95% intervals for the simulator's own.

    The intervals include the surrogate's error and the sampling error.

    Parameters
    ----------
    study
        A study that has results.
    output
        The output's name; by default the first.
    inputs
        For some inputs, a value to hold, or a distribution as ``propagate`` takes it. The others
        vary over their ranges, unless they have ``fix``.

    Returns
    -------
    Sensitivity
        ``inputs[name].first`` and ``.total`` each have a ``value``, a ``low`` and a ``high``.
    """
    return sampled_intervals(study, output_name(study, output), usual_samples(study), inputs)


def usual_samples(study: gale.Study) -> int:
    """Enough for a sampling error of about 0.01, or fewer where each takes many predictions."""
    return 8192 if len(free(study)) <= 8 else 2048


def estimates(study: gale.Study, output: str) -> tuple[dict[str, tuple[float, float]], Region]:
    """The surrogate's indices alone, which need no estimate of its accuracy."""
    sample, Y = _predicted(study, output, Scatter(study), usual_samples(study))
    return dict(
        zip(free(study), map(tuple, _values(sample, Y).tolist()), strict=True)
    ), sample.region


def sampled_intervals(
    study: gale.Study, output: str, samples: int, given: Mapping[str, Any] | None = None
) -> Sensitivity:
    """`samples` is a power of 2."""
    sample, Y = _predicted(study, output, scatter := Scatter(study, given), samples)
    values, (low, high) = _values(sample, Y), intervals(study, output, sample, Y)
    if sample.region != "respected":  # the total of an independent input includes its first order
        low[:, 0], high[:, 0] = np.minimum(low[:, 0], low[:, 1]), high.min(axis=1)
    if has_failures(study, output):  # the runs leave open where the edge of such a region lies
        edges = [_predicted(study, output, scatter, samples // 4, side) for side in (-1, 1)]
        moves = [_values(*each) - values for each in edges]
        # These are two edges of many, so each index may move as far either way.
        reach = np.abs(moves).max(axis=0)
        low, high = np.maximum(low - reach, 0), np.minimum(high + reach, 1)
        # Along one input the edge would leave them independent, and a total at least its first.
        low[:, 0], high[:, 1] = low.min(axis=1), high.max(axis=1)
    rows = np.stack([values, low, high], axis=2).tolist()
    inputs = {
        name: InputIndices(Index(*first), Index(*total))
        for name, (first, total) in zip(scatter.names, rows, strict=True)
    }
    trusted = study.accuracy()[output].trusted and sample.region != "ignored"
    trusted &= bool(np.isnan(Y).mean() < _MOST_UNDEFINED and scatter.outside < _MOST_OUTSIDE)
    return Sensitivity(inputs, sample.region, trusted, scatter.outside)


def _predicted(
    study: gale.Study, output: str, scatter: Scatter, samples: int, side: int = 0
) -> tuple[PickFreeze, gale.Array]:
    sample = PickFreeze.of(study, output, scatter, samples, side)
    values = sketch(study, output, sample.points())
    return sample, values.reshape(*sample.U.shape[:2], -1)


def _values(sample: PickFreeze, Y: gale.Array) -> gale.Array:
    pairs = np.clip(sample.indices(Y), 0, 1)
    if sample.region != "respected":
        pairs[:, 0] = pairs.min(axis=1)
    return pairs
