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
def gale_input_kinds() -> Factories:
    """Subclasses of `gale.Real` or of another input, which users select by ``kind``."""


@hookspec
def gale_output_kinds() -> Factories:
    """Subclasses of `gale.Output`, `gale.Vector` or `gale.Curve`, likewise."""


@hookspec
def gale_surrogates() -> Factories:
    """Factories of `gale.Surrogate`. One with a ``seed`` parameter gets a seed from the study."""


@hookspec
def gale_array_models() -> Factories:
    """Factories of `gale.CompositeModel`, for curves and vectors."""


@hookspec
def gale_fidelity_models() -> Factories:
    """Factories of `gale.CompositeModel`, for levels of fidelity."""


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


@hookspec(firstresult=True)
def gale_default(kind: str) -> str | None:
    """The name of the method of this kind that serves unless one is chosen; else ``"auto"``."""


@hookspec(firstresult=True)
def gale_adapt(kind: str, given: Any) -> Mapping[str, Any] | None:
    """For another library's object, the ``name`` and the options of a method that wraps it."""


@hookspec(firstresult=True)
def gale_remedy(name: str) -> str | None:
    """Advice for a method of this `name` that is missing, or for passing ``"max_points"``."""


@hookspec(firstresult=True)
def gale_formula(text: str) -> Any:
    """The parsed `text`, with ``names``, ``fold`` and ``__call__`` as a `gale.Formula` has them."""


@hookspec(firstresult=True)
def gale_guard(store: Any, carried: Any) -> Any:
    """The `gale.Guard` of a `gale.Store`. For a copy of a study, it has what that one `carried`."""


@hookspec(firstresult=True)
def gale_dispatch(study: Any, simulator: Any, options: dict[str, Any]) -> Any:
    """A context manager that yields a `gale.Dispatcher`, or None to make the runs in this process.

    `options` has the ``executor``, ``workers`` and ``timeout`` of `gale.run`.
    """


@hookspec(firstresult=True)
def gale_side_by_side(what: str, tasks: Any) -> list[Any] | None:
    """The answer of `gale.kit.side_by_side`, or None to call the `tasks` in turn."""


@hookspec(firstresult=True)
def gale_progress(what: str, steps: int) -> Any:
    """The answer of `gale.kit.progress`, or None to show nothing."""


@hookspec
def gale_claim(lock: Any) -> Any:
    """A context manager that is entered with the runner's lock, which is at this path.

    It yields a function that is called before each write, and raises if the claim is lost.
    """


@hookspec(firstresult=True)
def gale_unset(values: Any) -> Any:
    """Which of an array's `values` are a program's mark for "not set"."""


@hookspec(firstresult=True)
def gale_validate(study: Any, data: Any, models: Any, codes: Any, results: Any) -> Any:
    """The answer of `Study.validate`, from the study's `gale.Snapshot` and its models by output.

    `codes` has a column for each input, with a choice's position for its value. `results` has an
    array for each simulated output.
    """


@hookspec(firstresult=True)
def gale_export_mean(data: Any, models: Any, op: Any, X: Any) -> Any:
    """The answer of `Study.export_mean`. ``models(output)`` gives a `gale.kit.Model`."""
