"""What the runs that were made for a probability show of the surrogates' errors there."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Marginal, bounded, fine_results, formula_sources, is_noisy

from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._reliability.candidates import start_size
from gale_plugin_propagate._reliability.clipped import ClippedModel, plateau
from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.local import LocalModel, columns

FEWEST, FEWEST_ON_THE_EDGE = 5, 3
# Before any check the deviations count this many times, with the weight of so many checks.
_FIRST_SCALE, _FIRST_WEIGHT = 1.5, 2.0
# So few checks leave the scale itself unsure, as in Student's t.
_STUDENT = 1.2
_MEMORY, _LARGEST_SURPRISE, _FEWEST_TO_COMPARE = 8.0, 25.0, 3
_NEAR_THE_EDGE, _PROBES = 0.1, 12
_NOTE = "propagate"


class Checks:
    """For each single number, picks the surrogate that forecast better, and scales its errors.

    The study stores its own surrogate's forecasts. Those of the local ones, and their state, are in
    its notes.

    Attributes
    ----------
    local
        The runs at the fixed inputs' values that lie within the distribution.
    trials
        Those of them that were chosen and predicted beforehand.
    """

    def __init__(self, study: gale.Study, joint: Joint, outputs: Sequence[str]) -> None:
        self._study, self._joint, self._outputs = study, joint, outputs
        self._note: dict[str, Any] = study.notes.get(_NOTE, {})
        self._models: dict[str, LocalModel] = {}
        self.local: list[gale.Trial] = []
        self.trials: list[gale.Trial] = []
        self._view: gale.Study | None = None

    def update(self, store: bool) -> None:
        """Take in the study's new runs."""
        joint, known = self._joint, {trial.id for trial in self.local}
        local = list(filter(joint.has_fixed_values, fine_results(self._study)))
        within = (np.abs(joint.locate(local) @ joint.factor.T) < Marginal.FARTHEST - 0.01).all(
            axis=1
        )
        self.local = [trial for trial, kept in zip(local, within, strict=True) if kept]
        self.trials = [t for t in self.local if t.origin == "added" and t.forecast]
        for name, model in self._models.items():
            for trial in (trial for trial in self.trials if trial.id not in known):
                forecast = np.ravel(model.moments(columns([trial]))).tolist()
                self._note[name]["forecasts"][str(trial.id)] = forecast
        if known != {trial.id for trial in self.local}:
            self._view = None
        if store:
            self.view()
            self._study.notes[_NOTE] = self._note

    def view(self) -> gale.Study:
        """The study, but predicting with those surrogates and deviations."""
        if self._view is None:
            names = [name for name in self._outputs if _has_a_deviation(self._study, name)]
            self._view = cast(gale.Study, _View(self._study, {k: self._best(k) for k in names}))
        return self._view

    @property
    def has_a_plateau(self) -> bool:
        self.view()
        return any(isinstance(model, ClippedModel) for model in self._models.values())

    def noise(self, name: str) -> float | None:
        """The deviation of a run, as the local surrogate has it if there is one."""
        return self._models[name].noise_variance ** 0.5 if name in self._models else None

    def on_the_edge(self, event: Event) -> int:
        """How many are so near to the edge that a small step changes the predicted outcome."""
        joint = self._joint
        if not self.trials:
            return 0
        if joint.rows:  # a table's rows have no neighbours, so any run at one of them counts
            return sum(_is_at_a_row(joint, trial) for trial in self.trials)
        steps = _NEAR_THE_EDGE * np.random.default_rng(0).normal(size=(_PROBES, 1, joint.dimension))
        near = joint.locate(self.trials) + np.concatenate([steps, -steps])
        occurs = event.margin(near.reshape(-1, joint.dimension)).reshape(2 * _PROBES, -1) > 0
        return int(np.sum(occurs.any(axis=0) & ~occurs.all(axis=0)))

    def _best(self, name: str) -> tuple[LocalModel | None, float]:
        """None stands for the study's."""
        note = self._note.setdefault(name, {"state": None, "forecasts": {}})
        runs = [trial for trial in self.local if (trial.y or {}).get(name) is not None]
        checked = [t for t in runs if t.origin == "added" and name in t.forecast]
        # What a surrogate takes for noise is its own error, if repeats show that there is none.
        is_noise = is_noisy(self._study, name) is not False
        noise = getattr(self._study.surrogate(name), "noise_variance", 0.0) * is_noise
        wide = _Errors.of(checked, name, [t.forecast[name] for t in checked], noise)
        if len(runs) < start_size(self._joint) or not LocalModel.suits(self._joint):
            return None, wide.scale()
        y = np.array([(trial.y or {})[name] for trial in runs])
        if (level := plateau(self._joint, runs, y)) is None:
            model = LocalModel(self._joint, runs, y, note["state"])
        else:
            model = ClippedModel(self._joint, runs, y, note["state"], level)
        if note.get("plateau") != level:  # the earlier forecasts were of another kind of model
            note |= {"plateau": level, "forecasts": {}}
        self._models[name] = model
        note["state"] = model.model.state()
        both = [trial for trial in checked if str(trial.id) in note["forecasts"]]
        near = _Errors.of(
            both,
            name,
            [note["forecasts"][str(t.id)] for t in both],
            model.noise_variance * is_noise,
        )
        same = _Errors.of(both, name, [t.forecast[name] for t in both], noise)
        if level is not None or (len(both) >= _FEWEST_TO_COMPARE and near.size() < same.size()):
            return model, near.scale()
        return None, wide.scale()


@attrs.frozen(eq=False)
class _Errors:
    """The squared errors of some forecasts, and their variances. The latest count most."""

    squares: Array
    variances: Array

    @classmethod
    def of(cls, trials: Sequence[gale.Trial], name: str, forecasts: Any, noise: float) -> _Errors:
        y, (mean, std) = (
            np.array([(t.y or {})[name] for t in trials]),
            np.reshape(forecasts, (-1, 2)).T,
        )
        return cls((y - mean) ** 2, std**2 + noise + (1e-12 * y) ** 2 + 1e-200)

    @property
    def _weights(self) -> Array:
        return np.exp(-np.arange(len(self.squares))[::-1] / _MEMORY)

    def size(self) -> float:
        return float(self._weights**2 @ np.log(self.squares + self.variances))

    def scale(self) -> float:
        """The root mean square of the errors over their deviations, if that is above 1."""
        surprises, weights = self.squares / self.variances, self._weights
        usual = max(1.0, np.median(surprises[-int(_MEMORY) :])) if len(surprises) else 1.0
        total = weights @ np.minimum(surprises, _LARGEST_SURPRISE * usual)
        square = (total + _FIRST_WEIGHT * _FIRST_SCALE**2) / (weights.sum() + _FIRST_WEIGHT)
        return _STUDENT * max(1.0, float(np.sqrt(square)))


class _View:
    """A study whose `predict` and `draw` use, for some outputs, a surrogate and a scale."""

    def __init__(
        self, study: gale.Study, best: Mapping[str, tuple[LocalModel | None, float]]
    ) -> None:
        self._study, self._best = study, best

    def __getattr__(self, name: str) -> Any:
        return getattr(self._study, name)

    def predict(self, X: Any, return_std: bool = False, *, output: str) -> Any:
        model, scale = self._best.get(output, (None, 1.0))
        if model is None:
            options = {"output": output, "calibrated": output not in self._best}
            found = self._study.predict(X, return_std, **options)  # type: ignore[arg-type]
            return (found[0], scale * found[1]) if return_std else found
        mean, std = model.moments(X, scale) if return_std else (model.mean(X), 0.0)
        mean = bounded(self.declared[output], mean)
        return (mean, std) if return_std else mean

    def draw(self, X: Any, count: int, output: str, seed: int) -> Array:
        if output not in self._best:
            return self._study.draw(X, count, output, seed)
        model, scale = self._best[output]
        if model is None:
            mean = self.predict(X, output=output)
            draws = mean + scale * (
                self._study.draw(X, count, output, seed, calibrated=False) - mean
            )
        else:
            rng = np.random.default_rng([seed, self.outputs.index(output)])
            draws = model.draw(X, count, rng, scale)
        return bounded(self.declared[output], draws)


def _is_at_a_row(joint: Joint, trial: gale.Trial) -> bool:
    """Nearly so, since a template may round."""
    are_near = [
        column == trial.params[name]
        if column.dtype == object
        else np.abs(column - trial.params[name]) <= _NEAR_THE_EDGE * (column.std() or np.inf)
        for name, column in joint.table.items()
    ]
    return bool(np.all(are_near, axis=0).any())


def _has_a_deviation(study: gale.Study, name: str) -> bool:
    if study.declared[name].size or np.isnan(study.results(name)).all():
        return False
    if formula_sources(study, name) == []:  # it is a formula of the inputs
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gale.GaleWarning)
            study.predict(study.X[:1], True, output=name, calibrated=False)
    except gale.GaleError:
        return False
    return True
