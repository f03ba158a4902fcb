"""A study's outputs as a whole: which are simulated, and how the others follow from them."""

import graphlib
from collections.abc import Container, Iterable, Mapping
from typing import Any, Self

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space import constraints, kinds
from gale._space.formula import Formula
from gale._space.inputs import Input
from gale._space.outputs import Declaration, Derived, Output, extra_names, grids

_MOST_OUTPUTS, _MOST_VALUES = 100, 1_000_000


class Responses:
    """`formulas` are in an order in which each needs only earlier ones."""

    def __init__(self, given: Any, inputs: Mapping[str, Input]) -> None:
        self.declared = _declared(given, inputs)
        self.names = list(self.declared)
        self.scalars = [name for name, d in self.declared.items() if d.size is None]
        self.simulated = {k: d for k, d in self.declared.items() if not isinstance(d, Derived)}
        self.grids = grids(self.declared)
        if not self.simulated:
            raise GaleError("Every output is derived. Add those that the simulator gives.")
        if sum(d.size or 1 for d in self.simulated.values()) > _MOST_VALUES:
            raise GaleError(f"A run may give at most {_MOST_VALUES:,} values. Thin them out.")
        self.extras = extra_names(self.declared, inputs)
        for name in self.extras.keys() & {*inputs, *self.declared}:
            raise GaleError(
                f"{name!r} is the name of a derivative or the deviation of {self.extras[name]}. "
                "Rename that input or output."
            )
        self.formulas = _in_order(self.declared)
        self._check_formulas(inputs)

    @classmethod
    def stored(cls, settings: Mapping[str, Any], inputs: Mapping[str, Input]) -> Self:
        special = {k: kinds.from_json("output", v) for k, v in settings.get("declared", {}).items()}
        return cls({k: special.get(k, Output()) for k in settings["outputs"]}, inputs)

    def to_json(self) -> dict[str, Any]:
        special = {k: kinds.to_json("output", d) for k, d in self.declared.items() if d != Output()}
        return {"outputs": self.names, "declared": special}

    def position(self, name: str) -> int:
        """Among the outputs, with the simulated ones first."""
        return [*self.simulated, *self.formulas].index(name)

    def needs(self, name: str, given: Container[str] = ()) -> list[str]:
        """The outputs that this one rests on, and last itself. Those `given` rest on no others."""
        found = {name}
        for other in reversed(self.formulas) if name in self.formulas else ():
            if other in found and (other == name or other not in given):
                found |= set(self.formulas[other].names)
        return [k for k in (*self.simulated, *self.formulas) if k in found]

    def sources(self, name: str, given: Container[str] = ()) -> list[str]:
        needed = self.needs(name, given)
        return [k for k in needed if k in self.simulated or (k in given and k != name)]

    def derive(self, name: str, values: Mapping[str, Any], bounded: bool = False) -> Array:
        """From the inputs and the outputs that it rests on. NaN where there is no finite answer."""
        known = dict(values)
        for step in self.needs(name, values):
            if step in self.formulas and (step == name or step not in values):
                found = self.formulas[step](known, self.grids).astype(float)
                known[step] = np.where(np.isfinite(found), found, np.nan)
            known[step] = self.bounded(step, known[step]) if bounded else known[step]
        return known[name]

    def bounded(self, name: str, values: Array) -> Array:
        low, high = self.declared[name].low, self.declared[name].high
        return values if low is None and high is None else np.clip(values, low, high)

    def shape(self, name: str, points: int) -> tuple[int, ...]:
        size = self.declared[name].size
        return (points,) if size is None else (points, size)

    def _check_formulas(self, inputs: Mapping[str, Input]) -> None:
        values = constraints.examples(inputs)
        values |= {name: np.ones(self.shape(name, 1)) for name in self.declared}
        for name, formula in self.formulas.items():
            constraints.check_names(formula, values, inputs)
            if not formula.names:
                raise GaleError(f"The formula of {name!r} names no output or input. Remove it.")
            if formula(values, self.grids | constraints.choices(inputs)).ndim > 1:
                raise GaleError(
                    f"The derived output {name!r} must be one number, but {formula.text!r} gives "
                    "an array. Take its max, min, mean, sum or rms, or one entry such as [0]."
                )


def _declared(given: Any, inputs: Mapping[str, Input]) -> dict[str, Declaration]:
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    names = list(given) if listed else [given]
    if not 1 <= len(names) <= _MOST_OUTPUTS or not all(isinstance(n, str) and n for n in names):
        raise GaleError(
            f'outputs must list 1 to {_MOST_OUTPUTS} names, such as ["stress"]. For more values, '
            "declare a curve or a vector."
        )
    declared = dict(given) if isinstance(given, Mapping) else dict.fromkeys(names, Output())
    for name in names:
        if names.count(name) > 1 or name in inputs:
            raise GaleError(f"{name!r} is used twice among inputs and outputs. Rename one.")
        if not isinstance(declared[name], Declaration):
            raise GaleError(
                f"Output {name!r} is {declared[name]!r}. Give a gale.Output(), gale.Vector, "
                "gale.Curve or gale.Derived."
            )
    return declared


def _in_order(declared: Mapping[str, Declaration]) -> dict[str, Formula]:
    formulas = {k: Formula(d.formula) for k, d in declared.items() if isinstance(d, Derived)}
    needs = {k: [name for name in f.names if name in formulas] for k, f in formulas.items()}
    try:
        return {name: formulas[name] for name in graphlib.TopologicalSorter(needs).static_order()}
    except graphlib.CycleError as error:
        raise GaleError(
            f"The derived outputs depend on themselves: {' needs '.join(error.args[1][::-1])}. "
            "Define one of them from what the simulator gives."
        ) from None
