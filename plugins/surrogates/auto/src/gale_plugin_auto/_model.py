"""The `auto` surrogate."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_auto._blend import Blend
from gale_plugin_auto._selection import ModelSelection, Record

_MOST_MEMBERS = 10
_IN_WORDS = {
    "auto-gp": "a Gaussian process",
    "nets": "neural networks",
    "modes": "the extreme of several smooth responses",
    "peak": "a model of the values behind the peak",
    "gek": "gradient-enhanced kriging",
    "gek-subspace": "gradient-enhanced kriging along the main directions",
}
_DEFAULT = tuple(_IN_WORDS)


class Auto:
    """Weighs other surrogates by their errors on runs that they had not seen.

    `members` are given as to a study: names, tables with a name and options, or instances. The
    first serves alone until there are results to compare them on. Each of the others takes part
    only while the data suit it.

    A member may have ``suits(X, y)``, which says whether it is worth trying on these data; one
    with ``uses`` is given the runs too. It may have ``table_runs_per_input``, the fewest runs per
    input for that if they are added all at once.
    """

    def __init__(self, members: Sequence[Any] = _DEFAULT, seed: int = 0) -> None:
        if not isinstance(members, list | tuple) or not 1 <= len(members) <= _MOST_MEMBERS:
            raise gale.GaleError(
                f"members of auto must list from 1 to {_MOST_MEMBERS} surrogates, such as "
                f'["auto-gp", "nets"], not {members!r}.'
            )
        if members is _DEFAULT:
            members = [*members[:2], *(k for k in members[2:] if k in gale.available("surrogate"))]
        self._origins: list[float | None] | None = None
        self._names = list(map(_name, members))
        self._selection = ModelSelection([kit.model(member, seed) for member in members])
        self.max_points = self._selection.models[0].max_points

    def set_origins(self, origins: list[float | None]) -> None:
        self._origins = origins

    @property
    def uses(self) -> set[str]:
        return {key for model in self._selection.models for key in model.uses}

    @property
    def knows_noise(self) -> bool:
        return bool(getattr(self._selection.models[0].plugin, "knows_noise", False))

    @property
    def caveat(self) -> str | None:
        own = (getattr(model.plugin, "caveat", None) for model in self._selection.models)
        return " ".join(dict.fromkeys(filter(None, own))) or None

    def fit(self, X: Array, y: Array, runs: gale.Runs | None = None) -> Self:
        X, y = kit.training_data(X, y, "auto")
        selection = self._selection
        selection.fit(runs or gale.Runs(X, y, origins=self._origins))
        self._X, self._y = X, y
        self._chosen = [k for k, record in enumerate(selection.records) if record.weight]
        weights = np.array([selection.records[k].weight for k in self._chosen])
        errors = [_typical(selection.records[k], y) for k in self._chosen]
        self._blend = Blend(
            [selection.models[k] for k in self._chosen], weights / weights.sum(), errors
        )
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        X = np.asarray(X, dtype=float)
        return self._blend.mean_and_std(X) if return_std else self._blend.mean(X)

    def gradient(self, X: Array) -> Array:
        return self._blend.gradient(X)

    def covariance(self, A: Array, B: Array) -> Array:
        return self._blend.covariance(A, B)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._blend.mixed([self._left_out(model) for model in self._blend.models])

    def _left_out(self, model: kit.Model) -> tuple[Array, Array]:
        """A member that cannot take all runs forecasts the others."""
        if len(model.y) == len(self._y):
            return model.out_of_sample()
        known = {row: i for i, row in enumerate(kit.row_digests(model.X, model.y))}
        places = np.array([known.get(row, -1) for row in kit.row_digests(self._X, self._y)])
        errors, std = (values[places] for values in model.out_of_sample())
        unseen = places < 0
        errors[unseen], std[unseen] = model.errors_at(self._X[unseen], self._y[unseen])
        return errors, std

    def held_out(self) -> tuple[Array, Array]:
        return self._blend.mixed([self._selection.checks(k) for k in self._chosen])

    @property
    def noise_variance(self) -> float:
        return float(self._blend.average(model.noise_variance for model in self._blend.models))

    @property
    def sampled_share(self) -> float:
        own = (getattr(model.plugin, "sampled_share", 0.0) for model in self._blend.models)
        return float(self._blend.average(own))

    def extended(self, runs: gale.Runs) -> Self:
        """Conditioned on those of the `runs` that follow its own, with all that they gave."""
        m = len(self._y)
        return self._with(self._blend.extended(runs, m), runs.X[m:], runs.y[m:])

    def condition(self, X: Array, y: Array) -> Self:
        return self._with(self._blend.knowing(X, y), X, y)

    def _with(self, blend: Blend, X: Array, y: Array) -> Self:
        other: Self = copy.copy(self)
        other._blend = blend
        other._X, other._y = np.vstack([self._X, X]), np.append(self._y, y)
        other._selection = copy.copy(self._selection)
        other._selection.detach()
        return other

    def get_state(self) -> dict[str, Any]:
        return self._selection.get_state() | {"names": self._names}

    def set_state(self, state: dict[str, Any]) -> None:
        """The state of fewer members, as an earlier default had, serves for the first of these."""
        records = state.get("members", [])
        names = state.get("names", self._names[: len(records)])
        if records and len(names) == len(records) and names == self._names[: len(names)]:
            self._selection.set_state(state)

    def export_mean(self, op: Any, X: Any) -> Any:
        for k in self._chosen:
            if not self._selection.models[k].can_export:
                raise gale.GaleError(
                    f"The surrogate rests on its member {self._names[k]!r}, which has no "
                    "export_mean method. Leave it out of `members`; the runs are kept."
                )
        return self._blend.export(op, X)

    @property
    def shares(self) -> dict[str, float]:
        """The weight of each member in use, by name."""
        weights = zip(self._chosen, self._blend.weights, strict=True)
        return {self._names[k]: float(weight) for k, weight in weights}

    def describe(self) -> str:
        records, blend = self._selection.records, self._blend
        shares = sorted(zip(blend.weights, self._chosen, strict=True), reverse=True)
        lead = shares[0][1]
        words = [_IN_WORDS.get(name, name) for name in self._names]
        if len(shares) > 1:
            *first, last = (f"{words[k]} ({weight:.0%})" for weight, k in shares)
            listed = f"{', '.join(first)} and {last}"
            text = f"An average of {listed}, which did best on runs that they had not seen."
        elif records[lead].lag is None and len(records) > 1:
            text = f"It uses {words[lead]}, until there are enough runs to compare models."
        else:
            text = f"It uses {words[lead]}, which did best on unseen runs."
        for k, record in enumerate(records):
            if k not in self._chosen and record.lag is not None:
                times = f"{record.lag:.1f}" if record.lag < 100 else "over 100"
                text += f" When last tried, {words[k]} had {times} times the error of the best."
        own = self._selection.models[lead].describe()
        return f"{text} {'The first: ' * (len(shares) > 1)}{own}" if own else text


def _name(member: Any) -> str:
    name = member.get("name") if isinstance(member, Mapping) else member
    return name if isinstance(name, str) else type(member).__name__


def _typical(record: Record, y: Array) -> float:
    errors = [error for error, _ in list(record.checks.values())[-30:]]
    return float(np.sqrt(np.mean(np.square(errors))) if errors else y.std())
