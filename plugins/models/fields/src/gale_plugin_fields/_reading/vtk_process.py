"""A script that prints a VTK file's mesh and one field as arrays. It loads nothing of GALE."""

import io
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

_POLYHEDRON = 42
_READERS = {
    ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
    ".vtp": vtkIOXML.vtkXMLPolyDataReader,
    ".vtm": vtkIOXML.vtkXMLMultiBlockDataReader,
    ".vtk": vtkDataSetReader,
}


def main(path: str, field: str, part: str) -> None:
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    reader: Any = _READERS[suffix := os.path.splitext(path)[1].lower()]()
    reader.SetFileName(path)
    for kind in ("Scalars", "Vectors", "Tensors", "Normals", "Fields") * (suffix == ".vtk"):
        getattr(reader, f"ReadAll{kind}On")()
    reader.Update()
    said = [line for line in window.GetOutput().splitlines() if line.strip()]
    about: dict[str, Any] = {"parts": [], "nodes": [], "cells": []}
    about["complaint"] = "".join(said[1:2] or said).rpartition("): ")[2][:200] or _cut(path, reader)
    arrays, data = {}, reader.GetOutputDataObject(0)
    if suffix == ".vtm" and not about["complaint"]:
        about["parts"] = list(parts := dict(_parts(data)))
        alike = [own for name, own in parts.items() if name.casefold() == part.casefold()]
        data = parts.get(part) or next(iter(alike or parts.values()), None)
    if not about["complaint"] and data is not None and data.GetNumberOfCells():
        arrays = _arrays(data, field, about)
    np.savez(saved := io.BytesIO(), about=json.dumps(about), **arrays)
    sys.stdout.buffer.write(saved.getvalue())


def _cut(path: str, reader: Any) -> str:
    """VTK does not notice a cut in the last number, nor always one in data that are appended."""
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - 100, 0))
        end = file.read()
    if isinstance(reader, vtkDataSetReader):
        return "its last line has no end" * (reader.GetFileType() == 1 and not end[-1:].isspace())
    return "it lacks </VTKFile>" * (not end.rstrip().endswith(b"</VTKFile>"))


def _parts(blocks: Any) -> Iterator[tuple[str, Any]]:
    for k in range(blocks.GetNumberOfBlocks()):
        if (own := blocks.GetBlock(k)) is not None and own.IsA("vtkMultiBlockDataSet"):
            yield from _parts(own)
        elif own is not None:
            yield blocks.GetMetaData(k).Get(blocks.NAME()) or str(k + 1), own


def _arrays(grid: Any, field: str, about: dict[str, Any]) -> dict[str, Any]:
    if not grid.IsA("vtkUnstructuredGrid"):
        (joiner := vtkAppendFilter()).AddInputData(grid)
        joiner.Update()
        grid = joiner.GetOutput()
    kinds = np.fromiter(map(grid.GetCellType, range(grid.GetNumberOfCells())), int)
    faces, stream = list[int](), vtkIdList()
    for cell in np.flatnonzero(kinds == _POLYHEDRON).tolist():
        grid.GetFaceStream(cell, stream)
        faces += map(stream.GetId, range(stream.GetNumberOfIds()))
    found = {
        "points": vtk_to_numpy(grid.GetPoints().GetData()),
        "starts": vtk_to_numpy(grid.GetCells().GetOffsetsArray()),
        "nodes": vtk_to_numpy(grid.GetCells().GetConnectivityArray()),
        "kinds": kinds,
        "faces": np.array(faces, dtype=np.int64),
    }
    for on, data in (("nodes", grid.GetPointData()), ("cells", grid.GetCellData())):
        for array in map(data.GetArray, range(data.GetNumberOfArrays())):
            if array is not None and isinstance(name := array.GetName(), str):
                if name.casefold() == field.casefold():
                    found[f"{on} {len(about[on])}"] = vtk_to_numpy(array)
                about[on].append(name)
    return found


if __name__ == "__main__":
    main(*sys.argv[1:])
