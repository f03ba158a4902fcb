"""The `auto-gp` surrogate: when it trains, and what it keeps."""

from __future__ import annotations

import copy
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array
from gale.kit import digest, row_digests, training_data

from gale_plugin_auto_gp import _logs, _selection, _transforms
from gale_plugin_auto_gp._ensemble import Ensemble
from gale_plugin_auto_gp._member import Member
from gale_plugin_auto_gp._structures import STRUCTURES
from gale_plugin_auto_gp._thinning import Thinned, kept_rows
from gale_plugin_auto_gp._training import Candidate

_FEWEST_TO_TRAIN = 4
_REFIT_AT_GROWTH = 1.1
# A jump in the signal variance that the data call for shows that the parameters no longer suit.
_SURPRISE_TO_REFIT, _SURPRISE_TO_EXPLORE = 2.0, 50.0
# Targets that were computed, such as a difference between levels, round differently on another
# processor and change the checksum. They are the same data if the signal variance is this close.
_BY_ROUNDING = 1e-7
_LEAST_WEIGHT = 0.05
_MOST_PAIR_ENTRIES = 8_000_000


class AutoGP:
    """Gaussian processes whose kernel, output transformation and noise are chosen from the data.

    The prediction averages the best `members`. They are refitted at each 10% of growth, and all
    forms are compared anew at each 35% (15% in small studies) or when a result surprises. In
    between, the model only conditions on new points. Past 5,000 points it is an approximation.
    """

    max_points = 50_000
    uses = ("std",)

    def __init__(self, members: int = 3) -> None:
        if not isinstance(members, int) or members < 1:
            raise gale.GaleError(
                f"members of auto-gp must be a whole number from 1, not {members!r}."
            )
        self._members = members
        self._state: dict[str, Any] = {}
        self._bends: list[float] | None = None
        self._known: Array | None = None

    def set_origins(self, origins: list[float | None]) -> None:
        self._bends = _logs.bends(origins)

    @property
    def knows_noise(self) -> bool:
        return self._known is not None

    def fit(self, X: Array, y: Array, runs: gale.Runs | None = None) -> AutoGP:
        X, y = training_data(X, y, "auto-gp")
        if len(y) > self.max_points:
            raise gale.GaleError(f"auto-gp fits at most {self.max_points:,} points. Use 'svgp'.")
        self._known = runs.noise_variances if runs else None
        if len(y) < _FEWEST_TO_TRAIN or not np.ptp(y):
            plain = Candidate.fresh("isotropic", X.shape[1], (1.0,))
            noise = -12.0 if np.ptp(y) else None  # two results may be of one point
            self._ensemble = Ensemble([Member(attrs.evolve(plain, noise=noise), X, y)], np.ones(1))
            return self
        state = self._state if self._state.get("inputs") == X.shape[1] else {}
        self._kept = kept = kept_rows(X, y)
        members, duty = self._review(state, X, y)
        if duty is not None:
            self._state = self._train(state, X, y, explore=duty == "explore")
            members = self._condition(self._state, X, y)
            self._state["variances"] = [member.variance for member in members]
        demerits = [_selection.demerit(member, X[kept], y[kept]) for member in members]
        self._ensemble = Ensemble(members, _selection.weights(demerits, len(kept)))
        if len(kept) < len(y):
            self._ensemble = Thinned.of(self._ensemble, kept, X, y, self._known)
        return self

    def _review(self, state: dict[str, Any], X: Array, y: Array) -> tuple[list[Member], str | None]:
        """The stored members on these data, or else what training they need."""
        if not state or state.get("knows_noise", False) != self.knows_noise:
            return [], "explore"
        m, same = len(y), digest(X, y) == state["digest"]
        transformed = any(c["power"] is not None for c in state["pool"][: state["active"]])
        stale = m >= (1.35 if m > 50 else 1.15) * state["explored_at"] or m <= state["points"]
        if (stale and m != state["points"]) or (transformed and not _transforms.applies(y)):
            return [], "explore"
        members = self._condition(state, X, y)
        ratios = np.divide([member.variance for member in members], state["variances"])
        same = same or np.allclose(ratios, 1, rtol=_BY_ROUNDING, atol=0)
        if (stale and not same) or (surprise := ratios.min()) > _SURPRISE_TO_EXPLORE:
            return [], "explore"
        if surprise > _SURPRISE_TO_REFIT or m >= _REFIT_AT_GROWTH * state["points"]:
            return [], "refit"
        return members, None

    def _train(self, state: dict[str, Any], X: Array, y: Array, explore: bool) -> dict[str, Any]:
        rows = _training_rows(X, y)
        known = None if self._known is None else self._known[rows]
        search = _selection.ModelSelection(X[rows], y[rows], self._bends, known)
        pool = [Candidate(**record) for record in state.get("pool", [])]
        if explore:
            search.explore(pool, state.get("explorations", 0))
        else:
            search.refit(pool)
        demerits, ranked = zip(*search.ranking, strict=True)
        weights = _selection.weights(demerits[: self._members], len(rows))
        return {
            "inputs": X.shape[1],
            "pool": [attrs.asdict(c) for c in (*ranked, *pool[len(ranked) :])],
            "active": max(1, int((weights >= _LEAST_WEIGHT).sum())),
            "points": len(y),
            "digest": digest(X, y),
            "explored_at": len(y) if explore else state["explored_at"],
            "explorations": state.get("explorations", 0) + explore,
        } | ({"knows_noise": True} if self.knows_noise else {})

    def _condition(self, state: dict[str, Any], X: Array, y: Array) -> list[Member]:
        known = None if self._known is None else self._known[self._kept]
        return [
            Member(Candidate(**record), X[self._kept], y[self._kept], known)
            for record in state["pool"][: state["active"]]
        ]

    def predict(self, X: Array, return_std: bool = False) -> Any:
        X = np.asarray(X, dtype=float)
        return self._ensemble.mean_and_std(X) if return_std else self._ensemble.mean(X)

    def gradient(self, X: Array) -> Array:
        return self._ensemble.gradient(X)

    def covariance(self, A: Array, B: Array) -> Array:
        return self._ensemble.covariance(A, B)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._ensemble.leave_one_out()

    @property
    def noise_variance(self) -> float:
        return float(self._ensemble.weights @ [m.noise_variance for m in self._ensemble.members])

    def condition(self, X: Array, y: Array) -> Self:
        other: Self = copy.copy(self)
        other._ensemble = self._ensemble.condition(X, y)
        return other

    def get_state(self) -> dict[str, Any]:
        return dict(self._state)

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = dict(state)

    def export_mean(self, op: Any, X: Any) -> Any:
        return self._ensemble.export(op, X)

    def describe(self) -> str:
        parts = sorted(
            zip(self._ensemble.weights, self._ensemble.members, strict=True), key=lambda p: -p[0]
        )
        lead = parts[0][1].candidate
        text = f"A Gaussian process with {STRUCTURES[lead.structure].words}"
        text += f"{_power_in_words(lead.power)}."
        if len(parts) > 1:
            text += (
                f" It is averaged with {len(parts) - 1} more, which carry {1 - parts[0][0]:.0%}."
            )
        noisy = sum(weight for weight, m in parts if m.candidate.noise is not None)
        # Noise would show in the errors on left-out runs. A larger figure is the fit's own slack.
        deviation = min(self.noise_variance, np.mean(self.leave_one_out()[0] ** 2)) ** 0.5
        if self.knows_noise:
            ending = "Each run counts by the noise that it states."
        elif noisy > 0.5 and deviation > 1e-4 * parts[0][1].y.std():
            ending = (
                f"The output looks noisy, with a deviation of {deviation:.3g}, and is smoothed."
            )
        else:
            ending = "The output looks clean, and is interpolated."
        return f"{text} {ending}"


def _power_in_words(power: float | None) -> str:
    if power is None:
        return ""
    return (
        ", on the log of the output"
        if abs(power) < 0.05
        else f", on the output to the power {power:.2f}"
    )


def _training_rows(X: Array, y: Array) -> Any:
    """Training costs the cube of the points, so large studies train on a sample."""
    m, n = X.shape
    most = max(50, min(int(np.clip(40 * n, 400, 700)), int((2 * _MOST_PAIR_ENTRIES / n) ** 0.5)))
    if m <= most:
        return np.arange(m)
    # Checksums make a random sample that one more run leaves as it is. The extremes decide whether
    # a transformation applies.
    return np.union1d(np.argsort(row_digests(X, y))[:most], [y.argmin(), y.argmax()])
