"""Constraints on the inputs: formulas, which are stored, and functions, which are not."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.formula import Formula
from gale._space.inputs import Choice, Input

_MOST = 1000


def parse(given: Any, inputs: Mapping[str, Input]) -> list[Formula | Callable[..., Any]]:
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    found: Any = [Formula(c) if isinstance(c, str) else c for c in (given if listed else [None])]
    if not all(map(callable, found)) or len(found) > _MOST:
        raise GaleError(
            f'constraints must be a list of functions, or of formulas such as "a < 2 * b", each '
            f"true where feasible; at most {_MOST:,}."
        )
    numbers = examples(inputs)
    for formula in (c for c in found if isinstance(c, Formula)):
        check_names(formula, numbers, inputs)
        if formula(numbers, choices(inputs)).dtype != bool:
            raise GaleError(
                f"The constraint {formula.text!r} must be true where a point is feasible. Write a "
                "comparison, such as a + b <= 1."
            )
    return found


def examples(inputs: Mapping[str, Input]) -> dict[str, Any]:
    """A value for each input that a formula may name."""
    return {k: getattr(v, "choices", [1.0])[0] for k, v in inputs.items() if v.width}


def choices(inputs: Mapping[str, Input]) -> dict[str, Any]:
    return {k: frozenset(v.choices) for k, v in inputs.items() if isinstance(v, Choice)}


def check_names(formula: Formula, known: Mapping[str, Any], inputs: Mapping[str, Input]) -> None:
    for name in formula.names:
        if name in inputs and name not in known:
            raise GaleError(f"{formula.text!r} names the fidelity {name!r}. Use other inputs.")


def satisfies(function: Callable[..., Any], number: int, params: Any, x: Array | None) -> bool:
    """The function gets `x` if there is one, and else the `params` by name."""
    try:
        verdict = function(**params) if x is None else function(x)
    except Exception as error:
        raise GaleError(
            f"Constraint {number} raised {type(error).__name__}: {error}, at {params}. It "
            "must take the same arguments as the simulator."
        ) from error
    if not isinstance(verdict, bool | np.bool_):
        raise GaleError(
            f"Constraint {number} returned {verdict!r}. It must return True where a point "
            "is feasible and False elsewhere: write a comparison, such as a + b <= 1."
        )
    return bool(verdict)
