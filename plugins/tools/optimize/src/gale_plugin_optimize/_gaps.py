"""Where runs fail, or lack an output that the goals or limits read, and a prediction is void."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import gale
import numpy as np


class Gaps:
    """The edge of such a region is only known to lie between the runs on either side."""

    def __init__(self, study: gale.Study, names: Iterable[str]) -> None:
        self._study, outputs = study, set(names) & set(study.outputs)
        self._lacking = [name for name in sorted(outputs) if np.isnan(study.results(name)).any()]
        failed = [trial.params for trial in study.trials if trial.status == "failed"]
        self._has_failed = bool(failed)
        self.exist = self._has_failed or bool(self._lacking)
        # A lone failure is taken for an accident.
        self._has_region = self._has_failed and bool(study.fails(failed).any())

    def barred(self, columns: Mapping[str, Any], cautious: bool) -> gale.Array:
        """Where the search may not go: their likeliest extent, or if `cautious` their largest."""
        found = self._study.fails(columns, side=int(cautious and self._has_region))
        for name in self._lacking:
            found |= self._study.fails(columns, name, side=int(cautious))
        return found

    def possible(self, columns: Mapping[str, Any]) -> gale.Array:
        """Where no runs rule out that there is no result."""
        return self.barred(columns, True) | self._study.fails(columns, side=int(self._has_failed))
