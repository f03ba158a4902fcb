"""Where else the largest value might lie. A surrogate of its place knows nothing of a jump."""

from __future__ import annotations

import numpy as np
from gale import Array
from gale.kit import Model, magnitude, squared_distances
from scipy.special import ndtr

from gale_plugin_fields._geometry import in_space
from gale_plugin_fields._mapping.warp import spread
from gale_plugin_fields._model.whole import Whole

# A place is hot if a run comes within this share of its range of its peak there.
_HOT, _OF_A_RUN, _MOST = 0.3, 200, 60
# Errors at places that are closer than this share of the part's size go together.
_NEAR = 0.1
# A place with this chance of passing the predicted hot spot is within so many deviations.
_CHANCE, _DEVIATIONS = 0.05, 1.5
_ROWS_AT_ONCE = 4096


class HotSpots:
    def __init__(self, whole: Whole, peaks: Array) -> None:
        """`peaks` are the runs' own."""
        part, tops, hot = whole.reference.part, [], []
        unused = part.weights == 0
        for sizes in map(whole.sizes, range(len(peaks))):
            low, top = sizes[~unused].min(), np.where(unused, -np.inf, sizes).argmax()
            rows = np.flatnonzero(~unused & (sizes >= sizes[top] - _HOT * (sizes[top] - low)))
            tops.append((top, sizes[top]))
            hot.append(rows[:: -(-len(rows) // _OF_A_RUN)])
        places, seen = part.places(), np.unique([top for top, _ in tops])
        some = (own[spread(places[own], min(_MOST, len(own)))] for own in (seen, np.hstack(hot)))
        rows = np.union1d(*some)
        self._whole, self._values = whole, whole.values_at(rows)
        self._profile = magnitude(whole.profile[rows])
        self._blunting = float(np.std(peaks - [size for _, size in tops]))
        self._places, self._moves = whole.places_at(rows)
        gaps = squared_distances(self._places, self._places) + np.diag(np.full(len(rows), np.inf))
        self._spacing = (
            np.sqrt(np.minimum(gaps.min(axis=1), (_NEAR * whole.reference.size) ** 2)) / 2
        )

    def doubt(self, X: Array, scores: Model, predicted: Array) -> Array:
        """The least deviation of each coordinate of the `predicted` place, (points, 3)."""
        parts = np.array_split(np.arange(len(X)), 1 + len(X) // _ROWS_AT_ONCE)
        return np.vstack([self._doubt(X[rows], scores, predicted[rows]) for rows in parts])

    def _doubt(self, X: Array, scores: Model, predicted: Array) -> Array:
        mean, std = scores.mean_and_std(X)
        sizes = np.tensordot(mean[:, :-1], self._values, 1)
        sizes = np.linalg.norm(sizes, axis=2) if sizes.shape[2] > 1 else sizes[..., 0]
        places = np.broadcast_to(self._places, (len(X), *self._places.shape))
        if self._whole.shape:
            places = places + np.tensordot(self._whole.shape[1].mean(X), self._moves, 1)
        top = np.arange(len(X)), sizes.argmax(axis=1)
        errors = np.hypot(np.outer(magnitude(std), self._profile), self._blunting)
        apart = np.linalg.norm(places - places[top][:, None], axis=2) / self._whole.reference.size
        errors = np.hypot(errors, errors[top][:, None]) * np.minimum(apart / _NEAR, 1)
        chances = ndtr((sizes - sizes[top][:, None]) / (errors + 1e-300))
        gaps = np.abs(places - predicted[:, None, : places.shape[2]])
        # The places are only a sample, so each stands for those around it.
        gaps = np.maximum(gaps - self._spacing[:, None], 0)
        reach = (gaps * np.minimum(chances / _CHANCE, 1)[..., None]).max(axis=1)
        return in_space(reach / _DEVIATIONS)
