"""Columns from the tables that users pass: arrays, frames, dicts of columns and lists of dicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError

_DEEPEST = 3


def unmasked(value: Any, depth: int = 0) -> Any:
    """With NaN for what is masked, also within lists. NumPy's conversions would drop the mask."""
    if isinstance(value, list | tuple) and depth < _DEEPEST:
        if all(issubclass(kind, float | int | str) for kind in set(map(type, value))):
            return value
        return [unmasked(entry, depth + 1) for entry in value]
    # A netCDF variable is no array itself, but converts to a masked one.
    is_lazy = hasattr(value, "__array__") and hasattr(value, "set_auto_mask")
    array = value[...] if is_lazy else value
    if not np.ma.isMaskedArray(array) or array.dtype.names:
        return array
    if not np.ma.is_masked(array):
        return np.asarray(array)
    kind = {"c": complex, "f": float, "i": float, "u": float}.get(array.dtype.kind, object)
    return np.asarray(np.ma.filled(array.astype(kind), np.nan))[()]


def columns(table: Any, names: Sequence[str], role: str) -> list[Array]:
    """The columns of a table, by name where it has names and else by position."""
    table, keys = labelled(table)
    # In a Series of one quantity, text labels name the rows.
    labels_rows = getattr(table, "ndim", 2) == 1 and len(names) == 1 and names[0] not in keys
    if any(isinstance(key, str) for key in keys) and not labels_rows:
        if missing := [name for name in names if name not in keys]:
            raise GaleError(
                f"There is no column for the {role} {missing[0]!r}. The columns are "
                f"{list(keys)}: rename one, or pass an array."
            )
        found = [np.atleast_1d(_array(table[name])) for name in names]
        if any(column.shape != (len(found[0]),) for column in found):
            raise GaleError(f"The {role} columns must be equally long, each name used once.")
        return found
    array = _array(table)
    shape = array.shape
    if array.ndim < 2:
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.size == 0:
        array = array.reshape(0, len(names))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise GaleError(
            f"Expected one row a point and one column for each {role} ({', '.join(names)}), so a "
            f"shape of (k, {len(names)}), but got {shape}."
        )
    return list(array.T)


def labelled(table: Any) -> tuple[Any, list[Any]]:
    """The table, with a list of dicts turned into a dict of columns, and its columns' labels."""
    if isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        keys = dict.fromkeys(key for row in table for key in row)
        table = {key: [row.get(key) for row in table] for key in keys}
    return table, list(table.keys()) if hasattr(table, "keys") else getattr(table, "columns", [])


def left_out(table: Any, names: list[str], optional: list[str], first: str | None) -> list[str]:
    """The `optional` names that a table lacks.

    Without labels it goes by the width: none is lacking, or the `first` alone, or all.
    """
    if not optional:
        return []
    table, keys = labelled(table)
    if any(isinstance(key, str) for key in keys):
        return [name for name in optional if name not in keys]
    shape = _array(table).shape
    if len(shape) < 2 and len(names) - len(optional) == 1:  # a column of the only other input
        return optional
    if shape[-1:] == (len(names),):
        return []
    return [first] if first in optional and shape[-1:] == (len(names) - 1,) else optional


def in_order_of(X: Any, y: Any) -> Any:
    """`y` with its rows in the order of `X`, where pandas gives both the same text labels."""
    if not (hasattr(X, "loc") and hasattr(y, "loc")) or X.index.equals(y.index):
        return y
    labels = list(X.index)
    same = len(set(labels)) == len(labels) == len(y) and set(labels) == set(y.index)
    return y.loc[labels] if same and all(isinstance(label, str) for label in labels) else y


def _array(values: Any) -> Array:
    values = unmasked(values)
    # A plain np.asarray would turn the numbers beside a text choice into text.
    return np.asarray(values) if hasattr(values, "__array__") else np.array(values, dtype=object)


def numbers(name: str, column: Array, role: str) -> Array:
    """A column as floats."""
    try:
        if np.iscomplexobj(column):
            raise TypeError("they are complex")
        return unmasked(column).astype(float)
    except (TypeError, ValueError) as error:
        raise GaleError(f"The {role} {name!r} must hold real numbers: {error}.") from None
