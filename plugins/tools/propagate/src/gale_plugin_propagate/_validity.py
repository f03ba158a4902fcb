"""At which samples an output is missing, and at which its prediction rests on nothing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import gale
import numpy as np
from gale_plugin_quantities import formula_sources, has_failure_region, has_failures, lacks_output

from gale_plugin_propagate._samples import infeasible, outside


class Absence(NamedTuple):
    """For each sample, whether an output is missing there: surely, most likely, or possibly."""

    surely: gale.Array
    likely: gale.Array
    possibly: gale.Array


class Validity:
    """Where among some samples the predictions are valid.

    Attributes
    ----------
    outside
        Where the samples are beyond the study's bounds.
    barred
        Where no run can be made: there, beyond a constraint, and where runs fail.
    unknown
        Where anything may happen: there, and where runs may fail.
    """

    def __init__(self, study: gale.Study, points: Mapping[str, Any]) -> None:
        self.study, self._points = study, points
        self._failing = self.outside = np.zeros(len(next(iter(points.values()))), dtype=bool)
        self._absences: dict[str, Absence] = {}
        self.outside = np.any([self.outside, *outside(study, points).values()], axis=0)
        self.barred = self.unknown = self.outside | infeasible(study, points)
        if has_failures(study):
            self._failing = study.fails(points)
            self.unknown = self.barred | study.fails(points, side=int(has_failure_region(study)))
            self.barred = self.barred | self._failing

    def absence(self, names: Iterable[str]) -> Absence:
        """Of any of these outputs."""
        none = np.zeros((3, len(self.unknown)), dtype=bool)
        each = np.array([none, *map(self._absence, modelled(self.study, names))])
        return Absence(*np.logical_or.reduce(each))

    def _absence(self, name: str) -> Absence:
        if name not in self._absences:
            sides = np.zeros((3, len(self.unknown)), dtype=bool)
            if lacks_output(self.study, name).any():
                sides[:] = [self.study.fails(self._points, name, side=side) for side in (-1, 0, 1)]
            self._absences[name] = Absence(*(sides & ~self._failing))
        return self._absences[name]


def modelled(study: gale.Study, names: Iterable[str]) -> set[str]:
    """The outputs with a surrogate of their own that these names rest on."""
    found = set()
    for name in (name for name in names if name in study.outputs):
        sources = formula_sources(study, name)
        found |= {name} if sources is None else set(sources)
    return found


def missing_at_random(study: gale.Study, names: Iterable[str]) -> float:
    """The share of the runs that lack one of these outputs, at no place in particular."""
    lacking = np.zeros(len(study.X), dtype=bool)
    for name in modelled(study, names):
        if (lacks := lacks_output(study, name)).any():
            lacking |= lacks & ~study.fails(study.X, name, side=1)
    return float(lacking.mean())
