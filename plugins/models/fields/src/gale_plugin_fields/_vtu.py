"""Writes fields for ParaView."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gale
import numpy as np
from gale import kit

from gale_plugin_fields._cells import TYPES
from gale_plugin_fields._geometry import has_same_cells, in_space
from gale_plugin_fields._mesh import MeshData
from gale_plugin_fields._predict import predict_field


def write_vtu(path: str | os.PathLike[str], fields: Mapping[str, MeshData]) -> None:
    """Write fields that have the same cells into one VTU file.

    Parameters
    ----------
    path
        The file. An existing one is replaced.
    fields
        By name. The first gives the shape. A prediction's deviation is written as ``NAME_std``.
    """
    from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    first, *others = fields.values()
    if not all(has_same_cells(first, other) for other in others):
        raise gale.GaleError("The fields have different meshes. Write a file for each.")
    grid, points, cells = vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
    points.SetData(numpy_to_vtk(in_space(first.points), True))
    counts = list(map(len, first.cells.values()))
    types, widths = np.repeat([(TYPES[k].vtk, TYPES[k].nodes) for k in first.cells], counts, 0).T
    nodes = np.concatenate([own.ravel() for own in first.cells.values()]).astype(np.int64)
    cells.SetData(
        *(numpy_to_vtkIdTypeArray(own, True) for own in (np.r_[0, widths.cumsum()], nodes))
    )
    grid.SetPoints(points)
    grid.SetCells(numpy_to_vtk(types.astype(np.uint8), True), cells)
    for name, mesh in fields.items():
        for label, values in ((name, mesh.values), (f"{name}_std", getattr(mesh, "std", None))):
            if values is not None:
                (array := numpy_to_vtk(values, True)).SetName(_escaped(label))
                (grid.GetCellData() if mesh.on == "cells" else grid.GetPointData()).AddArray(array)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()
    writer.Write()
    try:
        kit.write_atomically(path, writer.GetOutputString())
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None


def _escaped(name: str) -> str:
    """VTK writes a name into its XML as it is."""
    from xml.sax.saxutils import escape

    return escape(name, {'"': "&quot;"})


def write_predictions(
    study: gale.Study, names: Sequence[str], point: Any, stem: Path
) -> list[Path]:
    """One file, and a further one for each field that has another mesh."""
    groups: list[dict[str, MeshData]] = []
    for name in names:
        with warnings.catch_warnings(
            action="ignore", category=gale.GaleWarning
        ):  # said once for all
            found = predict_field(study, point, name)
        alike = [group for group in groups if has_same_cells(found, next(iter(group.values())))]
        groups += [] if alike else [{}]
        (alike or groups[-1:])[0][name] = found
    paths = [Path(f"{stem}{f'_{k + 1}' * bool(k)}.vtu") for k in range(len(groups))]
    for path, group in zip(paths, groups, strict=True):
        write_vtu(path, group)
    return paths
