"""The array models `components` and `values`: fixed shapes, each times a scalar model."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array, kit
from gale.kit import Model

from gale_plugin_arrays._basis import Scale, principal, room

_MOST_VALUES = 200
_CHUNK = 2_000_000
# No more components are taken once those left hold this share of the squared error so far,
_NEGLIGIBLE = 0.1
# or once two in a row cannot be predicted better than this share of their variance.
_HOPELESS = 0.8
_WITH_GRADIENTS = {"name": "auto", "members": ["auto-gp", "gek"]}


class _Linear:
    def __init__(self, surrogate: Any, seed: int) -> None:
        self.inner_surrogate, self._seed = surrogate, seed
        self._state: dict[str, Any] = {}
        self._scale, self._models = Scale(), list[Model]()
        self._shapes: Array = np.empty((0, 0))
        self._Y = self._centre = self._unexplained = np.empty(0)

    def attach(self, setup: gale.Setup) -> None:
        # Networks for each of many scalars would cost too much; `grid` is their way in.
        light = _WITH_GRADIENTS if setup.output.gradient else "auto-gp"
        self._inner = self.inner_surrogate or (light if setup.is_default else setup.surrogate)

    @property
    def uses(self) -> set[str]:
        return {key for model in self._models for key in model.uses}

    @property
    def caveat(self) -> str | None:
        return getattr(self._models[0].plugin, "caveat", None)

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def _fitted(self, j: int, runs: gale.Runs, z: Array, shape: Array) -> Model:
        """The model of the scores `z` along a `shape`. The values' noises count as independent."""
        gradient = std = None
        if runs.given - {"values"}:
            weights = shape / self._scale.stretched(np.ones(runs.y.shape), runs.y)
        if runs.gradient is not None:
            gradient = np.einsum("mns,ms->mn", runs.gradient, weights)
        if runs.std is not None:
            std = np.linalg.norm(runs.std * weights, axis=1)
        own = attrs.evolve(runs, y=z, gradient=gradient, std=std, values=None)
        states = self._state.get("models", [])
        model = kit.model(self._inner, self._seed + j)
        return model.fit_runs(own, states[j] if j < len(states) else None)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self._array([model.mean(X) for model in self._models], len(X))
        moments = [_moments(model, X) for model in self._models]
        mean = self._array([mean for mean, _ in moments], len(X))
        return mean, self._deviation([std for _, std in moments], mean)

    def parts(self, X: Array, level: int) -> Iterator[tuple[Model, Array]]:
        mean = self.predict(X) if self._scale.ceiling is not None else np.empty(0)
        for model, shape in zip(self._models, self._shapes, strict=True):
            yield model, self._scale.stretched(np.outer(_moments(model, X)[1], shape), mean)

    def leave_one_out(self) -> tuple[Array, Array]:
        own = [model.out_of_sample() for model in self._models]
        scores = [model.y - errors for model, (errors, _) in zip(self._models, own, strict=True)]
        stds = [model.in_units(std) for model, (_, std) in zip(self._models, own, strict=True)]
        found = room(len(self._Y), self._Y)
        for rows in np.array_split(np.arange(len(self._Y)), 1 + self._Y.size // _CHUNK):
            mean = self._array([z[rows] for z in scores], len(rows))
            found[:, rows] = self._Y[rows] - mean, self._deviation([s[rows] for s in stds], mean)
        return found[0], found[1]

    def condition(self, X: Array, Y: Array) -> Self:
        other: Self = copy.copy(self)
        scores = self._shapes @ (self._scale.forward(Y) - self._centre).T
        vars(other)["_models"] = [
            _knowing(*pair, X) for pair in zip(self._models, scores, strict=True)
        ]
        return other

    @property
    def noise_variance(self) -> float:
        total = sum(model.noise_variance for model in self._models) / len(self._centre)
        return total * (
            1.0 if self._scale.ceiling is None else float(np.exp(2 * self._centre).mean())
        )

    def export_mean(self, op: Any, X: Any) -> Any:
        scores = op("Concat", *(model.export_mean(op, X) for model in self._models), axis=1)
        return self._scale.export(op, op("Add", op("MatMul", scores, self._shapes), self._centre))

    def _array(self, scores: list[Array], points: int) -> Array:
        Z = np.reshape(scores, (len(scores), points)).T @ self._shapes
        Z += self._centre
        return self._scale.back(Z)

    def _deviation(self, stds: list[Array], mean: Array) -> Array:
        variance = np.reshape(stds, (len(stds), len(mean))).T ** 2 @ self._shapes**2
        variance += self._unexplained
        return self._scale.stretched(np.sqrt(variance, out=variance), mean)


class Components(_Linear):
    """Principal components, each with a scalar surrogate. For shapes that stay in place.

    It takes components while they can be predicted and matter beside the error, up to `most`.
    `surrogate` is by default the study's, or ``auto-gp`` in place of ``auto``.
    """

    def __init__(self, surrogate: Any = None, most: int = 64, seed: int = 0) -> None:
        if not isinstance(most, int) or not 1 <= most <= _MOST_VALUES:
            raise gale.GaleError(
                f"most must be a whole number from 1 to {_MOST_VALUES}, not {most!r}."
            )
        super().__init__(surrogate, seed)
        self._most = most

    def fit(self, runs: gale.Runs) -> Self:
        X, Y = runs.X, runs.y
        self._Y, self._scale, self._models = Y, Scale.choose(X, Y), []
        Z = self._scale.forward(Y)
        self._centre = Z.mean(axis=0)
        Z = Z - self._centre
        shapes = principal(Z, self._most) if Z.any() else np.eye(1, Y.shape[1])
        scores, left, wrong, hopeless = shapes @ Z.T, float(np.vdot(Z, Z)), 0.0, 0
        checksum = kit.digest(X, Y)
        settled = len(self._state["models"]) if self._state.get("digest") == checksum else None
        for j, z in enumerate(scores[:settled]):
            self._models.append(self._fitted(j, runs, z, shapes[j]))
            if settled is None:
                missed = len(z) * self._models[-1].typical_error() ** 2
                left, wrong = left - z @ z, wrong + missed
                hopeless = hopeless + 1 if missed > _HOPELESS * (z @ z) else 0
                if left < _NEGLIGIBLE * wrong or hopeless == 2:
                    break
        self._shapes, used = shapes[: len(self._models)], scores[: len(self._models)]
        squares = np.einsum("ij,ij->j", Z, Z) - (used**2).sum(axis=1) @ self._shapes**2
        self._unexplained = np.maximum(squares, 0) / max(1, len(Y) - len(used) - 1)
        self._state = {"digest": checksum, "models": [model.state() for model in self._models]}
        return self

    def describe(self) -> str:
        count, log = len(self._models), " of its logarithm" * (self._scale.ceiling is not None)
        return f"{count} principal component{'s' * (count > 1)}{log}, each with its own surrogate."


class Values(_Linear):
    """A scalar surrogate for each value. For short vectors whose values differ in kind.

    `surrogate` is by default the study's, or ``auto-gp`` in place of ``auto``.
    """

    def __init__(self, surrogate: Any = None, seed: int = 0) -> None:
        super().__init__(surrogate, seed)

    def attach(self, setup: gale.Setup) -> None:
        super().attach(setup)
        if setup.output.size > _MOST_VALUES:
            raise gale.GaleError(
                f"The array model 'values' takes at most {_MOST_VALUES} values. Use 'components'."
            )

    def fit(self, runs: gale.Runs) -> Self:
        Y, size = runs.y, runs.y.shape[1]
        self._Y, self._shapes = Y, np.eye(size)
        self._centre = self._unexplained = np.zeros(size)
        self._models = [self._fitted(j, runs, y, self._shapes[j]) for j, y in enumerate(Y.T)]
        self._state = {"models": [model.state() for model in self._models]}
        return self

    def describe(self) -> str:
        return f"A surrogate for each of its {len(self._models)} values."


def _moments(model: Model, X: Array) -> tuple[Array, Array]:
    mean, std = model.forecast(X)
    return mean, model.in_units(std)


def _knowing(model: Model, z: Array, X: Array) -> Model:
    if model.can_condition:
        return model.knowing(X, z)
    return model.fresh().fit(np.vstack([model.X, X]), np.append(model.y, z), model.state())
