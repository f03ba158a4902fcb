"""Carry the inputs' scatter through a surrogate. It declares the kind ``learning_function``."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gale

from gale_plugin_propagate import _kind, _learning
from gale_plugin_propagate._kind import Candidates, LearningFunction, check_learning_function
from gale_plugin_propagate._propagate import propagate
from gale_plugin_propagate._results import Chance, Probability, Propagation, Scatter, Step

GALE_API = 1

__all__ = [
    "Candidates",
    "Chance",
    "LearningFunction",
    "Probability",
    "Propagation",
    "Scatter",
    "Step",
    "check_learning_function",
    "propagate",
]


@gale.hookimpl
def gale_add_kinds(manager: Any) -> None:
    manager.add_hookspecs(_kind)


@gale.hookimpl
def gale_learning_functions() -> dict[str, type]:
    return {"sur": _learning.StepwiseUncertaintyReduction, "u": _learning.U}


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    if find_spec("gale_plugin_cli") is None:
        return {}
    from gale_plugin_propagate._command import command

    return {"propagate": command}
