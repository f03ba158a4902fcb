"""The state of a study in plain words."""

import math

import gale
import numpy as np

_GRADES = [
    (0.999, "excellent", "good"),
    (0.99, "very good", "good"),
    (0.9, "good for trends, but not for fine differences", "fair"),
    (0.7, "rough: trust only broad trends", "poor"),
    (-math.inf, "poor: do not rely on it yet", "poor"),
]
_STOPS = {
    "budget": "It stopped because the budget was used up.",
    "target_r2": "It stopped because the target accuracy was reached.",
    "max_time": "It stopped because the time limit was reached.",
    "exhausted": "It stopped because every possible point had been run.",
    "failures": "It stopped because too many runs failed in a row.",
    "interrupted": "It was interrupted, and can carry on.",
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


def r2_text(r2: float) -> str:
    return "above 0.99999" if r2 > 0.99999 else f"{r2:.{5 if r2 > 0.999 else 3}f}"


def outlook(study: gale.Study, output: str) -> str:
    """Whether more runs still help, from the trend of the error over the last third of them."""
    now, runs = study.accuracy()[output], len(study.y)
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
