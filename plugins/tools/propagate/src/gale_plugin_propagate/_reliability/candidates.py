"""Points to run, in order of preference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gale
import numpy as np
from gale import Array

from gale_plugin_propagate import _kind
from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._reliability import coverage
from gale_plugin_propagate._reliability.estimate import Estimate, in_doubt
from gale_plugin_propagate._validity import Validity

_DRAWS, _SPARE_STARTS, _LISTED = 500, 256, 100
# From so many runs on, a hypercube covers the scatter nearly as it is.
_DENSE = 12


def start_size(joint: Joint) -> int:
    return max(6, joint.dimension + len(joint.table) + 2)


def start(joint: Joint, seed: int) -> dict[str, Any]:
    """The median, a hypercube that reaches into the tails, and spare points in case those fail.

    With a table, the rows with each column's extremes come first.
    """
    from scipy.stats import qmc

    rng, dimension = np.random.default_rng([seed, 1]), max(joint.dimension, 1)
    optimization: Any = "random-cd" if dimension > 1 else None
    cube = qmc.LatinHypercube(dimension, optimization=optimization, rng=rng)
    u = [np.full((1, dimension), 0.5), cube.random(start_size(joint) - 1)]
    u.append(qmc.Sobol(dimension, rng=rng).random(_SPARE_STARTS))
    z = (2 * np.vstack(u)[:, : joint.dimension] - 1) * (2 + 3 / dimension**0.5)
    if start_size(joint) < _DENSE:
        z[: start_size(joint)] = coverage.snapped(z[: start_size(joint)])
    numeric = [column for column in joint.table.values() if column.dtype != object]
    extremes = [row for column in numeric for row in (column.argmin(), column.argmax())]
    rows = np.append(extremes, rng.integers(max(joint.rows, 1), size=len(z)))[: len(z)].astype(int)
    return joint.columns(joint.within_bounds(z), rows)


def near_the_edge(
    found: Estimate,
    pending: Sequence[gale.Trial],
    learning: _kind.LearningFunction,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Samples whose outcome is in doubt, ranked by the learning function."""
    rows, weights = in_doubt(found.population, rng)
    if not len(rows):
        return found.population.at(rng.permutation(np.flatnonzero(found.population.outcomes.known)))
    points = found.population.at(rows)
    both = {k: np.array([*(t.params[k] for t in pending), *v], v.dtype) for k, v in points.items()}
    margins = found.event.draws(both, _DRAWS, int(rng.integers(2**63)))
    coming, errors = np.split(margins[1:] - margins[1:].mean(axis=0), [len(pending)], axis=1)
    if pending:  # what those runs will show is no longer a reason to run
        errors = errors - coming @ np.linalg.lstsq(coming, errors, rcond=1e-6)[0]
    margin, rows = margins[0, len(pending) :], rows[: errors.shape[1]]
    deviation = np.maximum(errors.std(axis=0), 1e-12 * np.abs(margin) + 1e-200)
    correlation = np.clip((errors / deviation).T @ (errors / deviation) / len(errors), -1, 1)
    np.fill_diagonal(correlation, 1)
    holding = -margin if found.event.is_failure else margin
    given = _kind.Candidates(
        found.population.at(rows), holding, deviation, correlation, weights[: len(rows)]
    )
    return found.population.at(rows[np.argsort(-_kind.scores(learning, given), kind="stable")])


def unsure(found: Estimate, rng: np.random.Generator) -> dict[str, Any]:
    """Samples at which runs may fail or lack an output, though they are not known to."""
    weights = found.population.weights * _is_unsure(found)
    order = np.argsort(rng.exponential(size=len(weights)) / (weights + 1e-300))
    return found.population.at(order[: min(_LISTED, np.count_nonzero(weights))])


def unsure_share(found: Estimate) -> float:
    return found.population.share(_is_unsure(found))


def _is_unsure(found: Estimate) -> Array:
    outcomes = found.population.outcomes
    is_unsure = ~outcomes.known & ~outcomes.outside
    if (rows := np.flatnonzero(is_unsure)).size:
        validity = Validity(found.event.study, found.population.at(rows))
        absence = validity.absence(found.event.outputs)
        is_open = validity.unknown | absence.possibly & ~absence.surely
        is_unsure[rows] = is_open & ~validity.barred
    return is_unsure
