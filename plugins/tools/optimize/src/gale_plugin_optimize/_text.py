"""Designs as text for the terminal, and as rows of a table."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import attrs
import gale
import numpy as np

from gale_plugin_optimize._design import Attempt, Design, Estimate, Failure


def design_text(
    study: gale.Study, design: Design, fixed: list[str], scattered: Collection[str] = ()
) -> str:
    figures = {k: e for k, e in design.goals.items() if k not in design.inputs} | design.outputs
    width = min(max(map(len, [*design.inputs, *figures])), 30)
    lines = ["The best design:"]
    for name, value in design.inputs.items():
        kind: Any = study.inputs[name]
        ends = (
            {kind.low: "its lower bound", kind.high: "its upper bound"}
            if hasattr(kind, "low")
            else {}
        )
        remark = "fixed" if name in fixed else ends.get(value)
        remark = ", ".join(filter(None, [remark, "scatters" * (name in scattered)]))
        unit = getattr(kind, "unit", None)
        words = [_value(value), unit, remark and f"({remark})"]
        lines.append(f"  {name:{width}}  {' '.join(filter(None, words))}")
    is_run = design.source == "simulated"
    rest = "; what has an interval is predicted" * any(np.any(e.std) for e in figures.values())
    heading = f"Simulated, in run {design.run}{rest * bool(scattered)}:"
    lines.append(heading if is_run else "Predicted, with 95% intervals:")
    for name, own in figures.items():
        named = study.declared[name].figures if name in study.declared else ()
        if named:
            first: dict[Any, Any] = {k: getattr(own, k)[0] for k in ("mean", "std", "low", "high")}
            own = attrs.evolve(own, **first)
        lines.append(f"  {name:{width}}  {''.join(f'{k} ' for k in named[:1])}{_estimate(own)}")
    for limit, confidence in design.limits.items():
        if limit in design.failure:
            lines.append(_failure(limit, design.failure[limit]))
            continue
        sure = f" with a confidence of {_percent(confidence)}" + ", not trusted" * (
            not design.trusted
        )
        lines.append(f"{limit} holds{sure * (not is_run or confidence < 1)}.")
        if limit in design.in_one_run:
            chance = _percent(design.in_one_run[limit])
            lines[-1] += f" One more run, with its noise, would meet it with {chance}."
    if not design.trusted and not any("not trusted" in line for line in lines):
        lines.append("This design is not trusted yet.")
    if not is_run and not design.attempts:
        lines.append(f"Simulate it with --confirm {30 if scattered else 3}.")
    return "\n".join(lines)


def attempt_text(attempt: Attempt) -> str:
    if attempt.failure is not None:
        return f"Run {attempt.run} failed: {attempt.failure}"
    figures = ", ".join(
        f"{name} {value:.5g}"
        + f" (predicted {expected:.5g})" * (f"{value:.5g}" != f"{expected:.5g}")
        for name, value in attempt.simulated.items()
        for expected in [attempt.predicted.get(name, value)]
    )
    verdict = f"misses {' and '.join(attempt.missed)}" if attempt.missed else "passes"
    return f"Run {attempt.run} {verdict}" + f": {figures}" * bool(figures)


def table(designs: list[Design]) -> tuple[list[str], list[list[Any]]]:
    """The inputs, then the goals and the other single-number outputs, each with its deviation.

    Last come the limits' confidences, their failure probabilities, and a front's runs.
    """
    rows = []
    for design in designs:
        row = list(design.inputs.items())
        for name, estimate in (design.goals | design.outputs).items():
            if name not in design.inputs and not np.ndim(estimate.mean):
                row += [(name, estimate.mean), (f"{name}_std", estimate.std)]
        row += [(f"confidence of {k}", p) for k, p in design.limits.items()]
        for text, own in design.failure.items():
            row += [(f"failure of {text}", own.value), (f"most failure of {text}", own.high)]
        has_runs = any(each.run is not None for each in designs) and len(designs) > 1
        rows.append(row + [("id", design.run)] * has_runs)
    exact = designs[0].inputs  # so that `gale simulate` knows a design that has been run
    cells = [
        [float(f"{v:.8g}") if isinstance(v, float) and k not in exact else v for k, v in row]
        for row in rows
    ]
    return [name for name, _ in rows[0]], cells


def _failure(limit: str, own: Failure) -> str:
    doubt = "; not trusted" * (not own.trusted)
    if own.high < 1e-9:
        return f"{limit} fails with a probability under 1e-09{doubt}."
    interval = f"{own.low:.3g} to {own.high:.3g}{doubt}"
    return f"{limit} fails with a probability of {own.value:.3g}  ({interval})."


def _percent(share: float) -> str:
    return "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _estimate(e: Estimate) -> str:
    unit, doubt = f" {e.unit}" * bool(e.unit), "; accuracy not trusted" * (not e.trusted)
    if math.isnan(np.max(e.mean)):
        return "no value"
    if np.ndim(e.mean):
        spread = f"  (each within ±{1.96 * max(e.std):.2g}{doubt})" * bool(max(e.std) or doubt)
        return f"{len(e.mean):,} values from {min(e.mean):.5g} to {max(e.mean):.5g}{unit}{spread}"
    noise = f"; noise {e.noise:.2g}" * bool(e.noise)
    interval = f"  ({e.low:.5g} to {e.high:.5g}{noise}{doubt})" * bool(e.std or doubt)
    return f"{e.mean:.5g}{unit}{interval}"
