"""Constants, formulas of the inputs, and values by choice."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import gale

from gale_plugin_driver.fields import Fields, suggestion

BUILT_IN = ("run_id", "study_dir")
_MOST = 1000


@attrs.frozen
class ByChoice:
    """A number for each value of the input `by`, under that value's text."""

    by: str
    numbers: dict[str, float]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.by,)

    @property
    def text(self) -> str:
        """The same as a formula."""
        quotes = {key: '"' if "'" in key else "'" for key in sorted(self.numbers)}
        return " + ".join(
            f"({self.by} == {q}{key}{q}) * {self.numbers[key]!r}" for key, q in quotes.items()
        )

    def check(self, name: str, inputs: Mapping[str, Any]) -> None:
        if not (choices := [str(c) for c in getattr(inputs.get(self.by), "choices", ())]):
            raise gale.GaleError(
                f"parameters.{name} is by {self.by!r}, which is no input with choices or levels. "
                "Name one that is."
            )
        for missing in (choice for choice in choices if choice not in self.numbers):
            raise gale.GaleError(
                f"parameters.{name} has no value for the {self.by} {missing!r}. Give one for each "
                f"of: {', '.join(choices)}."
            )


_Definition = float | gale.Formula | ByChoice


@attrs.frozen
class Parameters:
    """`definitions` are in an order in which each needs only earlier ones."""

    definitions: dict[str, _Definition]

    @classmethod
    def parse(cls, table: dict[str, Any]) -> Parameters:
        if len(table) > _MOST:
            raise gale.GaleError(f"There are over {_MOST:,} parameters, the limit. Use a mesher.")
        fields = Fields(table, "parameters", table)
        given = {name: _definition(name, fields.require(name, float, str, dict)) for name in table}
        needs = {name: _names(value) & given.keys() for name, value in given.items()}
        try:
            return cls({n: given[n] for n in graphlib.TopologicalSorter(needs).static_order()})
        except graphlib.CycleError as error:
            raise gale.GaleError(
                f"The parameters depend on themselves: {' needs '.join(error.args[1][::-1])}. "
                "Define one of them from the inputs."
            ) from None

    def texts(self) -> dict[str, str]:
        """Each as a formula."""
        return {k: getattr(v, "text", None) or repr(v) for k, v in self.definitions.items()}

    def check_choices(self, inputs: Mapping[str, Any]) -> None:
        """A misspelt choice would else be one that never holds."""
        known = dict.fromkeys([*inputs, *self.definitions, *BUILT_IN], 1.0)
        listed = {k: frozenset(v.choices) for k, v in inputs.items() if hasattr(v, "choices")}
        for name, definition in self.definitions.items():
            if isinstance(definition, ByChoice):
                definition.check(name, inputs)
            elif isinstance(definition, gale.Formula) and known.keys() >= {*definition.names}:
                _evaluated(name, definition, known, listed)

    def check(self, inputs: Collection[str]) -> None:
        known = [*inputs, *self.definitions, "run_id"]
        for name, definition in self.definitions.items():
            if name in inputs or name in BUILT_IN:
                raise gale.GaleError(
                    f"parameters.{name}: that name is taken. If it has become an input, delete "
                    "the parameter; else rename it."
                )
            for unknown in _names(definition) - set(known):
                raise gale.GaleError(
                    f"parameters.{name} uses {unknown!r}, which is not an input or a parameter. "
                    f"{suggestion(unknown, known)}"
                )

    def sources(self, names: Collection[str]) -> set[str]:
        """These names, and all that they are computed from."""
        found = set(names)
        for name in reversed(self.definitions):
            found |= _names(self.definitions[name]) if name in found else set()
        return found

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given values, and the parameters for them."""
        values = dict(given)
        for name, definition in self.definitions.items():
            if isinstance(definition, gale.Formula):
                values[name] = _computed(name, definition, values)
            elif isinstance(definition, ByChoice):
                values[name] = definition.numbers[str(values[definition.by])]
            else:
                values[name] = definition
        return values


def _definition(name: str, value: float | str | dict[str, Any]) -> _Definition:
    if isinstance(value, dict):
        fields = Fields(value, f"parameters.{name}", value)
        numbers = {key: fields.require(key, float) for key in value if key != "by"}
        for number in numbers.values():
            _definition(name, number)
        return ByChoice(fields.require("by", str), numbers)
    try:
        if isinstance(value, str):
            return gale.Formula(value)
        if not abs(value) < 1e308:
            raise gale.GaleError("This is not a finite number. Correct it.")
    except gale.GaleError as error:
        raise gale.GaleError(f"parameters.{name}: {error}") from None
    return value


def _names(definition: _Definition) -> set[str]:
    return set(getattr(definition, "names", ()))


def _evaluated(name: str, formula: gale.Formula, values: Any, choices: Any = None) -> gale.Array:
    try:
        return formula(values, choices)
    except gale.GaleError as error:
        raise gale.GaleError(f"parameters.{name}: {error}") from None


def _computed(name: str, formula: gale.Formula, values: Mapping[str, Any]) -> float:
    result = _evaluated(name, formula, values)
    if not math.isfinite(value := float(result[0])):
        raise gale.SimulationError(f"the parameter {name} = {formula.text} is {value}")
    # A count such as 2 * ribs must be written as 6, since a deck may not take 6.0.
    counts = all(isinstance(values[n], int | str) for n in formula.names)
    counts = counts and not set("./") & set(formula.text) and abs(value) < 1e15
    return int(value) if result.dtype == bool or (counts and value.is_integer()) else value
