"""The `nets` surrogate: when it trains, and what it keeps."""

from __future__ import annotations

import copy
from typing import Any, Self

import gale
import numpy as np
from gale import Array
from gale.kit import folds, row_digests, training_data
from gale_plugin_kriging import Surrogate

from gale_plugin_nets import _network, _settings, _training, _transform
from gale_plugin_nets._network import Pass, Weights
from gale_plugin_nets._posterior import Posterior

_REVIEW_AT_GROWTH = 1.5
# A network is replaced for each such share of new runs, and at most `_MOST_A_RUN` for one run.
_RENEW_AT_GROWTH, _MOST_A_RUN = 0.015, 1.5
_STEPS_TO_ABSORB, _STEPS_TO_FINISH = 3, 14


class Nets(Surrogate):
    """An ensemble of small, deep networks, for responses with kinks, thresholds and ridges.

    There are `members` networks with `depth` layers of `width` units. All take a few steps at each
    new result, and in turn they are replaced by new ones. A new one first trains without a share of
    the runs, and its errors there stand for the leave-one-out errors.

    With `along`, the last input is a place along a curve, and rows that differ only in it are one
    run, which is left out whole.
    """

    sampled_share = 1.0
    uses = ("std",)

    def __init__(
        self,
        members: int = 8,
        width: int = 20,
        depth: int = 5,
        seed: int = 0,
        along: bool = False,
    ) -> None:
        limits = {"members": (members, 2, 64), "width": (width, 2, 128), "depth": (depth, 1, 12)}
        for name, (value, least, most) in limits.items():
            if not isinstance(value, int) or not least <= value <= most:
                raise gale.GaleError(
                    f"{name} of nets must be a whole number from {least} to {most}, not {value!r}."
                )
        self._members, self._width, self._depth, self._seed = members, width, depth, seed
        self._along = along
        super().__init__()

    def fit(self, X: Array, y: Array, runs: gale.Runs | None = None) -> Self:
        X, y = training_data(X, y, "nets")
        stated = runs.noise_variances if runs else None
        self._stated = np.zeros(len(y)) if stated is None else stated
        shape, rows = [X.shape[1], self._width, self._depth], row_digests(X, y)
        state = self.state if self.state.get("shape") == shape else {}
        if state.get("rows") != rows:
            rng = np.random.default_rng([self._seed, len(y)])
            state = self._trained(state, X, y, rows, rng) | {"shape": shape, "rows": rows}
        self.state = state
        self.posterior = self._restored(state, X, y)
        return self

    def _restored(self, state: dict[str, Any], X: Array, y: Array) -> Posterior:
        networks = [_network.unpacked(text, *state["shape"]) for text in state["networks"]]
        transform = _transform.from_json(state["transform"]).covering(y)
        data = X, y, state.get("believes_noise", True) * self._stated, np.array(state["errors"])
        # Models share their random draws, which are dear. A fit that was stored with its own keeps
        # those, and so its deviations.
        seeds = () if state.get("shares_draws") else (self._seed,)
        return Posterior(networks, transform, state["decay"], *data, seeds, self._along)

    def _trained(
        self, state: dict[str, Any], X: Array, y: Array, rows: list[int], rng: np.random.Generator
    ) -> dict[str, Any]:
        def start(rng: np.random.Generator) -> Weights:
            return _network.initial(X.shape[1], self._width, self._depth, rng)

        if self._can_carry_on(state, y, rows):
            old = self._restored(state, X, y)
            transform, decay, believes = old.transform, old.decay, state.get("believes_noise", True)
            runs = _transform.runs(transform, X, y, old.stated)
            known = dict(zip(state["rows"], state["errors"], strict=True))
            errors = np.array(
                [known.get(*pair) for pair in zip(rows, y - old.mean(X), strict=True)]
            )
            networks = [
                _training.onward(weights, runs, decay, rng, _STEPS_TO_ABSORB)
                for weights in old.networks
            ]
            due = (len(y) - len(state["rows"])) * min(1 / (_RENEW_AT_GROWTH * len(y)), _MOST_A_RUN)
            first, last = state["renewals"], state["renewals"] + min(due, self._members)
            reviewed_at = state["reviewed_at"]
        else:
            transform, decay, believes = _settings.choose(X, y, self._stated, start, rng)
            # The few rows on which a decay is chosen make every curve look noisy.
            decay = _training.DECAYS[0] if self._along else decay
            transform = transform.covering(y)
            runs = _transform.runs(transform, X, y, believes * self._stated)
            errors, networks = y - y.mean(), [start(rng)] * self._members
            first, last, reviewed_at = 0, self._members, len(y)
        fold = folds(X[:, :-1] if self._along else X, self._members)
        for turn in range(int(first), int(last)):
            member = turn % self._members
            held = (fold == member) & (fold != member).any()
            weights = _training.afresh(start(rng), runs[~held], decay, rng)
            errors[held] = y[held] - transform.back(Pass.of(weights, X[held]).output)[0]
            networks[member] = _training.onward(weights, runs, decay, rng, _STEPS_TO_FINISH)
        return {
            "networks": list(map(_network.packed, networks)),
            "transform": _transform.to_json(transform),
            "decay": decay,
            "believes_noise": believes,
            "shares_draws": True,
            "errors": errors.tolist(),
            "renewals": last,
            "reviewed_at": reviewed_at,
        }

    def _can_carry_on(self, state: dict[str, Any], y: Array, rows: list[int]) -> bool:
        """Not after a withdrawal: the networks would remember the result."""
        return (
            len(state.get("networks", ())) == self._members
            and len(state["rows"]) <= len(y) < _REVIEW_AT_GROWTH * state["reviewed_at"]
            and set(state["rows"]) <= set(rows)
            and _transform.from_json(state["transform"]).suits(y, _network.OUTPUT_SCALE)
        )

    def gradient(self, X: Array) -> Array:
        return self.posterior.gradient(X)

    @property
    def knows_noise(self) -> bool:
        return bool(self.posterior.stated.any())

    def condition(self, X: Array, y: Array) -> Self:
        old, rng = self.posterior, np.random.default_rng(self._seed)
        errors = np.append(old.errors, np.zeros(len(y)))
        stated = np.append(old.stated, np.full(len(y), self.knows_noise * old.noise_variance))
        X, y = np.vstack([old.X, X]), np.append(old.y, y)
        runs = _transform.runs(old.transform, X, y, stated)
        networks = [_training.onward(w, runs, old.decay, rng, 2) for w in old.networks]
        other: Self = copy.copy(self)
        data = X, y, stated, errors
        other.posterior = Posterior(
            networks, old.transform, old.decay, *data, old.seeds, self._along, old.variance
        )
        return other

    def export_mean(self, op: Any, X: Any) -> Any:
        return self.posterior.export(op, X)

    def describe(self) -> str:
        text = f"The average of {self._members} small neural networks, on "
        text += f"{_transform.words(self.posterior.transform)}. The output looks "
        if self.noise_variance:
            deviation = self.noise_variance**0.5
            return f"{text}noisy, with a deviation of {deviation:.3g}, and is smoothed."
        return f"{text}clean, and is followed closely."
