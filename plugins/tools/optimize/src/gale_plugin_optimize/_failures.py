"""Where runs fail, or lack an output that the goals or limits read, and a prediction is void."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import gale
from gale_plugin_quantities import has_failure_region, has_failures, lacks_output


class FailureRegions:
    """The edge of such a region is only known to lie between the runs on either side."""

    def __init__(self, study: gale.Study, names: Iterable[str]) -> None:
        self._study, outputs = study, set(names) & set(study.outputs)
        self._lacking = [name for name in sorted(outputs) if lacks_output(study, name).any()]
        self._has_failed, self._has_region = has_failures(study), has_failure_region(study)
        self.exist = self._has_failed or bool(self._lacking)

    def barred(self, columns: Mapping[str, Any], cautious: bool) -> gale.Array:
        """Where the search may not go: their likeliest extent, or if `cautious` their largest."""
        found = self._study.fails(columns, side=int(cautious and self._has_region))
        for name in self._lacking:
            found |= self._study.fails(columns, name, side=int(cautious))
        return found

    def possible(self, columns: Mapping[str, Any]) -> gale.Array:
        """Where no runs rule out that there is no result."""
        return self.barred(columns, True) | self._study.fails(columns, side=int(self._has_failed))
