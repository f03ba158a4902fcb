"""Learns where runs fail, so that sampling can keep away and predictions can warn."""

import numpy as np
from gale import Array
from gale.kit import nearest, squared_distances

_MOST_POINTS = 400
_CHUNK = 512
_STRETCHES = (3.0, 10.0)
# A point with an even chance of failing must be worth 2⁶ times as much as a safe one.
_CAUTION = 6
_FEWEST_FOR_A_REGION = 2
# A failure is close by if it is among this many runs, and at most this times as far as the nearest.
_NEAREST, _FARTHER = 5, 3.0


class FailureMap:
    """The chance of success, as an inverse-distance vote of the runs made so far.

    Failure often depends on few inputs, so inputs are stretched one by one for as long as that
    predicts the known failures better, each left out in turn. If nothing predicts them better than
    their overall rate, they are taken as accidents and no region is avoided.
    """

    def fit(self, succeeded: Array, failed: Array) -> None:
        self._points = np.vstack([succeeded[-_MOST_POINTS:], failed[-_MOST_POINTS:]])
        self._failed = np.zeros(len(self._points))
        self._failed[min(len(succeeded), _MOST_POINTS) :] = 1
        self._stretch = np.ones(self._points.shape[1])
        loss = self._loss(self._stretch)
        for _ in range(min(3, len(self._stretch) - 1)):
            trials = [
                self._stretch * (1 + (factor - 1) * axis)
                for axis in np.eye(len(self._stretch))
                for factor in _STRETCHES
            ]
            losses = [self._loss(stretch) for stretch in trials]
            if min(losses) > 0.85 * loss:
                break
            loss, self._stretch = min(losses), trials[int(np.argmin(losses))]
        self._accidents = self._failed.sum() >= 8 and loss > 1.2 * self._failed.var() > 0
        self._is_regional = loss < 1.2 * self._failed.var()

    def weight(self, X: Array) -> Array:
        """A factor from 0 to 1 for the scores at `X`."""
        return np.clip(1 - self.risk(X), 1e-3, 1) ** _CAUTION

    def fails(self, X: Array, side: int) -> Array:
        """Whether each row lies in a region where runs fail. A lone failure makes no region.

        For its largest extent, each success that is the nearest to a failure counts as one, and it
        reaches whatever no success shields from a failure close by. For its smallest, the failures
        that are the nearest to a success count as successes.
        """
        is_region = self._failed.sum() >= _FEWEST_FOR_A_REGION and self._is_regional
        likely = self.risk(X) > 0.5 if is_region else np.zeros(len(X), dtype=bool)
        if not side or self._accidents:
            return likely
        points, grows = self._points * self._stretch, self._failed == (side > 0)
        moved = grows.copy()
        moved[np.flatnonzero(~grows)[nearest(points[grows], points[~grows])]] = True
        reached = moved[nearest(X * self._stretch, points)]
        return likely | reached | self._exposed(X) if side > 0 else likely & ~reached

    def _exposed(self, X: Array) -> Array:
        """Where a failure is among the nearest runs, with no success in the ball between them."""
        found, count = np.zeros(len(X), dtype=bool), min(_NEAREST, len(self._points))
        for start in range(0, len(X), _CHUNK):
            part = X[start : start + _CHUNK]
            squares = squared_distances(part, self._points)
            rows = np.argpartition(squares, count - 1, axis=1)[:, :count]
            failed, own = self._failed[rows] > 0, np.take_along_axis(squares, rows, axis=1)
            offsets = self._points[rows] - part[:, None]
            is_between = (offsets @ offsets.transpose(0, 2, 1) >= own[:, None]) & ~failed[:, None]
            is_close = own < _FARTHER**2 * own.min(axis=1, keepdims=True)
            found[start : start + _CHUNK] = (failed & is_close & ~is_between.any(axis=2)).any(
                axis=1
            )
        return found

    def risk(self, X: Array) -> Array:
        if self._accidents or not len(X):
            return np.zeros(len(X))
        points = self._points * self._stretch
        risk = [
            self._vote(squared_distances(X[start : start + _CHUNK] * self._stretch, points))
            for start in range(0, len(X), _CHUNK)
        ]
        return np.concatenate(risk)

    def _vote(self, squares: Array) -> Array:
        squares += 1e-18
        votes = squares.min(axis=1, keepdims=True) / squares
        votes *= votes * votes
        return votes @ self._failed / votes.sum(axis=1)

    def _loss(self, stretch: Array) -> float:
        squares = squared_distances(self._points * stretch, self._points * stretch)
        np.fill_diagonal(squares, 1e30)
        return float(np.mean((self._vote(squares) - self._failed) ** 2))
