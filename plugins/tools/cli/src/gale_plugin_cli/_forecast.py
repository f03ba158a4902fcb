"""How many results a study will have when it reaches its target, from the trend of its error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import gale
import numpy as np

# The error falls as a power of the runs. A study's own power so far foretells little of the rest.
_USUAL_POWER, _OWN_WEIGHT, _SLOWEST = 1.4, 0.15, 0.25
_RECENT, _FEWEST_STEPS, _LEAST_SPAN = 0.4, 4, 1.25
# The range allows for a power that is this many times off, and for an error that is by this factor.
_POWER_OFF, _ERROR_OFF = 1.2, 1.6
_FARTHEST = 10


def runs_needed(errors: Mapping[int, float], target: float) -> tuple[int, int, int] | None:
    """The likeliest number, the lowest and the highest; None if the `errors` cannot tell."""
    now = max(errors, default=0)
    recent = {m: e for m, e in errors.items() if m >= _RECENT * now and 0 < e < math.inf}
    if len(recent) < _FEWEST_STEPS or now not in recent or now < _LEAST_SPAN * min(recent):
        return None
    runs, logs = np.log(list(recent)) - math.log(now), np.log(list(recent.values()))
    slope, level = np.polyfit(runs, logs, 1)
    power = _OWN_WEIGHT * -slope + (1 - _OWN_WEIGHT) * _USUAL_POWER
    fall = (level + math.log(recent[now])) / 2 - math.log(target)
    if (-slope < _SLOWEST and fall > math.log(_ERROR_OFF)) or fall > power * math.log(_FARTHEST):
        return None
    slack, power = math.log(_ERROR_OFF), max(power, _SLOWEST)
    growths = (
        fall / power,
        (fall - slack) / (power * _POWER_OFF),
        (fall + slack) * _POWER_OFF / power,
    )
    likeliest, low, high = (max(math.ceil(now * math.exp(each)), now + 1) for each in growths)
    return likeliest, low, max(high, likeliest)


def forecast(
    study: gale.Study, options: Mapping[str, Any], has_changed: bool
) -> dict[str, Any] | None:
    """For the targets among the run's `options`; None without one.

    Unknown figures are None, as all are if the model or the region `has_changed`.
    """
    r2, errors = options.get("target_r2"), options.get("target_rmse") or {}
    if not r2 and not errors:
        return None
    history, each = study.history(), {}
    # An estimate from before the last results still shows a trend, but not that a target is met.
    outrun = 0 if study.is_assessed else len(study.X)
    for name, latest in history[max(history)].items() if history else ():
        own = {runs: found[name] for runs, found in history.items() if name in found}
        trends = []
        if r2 and r2 < 1 and latest.rmse:
            trends.append(({m: (1 - a.least_r2) ** 0.5 for m, a in own.items()}, (1 - r2) ** 0.5))
        if isinstance(errors.get(name), int | float) and errors[name] > 0:
            trends.append(({m: a.most_rmse for m, a in own.items()}, errors[name]))
        if trends:
            unmet = [(own, target) for own, target in trends if not own[max(history)] <= target]
            need = _latest([runs_needed(*trend) for trend in unmet] or [(len(study.X),) * 3])
            stands = need and need[0] > outrun and latest.trusted and not has_changed
            each[name] = need if stands else None
    whole = _latest(list(each.values()))
    done = [trial.seconds for trial in study.trials if trial.status == "done" and trial.seconds]
    hours = None
    if whole and done:
        seconds = max(whole[0] - len(study.X), 0) * float(np.mean(done))
        hours = seconds / 3600 / (options.get("workers") or 1)
    return _named(whole) | {"hours": hours, "outputs": {k: _named(v) for k, v in each.items()}}


def forecast_lines(found: Mapping[str, Any] | None, done: int) -> list[str]:
    if found is None:
        return []
    if found["runs"] is None:
        unknown = ", ".join(k for k, own in found["outputs"].items() if own["runs"] is None)
        return [
            f"Forecast: none{f' for {unknown}' * bool(unknown)}. It needs a trusted error that has "
            f"been falling, and a target within {_FARTHEST} times the runs."
        ]
    if found["high"] <= done:
        return ["Forecast: the target is met."]
    hours = found["hours"]
    time = "" if hours is None else f", in about {hours:.2g} hours of simulation" * (hours >= 0.01)
    return [
        f"Forecast: the target is met at about {found['runs']} results ({found['low']} to "
        f"{found['high']}){time}."
    ]


def _latest(needs: list[Any]) -> tuple[int, int, int] | None:
    return tuple(map(max, zip(*needs, strict=True))) if needs and all(needs) else None


def _named(need: tuple[int, int, int] | None) -> dict[str, Any]:
    return dict(zip(("runs", "low", "high"), need or (None,) * 3, strict=True))
