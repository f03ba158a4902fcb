"""One run of the simulator, and the check of what it returned."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import SimulationError
from gale._space.outputs import Declaration
from gale._space.results import converted, extras_of, of_one_run

Outputs = Mapping[str, Declaration]


@attrs.frozen
class StoredArray:
    """A large array that is still in the study's file."""

    read: Callable[[], Array]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.read(), dtype) if copy else self.read()


class OnDemand(dict[str, Any]):
    """Results among which a `StoredArray` is read whenever it is asked for."""

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]

    def __getitem__(self, name: str) -> Any:
        value = super().__getitem__(name)
        return value.read() if isinstance(value, StoredArray) else value

    def __iter__(self) -> Iterator[str]:
        return super().__iter__()  # or else Python would copy the entries as they are

    def __or__(self, other: Any) -> Any:
        return OnDemand([*dict.items(self), *other.items()])


def comparable(y: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Results that ``==`` can compare, arrays too."""
    return None if y is None else {k: v.tobytes() if np.ndim(v) else v for k, v in y.items()}


@attrs.frozen
class Trial:
    """One run: its inputs and what became of it. It is a copy, which later changes leave alone.

    Attributes
    ----------
    id
        Its number in the study, from 1.
    params
        The inputs by name.
    status
        ``"pending"``, ``"done"``, ``"failed"`` or ``"withdrawn"``.
    origin
        ``"start"`` (space-filling), ``"adaptive"`` or ``"added"`` (chosen by the user or a tool).
    y
        The outputs by name, once there are any: numbers, arrays, or None for one that is missing. A
        run that failed for lack of one output keeps the others. Here and in `extras`, an array of
        over 4,096 values is read from the study's file when it is asked for.
    reason
        Why it failed.
    forecast
        For each output, the mean and the uncalibrated standard deviation that were predicted before
        the run. For an array: up to 64 signed sums of the mean, then the typical deviation.
    counted
        Whether it counts toward the budget.
    by_runner
        Whether `gale.run` or `gale.simulate` started it, and so finishes it after an interruption.
    seconds
        How long it took, without any time in a queue; None if that is not known.
    extras
        What it returned beside its outputs. ``"stress[]"`` holds the values of which the output
        ``stress`` is the largest or smallest. ``"drag/width"`` is a derivative, and ``"flux_std"``
        a standard deviation.
    """

    id: int
    params: dict[str, Any]
    status: Literal["pending", "done", "failed", "withdrawn"] = "pending"
    origin: Literal["start", "adaptive", "added"] = "added"
    y: dict[str, Any] | None = attrs.field(default=None, eq=comparable)
    reason: str | None = None
    forecast: dict[str, list[float]] = attrs.field(factory=dict, repr=False)
    counted: bool = attrs.field(default=True, repr=False)
    by_runner: bool = attrs.field(default=False, repr=False)
    seconds: float | None = attrs.field(default=None, repr=False, eq=False)
    extras: dict[str, Any] = attrs.field(factory=dict, repr=False, eq=False)

    @property
    def x(self) -> Array:
        """The inputs in the study's order: floats, or objects if a value is text."""
        values = list(self.params.values())
        return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)


def outcome(result: Any, outputs: Outputs, lenient: bool = False) -> dict[str, Any]:
    """The fields of a trial that ended with this result: a number, a sequence or a dict."""
    raw = of_one_run(result, outputs, lenient)
    given = {name: converted(name, outputs[name], value) for name, value in raw.items()}
    y = {k: v if v is not None and np.isfinite(v).all() else None for k, v in given.items()}
    if not (lacked := lacking(y, outputs)):
        return {"status": "done", "y": y, "reason": None, "extras": extras_of(result, raw, outputs)}
    listed = ", ".join(_fault(name, given[name]) for name in lacked)
    return incomplete(f"NaN or infinite result: {listed}", y, outputs)


def ending(result: Any, outputs: Outputs) -> dict[str, Any]:
    """Like `outcome`, but also for a failure: text, or an error with `partial` results."""
    if isinstance(result, SimulationError) and result.partial is not None:
        fields = outcome(dict.fromkeys(outputs) | result.partial, outputs)
        if fields["status"] == "done":
            return fields
        return incomplete(str(result), fields["y"] or {}, outputs)
    if isinstance(result, str | SimulationError):
        return failure(str(result))
    return outcome(result, outputs)


def lacking(y: Mapping[str, Any], outputs: Outputs) -> list[str]:
    """The outputs that a run must have, and does not."""
    return [name for name, d in outputs.items() if y.get(name) is None and not d.optional]


def incomplete(cause: str, y: dict[str, Any], outputs: Outputs) -> dict[str, Any]:
    """The fields of a trial that failed for lack of an output, and keeps any others."""
    if len(outputs) == 1 or all(value is None for value in y.values()):
        return failure(cause)
    advice = f"If a run may lack {lacking(y, outputs)[0]}, declare it with optional = true"
    return failure(f"{advice}; the other results are kept. {cause}") | {"y": y}


def _fault(name: str, value: Any) -> str:
    if not np.ndim(value):
        return f"{name} = {value!r}"
    first = int(np.isfinite(value).argmin())
    return f"{name}[{first}] = {float(value[first])!r}"


def failure(reason: str) -> dict[str, Any]:
    """The fields of a trial that failed."""
    reason = reason.encode(errors="replace").decode()
    return {"status": "failed", "y": None, "reason": reason, "extras": {}}
