"""Where the event could occur although the surrogate is sure that it does not.

A second mode of failure shows in no result until a run comes near it. It is taken to fill a half
space, of which a run without the event rules out those that hold it. The likeliest half space that
no run rules out, over a set of directions, is what may be hidden.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._validity import Validity

_SAMPLES, _CANDIDATES, _LEAST = 32, 300, 1e-13
# So near to a known edge, in standard deviations, the surrogate's own error answers for it.
_KNOWN_EDGE = 0.5
_MOST_STRETCH, _MOST_INPUTS_FOR_DIAGONALS = 1.6, 4


@attrs.frozen(eq=False)
class Unexplored:
    """For each direction: how far the runs `reach`, and the probability that may be `hidden`.

    `samples` are points beyond that reach where a run could be made, with their `owners`.
    """

    event: Event
    directions: Array
    reach: Array
    hidden: Array
    samples: Array
    owners: Array

    @classmethod
    def of(
        cls, event: Event, trials: Sequence[gale.Trial], centre: Array, rng: np.random.Generator
    ) -> Unexplored:
        """`trials` are done, or pending. `centre` is the mean of where the event is known."""
        from scipy.special import ndtr, ndtri

        joint, ways = event.joint, directions(event.joint.factor, centre)
        runs = joint.locate([t for t in trials if t.y is None] + event.split(trials)[1])
        reach = (runs @ ways.T).max(axis=0, initial=-3.0)
        beyond, hidden = ndtr(-reach), np.zeros(len(reach))
        owners = np.repeat(np.flatnonzero(beyond > _LEAST), _SAMPLES)
        along = ways[owners]
        depth = -ndtri(beyond[owners] * (np.arange(len(owners)) % _SAMPLES + 0.5) / _SAMPLES)
        z = rng.normal(size=along.shape)
        z += along * (depth - (z * along).sum(axis=1))[:, None]
        is_open = _is_open(event, z) & (event.margin(z + _KNOWN_EDGE * along) <= 0)
        np.add.at(hidden, owners[is_open], beyond[owners[is_open]] / _SAMPLES)
        return cls(event, ways, reach, hidden, z[is_open], owners[is_open])

    @property
    def share(self) -> float:
        return float(self.hidden.max(initial=0))

    def points(self, tolerance: float, rng: np.random.Generator) -> dict[str, Any]:
        """Where to run, best first, so that no more than `tolerance` stays hidden.

        A run between several directions, and further out, serves them all.
        """
        from scipy.special import log_ndtr, ndtri

        worst, wanted = self.hidden.argmax(), np.flatnonzero(self.hidden > tolerance)
        radius = max(-ndtri(tolerance / 10), 1.0)
        others = self.directions[rng.choice(np.append(wanted, worst), (2, _CANDIDATES))]
        z = self.directions[worst] + (others * (rng.random((2, _CANDIDATES, 1)) < 0.6)).sum(axis=0)
        z /= np.linalg.norm(z, axis=1, keepdims=True) + 1e-12
        z *= radius * rng.uniform(1, _MOST_STRETCH, (_CANDIDATES, 1))
        own = self.samples[self.owners == worst]
        pushed = [own + step * self.directions[worst] for step in (0, 0.4, 0.8, 1.6)]
        z = self.event.joint.within_bounds(np.vstack([z, *pushed]))
        z = z[_is_open(self.event, z)]
        falls = log_ndtr(-self.reach[wanted]) - log_ndtr(-z @ self.directions[wanted].T)
        needed = np.log(self.hidden[wanted] / tolerance)
        gains = np.clip(falls, 0, needed + 1) + 2 * (falls > needed)
        worth = gains.sum(axis=1) / (1 + (np.linalg.norm(z, axis=1) / radius) ** 2 / 4)
        return self.event.joint.columns(z[np.argsort(-worth)[: np.count_nonzero(worth)]])


def directions(factor: Array, centre: Array) -> Array:
    """Along each input, with few inputs between them too, and to and from the known region."""
    dimension = len(factor)
    found = [factor, centre[None]]
    if dimension == 2:
        angles = np.linspace(0, np.pi, 12, endpoint=False)
        found.append(np.column_stack([np.cos(angles), np.sin(angles)]))
    elif dimension <= _MOST_INPUTS_FOR_DIAGONALS:
        corners = np.array(list(itertools.product((0, 1, -1), repeat=dimension)))
        found.append(corners[np.abs(corners).sum(axis=1) <= 6 - dimension])
    ways = np.vstack(found)
    ways = ways[np.linalg.norm(ways, axis=1) > 1e-9]
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return np.unique(np.round(np.vstack([ways, -ways]), 9) + 0.0, axis=0)


def _is_open(event: Event, z: Array) -> Array:
    """Where a run can be made, and the event is not expected."""
    if not len(z):
        return np.zeros(0, dtype=bool)
    validity = Validity(event.study, event.joint.columns(z))
    lacking = validity.absence(event.outputs).possibly
    return ~validity.unknown & ~lacking & (event.margin(z) <= 0)
