"""Messages, which go to standard error."""

import math
import re
import sys
from typing import Any

import attrs
import gale

STOP_REASONS = {
    "budget": "the budget is used up",
    "target_r2": "the target accuracy was reached",
    "target_rmse": "the target accuracy was reached",
    "max_time": "the time limit is reached",
    "max_cost": "the cost limit is reached",
    "exhausted": "every possible point has been run",
    "failures": "too many runs failed in a row",
    "interrupted": "it was interrupted",
}


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Without control characters, with which a solver's output could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def r2_text(r2: float) -> str:
    if math.isnan(r2):
        return "unknown"
    return "> 0.99999" if r2 > 0.99999 else f"{r2:.{5 if r2 > 0.999 else 3}f}"


def is_constant(accuracy: gale.Accuracy) -> bool:
    return math.isnan(accuracy.r2) and accuracy.rmse == 0


def accuracy_lines(accuracy: dict[str, gale.Accuracy], study: gale.Study) -> list[str]:
    lines = []
    for name, a in accuracy.items():
        declared = study.declared[name]
        figures = f"estimated R² {r2_text(a.r2)}, RMSE {a.rmse:.3g}"
        figures += f" {declared.unit}" * bool(declared.unit)
        figures += "." if a.trusted else ", not trusted."
        lines.append(
            f"  {name}{_about(declared)}: "
            + " ".join(filter(None, [figures * (not math.isnan(a.r2)), a.caveat]))
        )
    return lines


def _about(declared: Any) -> str:
    notes = [f"{declared.size:,} values"] if declared.size else []
    notes = ["a field"] if declared.figures else notes
    bounds = (("at least", declared.low), ("at most", declared.high))
    notes += [f"{words} {bound:g}" for words, bound in bounds if bound is not None]
    return f" ({', '.join(notes)})" if notes else ""


def spending_lines(study: gale.Study, fit: bool = True) -> list[str]:
    lines = []
    for name, variable in study.inputs.items():
        levels = study.spending(fit=fit) if isinstance(variable, gale.Fidelity) else {}
        for level, spent in levels.items():
            unit = "" if getattr(variable, "cost", None) else " s"
            line = f"  {name} = {level}: {spent.runs} runs, cost {spent.cost:.4g}{unit}."
            if spent.worth is not None:
                gain = f" Without them the error would be roughly {spent.worth:.2g} times as large."
                line += (
                    gain
                    if 1.05 < spent.worth < 100
                    else " They told nothing."
                    if spent.worth < 100
                    else " They made the error over 100 times smaller."
                )
            lines.append(line)
    return ["Levels:", *lines] if lines else []


def figures(value: Any) -> dict[str, Any]:
    """An attrs object as JSON data, with null for what is unknown."""
    return attrs.asdict(
        value,
        value_serializer=lambda _, __, v: (
            None if isinstance(v, float) and not math.isfinite(v) else v
        ),
    )


def counts(study: gale.Study) -> dict[str, int]:
    statuses = [trial.status for trial in study.trials]
    return {s: statuses.count(s) for s in ("done", "failed", "pending", "withdrawn")}


def counts_text(study: gale.Study) -> str:
    return ", ".join(
        f"{n} {status}" for status, n in counts(study).items() if n or status == "done"
    )
