"""The `imse` acquisition."""

from typing import Any, ClassVar

import gale
import numpy as np
from gale import Array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

_CHUNK = 1024
_LEVELS = 32
_SUMMED = 128
_REACH = 3.0
# Of the median distance between neighbouring runs.
_AROUND, _FOLLOW_UPS = 0.6, 4


class IMSE:
    """The variance that a run would remove everywhere: Σᵣ w(r) cov(x, r)² / (σ²(x) + noise).

    The sum is over `reference` Sobol points. The weight w(r) is `floor` plus the squared
    leave-one-out errors of the runs near r, each relative to the deviation that the model expected
    there, so it is large where the model is overconfident. Nothing depends on units. Of over 128
    points, a quarter are drawn to stand for the rest, by their weighted variance.

    A model's correlations are never exact, so a run where it is already sure says little of the
    places where it is not. Hence `nugget` times the mean of σ² is added to the noise. An ensemble's
    distant correlations are mostly chance, so its cov² is damped by exp(−|x − r|² / 3h²), as in the
    localisation of an ensemble Kalman filter; and its variance is local already, so its w is even.

    A smooth model expects much from a run beside another, which shows it a slope; few simulators
    are that smooth. So the score is tapered by d² / (d² + h²), where d is the distance to the
    nearest run and h its mean over the reference points. Where known noise outweighs the variance,
    the taper is lifted, since a repeated run then tells as much as a new one.

    A run that the estimator `auto` finds unexplained may lie on the flank of a peak, of which the
    model's variance knows nothing. The next four runs are then spread closely around it.
    """

    needs = ("std", "covariance")
    optimizer: ClassVar[dict[str, Any]] = {"name": "candidates", "count": 400, "refine": True}

    def __init__(self, reference: int = 512, floor: float = 0.3, nugget: float = 1.0) -> None:
        if not (isinstance(reference, int) and 1 <= reference <= 8192 and floor > 0):
            raise gale.GaleError("imse needs a reference of 1 to 8192 points and a floor above 0.")
        if not 0 <= nugget < np.inf:
            raise gale.GaleError(f"nugget of imse must be a number from 0, not {nugget!r}.")
        self.nugget = nugget
        self.reference = reference
        self.floor = floor

    def prepare(self, context: gale.Context) -> None:
        self._lead = _lead(context)
        points = _reference_points(context.search, self.reference)
        self._share = share = getattr(context.surrogate, "sampled_share", 0.0)
        weights = self.floor + share + (1 - share) * _local_error(context, points)
        self._unit = np.std(context.y[: context.observed]) or 1.0
        variance = context.std(points) ** 2
        self._usual = float(variance.mean())
        self._gap = context.nearest(points).distance.mean() + 1e-12
        chances = _chances(weights * variance, min(len(points), max(_SUMMED, len(points) // 4)))
        # The first points of a Sobol sequence are spread evenly, however many they are.
        kept = np.arange(len(points)) + context.rng.random() < chances * len(points)
        self._points, self._weights = points[kept], weights[kept] / chances[kept] / len(points)

    def score(self, context: gale.Context, X: Array) -> Array:
        if self._lead is not None:
            centre, radius = self._lead
            far = np.linalg.norm(X - centre, axis=1) / radius
            return np.asarray(context.nearest(X).distance / (1 + far**4))
        model = context.surrogate
        scores = np.empty(len(X))
        for start in range(0, len(X), _CHUNK):
            part = X[start : start + _CHUNK]
            covariance = model.covariance(self._points, part) / self._unit**2
            variance = context.std(part) ** 2 + getattr(model, "noise_variance", 0.0)
            variance += self.nugget * self._usual
            squares = covariance**2
            if self._share:
                apart = cdist(self._points, part, "sqeuclidean") / self._gap**2
                squares *= 1 + self._share * np.expm1(-apart / _REACH)
            removed = self._weights @ squares
            scores[start : start + _CHUNK] = removed / (variance / self._unit**2 + 1e-300)
        squares = context.nearest(X).distance ** 2
        noise = model.noise_variance if getattr(model, "knows_noise", False) else 0.0
        repeat = self._gap**2 * noise / (noise + self._usual + 1e-300)
        return scores * (squares + repeat) / (squares + self._gap**2)


def _lead(context: gale.Context) -> tuple[Array, float] | None:
    """An unexplained run that still lacks neighbours, and how near they are to be."""
    if "auto" not in gale.available("estimator"):
        return None
    X, y, errors = (a[: context.observed] for a in (context.X, context.y, context.loo_errors))
    for row in gale.create("estimator", "auto").unexplained(X, y, errors):
        radius = _AROUND * float(np.median(KDTree(X).query(X, k=2)[0][:, 1]))
        if radius and np.sum(np.linalg.norm(context.X - X[row], axis=1) < radius) <= _FOLLOW_UPS:
            return X[row], radius
    return None


def _chances(sizes: Array, count: int) -> Array:
    """Of being drawn: in proportion to the sizes, none above 1, and `count` in all."""
    sizes = sizes / (sizes.max() or 1) + 1e-12
    ascending = np.sort(sizes)
    # With the k largest drawn for certain, the others share what is left.
    factors = (count - np.arange(count)) / np.cumsum(ascending)[::-1][:count]
    return np.minimum(1, sizes * factors.max())


def _reference_points(search: gale.Search, count: int) -> Array:
    from scipy.stats import qmc

    sobol = qmc.Sobol(search.dimension, rng=search.rng).random_base2((count - 1).bit_length())
    # Few levels an input lose little in several dimensions, and make additive kernels cheap.
    levels = _LEVELS if search.dimension > 4 else len(sobol)
    shift = search.rng.random(search.dimension)
    points = search.restrict((np.floor(sobol[:count] * levels) + shift) / levels)
    return (
        np.vstack([points, search.sample(count - len(points))]) if len(points) < count else points
    )


def _local_error(context: gale.Context, points: Array) -> Array:
    """An inverse-distance average of the squared standardised errors, which have a mean of 1."""
    squares = (context.loo_errors[: context.observed] / (context.loo_std + 1e-300)) ** 2
    distances = cdist(points, context.X[: context.observed], "sqeuclidean") + 1e-24
    closeness = (distances.min(axis=1, keepdims=True) / distances) ** 2
    return closeness @ (squares / (squares.mean() or 1)) / closeness.sum(axis=1)
