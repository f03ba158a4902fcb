"""Where runs fail, or lack an output that the goals or limits read, and a prediction is void."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import gale
import numpy as np
from gale_plugin_quantities import (
    Cube,
    fine_results,
    has_failure_region,
    has_failures,
    lacks_output,
)

_NEAREST = 20


class FailureRegions:
    """The edge of such a region is only known to lie between the runs on either side."""

    def __init__(self, study: gale.Study, names: Iterable[str]) -> None:
        self._study, outputs = study, set(names) & set(study.outputs)
        self._lacking = [name for name in sorted(outputs) if lacks_output(study, name).any()]
        self._has_failed, self._has_region = has_failures(study), has_failure_region(study)
        self.exist = self._has_failed or bool(self._lacking)

    def barred(self, columns: Mapping[str, Any], side: int) -> gale.Array:
        """Where the search may not go: their likeliest extent, with 1 the largest, -1 the least."""
        found = self._study.fails(columns, side=min(int(side), int(self._has_region)))
        for name in self._lacking:
            found |= self._study.fails(columns, name, side=int(side))
        return found

    def possible(self, columns: Mapping[str, Any]) -> gale.Array:
        """Where no runs rule out that there is no result."""
        return self.barred(columns, True) | self._study.fails(columns, side=int(self._has_failed))

    def may_reach(self, params: Mapping[str, Any]) -> bool:
        """Whether such a region may hold this design, though its model says not.

        That is so if one plane parts the design and the nearest region's runs from every good run.
        The model guesses the edge there, beyond all the runs that could show it.
        """
        study, cube = self._study, Cube(self._study)
        failed = [trial for trial in study.trials if trial.status == "failed" and trial.counted]
        done = fine_results(study)
        lacking = [t for t in done if any((t.y or {}).get(k) is None for k in self._lacking)]
        if not (runs := failed + lacking) or not cube.axes:
            return False
        points = [trial.params for trial in runs]
        within = np.any([study.fails(points, k) for k in (None, *self._lacking)], axis=0)
        ids, (u,) = {trial.id for trial in lacking}, cube.places([gale.Trial(0, dict(params))])
        good, bad = cube.places([t for t in done if t.id not in ids]), cube.places(runs)[within]
        good, bad = (each[np.isfinite(each - u).all(axis=1)] for each in (good, bad))
        region = bad[:0]
        for run in bad[np.argsort(np.linalg.norm(bad - u, axis=1))[:_NEAREST]]:
            if _are_parted(good, larger := np.vstack([region, run])):
                region = larger
        return bool(len(region)) and _are_parted(good, np.vstack([region, u]))


def _are_parted(first: gale.Array, second: gale.Array) -> bool:
    """Whether no point lies in the convex hulls of both."""
    from scipy.optimize import linprog

    is_first = np.arange(len(first) + len(second)) < len(first)
    sums = np.vstack([np.vstack([first, -second]).T, is_first, ~is_first])
    wanted = np.append(np.zeros(first.shape[1]), [1, 1])
    return not linprog(np.zeros(len(is_first)), A_eq=sums, b_eq=wanted).success
