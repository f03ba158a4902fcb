"""That some limits all hold, as the surrogate has it at present."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Forecast, Limit, margins_in_draws

from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._outcomes import Outcomes
from gale_plugin_propagate._steps import SteppedLimit, results
from gale_plugin_propagate._validity import Validity


@attrs.frozen(eq=False)
class Event:
    """With `is_failure`, it is the opposite: that one of them fails."""

    study: gale.Study
    joint: Joint
    limits: Sequence[Limit]
    is_failure: bool = False

    @property
    def outputs(self) -> list[str]:
        named = {name for limit in self.limits for name in limit.names}
        return [name for name in self.study.outputs if name in named]

    def margin(self, z: Array, rows: Array | None = None) -> Array:
        """Above 0 where it is predicted to occur."""
        found = []
        for part in Forecast.parts(self.study, self.joint.columns(z, rows)):
            found.append(self.margin_of(Forecast.of(self.study, part, self.outputs)))
        return np.concatenate(found) if found else np.empty(0)

    def margin_of(self, forecast: Forecast) -> Array:
        return self._signed(np.min([k.margins(forecast).min(axis=1) for k in self.limits], axis=0))

    @property
    def step(self) -> float:
        """How far results differ across the edge, if they come in steps; or else 0."""
        return max(k.step if isinstance(k, SteppedLimit) else 0.0 for k in self.limits)

    def results(self, trials: Sequence[gale.Trial]) -> tuple[list[gale.Trial], Array]:
        """The runs that have its outputs, and the margins that their own results give."""
        done, margins = results(self.study, self.limits, trials)
        return done, self._signed(margins.min(axis=1))

    def split(self, trials: Sequence[gale.Trial]) -> tuple[list[gale.Trial], list[gale.Trial]]:
        """The runs whose own results show that it occurred, and that it did not."""
        done, margin = self.results(trials)
        return list(compress(done, margin > 0)), list(compress(done, margin < 0))

    def outcomes(self, columns: Mapping[str, Any]) -> Outcomes:
        found, names = [], self.outputs
        for part in Forecast.parts(self.study, columns):
            forecast = Forecast.of(self.study, part, names, names)
            found.append(self.outcomes_of(forecast, Validity(self.study, part)))
        return Outcomes.joined(found)

    def outcomes_of(self, forecast: Forecast, validity: Validity) -> Outcomes:
        found = Outcomes.together([Outcomes.of(k, forecast, validity) for k in self.limits])
        return found.opposite() if self.is_failure else found

    def draws(self, columns: Mapping[str, Any], count: int, seed: int) -> Array:
        """The predicted margins, and below them `count` joint draws.

        Large arrays get fewer draws, and then fewer of the points.
        """
        each = margins_in_draws(self.study, columns, self.limits, count, seed)
        return self._signed(each.min(axis=0))

    def _signed(self, margin: Array) -> Array:
        margin = np.where(margin == 0, 1e-100, np.clip(margin, -1e100, 1e100))
        return -margin if self.is_failure else margin
