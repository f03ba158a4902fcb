"""Each simulated output's values, from one run's result or from a table of results."""

import contextlib
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.outputs import Output, extra_owner
from gale._space.responses import Responses
from gale._space.tables import columns, labelled, numbers, unmasked

_MOST_BEHIND_A_PEAK = 50_000


def of_one_run(result: Any, outputs: Mapping[str, Any], lenient: bool = False) -> dict[str, Any]:
    """Each output as it was given, from a number, a sequence or a dict. A missing one is None.

    A dict may leave out an output that is optional, and with `lenient` any but not all.
    """
    if hasattr(result, "keys") and any(isinstance(key, str) for key in list(result.keys())):
        table = {key: [result[key]] for key in list(result.keys())}
        found = {name: _named(table, name, d.size) for name, d in outputs.items()}
        missing = [k for k, d in outputs.items() if found[k] is None and not d.optional]
        if missing and (not lenient or all(column is None for column in found.values())):
            raise GaleError(
                f"The result has no {missing[0]!r}, only {reprlib.repr(list(table))}. Return each "
                "output under its name, or correct `outputs`."
            )
        return {name: None if column is None else column[0] for name, column in found.items()}
    if result is None:
        raise GaleError(f"The output {next(iter(outputs))!r} must be one real number, not None.")
    return dict(zip(outputs, _in_turn(unmasked(result), outputs), strict=True))


def converted(name: str, declared: Any, value: Any) -> Any:
    """A float, or an array that is read-only; None if it is missing."""
    try:
        value = value if _is_missing(value) else declared.numbers(unmasked(value))
    except (TypeError, ValueError, LookupError) as error:
        raise GaleError(f"The output {name!r} cannot be {reprlib.repr(value)}: {error}") from None
    return _value(name, declared.size, value)


def extras_of(result: Any, given: dict[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
    """From a dict, or its attribute ``extras``. What is unusable is left out, and fails no run."""
    extras, found = getattr(result, "extras", result), {}
    for key, value in extras.items() if isinstance(extras, Mapping) else ():
        with contextlib.suppress(GaleError, ValueError):
            if name := extra_owner(outputs, key):
                is_one = key == f"{name}_std" and np.size(value) == 1
                value = _value(key, None if is_one else outputs[name].size, value)
                if value is not None and (key != f"{name}_std" or np.all(value >= 0)):
                    found[key] = value
            elif key not in outputs and (declared := outputs.get(str(key).removesuffix("[]"))):
                is_a_kinds = type(declared).behind is not Output.behind
                if is_a_kinds or np.size(value) > 1:
                    value = _value(key, np.size(value), np.ravel(value))
                    found[key] = value if is_a_kinds or value is None else _thinned(value)
    for name, value in given.items():
        if not _is_missing(value) and (behind := outputs[name].behind(value)) is not None:
            found[f"{name}[]"] = _value(name, np.size(behind), np.ravel(behind))
    return {k: v for k, v in found.items() if v is not None and np.isfinite(v).all()}


def _thinned(values: Array) -> Array:
    """Of too many, the largest and the smallest of each stretch, among which any peak is."""
    if len(values) <= _MOST_BEHIND_A_PEAK:
        return values
    starts = np.arange(0, len(values), -(-2 * len(values) // _MOST_BEHIND_A_PEAK))
    return np.append(np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts))


def rows_of(y: Any, outputs: Responses, points: int) -> list[Any]:
    """The result of each run in a table."""
    (table, keys), simulated = labelled(unmasked(y)), outputs.simulated
    is_one_series = getattr(table, "ndim", 2) == 1 and len(simulated) == 1
    if any(isinstance(key, str) for key in keys) and not is_one_series:
        found = _by_name({key: table[key] for key in keys}, outputs, points)
    elif all(type(d) is Output for d in simulated.values()):
        # `study.y` has the derived outputs too.
        names = outputs.scalars if np.shape(table)[1:] == (len(outputs.scalars),) else [*simulated]
        named = dict(zip(names, columns(table, names, "output"), strict=True))
        found = {name: numbers(name, named[name], "output") for name in simulated}
    else:
        is_one_run = points == 1 and np.isscalar(table[0])
        found = {"": [table] if is_one_run else np.asarray(table) if keys else table}
    for name, column in found.items():
        if len(column) != points:
            raise GaleError(
                f"X has {points} rows and y has {len(column)}. Give one result a point."
            )
        if name == f"{outputs.extras.get(name)}_std" and (np.hstack([0, *column]) < 0).any():
            raise GaleError(
                f"{name!r} needs a value or NaN for each run, and no deviation below 0."
            )
    return list(found.get("", ({k: v[i] for k, v in found.items()} for i in range(points))))


def _by_name(table: Mapping[str, Any], outputs: Responses, points: int) -> dict[str, Any]:
    found = {key: list(table[key]) for name in outputs.simulated if (key := f"{name}[]") in table}
    for key, name in ({k: k for k in outputs.simulated} | outputs.extras).items():
        declared = outputs.declared[name]
        if (column := _named(table, key, declared.size)) is None:
            if key == name and not declared.optional:
                raise GaleError(
                    f"There is no column for the output {name!r}. The columns are "
                    f"{reprlib.repr(list(table))}: rename one, or pass an array."
                )
            column = [None] * points
        if declared.size is None:
            column = columns({key: column}, [key], "output")[0]
            is_plain = key != name or type(declared) is Output
            found[key] = list(numbers(key, column, "output") if is_plain else column)
        else:
            rows = list(np.asarray(column) if hasattr(column, "loc") else unmasked(column))
            rows = [np.nan if row is None else row for row in rows]
            is_one_run = points == 1 and len(rows) == declared.size and np.isscalar(rows[0])
            found[key] = [rows] if is_one_run else rows
    return found


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and value != value)


def _named(table: Mapping[str, Any], name: str, size: int | None) -> Any:
    """An output's column, which an array may also have as ``name[0]``, ``name[1]``, …."""
    if name in table:
        return table[name]
    if size is None or f"{name}[0]" not in table:
        return None
    wide = [f"{name}[{i}]" for i in range(size)]
    if not all(key in table for key in wide) or f"{name}[{size}]" in table:
        raise GaleError(f"The output {name!r} needs just the columns {wide[0]} to {wide[-1]}.")
    return np.column_stack([numbers(key, np.atleast_1d(table[key]), "output") for key in wide])


def _in_turn(result: Any, outputs: Mapping[str, Any]) -> list[Any]:
    """One entry for each output, or else all their values in a row."""
    sizes = [d.size for d in outputs.values()]
    if len(sizes) == 1 and sizes[0] and not (isinstance(result, list | tuple) and len(result) == 1):
        return [result]
    if any(sizes) and isinstance(result, list | tuple) and len(result) == len(sizes):
        return list(result)
    values, ends = np.ravel(np.array(result, dtype=object)), np.cumsum([s or 1 for s in sizes])
    if len(values) != ends[-1]:
        raise GaleError(
            f"The result has {len(values)} values, but the outputs are {list(outputs)}. Return "
            "one value for each, or name them all in `outputs`"
            + ("." if any(sizes) else ", where a gale.Curve or gale.Vector takes many.")
        )
    parts = np.split(values, ends[:-1])
    return [part if size else part[0] for part, size in zip(parts, sizes, strict=True)]


def _value(name: str, size: int | None, value: Any) -> Any:
    if value is None:
        return None
    value = unmasked(value)
    try:
        if isinstance(value, Mapping) or np.iscomplexobj(value):
            raise TypeError
        if size is None:
            return float(np.asarray(value).item())
        array = np.squeeze(np.array(value, dtype=float))
    except (TypeError, ValueError, OverflowError):
        what = "one real number" if size is None else f"{size:,} real numbers"
        raise GaleError(f"The output {name!r} must be {what}, not {reprlib.repr(value)}.") from None
    if array.ndim == 0 and not np.isfinite(array):
        return None
    if array.ndim > 1 or array.size != size:
        raise GaleError(
            f"The output {name!r} must have {size:,} values in a row, but has the shape "
            f"{array.shape}. Interpolate it to its grid, or correct `outputs`."
        )
    array = array.reshape(size)
    array.flags.writeable = False
    return array
