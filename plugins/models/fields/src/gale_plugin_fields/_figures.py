"""The few numbers that sum up a field, which tables show and formulas take."""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_fields._geometry import geometry, in_space
from gale_plugin_fields._mesh import MeshData

FIGURES = ("max", "min", "mean", "rms", "x_of_max", "y_of_max", "z_of_max")


def magnitude(values: Array) -> Array:
    """The values themselves, unless they have several components."""
    return np.linalg.norm(values, axis=1) if values[0].size > 1 else values.ravel()


def figures_of(mesh: MeshData) -> Array:
    if mesh.values is None:
        raise ValueError("the mesh has no values")
    part = geometry(mesh)
    used = np.flatnonzero(part.weights)
    values, weights = magnitude(mesh.values)[used], part.weights[used]
    if not np.isfinite(values).all():
        return np.full(len(FIGURES), np.nan)
    place = in_space(part.places()[[used[values.argmax()]]])[0]
    mean, rms = weights @ values, np.sqrt(weights @ values**2)
    return np.array([values.max(), values.min(), mean, rms, *place])
