"""Outputs that are fields on meshes."""

from collections.abc import Callable
from typing import Any

import gale

from gale_plugin_fields._kind import Field
from gale_plugin_fields._mesh import MeshData
from gale_plugin_fields._predict import PredictedField, predict_field
from gale_plugin_fields._reading.selection import read_field
from gale_plugin_fields._vtu import write_vtu

GALE_API = 1

__all__ = ["Field", "MeshData", "PredictedField", "predict_field", "read_field", "write_vtu"]


@gale.hookimpl
def gale_output_kinds() -> dict[str, type]:
    return {"field": Field}


@gale.hookimpl
def gale_array_models() -> dict[str, Callable[..., Any]]:
    from gale_plugin_fields._model.model import FieldModel

    return {"field": FieldModel}
