"""The state of a study in plain words."""

import math
import re
from typing import Any

import gale
import numpy as np

_GRADES = [
    (0.999, "excellent", "good"),
    (0.99, "very good", "good"),
    (0.9, "good for trends, but not for fine differences", "fair"),
    (0.7, "rough: trust only broad trends", "poor"),
    (-math.inf, "poor: do not rely on it yet", "poor"),
]
# Below this R², Sobol indices say more about the surrogate than about the simulator.
_RELIABLE_FROM = 0.9
_STOPS = {
    "budget": "It stopped because the budget was used up.",
    "target_rmse": "It stopped because the target accuracy was reached.",
    "target_r2": "It stopped because the target accuracy was reached.",
    "max_time": "It stopped because the time limit was reached.",
    "max_cost": "It stopped because the limit on the cost was reached.",
    "exhausted": "It stopped because every possible point had been run.",
    "failures": "It stopped because too many runs failed in a row.",
    "interrupted": "It was interrupted, and can carry on.",
}
# What surrogates say of themselves, and what that means to an engineer.
_KINDS = {
    "Gaussian process": "a flexible surface through the runs, and is less sure far from them",
    "neural networks": "the average of several small neural networks, fitted to the runs",
}
_TRAITS = {
    "log of the output": "It follows relative changes, as suits an output that spans a wide range.",
    "jumps|sharp feature": "It allows for sudden changes.",
    "noisy|noise of deviation": "The results scatter, so it smooths them and misses each a little.",
}


def progress(study: gale.Study) -> str:
    statuses = [trial.status for trial in study.trials]
    counts = [
        f"{statuses.count(s)} {s}" for s in ("failed", "pending", "withdrawn") if s in statuses
    ]
    runs = f"The study has {statuses.count('done')} results"
    if counts:
        runs += f" (other runs: {', '.join(counts)})"
    if study.budget:
        runs += f", with a budget of {study.budget}"
    unstopped = "It has not come to a stop: it is still running, was killed, or is run by hand."
    return f"{runs}. {_STOPS.get(study.stop_reason or '', unstopped)}"


def grade(accuracy: gale.Accuracy) -> tuple[str, str]:
    """Words, and the style to show them in."""
    if not accuracy.trusted:
        return "not to be trusted yet", "poor"
    return next((words, style) for least, words, style in _GRADES if accuracy.r2 >= least)


def fault_of_indices(accuracy: gale.Accuracy) -> str:
    """What there is to say against Sobol indices on such a surrogate, if anything."""
    if not accuracy.trusted:
        return "Unreliable: the surrogate is not trusted yet"
    return "Unreliable bars: go by the intervals" * (accuracy.r2 < _RELIABLE_FROM)


def number(value: Any, digits: int = 5) -> str:
    """In the one style of the page, which chart.js has too."""
    if not isinstance(value, float):
        return "no value" if value is None else str(value)
    if not 1e-4 <= abs(value) < 1e9:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def r2_text(r2: float) -> str:
    return "above 0.99999" if r2 > 0.99999 else f"{r2:.{5 if r2 > 0.999 else 3}f}"


def outlook(study: gale.Study, output: str) -> str:
    """Whether more runs still help, from the trend of the error over the last third of them."""
    now, runs = study.accuracy()[output], len(study.X)
    if not now.trusted:
        return ""
    if now.r2 > 0.9999:
        return "More runs have little left to gain."
    errors = {m: a[output].rmse for m, a in study.history().items() if output in a} | {
        runs: now.rmse
    }
    recent = {m: e for m, e in errors.items() if 0.65 * runs <= m <= runs and e > 0}
    if len(recent) < 3 or min(recent) > 0.85 * runs:
        return "There is too little history to say whether more runs are still helping."
    slope = np.polyfit(list(recent), np.log(list(recent.values())), 1)[0]
    span = runs - min(recent)
    if (fall := 1 - math.exp(slope * span)) > 0.1:
        return (
            f"More runs are still helping: the error's trend is {fall:.0%} down over {span} runs."
        )
    return f"The last {span} runs did not clearly lower the error."


def is_exact(study: gale.Study, output: str) -> bool:
    """Whether it is a formula that reads no simulated output."""
    declared = study.declared[output]
    return isinstance(declared, gale.Derived) and all(
        name in study.inputs or is_exact(study, name)
        for name in gale.Formula(declared.formula).names
    )


def model(study: gale.Study, output: str) -> tuple[str, str]:
    """The model in plain words, and its own account, which is for specialists."""
    declared = study.declared[output]
    surrogate = study.surrogate(output)
    if isinstance(declared, gale.Derived) and hasattr(surrogate, "sources"):
        return f"It is computed as {declared.formula}.", ""
    account = surrogate.describe() if hasattr(surrogate, "describe") else ""
    account = re.sub(r" When last tried, .*? the best\.", "", account)
    kinds = [words for term, words in _KINDS.items() if term in account]
    if account.startswith("An average of"):
        kinds = ["a blend of the kinds of model that best predicted runs they had not seen"]
    words = [f"The model is {kinds[0]}."] if kinds else []
    if declared.figures:
        words = ["It is a field. Its error is over the whole part, weighted by area or volume."]
    elif declared.size:
        words = [f"Its {declared.size:,} values are predicted together."]
    elif isinstance(declared, gale.Derived):
        words.insert(0, f"In each run it is {declared.formula}. It has a model of its own.")
    words += [sentence for term, sentence in _TRAITS.items() if re.search(term, account)]
    return " ".join(words), account


def declaration(declared: Any) -> str:
    """An input's range, or an output's kind and bounds."""
    fix = getattr(declared, "fix", None)
    kind = "" if type(declared).__module__.startswith("gale.") else f"{type(declared).__name__}: "
    return kind + f"fixed at {fix}; " * (fix is not None) + _range(declared)


def _range(declared: Any) -> str:
    if isinstance(declared, gale.Fidelity):
        *coarse, last = declared.levels
        return f"fidelity: this page is about {last}, helped by {', '.join(map(str, coarse))}"
    if isinstance(declared, gale.Choice):
        return "one of " + ", ".join(map(str, declared.choices))
    if isinstance(declared, gale.Ordered) and len(declared.values) <= 20:
        return "one of " + ", ".join(f"{value:.10g}" for value in declared.values)
    if isinstance(declared, gale.Real | gale.Integer | gale.Ordered):
        parts = [f"{declared.low:.10g} to {declared.high:.10g}"]
        parts += ["whole numbers"] * isinstance(declared, gale.Integer)
        parts += ["from a list"] * isinstance(declared, gale.Ordered)
        if isinstance(declared, gale.Real):
            parts += [f"in steps of {declared.step:.10g}"] if declared.step else []
            parts += ["logarithmic"] * declared.log
        return ", ".join(parts)
    parts = [f"{declared.size:,} values" if declared.size else "a number"]
    if declared.figures:
        parts = ["values on a mesh"]
    elif isinstance(declared, gale.Curve):
        over = f"{declared.axis} from" if declared.axis else "a grid from"
        parts[0] = (
            f"a curve of {parts[0]}, over {over} {declared.grid[0]:g} to {declared.grid[-1]:g}"
        )
    elif isinstance(declared, gale.Derived):
        parts = [declared.formula]
    bounds = (("at least", declared.low), ("at most", declared.high))
    parts += [f"{words} {bound:.10g}" for words, bound in bounds if bound is not None]
    return ", ".join(parts + ["optional"] * declared.optional)
