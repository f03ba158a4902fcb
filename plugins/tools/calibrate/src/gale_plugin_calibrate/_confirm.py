"""Chooses the runs that most improve the posterior, until the surrogate's error does not matter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import gale
import numpy as np
from gale import Array, kit
from gale_plugin_quantities import Confirmation

from gale_plugin_calibrate._discrepancy import is_explained
from gale_plugin_calibrate._emulators import NOTE, chosen_runs, emulators
from gale_plugin_calibrate._outliers import screened
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._remarks import is_open

NEGLIGIBLE = 0.1
"""A surrogate's error, in deviations of the posterior, at which no more is run."""

# Runs are chosen as if the errors were this many times as large, so that rivals get tested too.
# Once that leaves nothing to gain, they are taken larger still, to look for further modes.
_CAUTION, _GREAT_CAUTION = 2.0, 6.0
_CANDIDATES, _SPARE_STARTS, _FIT_AT_GROWTH = 250, 256, 0.12
_CHECKS_BEFORE_STOPPING = 2
_USUAL = 0.9  # the quantile of the samples' variances beyond which a larger one counts no more
# Each test of a rival mode is a step of a search, which needs the last one's result. So the models
# are then fitted at this growth of the runs.
_MOST_RIVALS, _FIT_IN_A_SEARCH = 2, 0.04


class RunChooser:
    """The function that the `Confirmation` asks for points. `posterior` is its latest, if any.

    The first runs after each fit go to the best local minima of the misfit that are still unsure,
    as in a trust-region search. That keeps the runs from wandering, and tests rival modes. It does
    not stop while untested inputs might fit as well as the best.
    """

    def __init__(
        self,
        problem: Problem,
        confirmation: Confirmation,
        seed: int,
        callback: Callable[[int, float], object] | None,
    ) -> None:
        self._problem, self._runs, self._callback = problem, confirmation, callback
        trials, most = problem.study.trials, confirmation.most
        self._rng = np.random.default_rng([seed, len(trials)])
        self._chosen = chosen_runs(problem)
        varied = sum(len(set(c)) > 1 for c in problem.measurements.conditions.values())
        self._needed = max(3, min(3 * (problem.unknowns.count + varied) + 2, max(6, most // 2)))
        self._start = self._design(np.random.default_rng([seed, 1]))
        self._compares = sum(t.id not in self._chosen for t in trials if t.y) >= self._needed
        self.posterior: Posterior | None = None
        self._caution, self._tests = _CAUTION, list[Array]()
        self._has_probed = False
        self._fitted_at, self._due, self._quiet = set[int](), 0, 0

    def __call__(self) -> dict[str, Any] | None:
        study, own = self._problem.study, self._runs.trials
        if not self._chosen.issuperset(ids := {trial.id for trial in own}):
            self._chosen |= ids
            study.notes[NOTE] = {"runs": sorted(self._chosen)}
        if len(own) >= self._runs.most:
            return None
        pending, series = self._runs.pending, self._problem.measurements.series
        done = min(len(self._problem.runs(each.name)) for each in series)
        if done < self._needed:
            is_full = done + len(pending) >= max(self._needed, self._runs.most // 3)
            return None if is_full else _without_failures(study, self._start)
        ended = {trial.id for trial in own if trial.status != "pending"}
        if self.posterior is None or len(ended - self._fitted_at) >= self._due:
            self._update(ended, done)
        if self._quiet >= 2 or (self._quiet and not own):
            return None
        unseen = [trial for trial in own if trial.id not in self._fitted_at]
        points = self._points(unseen)
        if self._tests:
            fits = self._tests.pop(0)
            rows = self._rng.integers(self._problem.measurements.count, size=len(fits))
            first = self._problem.points(fits, rows)
            points = {name: np.concatenate([first[name], points[name]]) for name in points}
        return _without_failures(study, points)

    def _update(self, ended: set[int], done: int) -> None:
        earlier, rng = self.posterior, self._rng
        models = emulators(self._problem, earlier.u if earlier else None, self._compares)
        found = Posterior.of(self._problem, models, earlier, rng, self._caution)
        if found.error < NEGLIGIBLE and self._caution < _GREAT_CAUTION:
            self._caution = _GREAT_CAUTION
            found = Posterior.of(self._problem, models, earlier, rng, self._caution)
        self.posterior, self._problem, error = found, screened(found, rng), found.error
        rivals = self._rivals(found) or self._probes(found)
        is_settled = error < NEGLIGIBLE and not rivals and self._problem is found.problem
        self._quiet = self._quiet + 1 if is_settled else 0
        self._due = _CHECKS_BEFORE_STOPPING if self._quiet else max(1, int(_FIT_AT_GROWTH * done))
        fits = found.unsure_fits()
        self._tests = [fits] * (self._due > 1 and len(fits) > 0) + rivals
        if rivals:
            least = len(self._tests) + (error >= NEGLIGIBLE)
            self._due = max(least, int(_FIT_IN_A_SEARCH * done))
        self._fitted_at = ended
        if self._callback is not None:
            self._callback(len(ended), error)

    def _rivals(self, posterior: Posterior) -> list[Array]:
        """For each run that is to test one, its candidates."""
        problem, rivals = self._problem, posterior.rivals
        is_other = (rivals.untested != rivals.minima[:1]).any(axis=1) if len(rivals.minima) else []
        if len(minima := problem.where_runs_succeed(rivals.untested[is_other])):
            return list(minima[: 1 if posterior.error > 1 else _MOST_RIVALS, None])
        if posterior.error > 1:
            return []
        others = problem.where_runs_succeed(np.vstack([rivals.untested, rivals.elsewhere]))
        if not len(others):
            return []
        gaps = kit.clearance(others, problem.unknowns.locate(problem.study.trials))
        return [others[np.argsort(-gaps)]]

    def _probes(self, posterior: Posterior) -> list[Array]:
        """A run on each bound, once, if the answer may depend on what happens only near one.

        It may if the runs would stop with a misfit or with nothing learnt, as when they are all
        flat. And it may if there are so few different measurements that they can fit by chance.
        """
        if self._has_probed or posterior.error >= NEGLIGIBLE:
            return []
        count, every = self._problem.unknowns.count, self._problem.measurements.series
        fits_all = is_explained(posterior) and all(series.kept.all() for series in every)
        has_spare = sum(series.different for series in every) > count
        if fits_all and has_spare and not is_open(posterior.u[:, :count]).all():
            return []
        self._has_probed, best = True, posterior.best[:, :count]
        return [np.where(own, end, best) for own in np.eye(count, dtype=bool) for end in (0.0, 1.0)]

    def _design(self, rng: np.random.Generator) -> dict[str, Any]:
        """A hypercube over the prior and the conditions, and spare points in case those fail."""
        from scipy.stats import qmc

        problem, count = self._problem, self._problem.unknowns.count
        cube = qmc.LatinHypercube(count + 1, optimization="random-cd", rng=rng).random(self._needed)
        u = np.vstack([cube, qmc.Sobol(count + 1, rng=rng).random(_SPARE_STARTS)])
        return problem.points(u, (u[:, -1] * problem.measurements.count).astype(int))

    def _points(self, unseen: Sequence[gale.Trial]) -> dict[str, Any]:
        """Samples of the posterior, by how far a run lowers the error's variance over them all.

        The runs that the models have not seen are allowed for.
        """
        assert self.posterior is not None
        problem, u = self._problem, self.posterior.u[:_CANDIDATES]
        points = problem.points(u, self._rng.permutation(len(u)) % problem.measurements.count)
        both = {
            k: np.array([*(t.params[k] for t in unseen), *v], v.dtype) for k, v in points.items()
        }
        worth = np.zeros(len(u))
        for emulator, noise in zip(self.posterior.emulators, self.posterior.noises(u), strict=True):
            covariance = emulator.covariance(both, self._rng) / np.median(noise) ** 2
            # A few stray samples, where the surrogate knows nothing, must not get all the runs.
            variances = np.abs(covariance.diagonal()) + 1e-300
            scales = np.sqrt(1 + variances / np.quantile(variances, _USUAL))
            covariance = covariance / np.outer(scales, scales)
            worth += _variance_removed(covariance, len(unseen))
        order = np.argsort(-worth)
        return {name: column[order] for name, column in points.items()}


def _variance_removed(covariance: Array, known: int) -> Array:
    """By each point but the first `known`, over those points, once the first are known."""
    least = 1e-9 * covariance.diagonal().max() + 1e-300
    for _ in range(known):
        first = covariance[1:, 0]
        covariance = covariance[1:, 1:] - np.outer(first, first) / (abs(covariance[0, 0]) + least)
    return np.asarray((covariance**2).sum(axis=0) / (np.abs(covariance.diagonal()) + least))


def _without_failures(study: gale.Study, points: dict[str, Any]) -> dict[str, Any]:
    kept = ~study.fails(points)
    return {name: column[kept] for name, column in points.items()}
