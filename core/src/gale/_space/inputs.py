"""The kinds of input, as users declare them."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Collection, Iterable
from typing import Any, ClassVar

import attrs
import numpy as np

from gale._errors import GaleError

MAX_CHOICES = 100
_MOST_VALUES, _MOST_LEVELS, _MOST_STEPS = 10_000, 10, 1e9


def finite(value: Any, what: str = "low and high") -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise GaleError(f"{what} must be finite numbers, not {value!r}.")
    return float(value)


def _whole(value: Any) -> int:
    if not finite(value).is_integer() or abs(value) > 1e8:
        raise GaleError(f"low and high must be whole numbers within ±1e8, not {value!r}.")
    return int(value)


def unit_text(unit: Any) -> str | None:
    if unit is not None and not (isinstance(unit, str) and len(unit) <= 100):
        raise GaleError(f'unit must be short text, such as "mm", not {unit!r}.')
    return unit or None


def short_repr(declared: Any) -> str:
    """Without the fields that are left unset."""
    fields = attrs.asdict(declared, recurse=False).items()
    listed = (f"{k}={reprlib.repr(v)}" for k, v in fields if v is not None)
    return f"{type(declared).__name__}({', '.join(listed)})"


def _check_order(low: float, high: float) -> None:
    if low >= high:
        raise GaleError(
            f"low ({low:g}) must be below high ({high:g}). Swap them, or hold the input with fix."
        )


def _former_name(name: Any) -> str | None:
    if name is not None and not (isinstance(name, str) and name):
        raise GaleError(f'formerly must be the earlier name, such as "b", not {name!r}.')
    return name


def one_value(variable: Any, given: Any, key: str) -> Any:
    """`given` as the input's runs would have it. It may lie outside the bounds."""
    given = given.item() if isinstance(given, np.generic) else given
    if isinstance(variable, Choice | Fidelity):
        if given not in variable.choices:
            raise GaleError(f"{key} must be one of {list(variable.choices)}, not {given!r}.")
        return variable.choices[variable.choices.index(given)]
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise GaleError(f"{key} must be a finite number, not {given!r}.")
    number = float(given)
    if isinstance(variable, Integer):
        if not number.is_integer():
            raise GaleError(f"{key} must be a whole number, not {given!r}.")
        return int(number)
    if getattr(variable, "log", False) and number <= 0:
        raise GaleError(f"{key} must be above 0 in a log range, not {given!r}.")
    return next((value for value in getattr(variable, "values", ()) if value == number), number)


def _check_was_and_fix(variable: Any) -> None:
    for key in ("was", "fix"):
        if (given := getattr(variable, key)) is not None:
            object.__setattr__(variable, key, one_value(variable, given, key))
    if (fix := variable.fix) is None or isinstance(variable, Choice):
        return
    if isinstance(variable, Ordered) and fix not in variable.values:
        raise GaleError(f"fix must be one of the values, not {fix:g}. Add it to them.")
    if not variable.low <= fix <= variable.high:
        raise GaleError(
            f"fix must be from {variable.low:g} to {variable.high:g}, not {fix:g}. Correct it, or "
            "widen the bounds."
        )


@attrs.frozen(repr=False)
class Real:
    """A continuous input, such as ``Real(8, 30, unit="mm")``.

    Parameters
    ----------
    low, high
        The bounds, both included.
    log
        Spread the runs evenly over the logarithm. Use it for a range of over a factor of ten.
    step
        New runs take only the values `low`, `low` + `step`, … up to `high`.
    unit
        The unit of the bounds, and of every stored value.
    was
        For an input that is added to a study with runs: the value that those runs had.
    fix
        Hold the input: new runs have this value, and so do answers unless they are given another.
        Runs at other values stay in the model.
    formerly
        For an input that is renamed: the name that the stored runs have.
    """

    low: float = attrs.field(converter=finite)
    high: float = attrs.field(converter=finite)
    log: bool = attrs.field(default=False, converter=bool)
    step: float | None = attrs.field(default=None, kw_only=True)
    unit: str | None = attrs.field(default=None, converter=unit_text, kw_only=True)
    was: float | None = attrs.field(default=None, kw_only=True)
    fix: float | None = attrs.field(default=None, kw_only=True)
    formerly: str | None = attrs.field(default=None, converter=_former_name, kw_only=True)
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            raise GaleError(
                f"A log range must be positive, but low is {self.low:g}. Raise low, or drop log."
            )
        if self.step is not None:
            object.__setattr__(self, "step", finite(self.step, "low, high and step"))
            width = self.high - self.low
            if not width / _MOST_STEPS <= self.step <= width * (1 + 1e-9):
                raise GaleError(
                    f"step must be from {width / _MOST_STEPS:g} to high − low ({width:g}), not "
                    f"{self.step:g}. Correct it, or leave it out."
                )
        _check_was_and_fix(self)


@attrs.frozen(repr=False)
class Integer:
    """A whole number from `low` to `high`, both included.

    `unit`, `was`, `fix` and `formerly` are as for `Real`.
    """

    low: int = attrs.field(converter=_whole)
    high: int = attrs.field(converter=_whole)
    unit: str | None = attrs.field(default=None, converter=unit_text, kw_only=True)
    was: int | None = attrs.field(default=None, kw_only=True)
    fix: int | None = attrs.field(default=None, kw_only=True)
    formerly: str | None = attrs.field(default=None, converter=_former_name, kw_only=True)
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        _check_order(self.low, self.high)
        _check_was_and_fix(self)


def _labels(choices: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(choices, str | set) or not isinstance(choices, Iterable):
        raise GaleError(f'choices must be a list such as ["a", "b"], not {choices!r}.')
    labels = tuple(c.item() if isinstance(c, np.generic) else c for c in choices)
    if not 2 <= len(labels) <= MAX_CHOICES:
        raise GaleError(f"choices must list from 2 to {MAX_CHOICES} values, not {len(labels)}.")
    for label in labels:
        if not isinstance(label, str | int | float) or label != label or label == "":
            raise GaleError(f"A choice must be a number or text that is not empty, not {label!r}.")
    if len(set(labels)) < len(labels) or len(set(map(str, labels))) < len(labels):
        raise GaleError(f"choices {list(labels)} name a value twice. Remove the repeat.")
    return labels


@attrs.frozen(repr=False)
class Choice:
    """One of 2 to 100 `choices` that have no order, such as ``Choice(["steel", "titanium"])``.

    They are texts or numbers. For the surrogate, every pair of them is equally far apart. `was`,
    `fix` and `formerly` are as for `Real`.
    """

    choices: tuple[Any, ...] = attrs.field(converter=_labels)
    was: Any = attrs.field(default=None, kw_only=True)
    fix: Any = attrs.field(default=None, kw_only=True)
    formerly: str | None = attrs.field(default=None, converter=_former_name, kw_only=True)
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        _check_was_and_fix(self)


def _ascending(values: Iterable[Any]) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Collection):
        raise GaleError(f"values must be a list of numbers such as [6, 8, 12], not {values!r}.")
    if not 2 <= len(values) <= _MOST_VALUES:
        raise GaleError(f"values must list 2 to {_MOST_VALUES:,} numbers, not {len(values):,}.")
    found = [int(v) if isinstance(v, int | np.integer) else finite(v, "values") for v in values]
    if len(set(found)) < len(found):
        raise GaleError("values name a number twice. Remove the repeat.")
    return tuple(sorted(found))


@attrs.frozen(repr=False)
class Ordered:
    """One of a list of numbers, such as the catalogue sizes ``Ordered([6, 8, 12])``.

    Unlike a `Choice`, the `values` are modelled as numbers. `unit`, `was`, `fix` and `formerly`
    are as for `Real`.
    """

    values: tuple[float, ...] = attrs.field(converter=_ascending)
    unit: str | None = attrs.field(default=None, converter=unit_text, kw_only=True)
    was: float | None = attrs.field(default=None, kw_only=True)
    fix: float | None = attrs.field(default=None, kw_only=True)
    formerly: str | None = attrs.field(default=None, converter=_former_name, kw_only=True)
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        _check_was_and_fix(self)

    @property
    def low(self) -> float:
        """The smallest value."""
        return self.values[0]

    @property
    def high(self) -> float:
        """The largest value."""
        return self.values[-1]


def _levels(levels: Iterable[Any]) -> tuple[Any, ...]:
    try:
        labels = _labels(levels)
    except GaleError as error:
        raise GaleError(str(error).replace("choice", "level")) from None
    if len(labels) > _MOST_LEVELS:
        raise GaleError(f"levels may list at most {_MOST_LEVELS} values. Keep the most useful.")
    return labels


def _costs(cost: Any) -> tuple[float, ...] | None:
    if cost is not None and not isinstance(cost, list | tuple | np.ndarray):
        raise GaleError(f"cost must list a number for each level, such as [1, 20], not {cost!r}.")
    return None if cost is None else tuple(finite(each, "costs") for each in cost)


@attrs.frozen(repr=False)
class Fidelity:
    """A solver's setting that trades accuracy for time, such as the size of the mesh.

    The study chooses each run's level, and predicts the last. It may have one such input.

    Parameters
    ----------
    levels
        From 2 to 10 texts or numbers, from coarse to fine.
    cost
        The cost of one run at each level, in any unit. By default, run times are measured.
    was, formerly
        As for `Real`.
    """

    levels: tuple[Any, ...] = attrs.field(converter=_levels)
    cost: tuple[float, ...] | None = attrs.field(default=None, converter=_costs)
    was: Any = attrs.field(default=None, kw_only=True)
    formerly: str | None = attrs.field(default=None, converter=_former_name, kw_only=True)
    fix: ClassVar[None] = None
    __repr__ = short_repr

    def __attrs_post_init__(self) -> None:
        _check_was_and_fix(self)
        cost = self.cost
        if cost is not None and (len(cost) != len(self.levels) or min(cost) <= 0):
            raise GaleError(f"cost needs {len(self.levels)} numbers above 0, one for each level.")
        if cost is not None and cost[-1] < max(cost):
            raise GaleError(
                "The last level is taken for the truth, but it costs less than another. List the "
                "levels and their costs from coarse to fine."
            )

    @property
    def choices(self) -> tuple[Any, ...]:
        """The levels, which tables and templates treat as they do a `Choice`'s values."""
        return self.levels


Input = Real | Integer | Choice | Ordered | Fidelity
_KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Choice, Ordered, Fidelity)}


def to_json(name: str, variable: Input) -> dict[str, Any]:
    fields = {k: v for k, v in attrs.asdict(variable).items() if v is not None}
    return {"name": name, "kind": type(variable).__name__.lower(), **fields}


def from_json(record: dict[str, Any]) -> Input:
    return _KINDS[record["kind"]](**{k: v for k, v in record.items() if k not in ("name", "kind")})
