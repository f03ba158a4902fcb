"""The intervals of the unknowns.

The central 95% of a posterior can leave out inputs that fit as well as any: the start of a long
plateau, or a narrow mode. They have little probability only because the bounds are wide. So an
interval also holds all inputs that a test of the likelihood ratio would not reject.
"""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._posterior import Posterior

_CENTRAL = (0.025, 0.975)
_CHI_SQUARE = 3.841  # the 95% point, with one degree of freedom
# The shares of the way to a bound that are tried, from the farthest inputs that fit.
_STEPS = np.unique(np.r_[np.geomspace(1e-4, 1, 30), 1 - np.geomspace(1e-5, 1, 60)])


def limits(posterior: Posterior) -> Array:
    """The lower and the upper end of each unknown's `u`: (2, unknowns)."""
    count, best = posterior.problem.unknowns.count, posterior.best
    level = posterior.deviance(best) + _CHI_SQUARE

    def fitting(u: Array) -> Array:
        return posterior.problem.where_runs_succeed(u[posterior.deviance(u) <= level])

    minima = _with_noise(posterior, posterior.rivals.minima)
    u = np.vstack([best, fitting(np.vstack([minima, posterior.u]))])
    ends = np.quantile(posterior.u[:, :count], _CENTRAL, axis=0)
    for k in range(count):
        lines = np.repeat(u[[u[:, k].argmin(), u[:, k].argmax()], None], len(_STEPS), axis=1)
        lines[..., k] += _STEPS * ([[0], [1]] - lines[..., k])
        reached = np.r_[ends[:, k], fitting(lines.reshape(-1, u.shape[1]))[:, k]]
        ends[:, k] = reached.min(), reached.max()
    return np.asarray(ends)


def minor_modes(posterior: Posterior) -> Array:
    """The minima that fit as well as the best, but lie far outside the central samples."""
    central = np.quantile(posterior.u[:, : posterior.problem.unknowns.count], _CENTRAL, axis=0)
    if not len(u := unsampled(posterior, central, posterior.rivals.valleys)):
        return u
    level = posterior.deviance(posterior.best) + _CHI_SQUARE
    return u[posterior.deviance(_with_noise(posterior, u)) <= level]


def unsampled(posterior: Posterior, ends: Array, u: Array) -> Array:
    """Those of `u` that give a result, and are `beyond` or have choices that few samples have."""
    unknowns = posterior.problem.unknowns
    counts = np.bincount(unknowns.combination(posterior.u), minlength=unknowns.combinations)
    is_rare = counts[unknowns.combination(u)] < _CENTRAL[0] * len(posterior.u)
    numbers = ~unknowns.is_choice
    return posterior.problem.where_runs_succeed(
        u[is_rare | beyond(ends[:, numbers], u[:, numbers])]
    )


def beyond(ends: Array, u: Array) -> Array:
    """Which of `u` lie outside the intervals by more than half their widths."""
    margin = (ends[1] - ends[0]) / 2
    return np.asarray(((u < ends[0] - margin) | (u > ends[1] + margin)).any(axis=1))


def _with_noise(posterior: Posterior, unknowns: Array) -> Array:
    """With the best sample's coordinates for the noises that are estimated."""
    noises = np.repeat(posterior.best[:, unknowns.shape[1] :], len(unknowns), axis=0)
    return np.hstack([unknowns, noises])
