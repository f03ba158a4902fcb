"""Picks the exporter by the file's suffix."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import gale
from gale import kit

from gale_plugin_export._columns import UNCHECKED
from gale_plugin_export._graph import record
from gale_plugin_export._kind import Exporter


def export(
    study: gale.Study,
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    exporter: str | None = None,
    extrapolate: bool = False,
) -> None:
    """Write the study's mean prediction as a file that works without GALE.

    The file takes the inputs in the study's order and units. It gives NaN outside their bounds
    and the constraints that are formulas, allowing for rounding to single precision.

    Parameters
    ----------
    study
        A study that has results, and whose surrogate can be exported.
    path
        The file to write. Its suffix selects the format: ``.c``, ``.py``, ``.fmu``, ``.onnx``, or
        another of ``gale.available("exporter")``. ONNX needs the ``onnx`` extra.
    name
        The name of the C or Python function, or the FMU's model identifier. The defaults are
        ``gale_predict``, ``predict`` and ``gale_surrogate``.
    exporter
        The name of a format, to use whatever the suffix is.
    extrapolate
        Give numbers outside the bounds and constraints too. They may be far off.

    Raises
    ------
    GaleError
        If no exporter has the suffix, the surrogate cannot be exported, the name is not allowed, or
        the file cannot be written. Also if a ``.c`` or ``.py`` file exists and is not an earlier
        export.

    Warns
    -----
    GaleWarning
        For each output whose accuracy is not trusted, and if a constraint is a Python function.

    Examples
    --------
    >>> export(study, "bracket.c", name="bracket")
    """
    chosen = choose(Path(path), name, exporter)
    graph = record(study, extrapolate=extrapolate)
    content = chosen.write(graph, name)
    try:
        kit.write_atomically(path, content)
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None
    unchecked = [f"{UNCHECKED} Write it as a formula."] if None in study.constraints else []
    for doubt in graph.doubts + ([] if extrapolate else unchecked):
        warnings.warn(doubt, gale.GaleWarning, stacklevel=2)


def choose(path: Path, name: str | None, wanted: str | None = None) -> Exporter:
    """The exporter, once it has refused what can be refused before a surrogate is fitted."""
    suffix, known = path.suffix.lower()[1:], [each.lower() for each in gale.available("exporter")]
    others = f"a name that ends in one of {', '.join(f'.{each}' for each in known)}"
    if suffix in ("gale", "toml"):
        raise gale.GaleError(f"{path} could be a study's own file. Use {others}.")
    if not wanted and suffix not in (*known, "onnx"):  # for ONNX, the error below names the extra
        raise gale.GaleError(
            f"{path} has no suffix that names a format for the surrogate. Use {others}. "
            "For a table, use gale predict or gale data."
        )
    wanted = wanted or suffix
    try:
        gale.find("exporter", wanted)
    except gale.GaleError as error:
        raise gale.GaleError(f"{error} Or export to {others}.") from None
    chosen = gale.create("exporter", wanted)
    if hasattr(chosen, "check"):
        chosen.check(path, name)
    return chosen
