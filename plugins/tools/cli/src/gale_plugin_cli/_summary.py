"""What is said when a run ends."""

import sys
from pathlib import Path

import gale
import numpy as np

from gale_plugin_cli import _config, _console
from gale_plugin_cli._console import say
from gale_plugin_cli._shell import quoted
from gale_plugin_cli._tables.wide import simulated


def summarise(
    study: gale.Study, path: Path, target: float | None, errors: dict[str, float], maxima: list[str]
) -> None:
    """`target` and `errors` are the targets of R² and RMSE. `maxima` are read as extremes."""
    reason, accuracy = study.stop_reason or "", study.accuracy()
    say(f"\nStopped because {_console.STOP_REASONS[reason]}: {_console.counts_text(study)}.")
    for line in _console.accuracy_lines(accuracy, study) + _console.spending_lines(study):
        say(line)
    for name in (name for name, a in accuracy.items() if a.rmse > 0 and _is_direct(study, name)):
        say(
            f"{name} has a surrogate of its own, which predicts it better than its formula of the "
            'other predictions. To use the formula, set model = "formula".'
        )
    for name in (name for name in maxima if accuracy[name].rmse > 0):
        _say_of_extreme(study, name, is_accurate=accuracy[name].r2 >= (target or 0.99))
    for name in (k for k, a in accuracy.items() if target and a.least_r2 < target <= a.r2):
        say(f"{name} is above target_r2, but not yet by more than the estimate may be off.")
    for name in (
        k for k, error in errors.items() if accuracy[k].rmse <= error < accuracy[k].most_rmse
    ):
        say(f"{name} is within target_rmse, but not yet by more than the estimate may be off.")
    say_suspects(study, path)
    if _console.counts(study)["pending"] and reason != "max_time":
        say("The pending runs were handed out by `gale ask`, and wait for `gale tell`.")
    say(f"Results are in {_config.results_file(path)}. Next:")
    name = quoted(path)
    steps = {f"predict {name} points.csv": "query the surrogate", f"data {name}": "list the runs"}
    if "report" in gale.available("command"):
        steps[f"report {name}"] = "see what it has learnt"
    varying = [a for a in accuracy.values() if not _console.is_constant(a)]
    # Added and confirming runs can take a study far past its limits.
    runs = sum(trial.counted for trial in study.trials)
    cost = sum(level.cost for level in study.spending().values()) if reason == "max_cost" else 0
    more = {
        "budget": f"--budget {round(1.5 * max(study.budget or 0, runs)) + 1}",
        "max_cost": f"--max-cost {1.5 * max(study.max_cost or 0, cost):g}",
    }
    is_met = [accuracy[k].trusted and accuracy[k].most_rmse <= e for k, e in errors.items()]
    if target or not errors:
        is_met += [a.trusted and a.least_r2 >= (target or 0.99) for a in varying]
    if reason in more and not all(is_met):
        steps[f"run {name} {more[reason]}"] = "make it more accurate"
    for step, purpose in steps.items():
        say(f"  {_program()} {step:{max(map(len, steps))}}  # {purpose}")


def _say_of_extreme(study: gale.Study, name: str, is_accurate: bool) -> None:
    share = getattr(study.surrogate(name), "shares", {}).get("peak", 0)
    if share > 0.5:
        say(
            f"{name} is predicted from the values of which it is the extreme. That did better on "
            "new runs than a surrogate of the extreme alone."
        )
    elif share:
        say(
            f"{name} is predicted in part ({share:.0%}) from the values of which it is the extreme."
        )
    elif not is_accurate and not _has_one_column(study, name):
        say(
            f"{name} is the extreme of many values, whose kinks are hard to fit. If they can be "
            "put at the same places in every run, read them as a vector or a curve, and derive "
            'it: { formula = "max(abs(values))" }. `gale reread` does that without a new run.'
        )


def _has_one_column(study: gale.Study, name: str) -> bool:
    """Whether the values behind a peak are alike in all runs, and so are tried already."""
    done = (trial for trial in study.trials if trial.status == "done")
    sizes = {np.size(trial.extras.get(f"{name}[]", ())) for trial in done}
    return len(sizes) == 1 and 0 not in sizes


def _is_direct(study: gale.Study, name: str) -> bool:
    """Whether it is a derived output for which the modeller has chosen a surrogate."""
    declared = study.declared[name]
    is_open = isinstance(declared, gale.Derived) and declared.model is None
    return is_open and not hasattr(study.surrogate(name), "sources")


def say_suspects(study: gale.Study, path: Path) -> None:
    for output, declared in simulated(study.declared).items():
        for trial in study.suspects(output):
            value = np.mean(own := (trial.y or {})[output])
            what = f"{output} a mean of" if declared.size else f"{output} ="
            if declared.figures:
                value, what = own[0], f"{output} a {declared.figures[0]} of"
            say(
                f"Run {trial.id} gave {what} {value:.6g}, far from what the "
                "runs around it suggest. It is kept. If it is wrong:\n"
                f"  {_program()} tell {quoted(path)} --withdraw {trial.id}"
            )


def _program() -> str:
    """How the user called us, so that the advice works outside an activated environment too."""
    import shutil

    return "gale" if shutil.which("gale") or sys.argv[0].endswith(".py") else quoted(sys.argv[0])
