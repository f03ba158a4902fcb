"""The joint distribution of the inputs, over independent standard normal coordinates `z`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import (
    DISTRIBUTIONS,
    Marginal,
    distribution,
    fixed_inputs,
    input_value,
    is_same_value,
    variable,
)

from gale_plugin_propagate import _correlation


class Joint:
    """Each input has a distribution, a column of the table, or a fixed value.

    Attributes
    ----------
    rows
        The length of the table; 0 if there is none.
    factor
        The normal scores of the `marginals` are ``z @ factor.T``.
    """

    def __init__(
        self,
        study: gale.Study,
        inputs: Mapping[str, Any],
        design: Mapping[str, Any],
        correlate: Any,
    ) -> None:
        self.kinds: dict[str, Any] = {
            k: v for k, v in study.inputs.items() if not isinstance(v, gale.Fidelity)
        }
        design = fixed_inputs(study) | dict(design)
        design = {k: input_value(study, k, v) for k, v in design.items() if k in self.kinds}
        given = {k: _source(study, k, v, design) for k, v in (design | dict(inputs)).items()}
        if missing := [name for name in self.kinds if name not in given]:
            raise gale.GaleError(
                f"Nothing is given for {', '.join(missing)}. Every input needs a value, a column "
                f"of samples, or one of {DISTRIBUTIONS}."
            )
        self.marginals = {k: given[k] for k in self.kinds if isinstance(given[k], Marginal)}
        self.table = {k: given[k] for k in self.kinds if isinstance(given[k], np.ndarray)}
        self.fixed = {k: given[k] for k in self.kinds if k not in self.marginals | self.table}
        lengths = {len(column) for column in self.table.values()}
        if len(lengths) > 1 or min(lengths, default=2) < 2:
            raise gale.GaleError(
                f"The columns of samples have {sorted(lengths)} rows. They are drawn row by row, "
                "so they need the same number, and at least 2."
            )
        self.rows, self.dimension = max(lengths, default=0), len(self.marginals)
        self.factor = _correlation.factor(list(self.marginals), correlate or ())

    def columns(self, z: Array, rows: Array | None = None) -> dict[str, Any]:
        """The inputs at `z` and these rows of the table, by default evenly spread ones."""
        if rows is None:
            rows = (np.arange(len(z)) * 0.6180339887 % 1 * self.rows).astype(int)
        found = {name: column[rows] for name, column in self.table.items()}
        found |= {k: np.full(len(z), v, _dtype(self.kinds[k])) for k, v in self.fixed.items()}
        for (name, marginal), scores in zip(self.marginals.items(), self.factor @ z.T, strict=True):
            values, kind = marginal.at(scores), self.kinds[name]
            if not np.isfinite(values).all():
                raise gale.GaleError(
                    f"The distribution of {name} gives values that are not finite."
                )
            if getattr(kind, "log", False):  # far out, where they are outside the bounds anyway
                values = np.where(values > 0, values, 1e-3 * kind.low)
            found[name] = np.rint(values) if isinstance(kind, gale.Integer) else values
        return {name: found[name] for name in self.kinds}

    def locate(self, trials: Sequence[gale.Trial]) -> Array:
        """Their `z`."""
        return self.scores({name: [trial.params[name] for trial in trials] for name in self.kinds})

    def scores(self, points: Mapping[str, Any]) -> Array:
        """The `z` of these columns."""
        scores = [m.score(np.asarray(points[k], dtype=float)) for k, m in self.marginals.items()]
        shape = self.dimension, len(next(iter(points.values())))
        return np.linalg.solve(self.factor, np.reshape(scores, shape)).T

    def has_fixed_values(self, trial: gale.Trial) -> bool:
        return all(is_same_value(trial.params[k], v) for k, v in self.fixed.items())

    @cached_property
    def bounds(self) -> Array:
        """The normal scores at which each marginal leaves the study's bounds, (dimension, 2)."""
        found = []
        for name, marginal in self.marginals.items():
            kind, (least, most) = self.kinds[name], marginal.at(np.array([-np.inf, np.inf]))
            half = 0.5 * isinstance(kind, gale.Integer)
            ends = np.array([kind.low - half, kind.high + half])
            is_inside = [least >= ends[0], most <= ends[1]]
            found.append(np.where(is_inside, [-np.inf, np.inf], marginal.score(ends)))
        return np.reshape(found, (-1, 2))

    @property
    def tails(self) -> Array:
        """The probabilities below and above each marginal's bounds, (dimension, 2)."""
        from scipy.special import ndtr

        return ndtr(self.bounds * [1, -1])

    def within_bounds(self, z: Array) -> Array:
        """Nearby points that keep to the study's bounds."""
        scores = np.clip(z @ self.factor.T, *(self.bounds + np.array([0.005, -0.005])).T)
        return np.linalg.solve(self.factor, scores.T).T


def _source(study: gale.Study, name: str, given: Any, design: Mapping[str, Any]) -> Any:
    """A marginal, a column, or one value."""
    kind = variable(study, name)
    if np.ndim(given):
        return np.array([input_value(study, name, value) for value in given], _dtype(kind))
    if isinstance(kind, gale.Choice):
        return input_value(study, name, given)
    return distribution(name, given, design) or input_value(study, name, given)


def _dtype(kind: Any) -> type:
    return object if isinstance(kind, gale.Choice) else float
