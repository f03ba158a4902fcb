"""The kinds of output, as users declare them."""

import json
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from gale._arguments import finite, short_repr, short_text
from gale._arrays import Array, is_logarithmic
from gale._errors import GaleError
from gale._space.formula import Formula
from gale._space.tables import unmasked

MAX_SIZE = 100_000


@attrs.frozen(kw_only=True, repr=False)
class _Declared:
    unit: str | None = attrs.field(default=None, converter=short_text)
    low: float | None = attrs.field(default=None, converter=attrs.converters.optional(finite))
    high: float | None = attrs.field(default=None, converter=attrs.converters.optional(finite))
    optional: bool = attrs.field(default=False, converter=bool)
    figures: ClassVar[tuple[str, ...]] = ()
    """For an array that only sums up the values `behind` it: the name of each of its numbers."""
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise GaleError(f"low ({self.low:g}) must be below high ({self.high:g}). Swap them.")


def _flag(given: Any) -> bool | None:
    return True if given else None


def _noise(given: Any) -> bool | float | None:
    if given is None or isinstance(given, bool | np.bool_):
        return _flag(given)
    if finite(given, "noise") <= 0:
        raise GaleError(f"noise must be true, or a deviation above 0, not {given!r}.")
    return float(given)


@attrs.frozen(kw_only=True, repr=False)
class _Simulated(_Declared):
    gradient: bool | None = attrs.field(default=None, converter=_flag)
    noise: bool | float | None = attrs.field(default=None, converter=_noise)

    def numbers(self, value: Any) -> Any:
        """The number, or the ``size`` numbers, that are stored and modelled for a run's `value`.

        It must also take what it returns. A `ValueError` fails the run, with its text as the cause.
        """
        return value

    def behind(self, value: Any) -> Any:
        """None, or an array of any size that is stored beside those numbers: `Runs.values`."""


@attrs.frozen(repr=False)
class Output(_Simulated):
    """An output that is a single number.

    `Vector` and `Curve` take these parameters too. Their derivatives are arrays like their values,
    and a deviation is such an array or one number.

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

    size = None


def _size(size: Any) -> int:
    is_whole = isinstance(size, int | np.integer) and not isinstance(size, bool)
    if not (is_whole and 1 <= size <= MAX_SIZE):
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
class Vector(_Simulated):
    """An output of several values that have no order, such as the forces in a set of bolts.

    It also takes the parameters of `Output`.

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


@attrs.frozen(repr=False)
class Curve(_Simulated):
    """An output with a value at each place of a fixed grid, such as a voltage over time.

    It also takes the parameters of `Output`.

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
    axis: str | None = attrs.field(default=None, converter=short_text, kw_only=True)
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
        raise GaleError(f'Its model must be "auto", "formula" or "direct", not {model!r}.')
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
    size = gradient = noise = None


Declaration = Output | Vector | Curve | Derived


def column_names(name: str, declared: Declaration) -> list[str]:
    """An output's columns in a table: ``mass``, or ``force[0]``, …, or ``stress.max``, …."""
    numbered = [name] if declared.size is None else [f"{name}[{i}]" for i in range(declared.size)]
    return [f"{name}.{figure}" for figure in declared.figures] or numbered


def grids(outputs: Mapping[str, Declaration]) -> dict[str, Any]:
    """What a `Formula` must know of the declared `outputs`: their grids, and their figures."""
    found: dict[str, Any] = {k: d.grid for k, d in outputs.items() if isinstance(d, Curve)}
    return found | {k: d.figures for k, d in outputs.items() if d.figures}


def extra_names(outputs: Mapping[str, Declaration], inputs: Mapping[str, Any]) -> dict[str, str]:
    """The derivatives and deviations that a run may return, each mapped to its output's name.

    `outputs` and `inputs` are a study's `Study.declared` and `Study.inputs`.
    """
    found: dict[str, str] = {}
    for name, declared in outputs.items():
        if declared.gradient:
            found |= {f"{name}/{k}": name for k, v in inputs.items() if hasattr(v, "low")}
        if declared.noise:
            found[f"{name}_std"] = name
    return found


def extra_owner(outputs: Mapping[str, Declaration], key: Any) -> str | None:
    """The one of the declared `outputs` whose derivative or deviation `key` names, or None."""
    for name, declared in outputs.items() if isinstance(key, str) and key not in outputs else ():
        is_slope = declared.gradient and key.startswith(f"{name}/")
        if is_slope or (declared.noise and key == f"{name}_std"):
            return name
    return None
