"""Assesses a study's models, and keeps the verdicts."""

from __future__ import annotations

import contextlib
import functools
import json
import weakref
import zlib
from collections.abc import MutableMapping
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._modelling import accuracy, forecasts
from gale._modelling.accuracy import FEWEST_RUNS, Accuracy, Survey
from gale._modelling.blind_spots import BlindSpot, blind_spots
from gale._modelling.failures import FailureMap, failure_map
from gale._modelling.models import Models
from gale._modelling.suspects import suspect_rows
from gale._modelling.threads import one_thread
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.clusters import clusters
from gale._space.draws import reference_points
from gale._space.responses import Responses
from gale._space.space import Space

_FEWEST_REFERENCE_POINTS = 20
# What rests on an array is averaged over fewer points, so that the values stay about this many.
_MOST_VALUES, _FEWEST_FOR_AN_ARRAY = 25_000, 64


class Judge:
    """All that it says rests on the runs at the last level of fidelity."""

    def __init__(self, store: Store, models: Models, space: Space, outputs: Responses) -> None:
        self._store = store
        self._models = models
        self._space = space
        self._outputs = outputs
        self._verdict: dict[str, Any] = {}
        self._mapped: MutableMapping[Snapshot, dict[str | None, FailureMap | None]]
        self._mapped = weakref.WeakKeyDictionary()

    def accuracy(self, data: Snapshot) -> dict[str, Accuracy]:
        if (runs := len(data.fine.done)) < FEWEST_RUNS:
            return accuracy.from_json(dict.fromkeys(self._outputs.names, accuracy.unknown(runs)))
        return accuracy.from_json(self._current(data)["assessment"])

    def suspects(self, data: Snapshot, name: str) -> list[int]:
        """The ids of the runs whose result looks wrong. An array is judged by its mean."""
        found: set[int] = set()
        for source in self._outputs.sources(name):
            for level in data.levels:
                X, y = level.of(source)
                rows = suspect_rows(X, y if y.ndim == 1 else y.mean(axis=1))
                found |= {level.done[row].id for row in level.rows(source)[rows]}
        return sorted(found)

    def calibration(self, data: Snapshot, name: str) -> tuple[float, list[BlindSpot]]:
        """The factor on an output's deviation, and the parts of the region that it has not seen."""
        if len(data.fine.done) < FEWEST_RUNS:
            return 1.0, []
        verdict = self._current(data)
        spots = verdict["assessment"][name].get("unseen", verdict.get("unseen", ()))
        return verdict["assessment"][name]["scale"], [BlindSpot(**spot) for spot in spots]

    def failures(self, data: Snapshot, name: str | None = None) -> FailureMap | None:
        """Where runs fail, or give no value for this output."""
        maps, key = self._mapped.setdefault(data, {}), self._own(data, name)
        if key not in maps:
            maps[key] = failure_map(data.fine, key)
        return maps[key]

    def _own(self, data: Snapshot, name: str | None) -> str | None:
        """The name if some runs lack that output, so that it has a region of its own."""
        return name if name and len(data.fine.rows(name)) < len(data.fine.done) else None

    def _current(self, data: Snapshot) -> dict[str, Any]:
        """The verdict on these data. An earlier release's stands until the study is written to."""
        subject = {"fingerprint": self._models.fingerprint(data), "declared": self._declared}
        subject["failed"] = len(data.where("failed"))
        if subject.items() <= self._verdict.items():
            return self._verdict
        latest = self._models.latest(data) or {}
        if subject.items() <= latest.items():
            self._verdict = latest
            return latest
        if latest and "failed" not in latest and not (self._store.has_written or self._declared):
            return latest
        with one_thread():
            self._verdict = subject | self._assess(data)
        if self._store.has_written:
            # This is only a cache and a log, so a full disk must not hide the answer.
            with contextlib.suppress(GaleError), self._store.transaction():
                self._store.put("latest", self._verdict | {"surrogates": self._models.states()})
                self._store.put_accuracy(len(data.done), self._verdict["assessment"])
        return self._verdict

    def _assess(self, data: Snapshot) -> dict[str, Any]:
        surveyed = functools.cache(functools.partial(self._survey, data))
        assessment = {}
        for name in self._outputs.names:
            if (runs := len(data.fine.rows(name))) < FEWEST_RUNS:
                assessment[name] = accuracy.unknown(runs)
            elif not self._outputs.sources(name):
                assessment[name] = accuracy.exact() | {"unseen": []}
            else:
                survey = surveyed(own := self._own(data, name))
                assessment[name] = self._one(data, name, survey)
                assessment[name] |= {"unseen": list(map(attrs.asdict, survey.spots))} if own else {}
        for verdict in assessment.values() if self._space.fidelity else ():
            verdict["caveat"] = verdict["caveat"] and accuracy.of_fine_runs(verdict["caveat"])
        return {"assessment": assessment, "unseen": list(map(attrs.asdict, surveyed(None).spots))}

    def _one(self, data: Snapshot, name: str, survey: Survey) -> dict[str, Any]:
        model, declared = self._models.one(data, name), self._outputs.declared
        if not data.fine.varies(name):
            return accuracy.constant(model.y, survey, bool(data.fine.varied))
        size = max(declared[source].size or 1 for source in self._outputs.sources(name))
        reference = survey.reference[: max(_FEWEST_FOR_AN_ARRAY, _MOST_VALUES // size)]
        return accuracy.assess(
            model,
            forecasts.errors(data.fine, name),
            attrs.evolve(survey, reference=reference),
            self.suspects(data, name),
            accuracy.beyond_bounds(model.y, declared[name].low, declared[name].high),
        )

    def _survey(self, data: Snapshot, name: str | None) -> Survey:
        reference, failures = self._reference, self.failures(data, name)
        X = data.fine.X if name is None else data.fine.of(name)[0]
        working = reference[~failures.doomed(reference)] if failures else reference
        if len(working) < min(_FEWEST_REFERENCE_POINTS, len(reference)):
            working = reference
        places, whole = int(clusters(X).max()) + 1, accuracy.covers(reference, data.fine.tried)
        spots = [] if whole else blind_spots(self._space, X, working, places)
        failing, verb = 1 - len(working) / len(reference), "give it" if name else "succeed"
        return Survey(working, spots, places, len(self._space.free), failing, whole, verb)

    @functools.cached_property
    def _declared(self) -> Any:
        """A checksum of the outputs' declarations; 0 if they are all plain."""
        special = self._outputs.to_json()
        return zlib.crc32(json.dumps(special).encode()) if special["declared"] else 0

    @functools.cached_property
    def _reference(self) -> Array:
        """The points over which accuracy is averaged. Stored, since functions are not."""
        if (stored := self._store.get("reference")) is None:
            return reference_points(self._space)
        return np.array(stored)
