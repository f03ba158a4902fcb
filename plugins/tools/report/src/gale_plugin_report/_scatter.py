"""How the inputs vary for Sobol indices: over their ranges, or by the user's distributions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Cube, Marginal, distribution, input_value, variable

from gale_plugin_report._ranges import Columns


class Scatter:
    """`given` has a distribution or a value for some inputs. `names` are those that vary."""

    def __init__(self, study: gale.Study, given: Mapping[str, Any] | None = None) -> None:
        self._inputs, self._marginals, held = study.inputs, dict[str, Marginal](), {}
        for name, value in (given or {}).items():
            is_choice = isinstance(variable(study, name), gale.Choice)
            if not is_choice and (marginal := distribution(name, value, {})):
                self._marginals[name] = marginal
            else:
                held[name] = input_value(study, name, value)
        self._cube = Cube(study, held)
        self.names = [k for k in self._inputs if k in self._cube.axes or k in self._marginals]
        if not self.names:
            raise gale.GaleError("Every input is held, so none causes any variance. Let one vary.")

    def points(self, U: Array) -> Columns:
        """From rows of the unit cube, with a column for each of the `names`."""
        from scipy.special import ndtri

        found = {k: np.full(len(U), value, object) for k, value in self._cube.fixed.items()}
        for name, u in zip(self.names, U.T, strict=True):
            if name in self._marginals:
                values = self._marginals[name].at(ndtri(u))
                is_whole = isinstance(self._inputs[name], gale.Integer)
                found[name] = np.rint(values) if is_whole else values
            else:
                found[name] = self._cube.axes[name].quantiles(u)
        return {k: _typed(self._inputs[k], column) for k, column in found.items()}

    @property
    def outside(self) -> float:
        """The share of the samples that lie past some input's bounds."""
        from scipy.special import ndtr

        within = 1.0
        for name, marginal in self._marginals.items():
            kind: Any = self._inputs[name]
            slack = 0.5 if isinstance(kind, gale.Integer) else 1e-9 * (kind.high - kind.low)
            low, high = ndtr(marginal.score(np.array([kind.low - slack, kind.high + slack])))
            within *= high - low
        return float(1 - within)


def _typed(kind: Any, column: Array) -> Array:
    return column if isinstance(kind, gale.Choice | gale.Fidelity) else column.astype(float)
