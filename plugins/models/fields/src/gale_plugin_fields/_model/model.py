"""The array model `field`."""

from __future__ import annotations

import copy
import functools
import warnings
from collections.abc import Iterator
from typing import Any, Self

import gale
import numpy as np
from gale import Array, GaleError, Runs, kit
from gale.kit import Model

from gale_plugin_fields._figures import FIGURES
from gale_plugin_fields._mapping.gathering import Gathering, keys
from gale_plugin_fields._model.fitted import Fitted
from gale_plugin_fields._model.scores import with_noise
from gale_plugin_fields._model.tested import Tested
from gale_plugin_fields._model.whole import Whole
from gale_plugin_fields._predict import Forecast

_FEWEST_TO_TEST, _CHECKS, _MOST_CHECKS = 12, 12, 60
# A more central run replaces the reference at this much growth, unless its mesh is large.
_REVIEW_AT_GROWTH, _LARGE = 2.5, 50_000
_IN_WORDS = {
    "same": "All runs have one mesh.",
    "moved": "All runs have the same cells, with moved nodes.",
    "remeshed": "Each run is mapped onto the mesh of run {run}, which alone errs by {:.2g}.",
}


class FieldModel:
    """A model of the field on one run's mesh, and a surrogate of each of its figures.

    `surrogate` is by default the study's. With ``auto``, the field has the array model ``shared``,
    and only its peaks have ``auto``. With any other, each principal component has that one.
    """

    slow_fit, uses = True, ("values",)

    def __init__(self, surrogate: Any = None, seed: int = 0) -> None:
        self.inner_surrogate, self._seed = surrogate, seed
        self._state: dict[str, Any] = {}
        self._gathering: Gathering | None = None
        self._fault = ""

    def attach(self, setup: gale.Setup) -> None:
        if setup.output.figures != FIGURES:
            raise GaleError(
                "The model 'field' is for an output with kind = \"field\". Use another."
            )
        self._setup = setup

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def fit(self, runs: Runs) -> Self:
        state, own = self._state, keys(runs)
        reference = self._gather(runs, state.get("reference"))
        earlier, states = state.get("runs", []), state.get("models", {})
        is_grown = own[: len(earlier)] == earlier and len(own) <= 2 * len(earlier)
        checks = state.get("checks", {}) if is_grown else {}
        held = np.arange(len(own)) >= len(earlier)
        if not is_grown:  # a model must never have been trained on the runs that test it
            folds = int(np.clip(len(own) // _CHECKS, 2, 5))
            held = (kit.folds(runs.X, folds) == 0) & (len(own) >= _FEWEST_TO_TEST)
        if held.any() and not held.all():
            before = self._fit(runs[~held], states if is_grown else {})
            errors, states = np.nan_to_num(before.errors(runs[held])), before.state()
            checks = checks | dict(zip(keys(runs[held]), errors.tolist(), strict=True))
            checks = dict(list(checks.items())[-max(_MOST_CHECKS, len(errors)) :])
        self._fitted = self._fit(runs, states)
        self._models, self._keys, self._checks = self._fitted.models, own, checks
        self._new = np.empty((0, len(self._models), 2))
        states = self._fitted.state()
        self._state = {"reference": reference, "runs": own, "checks": checks, "models": states}
        self._state["first"] = state["first"] if is_grown else len(own)
        return self

    def _fit(self, runs: Runs, states: dict[str, Any]) -> Fitted:
        gathering = None if self._fault else self._gathering
        return Fitted(runs, gathering, states, self._setup, self.inner_surrogate, self._seed)

    def _gather(self, runs: Runs, reference: list[Any] | None) -> list[Any] | None:
        """Map the runs, or note the fault. It returns the reference's key, and when it is due."""
        own, said, self._fault = keys(runs), self._fault, ""
        meshes = [None] * len(own) if runs.values is None else runs.values
        if bare := [key.partition("/")[0] for key, m in zip(own, meshes, strict=True) if m is None]:
            self._fault = (
                f"Run{'s' * (len(bare) > 1)} {', '.join(bare[:5])}{', …' * (len(bare) > 5)} gave "
                "only the field's figures, and no mesh. Withdraw those, or simulate them again."
            )
            return reference
        if not reference or reference[0] not in own or len(own) >= reference[1]:
            central = np.linalg.norm(runs.X - runs.X.mean(axis=0), axis=1).argmin()
            reference = [own[central], _REVIEW_AT_GROWTH * len(own)]
        if self._gathering is None or self._gathering.key != reference[0]:
            self._gathering = Gathering(runs, reference[0], self._seed)
        try:
            self._gathering.mapped(runs)
        except GaleError as error:
            self._fault = str(error)
            if not said:
                words = f"Only the figures of a field are modelled, such as its max. {error}"
                warnings.warn(words, gale.GaleWarning, stacklevel=1)
        return [reference[0], 2**62] if len(self._gathering.weights) > _LARGE else reference

    def extended(self, runs: Runs) -> Self:
        """As it would be with the `runs` that follow its own, without training."""
        new, reference = runs[len(self._keys) :], self._state["reference"]
        self._gather(runs, reference and [reference[0], np.inf])
        other: Self = copy.copy(self)
        results = self._fitted.results(new, not self._fault)
        other._models = [m.knowing(new.X, y) for m, y in zip(self._models, results, strict=False)]
        other._keys, other._new = keys(runs), self._fitted.errors(new, not self._fault)
        other._checks = self._checks | dict(zip(keys(new), other._new.tolist(), strict=True))
        return other

    def condition(self, X: Array, Y: Array) -> Self:
        other: Self = copy.copy(self)
        figures = [model.knowing(X, y) for model, y in zip(self._models, Y.T, strict=False)]
        other._models = figures + self._models[len(FIGURES) :]
        return other

    def predict(self, X: Array, return_std: bool = False) -> Any:
        models = self._models[: len(FIGURES)]
        if not return_std:
            return np.column_stack([model.mean(X) for model in models])
        mean, std = np.stack([with_noise(model, X) for model in models], axis=-1)
        if not self._fault and (spots := self._fitted.hot_spots):
            std[:, 4:] = np.maximum(std[:, 4:], spots.doubt(X, self._models[-1], mean[:, 4:]))
        return mean, std

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        for model, column in zip(self._models, np.eye(len(FIGURES)), strict=False):
            yield model, np.outer(with_noise(model, X)[1], column)

    def leave_one_out(self) -> tuple[Array, Array]:
        both = np.stack([self._left_out(j) for j in range(len(FIGURES))], axis=1)
        return both[..., 0], both[..., 1]

    def held_out(self) -> tuple[Array, Array]:
        both = np.stack([self._checked(j) for j in range(len(FIGURES))], axis=1)
        return both[..., 0], both[..., 1]

    def _left_out(self, j: int) -> Array:
        return np.vstack([self._fitted.left_out(j), self._new[:, j]])

    def _checked(self, j: int) -> Array:
        each = (self._checks.get(key, ()) for key in self._keys)
        return np.array([own[j] if j < len(own) else [np.nan] * 2 for own in each])

    def _tested(self, j: int) -> Tested:
        return Tested(
            self._models[j],
            functools.partial(self._left_out, j),
            self._checked(j),
            self.forecasts_from,
        )

    @property
    def forecasts_from(self) -> int:
        return int(self._state["first"])

    @property
    def figures(self) -> list[Model]:
        return [self._tested(j) for j in range(len(FIGURES))]

    @property
    def whole(self) -> Model | str:
        return self._fault or self._tested(len(FIGURES))

    @property
    def on_the_reference(self) -> Whole:
        if self._fault or self._fitted.whole is None:
            raise GaleError(f"The field cannot be predicted. {self._fault}")
        return self._fitted.whole

    def predict_behind(self, X: Array, scale: Array, doubt: Array) -> Forecast:
        whole, model = self.on_the_reference, self._models[-1]
        scores, std = model.mean_and_std(X)
        errors = np.hypot(scale * kit.magnitude(std), doubt * kit.spread(model.y))
        return Forecast(whole, X, scores, errors)

    def export_mean(self, op: Any, X: Any) -> Any:
        return op("Concat", *(m.export_mean(op, X) for m in self._models[: len(FIGURES)]), axis=1)

    def describe(self) -> str:
        if self._fault or not self._gathering:
            return f"Only its figures are modelled. {self._fault}"
        whole, run = self.on_the_reference, self._gathering.key.partition("/")[0]
        meshes = _IN_WORDS[whole.relation].format(whole.mapping_error, run=run)
        return f"{meshes} {whole.model.describe()}"
