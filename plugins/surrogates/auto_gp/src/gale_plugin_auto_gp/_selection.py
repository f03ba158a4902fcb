"""Searches among kernel structures, transformations and noise, and weighs the results."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from gale import Array
from gale.kit import side_by_side

from gale_plugin_auto_gp import _transforms
from gale_plugin_auto_gp._logs import Logs
from gale_plugin_auto_gp._member import Member
from gale_plugin_auto_gp._structures import POWER_LAW, STRUCTURES
from gale_plugin_auto_gp._terms import Pairs
from gale_plugin_auto_gp._training import Candidate, train

_FRESH_EFFORT, _WARM_EFFORT = 40, 20
_REFITTED, _WARM_STARTED = 4, 5
_CONTENDERS = 3
# In runs² × inputs. A larger first search gives a second start only to the two that lead.
_MOST_TO_TRY_IN_FULL = 4_000_000
_NOISE_START = -7.0
# In units of log likelihood: the charge for a kernel parameter, a transformation, and noise.
_CHARGES = (0.75, 2.0, 3.0)
_MOST_FOR_A_SMALL_SAMPLE = 3.0
_LEAST_LIKELIHOOD_SHARE, _LIKELIHOOD_ALONE_AT_INPUTS = 0.25, 40


def demerit(member: Member, X: Array, y: Array) -> float:
    """Lower is better: mostly leave-one-out error in the output's units, partly the posterior.

    The likelihood alone favours a transformation that fits the small outputs precisely, whatever
    that does to the large ones; the error alone is noisy. With many inputs the error counts less,
    since so many fitted length scales can make it small for a poor model.
    """
    c = member.candidate
    # The floor leaves ties to the likelihood: on a full grid, any additive kernel is exact.
    squares = (member.leave_one_out()[0] / y.std()) ** 2
    trust = None if member.known is None else 1 / (member.known + np.quantile(member.known, 0.25))
    error = np.sqrt(np.average(squares, weights=trust)) + 1e-5
    likelihood = member.log_likelihood - len(y) * _transforms.log_jacobian(member.transform)
    posterior = c.prior_cost(X.shape[1]) - likelihood
    charge = np.dot(_CHARGES, [len(c.kernel), c.power is not None, c.noise is not None])
    share = np.clip(X.shape[1] / _LIKELIHOOD_ALONE_AT_INPUTS, _LEAST_LIKELIHOOD_SHARE, 1)
    return float(share * posterior + (1 - share) * len(y) * np.log(error) + charge + member.excess)


def _small_sample_charge(parameters: int, points: int) -> float:
    """As in the corrected AIC: nearly as many parameters as points can fit anything."""
    factor = (parameters + 1) / max(points - parameters - 1, 1)
    return _CHARGES[0] * parameters * min(factor, _MOST_FOR_A_SMALL_SAMPLE)


def weights(demerits: Sequence[float], points: int) -> Array:
    """Tempered, since averaging models that are nearly as good beats trusting the best."""
    raw = np.exp((min(demerits) - np.array(demerits)) / (0.1 * points))
    return raw / raw.sum()


class ModelSelection:
    """Keeps the best candidate of each structure, on one set of data.

    The power law needs the inputs' `bends`, and an output that can be transformed.
    """

    def __init__(
        self, X: Array, y: Array, bends: list[float] | None, known: Array | None = None
    ) -> None:
        self._X, self._y, self._known = X, y, known
        self._pairs, self._log_pairs = Pairs(X), Pairs(Logs(bends).value(X))
        self._bends = bends
        self._transformable = _transforms.applies(y)
        self._best: dict[str, tuple[float, Candidate]] = {}

    @property
    def ranking(self) -> list[tuple[float, Candidate]]:
        return sorted(self._best.values(), key=lambda entry: entry[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._X, self._y, self._bends, self._known)

    def enter(self, *entries: tuple[Candidate, int]) -> None:
        """Train each candidate with its effort."""
        tasks = [functools.partial(self._scored, *entry) for entry in entries]
        for score, candidate in side_by_side("comparing kernels", tasks):
            if candidate.structure not in self._best or score < self._best[candidate.structure][0]:
                self._best[candidate.structure] = (score, candidate)

    def _scored(self, candidate: Candidate, effort: int) -> tuple[float, Candidate]:
        if not self._transformable:
            candidate = attrs.evolve(candidate, power=None)
        if self._known is not None and candidate.noise is None:
            candidate = attrs.evolve(candidate, noise=_NOISE_START)
        is_law = candidate.structure == POWER_LAW
        candidate = attrs.evolve(candidate, bends=self._bends if is_law else None)
        candidate = train(
            candidate, self._log_pairs if is_law else self._pairs, self._y, effort, self._known
        )
        score = demerit(Member(candidate, self._X, self._y, self._known), self._X, self._y)
        score += 0 if is_law else _small_sample_charge(len(candidate.kernel), len(self._y))
        return score, candidate

    def refit(self, pool: Sequence[Candidate]) -> None:
        """Train the leading candidates on from where they were, and the very best afresh too.

        An optimum that was the best on fewer points can become a poor local one.
        """
        self.enter(*((candidate, _WARM_EFFORT) for candidate in pool[:_REFITTED]))
        best = self.ranking[0][1]
        self.enter(*(self._fresh(best.structure, k, best.power, best.noise) for k in (0, 1)))

    def explore(self, pool: Sequence[Candidate], turn: int) -> None:
        """Try the leading structures from where they were, and all afresh in the leader's manner.

        Fresh starts take turns, so that over a study each structure gets each of them.
        """
        n = self._X.shape[1]
        self.enter(*((candidate, _WARM_EFFORT) for candidate in pool[:_WARM_STARTED]))
        if not pool:
            self.enter((Candidate.fresh("matern", n, (1.0,)), _FRESH_EFFORT))
            self._vary(1)
        leader, entries = self.ranking[0][1], []
        other = 0.0 if leader.power is None else None
        manners = [(1, leader.power), (0, leader.power), (1, None), (0, other)]
        if self._transformable and self._bends is not None:
            entries.append(self._fresh(POWER_LAW, turn % 2, 0.0, None))
        in_full = not pool and n * len(self._y) ** 2 <= _MOST_TO_TRY_IN_FULL
        for name in (name for name in STRUCTURES if name != POWER_LAW):
            tried = manners[: 4 if self._transformable else 2] if in_full else [manners[turn % 4]]
            if name in [candidate.structure for candidate in pool[:2]]:
                tried.append((0, leader.power))
            entries += [self._fresh(name, *each, leader.noise) for each in dict.fromkeys(tried)]
        self.enter(*entries)
        if not (pool or in_full):
            best = [candidate for _, candidate in self.ranking[:2]]
            self.enter(*(self._fresh(c.structure, 0, c.power, c.noise) for c in best))
        self._vary(_CONTENDERS)
        self.enter((self.ranking[0][1], _FRESH_EFFORT))

    def _fresh(
        self, name: str, start: int, power: float | None, noise: float | None
    ) -> tuple[Candidate, int]:
        fresh = Candidate.fresh(name, self._X.shape[1], STRUCTURES[name].starts[start])
        noise = None if noise is None else max(noise, _NOISE_START)
        return attrs.evolve(fresh.aimed(self._X, self._y), power=power, noise=noise), _FRESH_EFFORT

    def _vary(self, count: int) -> None:
        """Try the best candidates with their transformation, and then their noise, switched."""
        names = [candidate.structure for _, candidate in self.ranking[:count]]
        switches: dict[str, Any] = {"power": 0.7} if self._transformable else {}
        switches |= {"noise": _NOISE_START} if self._known is None else {}
        for key, start in switches.items():
            best = [self._best[name][1] for name in names]
            self.enter(*((_switched(candidate, key, start), _WARM_EFFORT) for candidate in best))


def _switched(candidate: Candidate, key: str, start: float) -> Candidate:
    change: Any = {key: start if getattr(candidate, key) is None else None}
    return attrs.evolve(candidate, **change)
