"""A surrogate of one output over the inputs' distribution alone.

The study's surrogate is made for the whole region. It may smooth over runs that lie close together,
or spend its precision on results far from the limit. This one sees only the runs within the
distribution, and the logarithm of results that are far away.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_propagate._joint import Joint

SURROGATE, MOST_RUNS = "auto-gp", 500
_REACH, _LATEST = 5.0, 10
# Results stay as they are for this many times as far from the edge as the central run's.
_LINEAR = 4.0


class LocalModel:
    """Of the values `y` of some `trials`, which are in the order in which they were made.

    Unless the value at the `edge` is given, it is taken from the latest, which lie near there.
    """

    def __init__(
        self,
        joint: Joint,
        trials: Sequence[gale.Trial],
        y: Array,
        state: Any = None,
        edge: float | None = None,
    ) -> None:
        trials, y = trials[-MOST_RUNS:], y[-MOST_RUNS:]
        self._edge = float(np.median(y[-_LATEST:])) if edge is None else edge
        gaps, central = np.abs(y - self._edge), (joint.locate(trials) ** 2).sum(axis=1).argmin()
        usual = max(gaps[central], np.quantile(gaps[: 2 * joint.dimension + 4], 0.25))
        self._unit = _LINEAR * usual or gaps.max() or 1.0
        ends = {k: m.at(np.array([-_REACH, _REACH])) for k, m in joint.marginals.items()}
        ends |= {k: np.array([v.min(), v.max()]) for k, v in joint.table.items()}
        self._ends = {name: pair for name, pair in ends.items() if np.ptp(pair)}
        origins = [-low / (high - low) if low > 0 else None for low, high in self._ends.values()]
        u, X = (y - self._edge) / self._unit, self._scaled(columns(trials))
        compressed = np.clip(u, -1, 1) + np.sign(u) * np.log(np.maximum(np.abs(u), 1))
        self.model = kit.model(SURROGATE, 0).set_origins(origins)
        self.model.fit(X, self._edge + self._unit * compressed, state)

    @staticmethod
    def suits(joint: Joint) -> bool:
        is_numeric = all(column.dtype != object for column in joint.table.values())
        return is_numeric and SURROGATE in gale.available("surrogate")

    @property
    def noise_variance(self) -> float:
        return self.model.noise_variance

    def mean(self, points: Mapping[str, Any]) -> Array:
        return self._expanded(self.model.mean(self._scaled(points)))[0]

    def moments(self, points: Mapping[str, Any], scale: float = 1.0) -> tuple[Array, Array]:
        """Far from the edge, the deviation keeps the edge as many of them away as it truly is."""
        mean, std = self.model.mean_and_std(self._scaled(points))
        values, stretch = self._expanded(mean)
        return values, scale * std * stretch

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's error and deviation, as the others predict it."""
        stretch = self._expanded(self.model.y)[1]
        errors, std = self.model.leave_one_out()
        return errors * stretch, std * stretch

    def draw(
        self, points: Mapping[str, Any], count: int, rng: np.random.Generator, scale: float
    ) -> Array:
        X = self._scaled(points)
        variances, axes = np.linalg.eigh(self.model.plugin.covariance(X, X))
        errors = rng.normal(size=(count, len(X))) @ (axes * np.sqrt(np.maximum(variances, 0))).T
        values, stretch = self._expanded(self.model.mean(X))
        return np.asarray(values + scale * errors * stretch)

    def _scaled(self, points: Mapping[str, Any]) -> Array:
        return np.column_stack([(points[k] - a) / (b - a) for k, (a, b) in self._ends.items()])

    def _expanded(self, compressed: Array) -> tuple[Array, Array]:
        """The results, and how many times as far from the edge they are."""
        size = np.clip(np.abs(compressed - self._edge) / self._unit, 1, 100)
        stretch = np.exp(size - 1) / size
        return self._edge + (compressed - self._edge) * stretch, stretch


def columns(trials: Sequence[gale.Trial]) -> dict[str, Any]:
    return {name: np.array([trial.params[name] for trial in trials]) for name in trials[0].params}
