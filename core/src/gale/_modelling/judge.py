"""Assesses a study's models, keeps the verdicts, and gives deviations that agree with them."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array, digest
from gale._errors import GaleError, GaleWarning
from gale._modelling import accuracy
from gale._modelling.accuracy import FEWEST_RUNS, Accuracy, Survey
from gale._modelling.blind_spots import BlindSpot, blind_spots, doubt
from gale._modelling.evidence import Witness
from gale._modelling.failures import FailureMap, failure_map
from gale._modelling.models import Models
from gale._modelling.suspects import suspect_rows
from gale._modelling.threads import one_thread
from gale._modelling.validation import Validation, score
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.clusters import clusters
from gale._space.draws import reference_points
from gale._space.geometry import clearance
from gale._space.space import Space

_PREDICT_ROWS = 32_768
_FEWEST_REFERENCE_POINTS = 20
# A table may have rounded the inputs.
_SAME_RUN = 1e-4


class Judge:
    def __init__(self, store: Store, models: Models, space: Space, outputs: Sequence[str]) -> None:
        self._store = store
        self._models = models
        self._space = space
        self._outputs = outputs
        self._verdict: dict[str, Any] = {}
        self._checks: dict[str, Any] = {}
        self._mapped: tuple[Snapshot, FailureMap | None] | None = None

    def accuracy(self, data: Snapshot) -> dict[str, Accuracy]:
        if len(data.done) < FEWEST_RUNS:
            unknown = Accuracy(np.nan, np.nan, False, accuracy.too_few(len(data.done)))
            return dict.fromkeys(self._outputs, unknown)
        return accuracy.from_json(self._current(data)["assessment"])

    def suspects(self, data: Snapshot) -> dict[str, list[int]]:
        """For each output, the ids of the runs whose result looks wrong."""
        return {
            name: [data.done[row].id for row in suspect_rows(data.X, y)] if len(y) else []
            for name, y in zip(self._outputs, data.Y.T, strict=True)
        }

    def predict(self, data: Snapshot, codes: Array, with_std: bool) -> tuple[Array, Array]:
        """Means and, if wanted, calibrated deviations, with a column for each output."""
        models, failures = self._models.fitted(data), self._failures(data)
        verdict = self._current(data) if with_std and len(data.done) >= FEWEST_RUNS else {}
        spots = [BlindSpot(**spot) for spot in verdict.get("unseen", ())]
        mean, std = np.empty((2, len(codes), len(models)))
        doomed = np.zeros(len(codes), dtype=bool)
        for start in range(0, len(codes), _PREDICT_ROWS):
            rows = slice(start, start + _PREDICT_ROWS)
            unit = self._space.encode(codes[rows])
            doomed[rows] = failures.doomed(unit) if failures else False
            unseen = np.sqrt(doubt(spots, unit, data.X) + doomed[rows])
            for j, (name, model) in enumerate(zip(self._outputs, models, strict=True)):
                if with_std:
                    mean[rows, j], own = model.mean_and_std(unit)
                    scale = verdict["assessment"][name]["scale"] if verdict else 1.0
                    std[rows, j] = np.hypot(scale * own, unseen * model.y.std())
                else:
                    mean[rows, j] = model.mean(unit)
        if doomed.any():
            warnings.warn(
                f"Runs fail around {doomed.sum()} of the {len(codes)} points, first in row "
                f"{doomed.argmax() + 1}. Predictions there rest on no results, and may be far off.",
                GaleWarning,
                stacklevel=3,
            )
        return mean, std

    def validate(self, data: Snapshot, codes: Array, Y: Array) -> dict[str, Validation]:
        """Runs that the study holds are left out, since they would flatter it."""
        models, claims = self._models.fitted(data), self.accuracy(data)
        new = clearance(self._space.encode(codes), data.X) > _SAME_RUN
        usable = np.isfinite(Y) & new[:, None]
        if not usable.any(axis=0).all():
            raise GaleError(
                f"None of the {len(Y)} rows is a result that the study has not seen. Validate on "
                "runs at other inputs."
            )
        if not new.all():
            warnings.warn(
                f"{np.sum(~new)} of the {len(Y)} rows are the study's own runs, and were left out.",
                GaleWarning,
                stacklevel=3,
            )
        kept = usable.any(axis=1)
        means, stds = self.predict(data, codes[kept], models[0].has_std)
        found = {}
        for j, (name, model) in enumerate(zip(self._outputs, models, strict=True)):
            rows = usable[kept, j]
            std = np.sqrt(stds[rows, j] ** 2 + model.noise_variance) if model.has_std else None
            found[name] = score(Y[usable[:, j], j], means[rows, j], std, claims[name])
        return found

    def _failures(self, data: Snapshot) -> FailureMap | None:
        if self._mapped is None or self._mapped[0] is not data:
            self._mapped = data, failure_map(data)
        return self._mapped[1]

    def _current(self, data: Snapshot) -> dict[str, Any]:
        """The verdict on these data. An earlier release's stands until the study is written to."""
        subject = {"fingerprint": data.fingerprint, "failed": len(data.where("failed"))}
        if subject.items() <= self._verdict.items():
            return self._verdict
        latest = self._models.latest(data)
        if latest and latest.get("failed", -1) == subject["failed"]:
            self._verdict = latest
            return latest
        if latest and "failed" not in latest and not self._store.has_written:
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
        survey, suspects, assessment = self._survey(data), self.suspects(data), {}
        for name, model, varied in zip(
            self._outputs, self._models.fitted(data), data.varied, strict=True
        ):
            if not varied:
                assessment[name] = accuracy.constant(model.y, survey, bool(data.varied.any()))
                continue
            witness = Witness(model)
            remember = functools.partial(self._remembered, name, model.X, model.y)
            checks = witness.checks(data.forecasts(name), remember)
            assessment[name] = accuracy.assess(model, witness, checks, survey, suspects[name])
        return {"assessment": assessment, "unseen": list(map(attrs.asdict, survey.spots))}

    def _survey(self, data: Snapshot) -> Survey:
        reference, failures = self._reference, self._failures(data)
        working = reference[~failures.doomed(reference)] if failures else reference
        working = (
            working if len(working) >= min(_FEWEST_REFERENCE_POINTS, len(reference)) else reference
        )
        places, whole = int(clusters(data.X).max()) + 1, accuracy.covers(reference, data.tried)
        spots = [] if whole else blind_spots(self._space, data.X, working, places)
        failing = 1 - len(working) / len(reference)
        return Survey(working, spots, places, len(self._space.inputs), failing, whole)

    def _remembered(
        self, name: str, X: Array, y: Array, rows: Array, compute: Callable[[], Array]
    ) -> Array:
        """A cross-validation holds until its own runs change, whatever is run after them."""
        key = digest(X[rows], y[rows])
        if self._checks.get(name, [None])[0] != key:
            self._checks[name] = [key, compute()]
        return self._checks[name][1]

    @functools.cached_property
    def _reference(self) -> Array:
        """The points over which accuracy is averaged. Stored, since constraints are not."""
        if self._space.constraints or (stored := self._store.get("reference")) is None:
            return reference_points(self._space)
        return np.array(stored)
