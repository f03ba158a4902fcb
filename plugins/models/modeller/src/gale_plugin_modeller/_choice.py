"""Chooses between a derived output's formula and a surrogate of its own results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from gale import Snapshot
from gale.kit import Model

_FEWEST_RUNS, _REVIEW_AT_GROWTH = 15, 1.3
# A surrogate of its own costs as much as another output, so few derived outputs are given one,
_MOST_TRIED = 4
# and none whose formula is within this share of its deviation.
_GOOD_ENOUGH = 0.005
# Its errors flatter it more than the formula's, so it must have less than this share of them.
_TO_TAKE_OVER, _TO_STAY = 0.7, 1.0


def choose(
    name: str, data: Snapshot, formula: Model, fit: Callable[..., Model], state: Any
) -> Model:
    """The two are compared by their out-of-sample errors, at each 30% of growth."""
    declared, runs = data.outputs[name], len(formula.y)
    old = state.pop(name, {})
    record = {"formula": declared.formula, "direct": False, "since": 0, "reviewed": 0}
    record |= old if old.get("formula") == declared.formula else {}
    direct, was_direct = None, record["direct"]
    if declared.model or not formula.sources:
        record["direct"] = declared.model == "direct" and bool(formula.sources)
    elif not record["reviewed"] <= runs < max(_FEWEST_RUNS, _REVIEW_AT_GROWTH * record["reviewed"]):
        tried = sum("model" in other for other in state.values())
        if tried < _MOST_TRIED and _may_gain(name, data, formula):
            direct = fit(name, record.get("model"))
            record["model"] = direct.state()
        share = _TO_STAY if was_direct else _TO_TAKE_OVER
        record["direct"] = direct is not None and _error(direct) < share * _error(formula)
        record["reviewed"] = runs
    if record["direct"] != was_direct:
        record["since"] = runs
    chosen: Model = formula
    if record["direct"]:
        chosen = direct = direct or fit(name, record.get("model"))
        record["model"] = direct.state()
    chosen.first_forecast, state[name] = record["since"], record
    return chosen


def _may_gain(name: str, data: Snapshot, formula: Model) -> bool:
    """A function of one number is as hard to model as that number."""
    values = sum(data.outputs[source].size or 1 for source in formula.sources)
    varies = len(formula.y) >= _FEWEST_RUNS and data.fine.varies(name)
    return values > 1 and varies and _error(formula) > _GOOD_ENOUGH * formula.y.std()


def _error(model: Model) -> float:
    """Between the mean and the root mean square, with the largest cut down to the next.

    One wild run must not decide.
    """
    errors = np.abs(model.out_of_sample()[0])
    errors = np.sort(errors[~np.isnan(errors)])
    errors[-1:] = errors[-2:][:1]
    return float(np.sqrt(errors.mean() * np.sqrt(np.mean(errors**2)))) if len(errors) else np.nan
