"""Predictions in the user's terms, with deviations that agree with the estimated accuracy."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._modelling.adapter import Model
from gale._modelling.assessments import Assessments
from gale._modelling.models import Models
from gale._modelling.validation import Validation, are_known, score
from gale._record.snapshot import Snapshot
from gale._space import graph
from gale._space.responses import Responses
from gale._space.space import Space

_ROWS, _VALUES = 32_768, 2_000_000
_MOST_VALUES = 250_000_000

Moments = dict[str, tuple[Array, Array]]


@attrs.frozen
class Predictor:
    """For one snapshot. An output that no run has given is predicted as NaN."""

    models: Models
    assessments: Assessments
    space: Space
    outputs: Responses
    data: Snapshot
    calibrated: bool = True

    def predict(self, codes: Array, names: Sequence[str], with_std: bool) -> Moments:
        """The deviations are empty unless they are wanted."""
        present, declared = self.models.every(self.data), self.outputs.declared
        self._check_size(len(codes), names)
        found = {
            name: (
                np.full(self.outputs.shape(name, len(codes)), np.nan),
                np.full(self.outputs.shape(name, len(codes) * with_std), np.nan),
            )
            for name in names
        }
        names, unit = [name for name in names if name in present], self.space.encode(codes)
        sources = dict.fromkeys(s for name in names for s in _sources(name, present[name]))
        failing = self._failing(unit, names)
        needed = dict.fromkeys([*sources, *names]) if with_std else {}
        doubts = {name: self._doubt(name, unit, failing) for name in needed}
        step = min(
            _ROWS,
            max(1, _VALUES // sum(declared[s].size or 1 for s in sources or names[:1] or declared)),
        )
        for rows in (slice(start, start + step) for start in range(0, len(codes), step)):
            own = {k: (scale[rows], unseen[rows]) for k, (scale, unseen) in doubts.items()}
            raw = self._moments(codes[rows], unit[rows], list(sources), names, own)
            for name in names:
                found[name][0][rows] = self.outputs.bounded(name, raw[name][0])
                if with_std:
                    found[name][1][rows] = raw[name][1]
        return found

    def draw(self, codes: Array, names: Sequence[str], count: int, seed: int) -> dict[str, Array]:
        """Each is (count, k) or (count, k, size). The modeller says how the errors go together."""
        self._check_size(count * len(codes), names)
        models, unit, found = self.models.every(self.data), self.space.encode(codes), {}
        has_std = all(models[name].has_std for name in names if name in models)
        for name, (mean, std) in self.predict(codes, names, has_std).items():
            std = std if has_std else np.array(self.assessments.accuracy(self.data)[name].rmse)
            if has_std and name in models and len(codes) and hasattr(self.models.modeller, "draw"):
                sources = [k for k in _sources(name, models[name]) if k != name]
                with warnings.catch_warnings(action="ignore", category=GaleWarning):
                    moments = self.predict(codes, sources, True) if sources else {}
                seen = models | {k: _AsPredicted(models[k], moments[k]) for k in sources}
                errors = self.models.modeller.draw(self.data, seen, name, unit, count, seed)
            else:
                rng = np.random.default_rng([seed, self.outputs.position(name)])
                errors = rng.normal(size=(count, *[1] * mean.ndim))
            found[name] = self.outputs.bounded(name, mean + errors * std)
        return found

    def _check_size(self, rows: int, names: Sequence[str]) -> None:
        total = rows * sum(self.outputs.declared[name].size or 1 for name in names)
        if total > _MOST_VALUES:
            raise GaleError(
                f"That is {total:,} values, and the limit is {_MOST_VALUES:,}. Predict in parts."
            )

    def _doubt(self, name: str, unit: Array, failing: dict[str, Array]) -> tuple[Array, Array]:
        """At each point: the factor on a deviation, and the deviation to add, over the output's."""
        if not self.calibrated:
            return np.ones(len(unit)), np.zeros(len(unit))
        scale, doubt = self.assessments.calibration(self.data, name, unit)
        fails = failing[name] if name in failing else self.models.fails(self.data, unit, name)
        return scale, np.sqrt(doubt + fails)

    def _moments(
        self,
        codes: Array,
        unit: Array,
        sources: list[str],
        names: list[str],
        doubts: Moments,
    ) -> dict[str, Any]:
        """Without `doubts` there are no deviations. A formula's follow from its sources'."""
        models, found = self.models.every(self.data), dict[str, Any]()
        for name, model in ((name, models[name]) for name in sources):
            if not doubts:
                found[name] = model.mean(unit), None
                continue
            (mean, std), (scale, unseen) = model.mean_and_std(unit), doubts[name]
            std = (scale * np.transpose(std)).T
            found[name] = mean, np.hypot(std, np.multiply.outer(unseen, model.y.std(axis=0)), std)
        derived = [name for name in names if name not in sources]
        known = self.space.numbers(codes) | {k: found[k][0] for k in sources} if derived else {}
        for name, model in ((name, models[name]) for name in derived):
            if not doubts:
                found[name] = self.outputs.derive(name, known, bounded=True), None
                continue
            mean, std = model.given(known, found)
            if arrays := [k for k in model.sources if self.outputs.declared[k].size]:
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
            model = self.models.failures(fine, name) if self.outputs.sources(name) else None
            if model is not None and model not in by_model:
                where = by_model[model] = model.fails(unit, 0)
                what = "fail" if model is self.models.failures(fine) else f"give no {name}"
                if where.any():
                    warnings.warn(
                        f"Runs {what} around {where.sum()} of the {len(unit)} points, first in "
                        f"row {where.argmax() + 1}. Predictions there rest on no results, and "
                        "may be far off.",
                        GaleWarning,
                        stacklevel=4,
                    )
            found[name] = by_model[model]
        return found

    def out_of_sample(self, name: str) -> Array:
        """For each run that is done, what the others predict; NaN where that is not known."""
        done, fine = self.data.done, self.data.fine
        found = np.full(self.outputs.shape(name, len(done)), np.nan)
        if model := self.models.every(self.data).get(name):
            rows = np.isin([t.id for t in done], [fine.done[row].id for row in fine.rows(name)])
            found[rows] = self.outputs.bounded(name, model.y - model.out_of_sample()[0])
        return found

    def validate(self, codes: Array, results: Mapping[str, Array]) -> dict[str, Validation]:
        """Runs that the study holds are left out, since they would flatter it."""
        models, claims = self.models.every(self.data), self.assessments.accuracy(self.data)
        fine = self.space.level(codes) == len(self.space.levels) - 1
        new = ~are_known(self.data.fine, self.space, codes, results)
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

    def export(self, op: Any, X: Any, write_formula: Callable[..., Any]) -> dict[str, Any]:
        unit, tensors = graph.inputs(self.space, op, X)
        for name in (*self.outputs.simulated, *self.outputs.formulas):
            declared = self.outputs.declared
            if name in self.outputs.simulated or name in self.models.fitted(self.data):
                tensor = self.models.one(self.data, name).export_mean(op, unit)
            else:
                tensor = write_formula(self.outputs.formulas[name], op, tensors, declared)
            # This is NaN unless a formula has a finite value. A runtime's Max and Min may drop one.
            void = op("Sub", tensor, tensor) if name in self.outputs.formulas else None
            for kind, bound in (("Max", declared[name].low), ("Min", declared[name].high)):
                tensor = tensor if bound is None else op(kind, tensor, bound)
            tensors[name] = tensor if void is None else op("Add", tensor, void)
        return {name: tensors[name] for name in self.outputs.names}


def _sources(name: str, model: Any) -> Iterable[str]:
    return [name] if isinstance(model, Model) else model.sources


@attrs.frozen
class _AsPredicted:
    """A model whose forecast, at the points of one draw, is the calibrated prediction."""

    _model: Any
    _moments: tuple[Array, Array]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def forecast(self, X: Array) -> tuple[Array, Array]:
        return self._moments
