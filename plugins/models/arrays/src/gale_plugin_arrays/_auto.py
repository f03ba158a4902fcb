"""The array model `auto`: chooses among the others by their errors on unseen runs."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from gale import Array, Curve, Runs, Setup, kit
from gale.kit import Model

from gale_plugin_arrays._basis import room
from gale_plugin_arrays._grid import Grid
from gale_plugin_arrays._linear import Components, Values

_FEW_VALUES = 24
_FEWEST_RUNS, _FEWEST_CHECKS, _ENOUGH_CHECKS, _MOST_CHECKS = 12, 4, 10, 60
# Networks are tried only where components leave this share of the array's deviation.
_POOR = 0.04
_INCUMBENCY = 0.95
# One that lost sits out until the runs have grown by the square of its lag, up to these factors.
# Networks gain quickly as the runs grow.
_LONGEST_REST = {"values": 3.0, "components": 3.0, "grid": 1.7}


class Auto:
    """Chooses among `components`, `values` and `grid`, on runs that they have not seen.

    `values` enters for up to 24 values. `grid` enters for a curve that components fit poorly, if
    the study's surrogate is ``auto`` or ``nets``. `surrogate` is that of the first two.
    """

    slow_fit = True

    def __init__(self, surrogate: Any = None, seed: int = 0) -> None:
        self.inner_surrogate, self._seed = surrogate, seed
        self._state: dict[str, Any] = {}

    def attach(self, setup: Setup) -> None:
        self._setup = setup

    @property
    def uses(self) -> set[str]:
        """`grid` takes no gradients, so it serves only where it does better without them."""
        if self._state.get("chosen") == "grid":
            return self._model.uses | {"gradient"}
        return self._model.uses if hasattr(self, "_model") else set()

    @property
    def caveat(self) -> str | None:
        return getattr(self._model, "caveat", None)

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def fit(self, runs: Runs) -> Self:
        X, Y = runs.X, runs.y
        state, m = self._state, self._state.get("runs", 0)
        if m > len(Y) or state.get("digest") != kit.digest(X[:m], Y[:m]):
            # What each has learnt is still a good start, but their standings no longer hold.
            state, m = {"states": state.get("states", {})}, 0
        if m < len(Y):
            state = self._compare(state, runs)
        name = state["chosen"]
        self._model = self._fitted(name, runs, state["states"].get(name))
        if m < len(Y):
            states = state["states"] | {name: self._model.get_state()}
            state |= {"states": states, "runs": len(Y), "digest": kit.digest(X, Y)}
        self._state, self._runs = state, runs
        vars(self).pop("_checks", None)
        return self

    def _compare(self, state: dict[str, Any], runs: Runs) -> dict[str, Any]:
        """Each model forecasts the new runs; or, if there are too many, a share of them all."""
        X, Y, surrogate = runs.X, runs.y, self._setup.surrogate
        m, new = len(Y), len(Y) - state.get("runs", 0)
        names = ["values"] * (Y.shape[1] <= _FEW_VALUES) + ["components"]
        state = {"chosen": names[0], "due": {}, "lags": {}} | state
        if m < _FEWEST_RUNS or new < _FEWEST_CHECKS:
            return state
        held = np.arange(m) >= m - new if new <= m / 2 else _some(X)
        if held.all():
            return state
        has_nets = self._setup.is_default or (
            isinstance(surrogate, dict) and surrogate.get("name") == "nets"
        )
        names += ["grid"] * (isinstance(self._setup.output, Curve) and has_nets)
        errors, states = dict[str, float](), dict(state["states"])
        for name in names:
            resting = name != state["chosen"] and m < state["due"].get(name, 0)
            needless = min(errors.values(), default=np.inf) < _POOR * np.sqrt(Y.var(axis=0).mean())
            if resting or (name == "grid" != state["chosen"] and needless):
                continue
            # A model must never have been trained on the runs that test it.
            warm = states.get(name) if new <= m / 2 else None
            model = self._fitted(name, runs[~held], warm)
            states[name] = model.get_state()
            # One wild run among so few must not decide.
            errors[name] = float(
                np.sqrt(np.mean((model.predict(X[held]) - Y[held]) ** 2, 1)).mean()
            )
        chosen = min(errors, key=lambda k: errors[k] * (_INCUMBENCY if k == state["chosen"] else 1))
        lags = {k: e / (errors[chosen] or 1) for k, e in errors.items() if k != chosen}
        due = {k: m * min(lag**2, _LONGEST_REST[k]) for k, lag in lags.items()}
        return {
            "chosen": chosen,
            "states": states,
            "due": state["due"] | due,
            "lags": {k: lag for k, lag in (state["lags"] | lags).items() if k != chosen},
            "tested": {"state": states[chosen], "held": np.flatnonzero(held).tolist(), "runs": m},
        }

    def _build(self, name: str) -> Any:
        kinds: dict[str, Any] = {"values": Values, "components": Components}
        model: Any = (
            Grid(seed=self._seed)
            if name == "grid"
            else kinds[name](self.inner_surrogate, seed=self._seed)
        )
        model.attach(self._setup)
        return model

    def _fitted(self, name: str, runs: Runs, state: Any) -> Any:
        model = self._build(name)
        if state:
            model.set_state(state)
        return model.fit(runs)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return self._model.predict(X, return_std)

    def parts(self, X: Array, level: int) -> Iterable[tuple[Model, Array]]:
        return self._model.parts(X, level)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._model.leave_one_out()

    def held_out(self) -> tuple[Array, Array]:
        errors, std = room(len(self._runs), self._runs.y)
        if tested := self._state.get("tested"):
            errors[tested["held"]], std[tested["held"]] = self._checks
        return errors, std

    @cached_property
    def _checks(self) -> tuple[Array, Array]:
        """The last comparison's, from the state in which the winner took part."""
        tested = self._state["tested"]
        held, seen = tested["held"], np.delete(np.arange(tested["runs"]), tested["held"])
        model = self._fitted(self._state["chosen"], self._runs[seen], tested["state"])
        mean, std = model.predict(self._runs.X[held], return_std=True)
        return self._runs.y[held] - mean, std

    @property
    def noise_variance(self) -> float:
        return getattr(self._model, "noise_variance", 0.0)

    def condition(self, X: Array, Y: Array) -> Self:
        other: Self = copy.copy(self)
        vars(other)["_model"] = self._model.condition(X, Y)
        return other

    def export_mean(self, op: Any, X: Any) -> Any:
        return self._model.export_mean(op, X)

    def describe(self) -> str:
        return self._model.describe() + "".join(
            f" When last tried, the array model '{name}' had {min(lag, 999):.1f} times its error."
            for name, lag in self._state["lags"].items()
        )


def _some(X: Array) -> Array:
    """A fifth of the runs, or more of a few, with clusters kept whole."""
    wanted = np.clip(len(X) / 5, min(_ENOUGH_CHECKS, len(X) // 2), _MOST_CHECKS)
    fold = kit.folds(X, len(X))
    return fold <= np.sort(fold)[int(wanted) - 1]
