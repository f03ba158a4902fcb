"""One run of the simulator, and the check of what it returned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from gale._errors import GaleError


@attrs.frozen
class Trial:
    """A point and what became of it, as of when it was read from the study.

    Attributes
    ----------
    id
        Its number in the study, from 1.
    params
        The inputs by name.
    status
        ``"pending"``, ``"done"``, ``"failed"`` or ``"withdrawn"``.
    origin
        ``"start"`` (space-filling), ``"adaptive"`` or ``"added"``.
    y
        The outputs by name, once there are any.
    reason
        Why it failed.
    forecast
        For each output, the surrogate's own (mean, std) at this point before it was run.
    counted
        Whether it counts toward the budget.
    by_runner
        Whether `gale.run` asked for it, and so will make it again after an interruption.
    """

    id: int
    params: dict[str, Any]
    status: Literal["pending", "done", "failed", "withdrawn"] = "pending"
    origin: Literal["start", "adaptive", "added"] = "added"
    y: dict[str, float] | None = None
    reason: str | None = None
    forecast: dict[str, list[float]] = attrs.field(factory=dict, repr=False)
    counted: bool = attrs.field(default=True, repr=False)
    by_runner: bool = attrs.field(default=False, repr=False)

    @property
    def x(self) -> NDArray[Any]:
        """The inputs in the study's order: floats, or objects if a value is text."""
        values = list(self.params.values())
        return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)


def outcome(result: Any, outputs: Sequence[str]) -> dict[str, Any]:
    """The fields of a trial that ended with this result: a number, a sequence or a dict."""
    if hasattr(result, "keys") and any(isinstance(key, str) for key in list(result.keys())):
        if missing := [name for name in outputs if name not in result]:
            raise GaleError(
                f"The result has no {missing[0]!r}, only {list(result.keys())}. Return each "
                "output under its name, or correct `outputs`."
            )
        values = [result[name] for name in outputs]
    else:
        values = list(np.ravel(np.array(result, dtype=object)))
    if len(values) != len(outputs):
        raise GaleError(
            f"The result has {len(values)} values, but the outputs are {list(outputs)}. Return "
            "one value for each, or name them all in `outputs`."
        )
    y = {name: _number(name, value) for name, value in zip(outputs, values, strict=True)}
    if all(map(math.isfinite, y.values())):
        return {"status": "done", "y": y, "reason": None}
    listed = ", ".join(f"{name} = {value!r}" for name, value in y.items())
    return {"status": "failed", "y": None, "reason": f"NaN or infinite result: {listed}"}


def failure(reason: str) -> dict[str, Any]:
    """The fields of a trial that failed."""
    return {"status": "failed", "y": None, "reason": reason.encode(errors="replace").decode()}


def _number(name: str, value: Any) -> float:
    try:
        if value is None or isinstance(value, Mapping) or np.iscomplexobj(value):
            raise TypeError
        return float(np.asarray(value).item())
    except (TypeError, ValueError, OverflowError):
        raise GaleError(f"The output {name!r} must be one real number, not {value!r}.") from None
