"""Constants, and formulas of the inputs, for templates and arguments."""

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
class Parameters:
    """`definitions` are in an order in which each needs only earlier ones."""

    definitions: dict[str, float | gale.Formula]

    @classmethod
    def parse(cls, table: dict[str, Any]) -> Parameters:
        if len(table) > _MOST:
            raise gale.GaleError(f"There are over {_MOST:,} parameters, the limit. Use a mesher.")
        fields = Fields(table, "parameters", table)
        given = {name: _definition(name, fields.require(name, float, str)) for name in table}
        needs = {name: _names(value) & given.keys() for name, value in given.items()}
        try:
            return cls({n: given[n] for n in graphlib.TopologicalSorter(needs).static_order()})
        except graphlib.CycleError as error:
            raise gale.GaleError(
                f"The parameters depend on themselves: {' needs '.join(error.args[1][::-1])}. "
                "Define one of them from the inputs."
            ) from None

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
            else:
                values[name] = definition
        return values


def _definition(name: str, value: float | str) -> float | gale.Formula:
    try:
        if isinstance(value, str):
            return gale.Formula(value)
        if not abs(value) < 1e308:
            raise gale.GaleError("This is not a finite number. Correct it.")
    except gale.GaleError as error:
        raise gale.GaleError(f"parameters.{name}: {error}") from None
    return value


def _names(definition: float | gale.Formula) -> set[str]:
    return set(definition.names) if isinstance(definition, gale.Formula) else set()


def _computed(name: str, formula: gale.Formula, values: Mapping[str, Any]) -> float:
    try:
        result = formula(values)
    except gale.GaleError as error:
        raise gale.GaleError(f"parameters.{name}: {error}") from None
    if not math.isfinite(value := float(result[0])):
        raise gale.SimulationError(f"the parameter {name} = {formula.text} is {value}")
    # A count such as 2 * ribs must be written as 6, since a deck may not take 6.0.
    counts = all(isinstance(values[n], int) for n in formula.names)
    counts = counts and not set("./") & set(formula.text) and abs(value) < 1e15
    return int(value) if result.dtype == bool or (counts and value.is_integer()) else value
