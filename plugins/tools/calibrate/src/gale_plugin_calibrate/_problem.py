"""What is to be calibrated, and what a model of the measurements must offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import fine_results, has_failures

from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._series import Series
from gale_plugin_calibrate._unknowns import Unknowns


@attrs.frozen(eq=False)
class Problem:
    study: gale.Study
    measurements: Measurements
    unknowns: Unknowns

    def keeping(self, kept: Sequence[Array]) -> Problem:
        """With each output's other measurements as outliers."""
        return attrs.evolve(self, measurements=self.measurements.keeping(kept))

    def points(self, u: Array, rows: Array | None = None) -> dict[str, Array]:
        return self.measurements.points(self.unknowns.values(u), rows)

    def allows(self, u: Array) -> Array:
        """Whether each keeps to the study's constraints, under all of the conditions."""
        if not self.study.constrained or not len(u):
            return np.ones(len(u), dtype=bool)
        return np.asarray(self.study.feasible(self.points(u)).reshape(len(u), -1).all(axis=1))

    def fails(self, u: Array) -> Array:
        """Whether runs fail there or lack a measured output, under any of the conditions."""
        found = np.zeros(len(u), dtype=bool)
        for series in self.measurements.series:
            if has_failures(self.study, series.name):
                failing = self.study.fails(self.points(u), series.name).reshape(len(u), -1)
                found |= failing[:, np.unique(series.rows)].any(axis=1)
        return found

    def where_runs_succeed(self, u: Array) -> Array:
        return u[~self.fails(u)] if len(u) else u

    def runs(self, output: str) -> list[gale.Trial]:
        """Those at the last level of fidelity that gave this output."""
        return [t for t in fine_results(self.study) if (t.y or {}).get(output) is not None]


class Emulator(Protocol):
    """Predicts one output's measurements from the unknowns."""

    @property
    def series(self) -> Series:
        """Those measurements."""

    def moments(self, u: Array) -> tuple[Array, Array]:
        """The mean of each measurement, and Σ variance / std² over them: (k, count) and (k,)."""

    def errors(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the errors at each of a few `u`, (k × count, measurements)."""

    def covariance(self, points: Mapping[str, Any], rng: np.random.Generator) -> Array:
        """Between the errors of runs at these points, summed over the places, and over std²."""

    def results(self, u: Array) -> Array:
        """Nearly the whole output at one `u`, with a row for each set of conditions."""

    def left_out(self, runs: list[gale.Trial]) -> Array:
        """For each of these runs, Σ error² / std² of its prediction from the others."""
