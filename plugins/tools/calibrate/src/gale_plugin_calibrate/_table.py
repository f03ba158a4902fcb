"""Takes the measurements as the user gives them: each output's values, places and conditions."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_tables import Unit, check_unused, is_misspelt, is_unset, name_and_unit, with_unit

MOST_VALUES = 5000


@attrs.frozen(eq=False)
class Entries:
    """One output's measurements. `places` are on a curve's grid, or positions in a vector.

    With `is_relative`, `std` was given as a share of each value. `rows` are those of the table.
    """

    values: Array
    std: Array
    places: Array | None
    conditions: dict[str, Array]
    rows: Array
    is_relative: bool

    def where(self, kept: Array) -> Entries:
        places = None if self.places is None else self.places[kept]
        conditions = {name: column[kept] for name, column in self.conditions.items()}
        values, std, rows = self.values[kept], self.std[kept], self.rows[kept]
        return Entries(values, std, places, conditions, rows, self.is_relative)


def names(study: gale.Study) -> tuple[list[str], list[str]]:
    """The columns that are measurements, and the others that have a meaning."""
    declared = study.declared
    wide = [f"{k}[{i}]" for k, d in declared.items() for i in range(min(d.size or 0, MOST_VALUES))]
    axes = [d.axis for d in declared.values() if isinstance(d, gale.Curve) and d.axis]
    return [*declared, *wide], [*study.inputs, *axes, *(f"{name}_std" for name in declared)]


def read(
    study: gale.Study, measured: Any, fixed: Collection[str]
) -> tuple[dict[str, Entries], list[str]]:
    """Each measured output's entries, without the gaps; and the columns that mean nothing.

    The inputs in `fixed` need no column.
    """
    columns, relative = _renamed(study, _columns(measured))
    known, found = {name for group in names(study) for name in group}, {}
    has_arrays = any(study.declared[k].size for k in columns if k in study.declared)
    for name in study.outputs:
        if (entries := _entries(study, name, columns, name in relative)) is not None:
            is_single = has_arrays and not study.declared[name].size
            found[name] = _once_for_each_curve(entries) if is_single else entries
            if len(found[name].values) > MOST_VALUES:
                raise gale.GaleError(
                    f"{name} has {len(entries.values):,} measurements, and the limit is "
                    f"{MOST_VALUES:,}. Average neighbouring ones."
                )
    if not found:
        raise gale.GaleError(
            f"There is no measurement. Give a number under an output's name: "
            f"{', '.join(study.outputs)}."
        )
    unused = [name for name in columns if name not in known]
    used = {*columns.keys() & known, *found, *fixed}
    _check_spelling(study, unused, used)
    # The unused columns of a file come empty, and its reader has checked them.
    last = {k: cell for k in unused for cell in _cells(columns[k]).ravel()[-1:]}
    check_unused(study, sorted(known - used), last)
    return found, unused


def _check_spelling(study: gale.Study, unused: Sequence[str], used: Collection[str]) -> None:
    """A misspelt condition would become an unknown, and a misspelt output would be left out."""
    stds = [f"{name}_std" for name in used if name in study.declared]
    absent = [k for k in [*study.inputs, *study.outputs, *stds] if k not in used]
    for column in unused:
        for name in (name for name in absent if is_misspelt(name, column)):
            raise gale.GaleError(
                f"The column {column!r} is not used. If it is {name!r}, call it so. If not, "
                "remove it."
            )


def _renamed(study: gale.Study, columns: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """Under today's names and in the study's units; and the outputs with deviations in percent."""
    relative = set()
    wanted, others = names(study)
    known = {name_and_unit(k)[0]: k for k in others} | {k: k for k in [*wanted, *others]}
    known = {v.formerly: k for k, v in study.inputs.items() if v.formerly} | known
    units: dict[str, str | None] = {}
    for heading in [heading for heading in columns if known.get(heading) != heading]:
        bare, unit = (heading, None) if heading in known else with_unit(study, known, heading)
        if bare in known and (name := known[bare]) not in columns:
            columns[name], units[name] = columns.pop(heading), unit
    for name, declared in study.declared.items():
        if (std := f"{name}_std") not in columns:
            continue
        if units.get(std) == "%" and name in columns and (units.get(name) or declared.unit) != "%":
            values, shares = _numbers(name, columns[name]), _numbers(std, columns[std])
            shares = _beside(std, shares, name, values, along=shares.shape != values.shape[:1])
            columns[std], units[std] = np.abs(values) * shares.reshape(values.shape) / 100, None
            relative.add(name)
        units[std] = units.get(std) or units.get(name) or units.get(f"{name}[0]")
    for name, unit in units.items():
        try:
            conversion = Unit.of(name, study.inputs, study.declared).require(unit)
        except gale.GaleError as error:
            raise gale.GaleError(f"The column {name!r}: {error}. Correct it.") from None
        if conversion:
            columns[name] = conversion(_numbers(name, columns[name]))
    return columns, relative


def _columns(measured: Any) -> dict[str, Any]:
    if isinstance(measured, list | tuple) and all(isinstance(row, Mapping) for row in measured):
        keys = dict.fromkeys(key for row in measured for key in row)
        return {str(key): [row.get(key) for row in measured] for key in keys}
    fields = getattr(getattr(measured, "dtype", None), "names", None)
    headings = (
        measured.keys() if hasattr(measured, "keys") else getattr(measured, "columns", fields)
    )
    if headings is None:
        raise gale.GaleError(
            "measured must be a data frame, or a dict of columns or single values. To read a "
            "file, use pandas or `gale calibrate`."
        )
    return {str(key): measured[key] for key in headings}


def _numbers(name: str, given: Any) -> Array:
    """With NaN for a gap, for what is masked, and for a meter's mark of an overload."""
    try:
        cells = _cells(given)
        if any(isinstance(cell, complex | np.complexfloating) for cell in cells.flat):
            raise gale.GaleError(
                f"The column {name!r} has complex numbers. Give what the study's output is: the "
                "magnitude, the phase, or the real or the imaginary part."
            )
        found = cells.astype(float)
    except gale.GaleError:
        raise
    except (TypeError, ValueError):
        raise gale.GaleError(f"The column {name!r} must hold numbers. Leave a gap empty.") from None
    found[is_unset(found)] = np.nan
    if np.isinf(found).any():
        raise gale.GaleError(f"The column {name!r} has an infinite value. Leave a gap empty.")
    return found


def _cells(given: Any, depth: int = 0) -> Array:
    """As objects, with NaN for what is masked or missing. NumPy's conversions drop a mask."""
    if isinstance(given, list | tuple) and depth < 2 and any(map(np.ma.isMaskedArray, given)):
        rows = [_cells(row, depth + 1).reshape(np.shape(row)) for row in given]
        return np.array([row.tolist() for row in rows], dtype=object)
    if hasattr(given, "isna"):
        given = np.ma.masked_array(given.to_numpy(dtype=object), np.asarray(given.isna()))
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data.astype(object))
    return np.atleast_1d(np.array(given, dtype=object))


def _entries(
    study: gale.Study, name: str, columns: Mapping[str, Any], is_relative: bool
) -> Entries | None:
    declared = study.declared[name]
    size, axis = declared.size, getattr(declared, "axis", None) or ""
    if name in columns:
        values = _numbers(name, columns[name])
    elif wide := {i: k for i in range(size or 0) if (k := f"{name}[{i}]") in columns}:
        given = {i: _numbers(key, columns[key]) for i, key in wide.items()}
        values = np.full((max(map(len, given.values())), size or 0), np.nan)
        for i, column in given.items():
            values[:, i] = _beside(wide[i], column, name, values[:, i])
    else:
        return None
    if declared.figures:
        raise gale.GaleError(
            f'{name} is a field. Measure a number of it: an output with formula = "max({name})".'
        )
    if values.ndim > 1 + bool(size):
        raise gale.GaleError(f"{name} has the shape {values.shape}. Give it one value a row.")
    std = _numbers(f"{name}_std", columns.get(f"{name}_std", np.nan))
    std = _beside(f"{name}_std", std, name, values, along=std.shape != values.shape[:1])
    for flat in np.flatnonzero((std <= 0) & ~np.isnan(values.ravel()))[:1]:
        raise gale.GaleError(
            f"{name}_std is {std[flat]:g} in row {np.unravel_index(flat, values.shape)[0]}, "
            "counted from 0, and a deviation must be above 0. For a count of 0, give 1. Or make it "
            "NaN, and give the noise."
        )
    conditions = {
        key: _beside(key, _cells(columns[key]), name, values)
        for key in study.inputs
        if key in columns
    }
    places = None
    if axis and axis in columns:
        places = _beside(axis, _numbers(axis, columns[axis]), name, values, along=True)
    elif size:
        places = _on_the_grid(name, declared, values, conditions)
    rows = np.indices(values.shape)[0].ravel()
    entries = Entries(values.ravel(), std, places, conditions, rows, is_relative)
    entries = entries.where(~np.isnan(entries.values))
    return entries if len(entries.values) else None


def _beside(key: str, column: Array, name: str, values: Array, along: bool = False) -> Array:
    """A column with an entry for each value. Of a table of curves it is by row, unless `along`."""
    shaped = column[:, None] if values.ndim > column.ndim and not along else column
    try:
        return np.broadcast_to(shaped, values.shape).ravel()
    except ValueError:
        raise gale.GaleError(
            f"{key} has {column.size} values, and {name} has {values.size}. Give one for each, or "
            "a single one for all."
        ) from None


def _on_the_grid(name: str, declared: Any, values: Array, conditions: Mapping[str, Array]) -> Array:
    """Each set of conditions has one whole array, or several in turn."""
    grid = declared.grid if isinstance(declared, gale.Curve) else np.arange(declared.size)
    keys = list(zip(*conditions.values(), strict=True)) or [()] * values.size
    counts: dict[Any, int] = {}
    positions = []
    for key in keys:
        positions.append(counts.get(key, 0))
        counts[key] = positions[-1] + 1
    count = next((n for n in counts.values() if n % len(grid)), 0)
    if count or (values.ndim > 1 and values.shape[1] != len(grid)):
        axis = getattr(declared, "axis", None)
        remedy = (
            f"Add a column {axis!r} with their places" if axis else "Give all, with gaps as NaN"
        )
        if isinstance(declared, gale.Curve) and not axis:
            remedy += ", or declare the curve's axis and add a column of that name"
        raise gale.GaleError(
            f"{name} has {len(grid)} values, but {count or values.shape[1]} are given. {remedy}."
        )
    return np.asarray(grid[np.array(positions) % len(grid)], dtype=float)


def _once_for_each_curve(entries: Entries) -> Entries:
    """A single value that is repeated down the rows of a curve was measured once."""
    rows = list(zip(entries.values, *entries.conditions.values(), strict=True))
    return entries.where(np.array(sorted({row: i for i, row in enumerate(rows)}.values())))
