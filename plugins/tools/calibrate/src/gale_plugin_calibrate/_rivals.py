"""Looks all over the bounds for inputs that fit as well as the best, or might.

The likelihood alone would not lead there. It is low wherever the surrogate is unsure, and it has
the shape of the surrogate's error only near the posterior.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from gale import Array

from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._problem import Problem

_DRAWS, _STARTS, _ITERATIONS, _STEP = 1024, 32, 20, 1e-5
# That many starts serve so many combinations of the choices.
_COMBINATIONS = 3
# Inputs are ruled out if the misfit that they add is over so many deviations of the noise and the
# surrogate's error together. Two minima are one if they are within `_APART` such deviations.
_RULED_OUT, _APART = 2.0, 3.0
# The precision of a uniform distribution over a unit of length.
UNIFORM = 12.0


@attrs.frozen(eq=False)
class Rivals:
    """Values of the unknowns that are not ruled out, the most promising first.

    Attributes
    ----------
    minima
        Separate local minima of the predicted misfit.
    valleys
        Those of them that are the best of their valley.
    untested
        Those of these at which the surrogate's error is above the noise.
    elsewhere
        Draws from the prior at which it is, too.
    """

    minima: Array
    valleys: Array
    untested: Array
    elsewhere: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        likelihoods: Sequence[Likelihood],
        best: Array,
        rng: np.random.Generator,
    ) -> Rivals:
        """They are measured against `best`, which is one row."""
        # Noise that is estimated, or a misfit that is larger than the noise, sets the scale.
        units = [
            max(np.nan_to_num(np.mean(k.residuals(best)[0] ** 2)), k.least_noise**2)
            for k in likelihoods
        ]

        def residuals(u: Array) -> tuple[Array, Array]:
            found = [(*k.residuals(u), unit) for k, unit in zip(likelihoods, units, strict=True)]
            errors = np.hstack([errors / unit**0.5 for errors, _, unit in found])
            return errors, np.sum([size / unit for _, size, unit in found], axis=0)

        def misfits(u: Array) -> tuple[Array, Array]:
            errors, size = residuals(u)
            squares = (errors**2).sum(axis=1) - 2 * problem.unknowns.log_prior(u)
            return np.where(problem.allows(u) & np.isfinite(squares), squares, np.inf), size

        def open_rows(u: Array) -> tuple[Array, Array]:
            squares, size = misfits(u)
            rows = np.flatnonzero(squares < level + _RULED_OUT**2 * (1 + size))
            return rows[np.argsort((squares + size)[rows])], size

        unknowns = problem.unknowns
        effort = math.ceil(unknowns.combinations / _COMBINATIONS)
        level, draws = misfits(best)[0], rng.random((effort * _DRAWS, unknowns.count))
        # The best of each group of draws, so that the starts are good but not all in one valley.
        groups = draws.reshape(effort * _STARTS // 2, -1, draws.shape[1])
        picked = misfits(draws)[0].reshape(len(groups), -1).argmin(axis=1)
        starts = groups[np.arange(len(groups)), picked]
        starts = np.vstack([starts, draws[: effort * _STARTS // 2]])
        found, slopes = _least_squares(lambda u: residuals(u)[0], starts)
        rows, size = open_rows(found)
        separate, chosen = list[int](), unknowns.combination(found)
        for row in rows:
            gaps = found[separate] - found[row]
            squares = ((gaps @ slopes[row]) ** 2).sum(axis=1) / (1 + size[row])
            squares += UNIFORM * (gaps[:, ~unknowns.is_choice] ** 2).sum(axis=1)
            if ((squares > _APART**2) | (chosen[separate] != chosen[row])).all():
                separate.append(row)
        others, sizes = open_rows(draws)
        valleys = list[int]()
        for row in separate:
            ends = misfits(found[[row, *valleys]])[0]
            passes = misfits((found[[row, *valleys]] + found[row]) / 2)[0]
            is_parted = (passes > 2 * np.maximum(ends, ends[0]) - level + _APART**2)[1:]
            if (is_parted | (chosen[valleys] != chosen[row])).all():
                valleys.append(row)
        untested = [row for row in valleys if size[row] > 1]
        return cls(
            found[separate], found[valleys], found[untested], draws[others[sizes[others] > 1]]
        )


def with_slopes(residuals: Callable[[Array], Array], u: Array) -> tuple[Array, Array]:
    """At each of `u`, the residuals and their derivatives: (k, count) and (k, unknowns, count)."""
    steps = np.where(u < 0.5, _STEP, -_STEP)
    around = np.concatenate([u[:, None], u[:, None] + steps[:, None] * np.eye(u.shape[1])], axis=1)
    found = residuals(around.reshape(-1, u.shape[1])).reshape(*around.shape[:2], -1)
    slopes = (found[:, 1:] - found[:, :1]) / steps[..., None]
    return found[:, 0], np.where(np.isfinite(slopes), slopes, 0.0)


def _least_squares(residuals: Callable[[Array], Array], u: Array) -> tuple[Array, Array]:
    """Levenberg and Marquardt's method from all of `u` at once: the minima, and their slopes."""
    u, damping, active = u.copy(), np.full(len(u), 0.01), np.arange(len(u))
    errors, slopes = with_slopes(residuals, u)
    squares = np.nan_to_num((errors**2).sum(axis=1), nan=np.inf, posinf=np.inf)
    active = active[np.isfinite(squares)]
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        pull = -np.einsum("kun,kn->ku", slopes[active], errors[active])
        is_free = np.where(pull > 0, u[active] < 1, u[active] > 0)
        free = slopes[active] * is_free[..., None]
        normal = free @ free.transpose(0, 2, 1)
        ridge = damping[active] * np.trace(normal, axis1=1, axis2=2) + 1e-9
        normal += ridge[:, None, None] * np.eye(u.shape[1])
        step = np.linalg.solve(normal, (pull * is_free)[..., None])[..., 0]
        tried = np.clip(u[active] + step, 0, 1)
        new, new_slopes = with_slopes(residuals, tried)
        gain = squares[active] - (new**2).sum(axis=1)
        is_better = gain > 0
        rows = active[is_better]
        u[rows], errors[rows], slopes[rows] = (
            tried[is_better],
            new[is_better],
            new_slopes[is_better],
        )
        squares[rows] = (errors[rows] ** 2).sum(axis=1)
        damping[active] = np.maximum(damping[active] * np.where(is_better, 0.1, 10), 1e-12)
        active = active[~(np.abs(gain) < 1e-3)]
    return u, slopes
