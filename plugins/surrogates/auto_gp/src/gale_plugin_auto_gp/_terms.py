"""The terms that kernels are summed from.

A term holds no parameters. Each method takes them as `p`, a dict of arrays on unbounded scales:
``scale`` and ``weight`` are logarithms, ``share`` is a logit, and the rest belong to a warp.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Profile, chunks, export_gaps, lift_points, lift_runs
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import expit

from gale_plugin_auto_gp._warps import Parameters, Warp

Backward = Callable[[Array], Parameters]
"""Takes d cost / dK for each pair of points, and gives the gradient of the parameters."""


class Pairs:
    """Training points, and their pairs in SciPy's condensed order."""

    def __init__(self, X: Array) -> None:
        self.X = X

    @cached_property
    def squares(self) -> list[Array]:
        return [pdist(column[:, None], "sqeuclidean") for column in self.X.T]


@attrs.frozen
class Joint:
    """A function of the distance over all inputs, after a `warp`.

    With a `weight`, the logarithm of its usual variance, the term's variance is fitted; without,
    it is 1.
    """

    profile: Profile
    isotropic: bool = False
    warp: Warp = attrs.field(factory=Warp)
    weight: float | None = None

    @property
    def weighted(self) -> bool:
        return self.weight is not None

    def start(self, n: int, stretch: float) -> Parameters:
        p = {"scale": np.full(1 if self.isotropic else n, np.log(0.4 * n**0.5 * stretch))}
        p |= self.warp.start(n)
        return p | ({} if self.weight is None else {"weight": np.array([self.weight])})

    def variance(self, p: Parameters) -> float:
        return float(np.exp(p["weight"][0])) if self.weighted else 1.0

    def cross(self, p: Parameters, A: Array, B: Array) -> Array:
        left, right = lift_points(self._map(p, A)), lift_runs(self._map(p, B))
        K = np.empty((len(A), len(B)))
        for rows in chunks(len(A), len(B)):
            q = left[rows] @ right
            np.multiply(self.profile.value(np.abs(q, out=q)), self.variance(p), out=K[rows])
        return K

    def gram(self, p: Parameters, pairs: Pairs) -> tuple[Array, Backward]:
        Z, variance = self._map(p, pairs.X), self.variance(p)
        value, slope = self.profile.with_slope(_pair_squares(Z))

        def backward(W: Array) -> Parameters:
            S = squareform(W * slope)
            by_z = 2 * variance * (S.sum(axis=1)[:, None] * Z - S @ Z)
            by_scale = -(by_z * Z).sum(axis=0)
            gradient = {"scale": by_scale.sum(keepdims=True) if self.isotropic else by_scale}
            for name, moved in self.warp.derivatives(p, pairs.X - 0.5).items():
                gradient[name] = (by_z * moved).sum(axis=0) * np.exp(-p["scale"])
            if self.weighted:
                gradient["weight"] = np.array([variance * W @ value])
            return gradient

        return variance * value, backward

    def variance_gradient(self, p: Parameters) -> Parameters:
        return {"weight": np.exp(p["weight"])} if self.weighted else {}

    def gradient(self, p: Parameters, A: Array, B: Array, weights: Array) -> Array:
        """The gradient of ``cross(p, A, B) @ weights`` in A."""
        ZA, ZB = self._map(p, A), self._map(p, B)
        S = self.profile.slope(cdist(ZA, ZB, "sqeuclidean")) * weights
        return 2 * self.variance(p) * (S.sum(axis=1)[:, None] * ZA - S @ ZB) * self._stretch(p, A)

    def export(self, p: Parameters, op: Any, X: Any, B: Array) -> Any:
        Z = op("Mul", self.warp.export(p, op, op("Sub", X, 0.5)), np.exp(-p["scale"]))
        q = op("Sum", *export_gaps(op, Z, self._map(p, B)))
        return op("Mul", self.profile.export(op, q), self.variance(p))

    def _map(self, p: Parameters, X: Array) -> Array:
        return self.warp.value(p, X - 0.5) * np.exp(-p["scale"])

    def _stretch(self, p: Parameters, X: Array) -> Array:
        return self.warp.slope(p, X - 0.5) * np.exp(-p["scale"])


@attrs.frozen
class Additive:
    """Σ wᵢ k(xᵢ): a function of each input alone."""

    profile: Profile

    def start(self, n: int, stretch: float) -> Parameters:
        return {"scale": np.full(n, np.log(0.25 * stretch)), "weight": np.full(n, -np.log(n))}

    def variance(self, p: Parameters) -> float:
        return float(np.exp(p["weight"]).sum())

    def cross(self, p: Parameters, A: Array, B: Array) -> Array:
        weights = np.exp(p["weight"])
        return _combined(np.add, self.profile, A, B, np.exp(p["scale"]), weights, 0 * weights)

    def gram(self, p: Parameters, pairs: Pairs) -> tuple[Array, Backward]:
        weights = np.exp(p["weight"])
        values, slopes = _per_input(self.profile, p, pairs)

        def backward(W: Array) -> Parameters:
            return {"scale": -2 * weights * (slopes @ W), "weight": weights * (values @ W)}

        return weights @ values, backward

    def variance_gradient(self, p: Parameters) -> Parameters:
        return {"weight": np.exp(p["weight"])}

    def gradient(self, p: Parameters, A: Array, B: Array, weights: Array) -> Array:
        slopes = [_line(self.profile, p, A, B, j)[1] @ weights for j in range(A.shape[1])]
        return np.column_stack(slopes) * np.exp(p["weight"])

    def export(self, p: Parameters, op: Any, X: Any, B: Array) -> Any:
        lines = zip(_exported_lines(self.profile, p, op, X, B), np.exp(p["weight"]), strict=True)
        return op("Sum", *(op("Mul", k, weight) for k, weight in lines))


@attrs.frozen
class Factored:
    """Π (1 − sᵢ + sᵢ k(xᵢ)): interactions of every order, the lower ones foremost if s is small."""

    profile: Profile

    def start(self, n: int, stretch: float) -> Parameters:
        return {"scale": np.full(n, np.log(0.4 * stretch)), "share": np.full(n, -np.log(n / 2))}

    def variance(self, p: Parameters) -> float:
        return 1.0

    def cross(self, p: Parameters, A: Array, B: Array) -> Array:
        shares = expit(p["share"])
        return _combined(np.multiply, self.profile, A, B, np.exp(p["scale"]), shares, 1 - shares)

    def gram(self, p: Parameters, pairs: Pairs) -> tuple[Array, Backward]:
        shares = expit(p["share"])
        values, slopes = _per_input(self.profile, p, pairs)
        total = np.ones(values.shape[1])
        for factor, share in zip(values, shares, strict=True):
            factor *= share
            factor += 1 - share
            total *= factor

        def backward(W: Array) -> Parameters:
            W = W * total
            sums = np.array(
                [[(r := W / f) @ s, r.sum()] for f, s in zip(values, slopes, strict=True)]
            )
            return {
                "scale": -2 * shares * sums[:, 0],
                "share": (1 - shares) * (W.sum() - sums[:, 1]),
            }

        return total, backward

    def variance_gradient(self, p: Parameters) -> Parameters:
        return {}

    def gradient(self, p: Parameters, A: Array, B: Array, weights: Array) -> Array:
        total, columns = self.cross(p, A, B), []
        for j, share in enumerate(expit(p["share"])):
            k, slope = _line(self.profile, p, A, B, j)
            columns.append((total * share * slope / (1 - share + share * k)) @ weights)
        return np.column_stack(columns)

    def export(self, p: Parameters, op: Any, X: Any, B: Array) -> Any:
        total = 1.0
        for k, share in zip(
            _exported_lines(self.profile, p, op, X, B), expit(p["share"]), strict=True
        ):
            total = op("Mul", total, op("Add", op("Mul", k, share), 1 - share))
        return total


Term = Joint | Additive | Factored


def _pair_squares(Z: Array) -> Array:
    """On few points, pdist's checks take longer than it does to compute every distance twice."""
    if len(Z) > 64:
        return pdist(Z, "sqeuclidean")
    return squareform(cdist(Z, Z, "sqeuclidean"), checks=False)


def _combined(combine: np.ufunc, profile: Profile, A: Array, B: Array, *per_input: Array) -> Array:
    """The sum or product over the inputs of ``gain * k + offset``, given scales, gains and offsets.

    A column of A that repeats its values, as on a grid, is evaluated once for each value.
    """
    total = np.full((len(A), len(B)), float(combine.identity))
    for a, b, scale, gain, offset in zip(A.T, B.T, *per_input, strict=True):
        levels, index = np.unique(a, return_inverse=True) if len(a) > 64 else (a, None)
        table = None
        if index is not None and 3 * len(levels) < len(a):
            table = gain * profile.along(levels / scale, b / scale) + offset
        for rows in chunks(len(a), len(b)):
            if table is None or index is None:
                k = profile.along(a[rows] / scale, b / scale)
                k *= gain
                k += offset
            else:
                k = table.take(index[rows], axis=0)
            combine(total[rows], k, out=total[rows])
    return total


def _per_input(profile: Profile, p: Parameters, pairs: Pairs) -> tuple[Array, Array]:
    """For each input and pair: k, and q dk/dq."""
    values = np.empty((len(pairs.squares), len(pairs.squares[0])))
    slopes = np.empty_like(values)
    for j, (squares, factor) in enumerate(zip(pairs.squares, np.exp(-2 * p["scale"]), strict=True)):
        q = squares * factor
        values[j], slope = profile.with_slope(q)
        np.multiply(slope, q, out=slopes[j])
    return values, slopes


def _line(profile: Profile, p: Parameters, A: Array, B: Array, j: int) -> tuple[Array, Array]:
    """One input's kernel, and its derivative in A."""
    scale = np.exp(p["scale"][j])
    gap = (A[:, j, None] - B[:, j]) / scale
    k, slope = profile.with_slope(gap**2)
    return k, 2 * slope * gap / scale


def _exported_lines(profile: Profile, p: Parameters, op: Any, X: Any, B: Array) -> list[Any]:
    factors = np.exp(-p["scale"])
    return [profile.export(op, q) for q in export_gaps(op, op("Mul", X, factors), B * factors)]
