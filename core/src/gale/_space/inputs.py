"""The kinds of input, and how each is converted.

A value has three forms: the user's own; its *code*, a float that is the number itself or the
position of a choice; and its columns in the unit cube.
"""

import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from gale._arguments import finite, is_number, short_repr, short_text
from gale._arrays import Array
from gale._errors import GaleError

_MOST_CHOICES, _MOST_VALUES, _MOST_LEVELS, _MOST_STEPS = 100, 10_000, 10, 1e9


@attrs.frozen(kw_only=True, repr=False)
class _Input:
    was: Any = None
    fix: Any = None
    formerly: str | None = attrs.field(default=None, converter=short_text)
    __repr__ = short_repr

    def __attrs_post_init__(self: Any) -> None:
        for key in ("was", "fix"):
            if (given := getattr(self, key)) is not None:
                object.__setattr__(self, key, self.checked(given, key))


@attrs.frozen(kw_only=True, repr=False)
class _Numeric(_Input):
    low: float
    high: float
    unit: str | None = attrs.field(default=None, converter=short_text)
    width = 1
    """The number of its columns in the unit cube."""

    def __attrs_post_init__(self) -> None:
        if self.low >= self.high:
            raise GaleError(
                f"low ({self.low:g}) must be below high ({self.high:g}). Swap them, or hold the "
                "input with fix."
            )
        super().__attrs_post_init__()
        if self.fix is not None and not self.low <= self.fix <= self.high:
            raise GaleError(
                f"fix must be from {self.low:g} to {self.high:g}, not {self.fix:g}. Correct it, or "
                "widen the bounds."
            )

    def checked(self, given: Any, key: str) -> Any:
        """The `given` value as runs have it, even outside the bounds. An error names the `key`."""
        if not is_number(given) or not math.isfinite(given):
            raise GaleError(f"{key} must be a finite number, not {given!r}.")
        return self.value(given)

    def encode(self, codes: Array) -> Array:
        """The columns in the unit cube, (k, `width`), of k values. A choice's is its position."""
        return (codes[:, None] - self.low) / (self.high - self.low)

    def value(self, code: float) -> Any:
        return float(code)


@attrs.frozen(repr=False)
class Real(_Numeric):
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

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.log and self.low <= 0:
            raise GaleError(
                f"A log range must be positive, but low is {self.low:g}. Raise low, or drop log."
            )
        if self.step is not None:
            object.__setattr__(self, "step", finite(self.step, "low, high and step"))
            span = self.high - self.low
            if not span / _MOST_STEPS <= self.step <= span * (1 + 1e-9):
                raise GaleError(
                    f"step must be from {span / _MOST_STEPS:g} to high − low ({span:g}), not "
                    f"{self.step:g}. Correct it, or leave it out."
                )

    @property
    def count(self) -> float:
        """How many values new runs may take; infinite if it is continuous."""
        return int((self.high - self.low) / self.step + 1e-9) + 1 if self.step else math.inf

    def checked(self, given: Any, key: str) -> Any:
        if (number := super().checked(given, key)) <= 0 and self.log:
            raise GaleError(f"{key} must be above 0 in a log range, not {given!r}.")
        return number

    def encode(self, codes: Array) -> Array:
        """The columns in the unit cube, (k, ``width``), of k values."""
        if self.log:
            return np.log(codes / self.low)[:, None] / math.log(self.high / self.low)
        return super().encode(codes)

    def decode(self, columns: Array) -> Array:
        """The nearest values that new runs may take, (k,), to k rows of its columns."""
        values = self._along(columns[:, 0])
        return self._at(np.rint((values - self.low) / self.step)) if self.step else values

    def quantile(self, u: Array) -> Array:
        """Values that are spread as runs are, from numbers `u` that are spread evenly in [0, 1]."""
        if self.step and self.log:
            return Real.decode(self, u[:, None])
        return self._at(np.floor(u * self.count)) if self.step else self._along(u)

    def holds(self, codes: Array) -> Array:
        """Which values a stored run may have. One made elsewhere may lie between the steps."""
        slack = 1e-9 * (self.high - self.low)
        least = self.low - (1e-9 * self.low if self.log else slack)
        return (codes >= least) & (codes <= self.high + slack)

    def _along(self, u: Array) -> Array:
        low, high = self.low, self.high
        return np.clip(low * (high / low) ** u if self.log else low + u * (high - low), low, high)

    def _at(self, steps: Array) -> Array:
        """To as many decimals as were written, so that three steps of 0.1 are 0.3."""
        written = (Decimal(repr(x)).as_tuple().exponent for x in (self.low, self.step))
        values = self.low + np.minimum(steps, self.count - 1) * self.step
        return np.minimum(np.round(values, -min(0, *map(int, written))), self.high)


def _whole(value: Any) -> int:
    if not finite(value).is_integer() or abs(value) > 1e8:
        raise GaleError(f"low and high must be whole numbers within ±1e8, not {value!r}.")
    return int(value)


@attrs.frozen(repr=False)
class Integer(_Numeric):
    """A whole number from `low` to `high`, both included.

    `unit`, `was`, `fix` and `formerly` are as for `Real`.
    """

    low: int = attrs.field(converter=_whole)
    high: int = attrs.field(converter=_whole)

    @property
    def count(self) -> int:
        return self.high - self.low + 1

    def checked(self, given: Any, key: str) -> Any:
        if (number := super().checked(given, key)) != given:
            raise GaleError(f"{key} must be a whole number, not {given!r}.")
        return number

    def decode(self, columns: Array) -> Array:
        return self.low + np.rint(np.clip(columns[:, 0], 0, 1) * (self.high - self.low))

    def quantile(self, u: Array) -> Array:
        return np.minimum(self.low + np.floor(u * self.count), self.high)

    def holds(self, codes: Array) -> Array:
        return (codes >= self.low) & (codes <= self.high) & (codes == np.rint(codes))

    def value(self, code: float) -> int:
        return int(code)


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
class Ordered(_Numeric):
    """One of a list of numbers, such as the catalogue sizes ``Ordered([6, 8, 12])``.

    Unlike a `Choice`, the `values` are modelled as numbers. `unit`, `was`, `fix` and `formerly`
    are as for `Real`. `low` and `high` are the smallest value and the largest.
    """

    values: tuple[float, ...] = attrs.field(converter=_ascending)
    low: float = attrs.field(init=False, default=attrs.Factory(lambda v: v.values[0], True))
    high: float = attrs.field(init=False, default=attrs.Factory(lambda v: v.values[-1], True))

    @property
    def count(self) -> int:
        return len(self.values)

    def checked(self, given: Any, key: str) -> Any:
        if (number := super().checked(given, key)) not in self.values and key == "fix":
            raise GaleError(f"fix must be one of the values, not {number:g}. Add it to them.")
        return number

    def decode(self, columns: Array) -> Array:
        places = self.encode(values := np.array(self.values, dtype=float))[:, 0]
        return values[np.searchsorted((places[1:] + places[:-1]) / 2, columns[:, 0])]

    def quantile(self, u: Array) -> Array:
        return np.array(self.values, float)[np.minimum(u * self.count, self.count - 1).astype(int)]

    def holds(self, codes: Array) -> Array:
        return np.isin(codes, self.values)

    def value(self, code: float) -> float:
        return next((value for value in self.values if value == code), float(code))


def _labels(given: Iterable[Any], noun: str = "choice") -> tuple[Any, ...]:
    if isinstance(given, str | set) or not isinstance(given, Iterable):
        raise GaleError(f'{noun}s must be a list such as ["a", "b"], not {given!r}.')
    labels = tuple(c.item() if isinstance(c, np.generic) else c for c in given)
    if not 2 <= len(labels) <= _MOST_CHOICES:
        raise GaleError(f"{noun}s must list from 2 to {_MOST_CHOICES} values, not {len(labels)}.")
    for label in labels:
        if not isinstance(label, str | int | float) or label != label or label == "":
            raise GaleError(f"A {noun} must be a number or text that is not empty, not {label!r}.")
    if len(set(labels)) < len(labels) or len(set(map(str, labels))) < len(labels):
        raise GaleError(f"{noun}s {list(labels)} name a value twice. Remove the repeat.")
    return labels


@attrs.frozen(repr=False)
class Labelled(_Input):
    """An input whose code is its value's position among the `choices`."""

    choices: tuple[Any, ...] = attrs.field(converter=_labels)

    def checked(self, given: Any, key: str) -> Any:
        if given not in self.choices:
            raise GaleError(f"{key} must be one of {list(self.choices)}, not {given!r}.")
        return self.choices[self.choices.index(given)]

    def holds(self, codes: Array) -> Array:
        return np.ones(len(codes), dtype=bool)

    def value(self, code: float) -> Any:
        return self.choices[int(code)]


@attrs.frozen(repr=False)
class Choice(Labelled):
    """One of 2 to 100 `choices` that have no order, such as ``Choice(["steel", "titanium"])``.

    They are texts or numbers. For the surrogate, every pair of them is equally far apart. `was`,
    `fix` and `formerly` are as for `Real`.
    """

    @property
    def count(self) -> int:
        return len(self.choices)

    @property
    def width(self) -> int:
        return 1 if self.count == 2 else self.count

    def encode(self, codes: Array) -> Array:
        return codes[:, None] if self.count == 2 else np.eye(self.count)[codes.astype(int)]

    def decode(self, columns: Array) -> Array:
        return 1.0 * (columns[:, 0] > 0.5 if self.count == 2 else columns.argmax(axis=1))

    def quantile(self, u: Array) -> Array:
        return np.minimum(np.floor(u * self.count), self.count - 1)


def _levels(levels: Iterable[Any]) -> tuple[Any, ...]:
    if len(labels := _labels(levels, "level")) > _MOST_LEVELS:
        raise GaleError(f"levels may list at most {_MOST_LEVELS} values. Keep the most useful.")
    return labels


def _costs(cost: Any) -> tuple[float, ...] | None:
    if cost is not None and not isinstance(cost, list | tuple | np.ndarray):
        raise GaleError(f"cost must list a number for each level, such as [1, 20], not {cost!r}.")
    return None if cost is None else tuple(finite(each, "costs") for each in cost)


@attrs.frozen(repr=False)
class Fidelity(Labelled):
    """A solver's setting that trades accuracy for time, such as the size of the mesh.

    The study chooses each run's level, and predicts the last. It may have one such input. It has no
    column in the unit cube, which is the same at every level. Its `choices` are the levels.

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
    choices: Any = attrs.field(init=False, default=attrs.Factory(lambda v: v.levels, True))
    fix: None = attrs.field(init=False, default=None)
    width, count = 0, 1

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.cost is not None and (len(self.cost) != len(self.levels) or min(self.cost) <= 0):
            raise GaleError(f"cost needs {len(self.levels)} numbers above 0, one for each level.")
        if self.cost is not None and self.cost[-1] < max(self.cost):
            raise GaleError(
                "The last level is taken for the truth, but it costs less than another. List the "
                "levels and their costs from coarse to fine."
            )

    def encode(self, codes: Array) -> Array:
        return np.empty((len(codes), 0))

    def decode(self, columns: Array) -> Array:
        return np.full(len(columns), len(self.levels) - 1.0)

    quantile = decode


Input = Real | Integer | Choice | Ordered | Fidelity
