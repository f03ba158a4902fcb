"""Predictions in the user's terms, with deviations that agree with the judge's verdict."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._modelling.blind_spots import doubt
from gale._modelling.judge import Judge
from gale._modelling.models import Models
from gale._modelling.validation import Validation, score
from gale._record.snapshot import Snapshot
from gale._space import graph
from gale._space.geometry import clearance
from gale._space.responses import Responses
from gale._space.space import Space

_ROWS, _VALUES = 32_768, 2_000_000
_MOST_VALUES = 250_000_000
# A table may have rounded the inputs.
_SAME_RUN = 1e-4

Moments = dict[str, tuple[Array, Array]]


@attrs.frozen
class Predictor:
    """For one snapshot. An output that no run has given is predicted as NaN."""

    models: Models
    judge: Judge
    space: Space
    outputs: Responses
    data: Snapshot

    def predict(self, codes: Array, names: Sequence[str], with_std: bool) -> Moments:
        """The deviations are empty unless they are wanted."""
        present, declared = self.models.every(self.data), self.outputs.declared
        if (total := len(codes) * sum(declared[name].size or 1 for name in names)) > _MOST_VALUES:
            raise GaleError(
                f"That is {total:,} values, and the limit is {_MOST_VALUES:,}. Predict in parts."
            )
        found = {
            name: (
                np.full(self.outputs.shape(name, len(codes)), np.nan),
                np.full(self.outputs.shape(name, len(codes) * with_std), np.nan),
            )
            for name in names
        }
        names, unit = [name for name in names if name in present], self.space.encode(codes)
        sources = dict.fromkeys(s for name in names for s in self.outputs.sources(name))
        step = min(
            _ROWS,
            max(1, _VALUES // sum(declared[s].size or 1 for s in sources or names[:1] or declared)),
        )
        for rows in (slice(start, start + step) for start in range(0, len(codes), step)):
            raw = self._raw(codes[rows], unit[rows], list(sources), names, with_std)
            for name in names:
                found[name][0][rows] = self.outputs.bounded(name, raw[name][0])
                if with_std:
                    found[name][1][rows] = raw[name][1]
        doomed = self._doomed(unit, names)
        for name in names if with_std else ():
            self._calibrate(name, found[name][1], unit, doomed[name])
        return found

    def _raw(
        self, codes: Array, unit: Array, sources: list[str], names: list[str], with_std: bool
    ) -> dict[str, Any]:
        fitted, derived = self.models.fitted(self.data), self.models.derived(self.data)
        raw: dict[str, Any] = {
            name: fitted[name].mean_and_std(unit) if with_std else (fitted[name].mean(unit), None)
            for name in sources
        }
        known = self.space.numbers(codes) | {k: raw[k][0] for k in sources} if derived else {}
        for name in (name for name in names if name in derived):
            if with_std:
                raw[name] = derived[name].given(known, raw)
            else:
                raw[name] = self.outputs.derive(name, known, bounded=True), None
        return raw

    def _calibrate(self, name: str, std: Array, unit: Array, doomed: Array) -> None:
        model = self.models.one(self.data, name)
        scale, spots = self.judge.calibration(self.data, name)
        std *= scale
        if (unseen := np.sqrt(doubt(spots, unit, model.X) + doomed)).any():
            np.hypot(std, np.multiply.outer(unseen, model.y.std(axis=0)), out=std)

    def _doomed(self, unit: Array, names: list[str]) -> dict[str, Array]:
        """For each output, where runs give no result. It warns of them."""
        by_map: dict[Any, Array] = {None: np.zeros(len(unit), dtype=bool)}
        found = {}
        for name in names:
            failures = self.judge.failures(self.data, name) if self.outputs.sources(name) else None
            if failures and failures not in by_map:
                doomed = by_map[failures] = failures.doomed(unit)
                what = "fail" if failures is self.judge.failures(self.data) else f"give no {name}"
                if doomed.any():
                    warnings.warn(
                        f"Runs {what} around {doomed.sum()} of the {len(unit)} points, first in "
                        f"row {doomed.argmax() + 1}. Predictions there rest on no results, and "
                        "may be far off.",
                        GaleWarning,
                        stacklevel=4,
                    )
            found[name] = by_map[failures]
        return found

    def validate(self, codes: Array, results: Mapping[str, Array]) -> dict[str, Validation]:
        """Runs that the study holds are left out, since they would flatter it."""
        models, claims = self.models.every(self.data), self.judge.accuracy(self.data)
        fine = self.space.level(codes) == len(self.space.levels) - 1
        new = clearance(self.space.encode(codes), self.data.fine.X) > _SAME_RUN
        known = self.space.numbers(codes) | dict(results)
        truth = {
            name: self.outputs.derive(name, known) for name in self.outputs.names if name in models
        }
        usable = {
            k: np.isfinite(y).reshape(len(y), -1).all(1) & new & fine for k, y in truth.items()
        }
        if not (kept := np.any(list(usable.values()), axis=0)).any():
            raise GaleError(
                f"None of the {len(codes)} rows is a result that the study has not seen. Validate "
                "on runs at other inputs" + (", at the last level." if self.space.fidelity else ".")
            )
        for out, why in (
            (~new & fine, "are the study's own runs"),
            (~fine, "are at a coarse level"),
        ):
            if out.any():
                words = f"{out.sum()} of the {len(codes)} rows {why}, and were left out."
                warnings.warn(words, GaleWarning, stacklevel=3)
        with_std, found = all(model.has_std for model in models.values()), {}
        for name, (mean, std) in self.predict(codes[kept], list(truth), with_std).items():
            if (rows := usable[name][kept]).any():
                width = np.sqrt(std[rows] ** 2 + models[name].noise_variance) if with_std else None
                found[name] = score(truth[name][usable[name]], mean[rows], width, claims[name])
        return found

    def export(self, op: Any, X: Any) -> dict[str, Any]:
        unit, tensors = graph.inputs(self.space, op, X)
        for name in self.outputs.simulated:
            self.models.one(self.data, name)
            tensors[name] = self.models.fitted(self.data)[name].export_mean(op, unit)
        return graph.outputs(self.outputs, op, tensors)
