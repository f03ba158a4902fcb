"""Shows how a run is going: a bar on a terminal, plain lines elsewhere."""

from __future__ import annotations

import datetime
import re
import sys
import time
from typing import Any

import gale

from gale_plugin_cli._console import is_constant, printable, r2_text, say
from gale_plugin_cli._waiting import hide_waits, hide_waits_for_runs, long_activity

# Estimating accuracy may take at most this share of the time.
_SHARE = 0.03
# A figure is shown until the results have grown by this factor.
_CURRENT = 1.15


class _Line:
    """The bar's text. During a long computation, that takes the place of all but the count."""

    text = "starting"

    def __format__(self, _: str) -> str:
        doing = long_activity()
        return f"{self.text.partition(',')[0]}, {doing}" if doing else self.text


class Progress:
    def __init__(self, study: gale.Study, max_time: float | None) -> None:
        self._study = study
        self._max_time = max_time
        self._began = self._estimate_after = time.monotonic()
        self._reported = {t.id for t in study.trials if t.status != "pending"}
        self._before = len(self._reported)
        self._accuracy = ""
        self._said: set[str] = set()
        self._bar: Any = None
        self._line = _Line()

    def __enter__(self) -> Progress:
        hide_waits_for_runs()
        if sys.stderr.isatty():
            hide_waits()
            from rich import console, progress

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.BarColumn(bar_width=24),
                progress.TextColumn("{task.fields[line]}", markup=False),
                console=console.Console(stderr=True),
                redirect_stdout=sys.stdout.isatty(),
            )
            self._task = self._bar.add_task("", total=self._study.budget, line=self._line)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        hide_waits(False)

    def __call__(self, study: gale.Study) -> None:
        ended = [trial for trial in study.trials if trial.status != "pending"]
        for trial in ended:
            if trial.id not in self._reported and trial.status == "failed":
                say(f"Run {trial.id} failed: {trial.reason}")
        self._reported.update(trial.id for trial in ended)
        spent = sum(trial.counted for trial in ended)
        if spent == study.budget:  # the summary needs this estimate anyway
            self._estimate_after = 0.0
        if self._bar is not None:  # the estimate may take long
            self._show(ended, self._time_left(spent))
        self._estimate(sum(trial.status == "done" for trial in ended))
        self._show(ended, self._time_left(spent))

    def finish(self) -> None:
        """End on the figure that the summary and `gale status` give.

        The last one shown may be of fewer results, or of models that were not yet trained on all.
        """
        ended = [trial for trial in self._study.trials if trial.status != "pending"]
        shown, self._estimate_after = self._accuracy, 0.0
        if len(self._reported) > self._before:
            self._estimate(sum(trial.status == "done" for trial in ended))
            if self._accuracy != shown:
                self._show(ended, "")

    def _show(self, ended: list[gale.Trial], time_left: str) -> None:
        study, spent = self._study, sum(trial.counted for trial in ended)
        parts = [f"{spent}/{study.budget} runs" if study.budget else f"{spent} runs"]
        parts.append(_cost(study, ended))
        line = ", ".join(filter(None, [*parts, self._accuracy, time_left]))
        if self._bar is None:
            say(line)
        else:
            self._line.text = printable(line)
            self._bar.update(self._task, completed=spent)

    def _estimate(self, done: int) -> None:
        """The study also estimates its accuracy unasked. An outdated figure is left out."""
        now, runs = time.monotonic(), done
        if done >= self._study.initial and now >= self._estimate_after:
            accuracy = self._study.accuracy()
            self._estimate_after = now + (time.monotonic() - now) / _SHARE
        else:
            history = self._study.history()
            runs = max((runs for runs in history if runs <= done), default=0)
            accuracy = history.get(runs, {}) if done <= _CURRENT * runs + 1 else {}
        self._accuracy = ""
        if accuracy:
            varying = [name for name, a in accuracy.items() if not is_constant(a)] or list(accuracy)
            worst = min(varying, key=lambda name: (accuracy[name].trusted, accuracy[name].r2))
            notes = [worst] * (len(accuracy) > 1) + ["not trusted"] * (not accuracy[worst].trusted)
            notes += [f"at {runs} results"] * (runs < done)
            self._accuracy = f"estimated R² {r2_text(accuracy[worst].r2)}"
            self._accuracy += f" ({', '.join(notes)})" if notes else ""
            self._say_caveat(accuracy[worst])

    def _say_caveat(self, accuracy: gale.Accuracy) -> None:
        """Each kind once, though its numbers change from run to run."""
        kind = re.sub(r"[\d.]+", "", accuracy.caveat or "")
        if kind and kind not in self._said:
            self._said.add(kind)
            say(f"Note on the accuracy: {accuracy.caveat}")

    def _time_left(self, spent: int) -> str:
        elapsed = time.monotonic() - self._began
        limits = [] if self._max_time is None else [self._max_time - elapsed]
        if self._study.budget:
            pace = elapsed / max(1, len(self._reported) - self._before)
            limits.append(pace * (self._study.budget - spent))
        left = datetime.timedelta(seconds=round(max(0, min(limits, default=0))))
        return f"{left} left" if left else ""


def _cost(study: gale.Study, ended: list[gale.Trial]) -> str:
    for name, variable in study.inputs.items():
        if isinstance(variable, gale.Fidelity) and study.max_cost:
            each = dict(zip(variable.levels, variable.cost or (), strict=False))
            total = sum(each.get(t.params[name], t.seconds or 0) for t in ended if t.counted)
            return f"cost {total:.4g}/{study.max_cost:g}"
    return ""
