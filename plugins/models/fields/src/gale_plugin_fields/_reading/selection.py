"""Which field of a file is wanted, and on which part of its mesh."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from gale import Array, GaleError, LostRunError, SimulationError

from gale_plugin_fields._cells import TYPES
from gale_plugin_fields._geometry import Geometry, outward
from gale_plugin_fields._mesh import MeshData
from gale_plugin_fields._reading import components, frd, msh, vtk
from gale_plugin_fields._reading.found import DAMAGED, Found

_MOST_BYTES = 2_000_000_000
_OF_VTK, _OF_TEXT = (".vtu", ".vtp", ".vtk", ".vtm"), {".frd": frd.read, ".msh": msh.read}


def _setting(words: str, is_valid: Callable[[Any], bool], default: Any = None) -> Any:
    def check(_: Any, attribute: Any, value: Any) -> None:
        if not (value is default is None or is_valid(value)):
            raise GaleError(f"{attribute.name} must be {words}, not {value!r}.")

    return attrs.field(default=default, validator=check)


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and value != "" and "\0" not in value


def _is_position(value: Any) -> bool:
    return type(value) is int and value > 0


@attrs.frozen
class Selection:
    """Its attributes are the options of `read_field`."""

    field: str = _setting("a name in quotes", _is_name, "")
    component: str | int | None = _setting(
        f"a position from 1, or one of {', '.join(components.NAMES)}",
        lambda v: _is_position(v) or v in components.NAMES,
    )
    step: int | str | None = _setting(
        'a number from 1, or "last"', lambda v: _is_position(v) or v == "last"
    )
    mode: int | None = _setting("a number from 1", _is_position)
    part: str | None = _setting("a name in quotes", _is_name)
    surface: bool = _setting("true or false", lambda v: isinstance(v, bool), False)
    on: str | None = _setting('"nodes" or "cells"', lambda v: v in ("nodes", "cells"))
    scale: float = _setting(
        "a finite number other than 0",
        lambda v: type(v) in (int, float) and 0 < abs(v) < math.inf,
        1,
    )

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Selection:
        for key in settings.keys() - (known := attrs.fields_dict(cls)).keys():
            raise GaleError(f"A field has no setting {key}. Use: file, {', '.join(known)}.")
        given = {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()}
        if isinstance(given.get("component"), str):
            given["component"] = given["component"].lower()
        return cls(**given)

    def read(self, path: Path) -> tuple[MeshData, str]:
        """And, in words, what was read."""
        try:
            found = self._found(path)
            mesh = self._mesh(found)
        except LostRunError:
            raise
        except OSError as error:
            raise LostRunError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (GaleError, ValueError, LookupError, OverflowError, StopIteration) as error:
            cause = str(error) if isinstance(error, GaleError) else f"{DAMAGED}: {error}"[:200]
            refusal = SimulationError(f"{self.field} cannot be read from {path.name}: {cause}")
            vars(refusal)["is_damage"] = cause.startswith(DAMAGED)
            raise refusal from None
        assert mesh.values is not None
        words = [self.field, self.component, found.step, f"on {len(mesh.values):,} {mesh.on}"]
        return mesh, ", ".join(map(str, filter(None, words)))

    def _found(self, path: Path) -> Found:
        if (suffix := path.suffix.lower()) not in (known := (*_OF_TEXT, *_OF_VTK)):
            raise GaleError(f"its name must end in one of {', '.join(known)}")
        if not 0 < (size := path.stat().st_size) <= _MOST_BYTES:
            raise GaleError(
                f"it is over {_MOST_BYTES / 1e9:g} GB. Write less"
                if size
                else f"{DAMAGED}: it is empty"
            )
        if self.mode and suffix != ".frd":
            raise GaleError("only a .frd has modes. Drop mode")
        if suffix in _OF_VTK:
            return vtk.read(path, self)
        found = _OF_TEXT[suffix](path.read_bytes(), self)
        if self.on not in (None, found.on):
            raise GaleError(f"it lies on {found.on}. Drop on")
        return found

    def _mesh(self, found: Found) -> MeshData:
        mesh, values = _trimmed(found)
        values = self.scale * components.component(values, self.component, self.field)
        if self.surface and mesh.dimension == 3:
            facets, owners = Geometry(mesh).boundary
            values = values[owners] if mesh.on == "cells" else values
            skin = {"triangle": outward(mesh.points, facets)}
            mesh, values = _trimmed(Found(mesh.points, skin, values, mesh.on))
        return MeshData(mesh.points, mesh.cells, values, mesh.on)


def _trimmed(found: Found) -> tuple[MeshData, Array]:
    """The part's cells of the highest dimension that have values, each once, and their nodes."""
    counts = list(map(len, found.cells.values()))
    if any(own.min() < 0 or own.max() >= len(found.points) for own in found.cells.values()):
        raise ValueError("a cell names a node that there is not")
    kept: Array = np.ones(sum(counts), bool) if found.chosen is None else found.chosen.copy()
    if (given := found.given) is not None:
        each = [given[own].all(axis=1) for own in found.cells.values() if found.on == "nodes"]
        kept &= np.concatenate(each) if each else given
    dimensions = np.repeat([TYPES[name].dimension for name in found.cells], counts)
    if not dimensions[kept].any():
        raise GaleError("no whole cell of the part has values. Write them for all of its nodes")
    kept &= dimensions == dimensions[kept].max()
    cells, rows = dict[str, Array](), []
    marks = np.random.default_rng(0).integers(2**63, size=len(found.points), dtype=np.uint64)
    for (name, own), first in zip(found.cells.items(), np.cumsum([0, *counts]), strict=False):
        mine = np.flatnonzero(kept[first : first + len(own)])
        mine = mine[np.sort(np.unique(marks[own[mine]].sum(axis=1), return_index=True)[1])]
        cells |= {name: own[mine]} if len(mine) else {}
        rows.append(first + mine)
    is_used = np.zeros(len(found.points), bool)
    for own in cells.values():
        is_used[own] = True
    number = np.cumsum(is_used) - 1
    mesh = MeshData(
        found.points[is_used], {k: number[own] for k, own in cells.items()}, on=found.on
    )
    values = found.values[is_used if found.on == "nodes" else np.concatenate(rows)]
    return mesh, values


def read_field(path: str | os.PathLike[str], field: str, **options: Any) -> MeshData:
    """Read a field from a file of CalculiX (.frd), VTK (.vtu, .vtp, .vtk, .vtm) or Gmsh (.msh).

    Parameters
    ----------
    path
        The file.
    field
        Its name there, such as ``"STRESS"``.
    **options
        ``component``, ``step``, ``mode``, ``part``, ``surface``, ``on`` and ``scale``, as in an
        entry of ``simulator.read``.

    Raises
    ------
    SimulationError
        If the file is damaged, or lacks what is asked for. In a simulator that fails the run.
    """
    if not Path(path).is_file():
        raise SimulationError(f"There is no file {path}.")
    return Selection.of({"field": field, **options}).read(Path(path))[0]
