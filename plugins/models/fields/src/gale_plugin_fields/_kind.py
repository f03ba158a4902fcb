"""The kind of output `field`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_fields import _predict, _view, _vtu
from gale_plugin_fields._figures import FIGURES, figures_of
from gale_plugin_fields._mesh import MeshData, packed
from gale_plugin_fields._reading.selection import Selection


def _model(given: Any) -> Any:
    options = {"name": given or "field"} if not isinstance(given, Mapping) else dict(given)
    if options.setdefault("name", "field") in ("auto", "components", "values", "grid", "shared"):
        raise gale.GaleError(f"The model {options['name']!r} is not for a field. Leave model out.")
    return gale.Vector(1, model=options if options.keys() - {"name"} else options["name"]).model


@attrs.frozen(repr=False)
class Field(gale.Vector):
    """An output with values all over a mesh, which may be another in each run.

    A run gives a `MeshData`. Where a study shows numbers, as in `Study.predict` and in tables, a
    field has seven: ``max``, ``min``, ``mean``, ``rms``, ``x_of_max``, ``y_of_max`` and
    ``z_of_max``. They are of the magnitude if it has several components. For the field itself, use
    `predict_field`.

    Parameters
    ----------
    unit, optional
        As for `gale.Output`.
    model
        Options of its model, as in ``{"surrogate": "auto-gp"}``.
    """

    size: int = attrs.field(default=len(FIGURES), init=False)
    model: Any = attrs.field(default=None, converter=_model, kw_only=True, hash=False)
    low: None = attrs.field(default=None, init=False)
    high: None = attrs.field(default=None, init=False)
    gradient: None = attrs.field(default=None, init=False)
    noise: None = attrs.field(default=None, init=False)
    figures = FIGURES

    def numbers(self, value: Any) -> Any:
        return _numbers(value)

    def behind(self, value: Any) -> Array | None:
        return packed(value) if isinstance(value, MeshData) else None

    def show(self, numbers: Array) -> str:
        place = ", ".join(f"{each:.4g}" for each in numbers[4:])
        return f"a field from {numbers[1]:.6g} to {numbers[0]:.6g}, which is largest at ({place})"

    def reader(self, settings: dict[str, Any]) -> Callable[[Path], tuple[MeshData, str]]:
        return Selection.of(settings).read

    def validate(self, study: gale.Study, name: str, points: Any, given: Any) -> Any:
        return _predict.validate(study, name, points, given)

    def view(self, study: gale.Study, name: str) -> dict[str, Any]:
        return _view.view(study, name)

    @staticmethod
    def write(study: gale.Study, names: Sequence[str], point: Any, stem: Path) -> list[Path]:
        return _vtu.write_predictions(study, names, point, stem)


def _numbers(value: Any) -> Any:
    if isinstance(value, MeshData):
        return figures_of(value)
    if np.shape(value) != (len(FIGURES),):
        raise ValueError(
            "a field needs its mesh. Give gale_plugin_fields.MeshData(points, cells, values)"
        )
    return value
