"""The hooks that a plugin may implement.

One without arguments is a kind's, ``gale_KINDs``, and returns ``{name: factory}``. Options reach a
factory as keyword arguments. It is called only when its kind is asked for, so imports inside it
cost nothing until then.
"""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

API_VERSION = 1
"""The plugin API of this core. A plugin states its own in a module-level ``GALE_API``."""

hookspec = pluggy.HookspecMarker("gale")
"""The decorator with which a plugin declares the hook of a new kind."""

hookimpl = pluggy.HookimplMarker("gale")
"""The decorator that marks a plugin's hooks, such as ``gale_surrogates``."""

Factories = Mapping[str, Callable[..., Any]] | None


@hookspec
def gale_surrogates() -> Factories:
    """Factories of `gale.Surrogate`. One with a ``seed`` parameter gets a seed from the study."""


@hookspec
def gale_array_models() -> Factories:
    """Factories of `gale.ArrayModel`."""


@hookspec
def gale_fidelity_models() -> Factories:
    """Factories of `gale.FidelityModel`."""


@hookspec
def gale_acquisitions() -> Factories:
    """Factories of `gale.Acquisition`."""


@hookspec
def gale_optimizers() -> Factories:
    """Factories of `gale.Optimizer`."""


@hookspec
def gale_designs() -> Factories:
    """Factories of `gale.Design`."""


@hookspec
def gale_estimators() -> Factories:
    """Factories of `gale.Estimator`."""


@hookspec
def gale_failure_models() -> Factories:
    """Factories of `gale.FailureModel`."""


@hookspec
def gale_modellers() -> Factories:
    """Factories of `gale.Modeller`."""


@hookspec
def gale_allocators() -> Factories:
    """Factories of `gale.Allocator`."""


@hookspec
def gale_benchmarks() -> Factories:
    """Factories of `gale.Benchmark`. ``ackley-{dim}d`` answers ``ackley-16d`` with ``dim=16``."""


@hookspec
def gale_executors() -> Factories:
    """Factories of `concurrent.futures.Executor`, called with ``workers``."""


@hookspec
def gale_commands() -> Factories:
    """Functions with Typer annotations, each of which becomes ``gale NAME``."""


@hookspec
def gale_add_kinds(manager: pluggy.PluginManager) -> None:
    """Declare kinds, by ``manager.add_hookspecs`` with functions marked `gale.hookspec`."""


@hookspec
def gale_fingerprint(study: Any) -> Any:
    """The `gale.Fingerprint` of the simulator that files beside ``study.path`` describe, or None.

    It is called before a study's first answer, and must run none of the user's code.
    """


@hookspec(firstresult=True)
def gale_formula_graph(formula: Any, op: Any, tensors: Any, outputs: Any) -> Any:
    """A `gale.Formula`'s tensor for `Study.export_mean`, from the `tensors` of its names."""
