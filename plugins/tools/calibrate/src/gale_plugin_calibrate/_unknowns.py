"""The unknown inputs, over coordinates `u` in the unit cube in which their prior is uniform."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import DISTRIBUTIONS, Axis, Marginal, distribution, variable

_MOST_UNKNOWNS, _MOST_COMBINATIONS = 30, 64


class Unknowns:
    """A prior is cut off at its input's bounds. Each value of a choice has an equal stretch."""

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
        self.is_choice = np.array([isinstance(kind, gale.Choice) for kind in self.kinds.values()])
        self._levels = np.array([len(getattr(k, "choices", "1")) for k in self.kinds.values()])
        self.combinations = math.prod(self._levels.tolist())
        if self.combinations > _MOST_COMBINATIONS:
            raise gale.GaleError(
                f"The unknown choices have {self.combinations:,} combinations, and the limit is "
                f"{_MOST_COMBINATIONS}. Fix one of them."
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
        pairs = zip(self.values(u[None]).items(), self.is_choice, strict=True)
        return ", ".join(f"{k} {v[0]:{'' if is_choice else '.4g'}}" for (k, v), is_choice in pairs)

    def combination(self, u: Array) -> Array:
        """For each row, a number that tells which values the choices have."""
        ranks = np.minimum(u[:, : self.count] * self._levels, self._levels - 1).astype(int)
        return np.asarray(ranks @ np.cumprod([1, *self._levels[:-1]]))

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
        found = [
            [Axis(self.kinds[k]).place(t.params[k]) for t in trials]
            if is_choice
            else np.interp([t.params[k] for t in trials], v, shares)
            for (k, v), is_choice in zip(known.items(), self.is_choice, strict=True)
        ]
        return np.transpose(found)

    def _prior(self, study: gale.Study, name: str, given: Any) -> tuple[Marginal, float, float]:
        """With the probabilities below its two bounds."""
        from scipy.special import ndtr

        kind = variable(study, name)
        if name not in self.kinds:
            raise gale.GaleError(f"{name} is fixed or is a column, so it takes no prior.")
        if isinstance(kind, gale.Choice):
            raise gale.GaleError(
                f"{name} is a choice, whose values are equally likely. Drop its prior, or fix it."
            )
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
