"""A field's prediction, on the predicted shape or on a given mesh."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import gale
import numpy as np
from gale import Array, GaleError, kit

from gale_plugin_fields._geometry import Geometry, in_space
from gale_plugin_fields._mapping.reference import Match, Unlike
from gale_plugin_fields._mesh import MeshData, unpacked

if TYPE_CHECKING:
    from gale_plugin_fields._model.whole import Whole

# A mesh is that of a design if it lies within this many of the shape's errors, plus this share of
# the part's size.
_ERRORS, _SHARE = 10.0, 0.01


@attrs.frozen(eq=False, repr=False)
class PredictedField(MeshData):
    """A `MeshData` with the predicted ``values``.

    Attributes
    ----------
    std
        The standard deviation of each value, so that ± 1.96 of it is about a 95% interval.
    """

    std: Array


@attrs.frozen(eq=False)
class Forecast:
    """At some points `X` of the unit cube: the `scores`, and the field's expected RMSE."""

    whole: Whole
    X: Array
    scores: Array
    errors: Array

    def field(self, row: int, mesh: MeshData | None = None) -> PredictedField:
        whole, own = self.whole, self.whole.reference.mesh
        values, std = whole.values(self.scores[[row]])[0], self.errors[row] * whole.profile
        points = whole.points(self.X[row])
        if mesh is not None:
            if mesh.values is None:
                mesh = MeshData(mesh.points, mesh.cells, on=own.on)
            spreading = self._spreading(mesh, points)
            points, values, std = mesh.points, spreading @ values, spreading @ std
        shape = (-1, *np.asarray(own.values).shape[1:])
        values, like = np.maximum(values, whole.least).reshape(shape), mesh or own
        cells = {name: rows.copy() for name, rows in like.cells.items()}
        return PredictedField(points, cells, values, like.on, std.reshape(shape))

    def _spreading(self, mesh: MeshData, predicted: Array) -> Any:
        """Like a run if it is the whole part, and else by its place in the `predicted` shape."""
        whole, reference = self.whole, self.whole.reference
        slack = _ERRORS * whole.shape_error() + _SHARE * reference.size
        width, used = predicted.shape[1], np.unique(reference.part.simplices)
        points = in_space(mesh.points)
        is_flat = not points[:, width:].any()
        part = Geometry(MeshData(points[:, :width], mesh.cells, on=mesh.on)) if is_flat else None
        if part and (match := self._match(part)):
            found = reference.points(match.shape, match.relation == "remeshed")
            if np.linalg.norm((found - predicted)[used], axis=1).max() <= slack:
                return reference.spreading(match)
        if part:
            spreading = reference.part.interpolation(predicted, part.places())
            gaps = spreading @ reference.part.places(predicted) - part.places()
            if mesh.on == "cells" or reference.mesh.on == "cells":
                slack += np.abs(reference.part.sizes).max() ** (1 / reference.part.dimension)
            if np.linalg.norm(gaps[part.weights > 0], axis=1).max() <= slack:
                return spreading
        raise GaleError(
            "The mesh reaches out of the part's shape at these inputs. Give the mesh of this very "
            "design, in the units of the runs, or leave it out."
        )

    def _match(self, part: Geometry) -> Match | None:
        try:
            return self.whole.reference.match(part.mesh, self.whole.relation == "remeshed")
        except Unlike:
            return None


def predict_field(
    study: gale.Study, point: Any, output: str | None = None, mesh: MeshData | None = None
) -> PredictedField:
    """Predict a field for one design.

    Parameters
    ----------
    study
        A study with results.
    point
        The inputs: a dict by name, or their values in the study's order.
    output
        The name of a `Field`. It may be left out if the study has only one.
    mesh
        The mesh of this design, or of a piece or a section of it. Its values may be None. Without
        it the shape is predicted too, and has the cells of one of the runs.

    Raises
    ------
    GaleError
        If the runs' meshes differ in topology, or the `mesh` does not fit the design.

    Warns
    -----
    GaleWarning
        If the field's accuracy is not trusted, or the design is outside the bounds.
    """
    fields = [name for name, declared in study.declared.items() if declared.figures]
    if (output := output or (fields[0] if len(fields) == 1 else None)) not in fields:
        raise GaleError(f"Name one of the study's fields. It has {', '.join(fields) or 'none'}.")
    if mesh is not None and not isinstance(mesh, MeshData):
        raise GaleError("mesh must be a MeshData, such as MeshData(points, cells).")
    assert output
    is_named = hasattr(point, "keys")
    forecast = study.predict_behind([dict(point) if is_named else point], output)
    if not (accuracy := study.accuracy()[output]).trusted:
        words = f"Do not yet trust the accuracy of {output}. {accuracy.caveat or ''}"
        warnings.warn(words.strip(), gale.GaleWarning, stacklevel=2)
    if np.abs(forecast.X - 0.5).max() > 0.5 + 1e-9:
        words = f"The design is outside the bounds, so its {output} may be far off."
        warnings.warn(words, gale.GaleWarning, stacklevel=2)
    return forecast.field(0, mesh)


def validate(
    study: gale.Study, name: str, points: Mapping[str, Array], meshes: Array
) -> gale.Validation | None:
    """On each run's own mesh, by area or volume. R² is of the changes between these designs."""
    if any(mesh is None for mesh in meshes):
        words = f"{name} is not scored, since that takes each run's mesh and not only its figures."
        warnings.warn(words, gale.GaleWarning, stacklevel=1)
        return None
    forecast, rows = study.predict_behind(points, name), []
    for row, mesh in enumerate(map(unpacked, meshes)):
        found, weights = forecast.field(row, mesh), Geometry(mesh).weights
        assert found.values is not None and mesh.values is not None
        used = weights > 0
        errors = np.abs(found.values.reshape(mesh.values.shape) - mesh.values)[used]
        errors = errors.reshape(len(errors), -1)
        holds = errors <= 1.96 * found.std[used].reshape(errors.shape)
        rows.append([*(weights[used] @ v.mean(axis=1) for v in (errors**2, holds)), errors.max()])
    (mse, coverage, _), largest = np.mean(rows, axis=0), np.max(rows, axis=0)[2]
    variance = kit.spread(forecast.scores) ** 2 + mse
    r2 = 1 - mse / variance if len(rows) > 1 and variance else np.nan
    figures = {"r2": r2, "rmse": mse**0.5, "max_error": largest, "coverage": coverage}
    claimed = study.accuracy()[name]
    return gale.Validation(
        **{k: float(v) for k, v in figures.items()}, runs=len(rows), claimed=claimed
    )
