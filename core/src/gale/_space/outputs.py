"""The kinds of output, as users declare them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.curves import is_logarithmic
from gale._space.formula import Formula
from gale._space.inputs import finite, short_repr, unit_text
from gale._space.missing import unmasked

MAX_SIZE = 100_000


def _bound(value: Any) -> float | None:
    return None if value is None else finite(value)


@attrs.frozen(kw_only=True, repr=False)
class _Declared:
    unit: str | None = attrs.field(default=None, converter=unit_text)
    low: float | None = attrs.field(default=None, converter=_bound)
    high: float | None = attrs.field(default=None, converter=_bound)
    optional: bool = attrs.field(default=False, converter=bool)
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise GaleError(f"low ({self.low:g}) must be below high ({self.high:g}). Swap them.")


def _flag(given: Any) -> bool | None:
    return True if given else None


def _noise(given: Any) -> bool | float | None:
    if given is None or isinstance(given, bool | np.bool_):
        return True if given else None
    if finite(given, "noise") <= 0:
        raise GaleError(f"noise must be true, or a deviation above 0, not {given!r}.")
    return float(given)


@attrs.frozen(repr=False)
class Output(_Declared):
    """An output that is a single number.

    `Vector`, `Curve` and `Derived` take `unit`, `low`, `high` and `optional` too.

    Parameters
    ----------
    unit
        The unit of its values. Tables that state another are converted to it.
    low, high
        Physical bounds, to which predictions are clipped.
    optional
        A run may lack this output without failing. It is then fitted to the runs that have it.
    gradient
        A run may also return derivatives, in the user's units, under the names ``"OUTPUT/INPUT"``.
    noise
        True if a run may also return its result's standard deviation, as ``"OUTPUT_std"``; or a
        number, which is the standard deviation of all runs.
    """

    gradient: bool | None = attrs.field(default=None, converter=_flag, kw_only=True)
    noise: bool | float | None = attrs.field(default=None, converter=_noise, kw_only=True)
    size = None


def _size(size: Any) -> int:
    if (
        isinstance(size, bool)
        or not isinstance(size, int | np.integer)
        or not 1 <= size <= MAX_SIZE
    ):
        raise GaleError(
            f"An array has from 1 to {MAX_SIZE:,} values, not {size!r}. Thin out a larger one."
        )
    return int(size)


def _model(model: Any) -> Any:
    try:
        return json.loads(json.dumps(model))
    except TypeError:
        raise GaleError("model must be a name, or a dict with a name and plain options.") from None


@attrs.frozen(repr=False)
class Vector(_Declared):
    """An output of several values that have no order, such as the forces in a set of bolts.

    It also takes `unit`, `low`, `high` and `optional`, as `Output` does.

    Parameters
    ----------
    size
        The number of values, at most 100,000.
    model
        The array model: a name, or a dict with ``name`` and options. By default ``"auto"``.
    """

    size: int = attrs.field(converter=_size)
    model: Any = attrs.field(default=None, converter=_model, kw_only=True, hash=False)


def _grid(given: Any) -> Array:
    if isinstance(given, Mapping):
        if not {"low", "high", "count"} <= given.keys() <= {"low", "high", "count", "log"}:
            raise GaleError("A grid's table has low, high, count and perhaps log. Correct it.")
        low, high, count = finite(given["low"]), finite(given["high"]), _size(given["count"])
        if given.get("log") and min(low, high) <= 0:
            raise GaleError("A log grid must be positive. Raise low, or drop log.")
        given = (np.geomspace if given.get("log") else np.linspace)(low, high, count)
    try:
        _size(len(given))
        grid = np.array(unmasked(given), dtype=float)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or len(grid) < 2 or not np.isfinite(grid).all() or min(np.diff(grid)) <= 0:
        raise GaleError(
            "A curve's grid must be two or more numbers that rise, or a table with low, high and "
            "count. For values with no order, give a size (gale.Vector)."
        )
    grid.flags.writeable = False
    return grid


def _axis(name: Any) -> str | None:
    if name is not None and not (isinstance(name, str) and 0 < len(name) <= 100):
        raise GaleError(f'axis must be a short name, such as "time", not {name!r}.')
    return name


@attrs.frozen(repr=False)
class Curve(_Declared):
    """An output with a value at each place of a fixed grid, such as a voltage over time.

    It also takes `unit`, `low`, `high` and `optional`, as `Output` does.

    Parameters
    ----------
    grid
        Rising numbers, or a dict with ``low``, ``high``, ``count`` and perhaps ``log``.
    axis
        The name of what the grid measures, such as ``"time"``.
    model
        The array model: a name, or a dict with ``name`` and options. By default ``"auto"``.
    """

    grid: Array = attrs.field(converter=_grid, eq=lambda grid: grid.tobytes())
    axis: str | None = attrs.field(default=None, converter=_axis, kw_only=True)
    model: Any = attrs.field(default=None, converter=_model, kw_only=True, hash=False)

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self.grid)

    @property
    def log(self) -> bool:
        """Whether the grid is spaced like a logarithmic one."""
        return is_logarithmic(self.grid)


def _text(formula: Any) -> str:
    return (formula if isinstance(formula, Formula) else Formula(formula)).text


def _route(model: Any) -> str | None:
    if model not in (None, "auto", "formula", "direct"):
        raise GaleError(
            f'A derived output\'s model is "auto", "formula" or "direct", not {model!r}.'
        )
    return None if model == "auto" else model


@attrs.frozen(repr=False)
class Derived(_Declared):
    """A single number that GALE computes from other outputs and inputs.

    It also takes `unit`, `low`, `high` and `optional`, as `Output` does.

    Parameters
    ----------
    formula
        A `Formula` or its text, such as ``"max(abs(stress))"``.
    model
        ``"formula"`` applies the formula to the other outputs' predictions, and ``"direct"`` fits a
        surrogate to this output's own results. By default the study's modeller chooses.
    """

    formula: str = attrs.field(converter=_text)
    model: str | None = attrs.field(default=None, converter=_route, kw_only=True)
    size = None


Declaration = Output | Vector | Curve | Derived
_KINDS = {kind.__name__.lower(): kind for kind in (Output, Vector, Curve, Derived)}


def extra_names(outputs: Mapping[str, Declaration], inputs: Mapping[str, Any]) -> dict[str, str]:
    """The derivatives and deviations that a run may return, each mapped to its output's name.

    `outputs` and `inputs` are a study's `Study.declared` and `Study.inputs`.
    """
    found: dict[str, str] = {}
    for name, declared in outputs.items():
        if getattr(declared, "gradient", None):
            found |= {f"{name}/{k}": name for k, v in inputs.items() if hasattr(v, "low")}
        if getattr(declared, "noise", None):
            found[f"{name}_std"] = name
    return found


def owner(outputs: Mapping[str, Declaration], key: Any) -> str | None:
    """The one of the declared `outputs` whose derivative or deviation `key` names, or None."""
    for name, declared in outputs.items() if isinstance(key, str) and key not in outputs else ():
        is_slope = getattr(declared, "gradient", None) and key.startswith(f"{name}/")
        if is_slope or (getattr(declared, "noise", None) and key == f"{name}_std"):
            return name
    return None


def to_json(declared: Declaration) -> dict[str, Any]:
    fields = attrs.asdict(declared, recurse=False)
    fields |= {"grid": declared.grid.tolist()} if isinstance(declared, Curve) else {}
    kept = {key: value for key, value in fields.items() if value is not None and value is not False}
    return {"kind": type(declared).__name__.lower(), **kept}


def from_json(record: Mapping[str, Any]) -> Declaration:
    return _KINDS[record["kind"]](**{k: v for k, v in record.items() if k != "kind"})
