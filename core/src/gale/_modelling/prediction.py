"""Predictions in the user's terms, with deviations that agree with the estimated accuracy."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import FailureWarning, GaleError
from gale._modelling.assessments import Assessments
from gale._record.snapshot import Snapshot

_ROWS, _VALUES = 32_768, 2_000_000
_MOST_VALUES = 250_000_000

Moments = dict[str, tuple[Array, Array]]


class Predictor:
    """For one snapshot. An output that no run has given is predicted as NaN."""

    def __init__(self, assessments: Assessments, data: Snapshot, calibrated: bool = True) -> None:
        self.assessments, self.data, self.calibrated = assessments, data, calibrated
        self.models, self.outputs = assessments.models, assessments.outputs

    def predict(self, codes: Array, names: Sequence[str], with_std: bool) -> Moments:
        """The deviations are empty unless they are wanted."""
        models, shape = self.models.every(self.data), self.outputs.shape
        self._check_size(len(codes), names)
        counts = len(codes), len(codes) * with_std
        found: Any = {k: [np.full(shape(k, count), np.nan) for count in counts] for k in names}
        names, unit = [name for name in names if name in models], self.data.encode(codes)
        sources = list(dict.fromkeys(s for name in names for s in self._sources(name)))
        failing = self._failing(unit, names)
        doubts = {k: self._doubt(k, unit, failing) for k in {*sources, *names} if with_std}
        values = sum(self.data.outputs[name].size or 1 for name in sources) or 1
        step = min(_ROWS, max(1, _VALUES // values))
        for rows in (slice(start, start + step) for start in range(0, len(codes), step)):
            own = {k: (scale[rows], unseen[rows]) for k, (scale, unseen) in doubts.items()}
            raw = self._moments(codes[rows], unit[rows], sources, names, own)
            for name in names:
                found[name][0][rows] = self.outputs.bounded(name, raw[name][0])
                if with_std:
                    found[name][1][rows] = raw[name][1]
        return found

    def draw(self, codes: Array, names: Sequence[str], count: int, seed: int) -> dict[str, Array]:
        """Each is (count, k) or (count, k, size). The modeller says how the errors go together."""
        self._check_size(count * len(codes), names)
        models, unit, found = self.models.every(self.data), self.data.encode(codes), {}
        has_std = all(models[name].has_std for name in names if name in models)
        needed = {*names, *(s for name in names if name in models for s in self._sources(name))}
        moments = self.predict(codes, [k for k in self.data.outputs if k in needed], has_std)
        modeller = self.assessments.methods.one("modeller")
        for name, (mean, std) in ((name, moments[name]) for name in names):
            std = std if has_std else np.array(self.assessments.accuracy(self.data)[name].rmse)
            if has_std and name in models and len(codes) and hasattr(modeller, "draw"):
                errors = modeller.draw(self.data, models, moments, name, unit, count, seed)
            else:
                rng = np.random.default_rng([seed, self.outputs.position(name)])
                errors = rng.normal(size=(count, *[1] * mean.ndim))
            found[name] = self.outputs.bounded(name, mean + errors * std)
        return found

    def out_of_sample(self, name: str) -> Array:
        """For each run that is done, what the others predict; NaN where that is not known."""
        found = np.full(self.outputs.shape(name, len(self.data.done)), np.nan)
        if model := self.models.every(self.data).get(name):
            rows = np.isin([trial.id for trial in self.data.done], self.data.fine.ids(name))
            found[rows] = self.outputs.bounded(name, model.y - model.out_of_sample()[0])
        return found

    def behind(self, codes: Array, name: str) -> Any:
        if not hasattr(plugin := self.models.one(self.data, name).plugin, "predict_behind"):
            raise GaleError(f"{name!r} is no field, nor of a kind like it. Use predict.")
        failing = self._failing(unit := self.data.encode(codes), [name])[name]
        scale, doubt = self.assessments.calibration(self.data, name, unit, behind=True)
        return plugin.predict_behind(unit, scale, np.sqrt(doubt + failing))

    def _sources(self, name: str) -> list[str]:
        sources = self.models.one(self.data, name).sources
        return [name] if sources is None else list(sources)

    def _check_size(self, rows: int, names: Sequence[str]) -> None:
        if (total := rows * sum(self.data.outputs[k].size or 1 for k in names)) > _MOST_VALUES:
            limit = f"the limit is {_MOST_VALUES:,}"
            raise GaleError(f"That is {total:,} values, and {limit}. Predict in parts.")

    def _doubt(self, name: str, unit: Array, failing: dict[str, Array]) -> tuple[Array, Array]:
        """At each point: the factor on a deviation, and the deviation to add, over the output's."""
        if not self.calibrated:
            return np.ones(len(unit)), np.zeros(len(unit))
        scale, doubt = self.assessments.calibration(self.data, name, unit)
        fails = failing[name] if name in failing else self.models.fails(self.data, unit, name)
        return scale, np.sqrt(doubt.T + fails).T

    def _moments(self, codes: Array, unit: Array, sources: Any, names: Any, doubts: Moments) -> Any:
        """Without `doubts` there are no deviations. A formula's follow from its sources'."""
        models, found = self.models.every(self.data), dict[str, Any]()
        for name, model in ((name, models[name]) for name in sources):
            mean, std = found[name] = model.mean_and_std(unit) if doubts else (model.mean(unit), 0)
            if doubts:
                scale, unseen = (v[:, None] if v.ndim < np.ndim(std) else v for v in doubts[name])
                found[name] = mean, np.hypot(std := scale * std, unseen * model.y.std(axis=0), std)
        for name, model in ((name, models[name]) for name in names if name not in sources):
            known = self.assessments.space.numbers(codes) | {k: found[k][0] for k in sources}
            if not doubts:
                found[name] = self.outputs.derive(name, known, bounded=True), None
                continue
            mean, std = model.plugin.given(known, found)
            if arrays := [k for k in model.sources if found[k][0].ndim > doubts[k][0].ndim]:
                # An array is calibrated as a whole, and may err more where the formula looks.
                (scale, unseen), theirs = doubts[name], np.max([doubts[k][0] for k in arrays], 0)
                std = std * np.maximum(1, scale / np.where(theirs > 0, theirs, np.inf))
                std = np.maximum(std, unseen * model.y.std())
            found[name] = mean, std
        return found

    def _failing(self, unit: Array, names: list[str]) -> dict[str, Array]:
        """For each output, where runs give no result. It warns of them."""
        by_model: dict[Any, Array] = {None: np.zeros(len(unit), dtype=bool)}
        found, fine = {}, self.data.fine
        for name in names:
            model = self.models.failures(fine, name) if self.data.sources(name) else None
            if model is not None and model not in by_model:
                where = by_model[model] = model.fails(unit, 0)
                what = "fail" if model is self.models.failures(fine) else f"give no {name}"
                if where.any():
                    place = f"{len(unit)} points, first in row {where.argmax() + 1}"
                    risk = "Predictions there rest on no results, and may be far off."
                    words = f"Runs {what} around {where.sum()} of the {place}. {risk}"
                    warnings.warn(words, FailureWarning, stacklevel=4)
            found[name] = by_model[model]
        return found
