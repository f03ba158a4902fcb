"""The kernels that `gp` offers, and their names."""

from __future__ import annotations

import re
from typing import Any

import gale
import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, Profile, RationalQuadratic, SquaredExponential
from scipy.spatial.distance import cdist


class DotProduct(Profile):
    """1 + q, where q is the inner product instead of the squared distance."""

    def value(self, q: Array) -> Array:
        q += 1
        return q

    def with_slope(self, q: Array) -> tuple[Array, Array]:
        return q + 1, self.slope(q)

    def slope(self, q: Array) -> Array:
        return np.ones_like(q)

    def export(self, op: Any, q: Any) -> Any:
        return op("Add", q, 1.0)


KERNELS: dict[str, Profile] = {
    "matern12": Matern(0.5),
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "squared-exponential": SquaredExponential(),
    "rational-quadratic": RationalQuadratic(),
    "dot-product": DotProduct(),
}
_SHORT = {"rbf": "squared-exponential", "se": "squared-exponential"}
_SHORT |= {"rq": "rational-quadratic", "dot": "dot-product"}


def kernel_name(given: str) -> str:
    plain = re.sub(r"[^a-z0-9]", "", str(given).lower())
    name = (_SHORT | {known.replace("-", ""): known for known in KERNELS}).get(plain)
    if name is None:
        raise gale.GaleError(f"gp has no kernel {given!r}. Use one of: {', '.join(KERNELS)}.")
    return name


def with_alpha(profile: Profile, alpha: float) -> Profile:
    """Only the rational quadratic has one."""
    return RationalQuadratic(alpha) if isinstance(profile, RationalQuadratic) else profile


def separation(profile: Profile, A: Array, B: Array) -> Array:
    """The profile's argument q for all pairs of scaled points."""
    return A @ B.T if isinstance(profile, DotProduct) else cdist(A, B, "sqeuclidean")
