"""How the inputs of real parts lie around a design, over standard normal scores."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import (
    DISTRIBUTIONS,
    Cube,
    Marginal,
    distribution,
    named_inputs,
    variable,
)

Columns = dict[str, Any]


class Scatter:
    """A distribution that names its own input is a tolerance. Any other input is not chosen.

    Attributes
    ----------
    given
        The distributions, by the input.
    region
        The designs, in which an input that is not chosen is at its mean.
    """

    def __init__(self, study: gale.Study, given: Any, fix: Mapping[str, Any] | None) -> None:
        if not isinstance(given, Mapping) or not given:
            raise gale.GaleError(
                'scatter must give distributions by name, as in {"depth": "normal(depth, 0.3)"}.'
            )
        self._kinds: dict[str, Any] = {name: variable(study, name) for name in given}
        self.given, self.dimension = dict(given), len(given)
        named = {name: named_inputs(each) for name, each in given.items()}
        self.region = region = Cube(study, fix)
        held = {k: v for k, v in region.fixed.items() if k not in given or k in named[k]}
        loads = {}
        for name in (name for name in given if name not in named[name]):
            if name in (fix or {}):
                raise gale.GaleError(
                    f"{name} is fixed, and scatters without naming itself. Leave out the fix, or "
                    f"make it a tolerance, as in {name}=normal({name}, 0.1)."
                )
            if free := [k for k in named[name] if k in study.inputs and k not in held]:
                raise gale.GaleError(
                    f"The scatter of {name} names {free[0]}, and not itself. Write numbers for an "
                    f"input that is not chosen, or a tolerance such as {name}=normal({name}, 0.1)."
                )
            loads[name] = self._mean(name, self._marginal(name, held))
        self.region = region = Cube(study, dict(fix or {}) | loads)
        middle = region.params(np.full(len(region.axes), 0.5 + 1 / 64))
        for name in given:
            self._marginal(name, middle)

    def around(self, designs: Columns, Z: Array) -> Columns:
        """Each design with each row of `Z`, design by design. NaN where it has no distribution."""
        count = len(next(iter(designs.values())))
        nominal = {name: np.repeat(column, len(Z)) for name, column in designs.items()}
        design = {k: column[0] for k, column in designs.items()} if count == 1 else nominal
        found = dict(nominal)
        for (name, kind), scores in zip(self._kinds.items(), np.tile(Z.T, count), strict=True):
            try:
                with np.errstate(all="ignore"):
                    values = self._marginal(name, design).at(scores)
            except gale.GaleError:
                values = np.full(len(scores), np.nan)
            if getattr(kind, "log", False):  # far out, where they are outside the bounds anyway
                values = np.where(values <= 0, 1e-3 * kind.low, values)
            found[name] = np.rint(values) if isinstance(kind, gale.Integer) else values
        return found

    def within_bounds(self, points: Columns) -> Columns:
        return points | {k: np.clip(points[k], v.low, v.high) for k, v in self._kinds.items()}

    def beyond_bounds(self, params: Mapping[str, Any]) -> dict[str, float]:
        """For each input, the share of this design's scatter that lies outside its bounds."""
        from scipy.special import ndtr

        found = {}
        for name, kind in self._kinds.items():
            marginal, half = self._marginal(name, params), 0.5 * isinstance(kind, gale.Integer)
            ends = np.array([kind.low - half, kind.high + half])
            reaches = marginal.at(np.array([-np.inf, np.inf])) * [-1, 1] > ends * [-1, 1]
            found[name] = float(ndtr(marginal.score(ends) * [1, -1]) @ reaches)
        return found

    def _marginal(self, name: str, design: Mapping[str, Any]) -> Marginal:
        if isinstance(self._kinds[name], gale.Choice):
            raise gale.GaleError(f"{name} is a choice, which cannot scatter. Fix it instead.")
        if (found := distribution(name, self.given[name], design)) is None:
            raise gale.GaleError(
                f"The scatter of {name} must be a SciPy distribution or one of {DISTRIBUTIONS}. "
                "To hold it at a value, use fix."
            )
        return found

    def _mean(self, name: str, marginal: Marginal) -> float:
        kind, (scores, weights) = self._kinds[name], np.polynomial.hermite_e.hermegauss(60)
        values = marginal.at(scores)
        size = np.ptp(marginal.at(np.array([-1.0, 1.0]))) or 1.0
        mean = round(float(values @ weights / weights.sum()), 6 - int(np.log10(size)))
        if not kind.low <= mean <= kind.high:
            raise gale.GaleError(
                f"The scatter of {name} has a mean of {mean:g}, outside its bounds of {kind.low:g} "
                f"to {kind.high:g}. Check its unit, or widen the bounds."
            )
        if isinstance(kind, gale.Ordered):
            return float(min(kind.values, key=lambda value: abs(value - mean)))
        return round(mean) if isinstance(kind, gale.Integer) else mean


@functools.lru_cache(maxsize=32)
def normal_scores(count: int, dimension: int, seed: int = 0) -> Array:
    """Evenly spread, in opposite pairs. `count` is a power of 2."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(dimension, rng=seed).random(count // 2) + 2**-31)
    return np.vstack([half, -half])
