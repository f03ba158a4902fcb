"""The unknown inputs, over coordinates `u` in the unit cube in which their prior is uniform."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import DISTRIBUTIONS, Axis, Marginal, distribution, variable

_MOST_UNKNOWNS = 30


class Unknowns:
    """A prior is cut off at its input's bounds."""

    def __init__(self, study: gale.Study, known: Container[str], prior: Mapping[str, Any]) -> None:
        self.kinds: dict[str, Any] = {
            name: kind
            for name, kind in study.inputs.items()
            if name not in known and not isinstance(kind, gale.Fidelity)
        }
        self.count = len(self.kinds)
        if not 1 <= self.count <= _MOST_UNKNOWNS:
            raise gale.GaleError(
                f"Calibration takes from 1 to {_MOST_UNKNOWNS} unknown inputs, not {self.count}. "
                "An input is unknown unless it is fixed, or is a column of the measurements."
            )
        if choices := [name for name, kind in self.kinds.items() if isinstance(kind, gale.Choice)]:
            raise gale.GaleError(
                f"{choices[0]} is a choice, which has no mean. Fix it or give it a column, and "
                "calibrate once for each value that it may have."
            )
        self.priors = {name: self._prior(study, name, given) for name, given in prior.items()}

    def values(self, u: Array) -> dict[str, Array]:
        """Further columns of `u` are left alone."""
        from scipy.special import ndtri

        found = {}
        for (name, kind), share in zip(self.kinds.items(), u.T, strict=False):
            if name in self.priors:
                marginal, low, high = self.priors[name]
                values = marginal.at(ndtri(low + share * (high - low)))
                values = np.clip(values, kind.low, kind.high)
                found[name] = np.rint(values) if isinstance(kind, gale.Integer) else values
            else:
                found[name] = Axis(kind).between(share)
        return found

    def text(self, u: Array) -> str:
        """One point, such as "size 3.1, rate 0.9"."""
        return ", ".join(f"{name} {value[0]:.4g}" for name, value in self.values(u[None]).items())

    def scores(self, u: Array) -> dict[str, Array]:
        """For each unknown that has a prior, its standard normal scores in that."""
        from scipy.special import ndtri

        found = {}
        for name, (_, low, high) in self.priors.items():
            shares = low + u[:, list(self.kinds).index(name)] * (high - low)
            found[name] = ndtri(np.clip(shares, 1e-9, 1 - 1e-9))
        return found

    def log_prior(self, u: Array) -> Array:
        """The prior's log density in the inputs' own scales, but for a constant."""
        total = np.zeros(len(u))
        for name, scores in self.scores(u).items():
            marginal = self.priors[name][0]
            widths = marginal.at(scores + 0.01) - marginal.at(scores - 0.01)
            total -= scores**2 / 2 + np.log(widths + 1e-300)
        return total

    def locate(self, trials: Sequence[gale.Trial]) -> Array:
        """Nearly their `u`."""
        shares = np.linspace(0, 1, 2001)
        known = self.values(np.repeat(shares[:, None], self.count, axis=1))
        found = [np.interp([t.params[k] for t in trials], v, shares) for k, v in known.items()]
        return np.transpose(found)

    def _prior(self, study: gale.Study, name: str, given: Any) -> tuple[Marginal, float, float]:
        """With the probabilities below its two bounds."""
        from scipy.special import ndtr

        kind = variable(study, name)
        if name not in self.kinds:
            raise gale.GaleError(f"{name} is fixed or is a column, so it takes no prior.")
        if (marginal := distribution(name, given, {})) is None:
            raise gale.GaleError(
                f"The prior of {name} must be one of {DISTRIBUTIONS}, not {given!r}. To hold it "
                "at a value, fix it."
            )
        low, high = ndtr(marginal.score(np.array([kind.low, kind.high], dtype=float)))
        if high - low < 1e-3:
            raise gale.GaleError(
                f"The prior of {name} lies outside its bounds, {kind.low:g} to {kind.high:g}. "
                "Check the unit, or widen them."
            )
        return marginal, float(low), float(high)
