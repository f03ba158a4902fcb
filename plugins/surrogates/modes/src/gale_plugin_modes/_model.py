"""The `modes` surrogate: when it trains, and which fits it keeps."""

from __future__ import annotations

import copy
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array
from gale.kit import row_digests, training_data
from gale_plugin_kriging import Surrogate

from gale_plugin_modes import _training, _transform
from gale_plugin_modes._ensemble import Ensemble
from gale_plugin_modes._fit import SOFTNESS, Fit, Posterior

_TRAIN_AT_GROWTH = 1.15
_PLAIN_STEPS, _COLD_STEPS, _WARM_STEPS = 40, 70, 30
# New fits are tried in rounds, each from the slopes of the best so far: so many in each.
_FIRST_ROUNDS, _LATER_ROUNDS = (8, 4, 4), (3,)
_RUNS_PER_MODE, _MOST_TO_SEARCH_ON = 8, 250
_WORTH_TRYING_FROM, _RUNS_PER_INPUT = 64, 5


class Modes(Surrogate):
    """For the largest or smallest of several smooth responses, such as a peak stress.

    A fit is a Gaussian process plus the soft maximum, or minimum, of up to `most` others. Many fits
    are tried from clusters of the slopes, and the `members` likeliest are averaged.
    """

    max_points = 1000
    # On a smaller table it can win a cross-validation, and yet be far off at a few other points.
    table_runs_per_input = 10

    def __init__(self, most: int = 6, members: int = 4, seed: int = 0) -> None:
        for name, value, least in (("most", most, 2), ("members", members, 1)):
            if not isinstance(value, int) or not least <= value <= 12:
                raise gale.GaleError(
                    f"{name} of modes must be a whole number from {least} to 12, not {value!r}."
                )
        self._most, self._members, self._seed = most, members, seed
        super().__init__()

    def suits(self, X: Array, y: Array) -> bool:
        """Each mode has its own length scales, which few runs cannot show."""
        return len(y) >= max(_WORTH_TRYING_FROM, _RUNS_PER_INPUT * X.shape[1])

    def fit(self, X: Array, y: Array) -> Self:
        X, y = training_data(X, y, "modes")
        rows, state = row_digests(X, y), self.state
        if state.get("rows") != rows:
            members, trained_at = self._carried_on(X, y, rows), state.get("trained_at", 0)
            if (
                len(members) < len(state.get("fits", [0]))
                or len(y) >= _TRAIN_AT_GROWTH * trained_at
            ):
                members, trained_at = self._trained(members, X, y), len(y)
            fits = [member.fit.to_json() for member in members]
            self.state = state = {"rows": rows, "fits": fits, "trained_at": trained_at}
        fits = state["fits"]
        self.posterior = Ensemble([Posterior(Fit.from_json(f, len(y)), X, y) for f in fits])
        return self

    def _carried_on(self, X: Array, y: Array, rows: list[int]) -> list[Posterior]:
        """The stored fits, with the new runs. None after a withdrawal, which had shaped them."""
        known, place = self.state.get("rows", []), {row: i for i, row in enumerate(rows)}
        if not known or not place.keys() >= set(known):
            return []
        old = np.array([place[row] for row in known])
        fits = [Fit.from_json(fit, len(old)) for fit in self.state["fits"]]
        return [
            _extended(Posterior(fit, X[old], y[old]), old, X, y)
            for fit in fits
            if fit.transform.suits(y)
        ]

    def _trained(self, members: list[Posterior], X: Array, y: Array) -> list[Posterior]:
        """A search takes a thousand factorisations, so with many runs it sees only some.

        What it finds is then trained on all of them.
        """
        if len(y) <= _MOST_TO_SEARCH_ON:
            return self._searched(members, X, y)
        spread = np.linspace(0, len(y) - 1, _MOST_TO_SEARCH_ON).astype(int)
        some = np.union1d(spread, [y.argmin(), y.argmax()])
        fits = (attrs.evolve(member.fit, values=member.fit.values[:, some]) for member in members)
        found = self._searched([Posterior(fit, X[some], y[some]) for fit in fits], X[some], y[some])
        starts = (_extended(member, some, X, y).fit for member in found)
        whole = (_training.trained(fit, X, y, _WARM_STEPS, _training.WARM) for fit in starts)
        return sorted((Posterior(fit, X, y) for fit in whole), key=_training.loss)

    def _searched(self, members: list[Posterior], X: Array, y: Array) -> list[Posterior]:
        rng, most = np.random.default_rng([self._seed, len(y)]), len(y) // _RUNS_PER_MODE
        rounds = _LATER_ROUNDS if members else _FIRST_ROUNDS

        def scored(fit: Fit, steps: int, softness: float) -> tuple[float, Posterior]:
            posterior = Posterior(_training.trained(fit, X, y, steps, softness), X, y)
            return _training.loss(posterior), posterior

        starts = [_training.plain(transform, X) for transform in _transform.candidates(y)]
        bases = sorted((scored(fit, _PLAIN_STEPS, SOFTNESS) for fit in starts), key=_first)
        found = [scored(m.fit, _WARM_STEPS, _training.WARM) for m in members if len(m.fit.values)]
        found = sorted(found + bases, key=_first)
        for count in rounds if most >= 2 and np.ptp(y) else ():
            best = [member for _, member in found[: self._members]]
            slopes = Ensemble(best).gradient(X)
            for turn in range(count):
                # One in three takes the form of another plain fit, or turns the sign.
                like = best[rng.integers(len(best))].fit
                is_new = not len(like.values) or turn % 3 == 2
                base = bases[int(rng.random() < 0.3 and len(bases) > 1)][1].fit if is_new else like
                sign = (1, -1)[(turn + len(y)) % 2] if is_new else like.sign
                modes = int(rng.integers(2, min(most, self._most) + 1))
                start = _training.split(base, sign, modes, y, slopes, rng)
                found.append(scored(start, _COLD_STEPS, _training.COLD))
            found.sort(key=_first)
        return [member for _, member in found[: self._members]]

    def gradient(self, X: Array) -> Array:
        return self.posterior.gradient(X)

    @property
    def noise_variance(self) -> float:
        return float(np.mean([member.noise_variance for member in self.posterior.members]))

    def condition(self, X: Array, y: Array) -> Self:
        other: Self = copy.copy(self)
        first = self.posterior.members[0]
        old, X, y = np.arange(len(first.y)), np.vstack([first.X, X]), np.append(first.y, y)
        other.posterior = Ensemble([_extended(m, old, X, y) for m in self.posterior.members])
        return other

    def export_mean(self, op: Any, X: Any) -> Any:
        return self.posterior.export(op, X)

    def describe(self) -> str:
        best = self.posterior.members[0]
        shares, fit = best.linear.shares[1:], best.fit
        count = len(set(shares.argmax(axis=0))) if len(shares) else 1
        if count < 2:
            return "The output looks like one smooth response."
        word = "largest" if fit.sign * fit.transform.unit > 0 else "smallest"
        return f"The output looks like the {word} of {count} smooth responses."


def _first(pair: tuple[float, Posterior]) -> float:
    return pair[0]


def _extended(member: Posterior, old: Array, X: Array, y: Array) -> Posterior:
    """With further runs. `old` are the rows that it knew."""
    values, new = np.empty((len(member.fit.values), len(y))), np.delete(np.arange(len(y)), old)
    values[:, old], values[:, new] = member.fit.values, member.values(X[new])[1:]
    fit = attrs.evolve(member.fit, values=values, transform=member.fit.transform.covering(y))
    return Posterior(_training.absorbed(fit, X, y), X, y)
