"""The scale on which the modes are smooth."""

from __future__ import annotations

from typing import Any

import numpy as np
from gale import Array
from gale_plugin_kriging import BoxCox, Transform

# A floor or ceiling is taken to lie this many deviations beyond the results.
_BEYOND = 0.3
_STORED = ("origin", "unit", "shift", "scale")


def candidates(y: Array) -> list[Transform]:
    """The output itself; its logarithm; that of its distance from a floor or a ceiling."""
    std = float(y.std())
    found = [Transform(float(y.mean()), std or 1.0)]
    side = 1 if y.mean() > np.median(y) else -1
    bound = float(y.min() if side > 0 else y.max()) - side * _BEYOND * std
    if std > 1e-6 * np.abs(y).max():
        if y.min() > 0 or y.max() < 0:
            found.append(BoxCox(0.0, float(y.mean())))
        found.append(BoxCox(bound, side * std))
    return [each.standardised(y).covering(y) for each in found]


def to_json(transform: Transform) -> dict[str, Any]:
    log, fields = isinstance(transform, BoxCox), {key: getattr(transform, key) for key in _STORED}
    return {"log": log, **fields, "largest": transform.high if log else 0.0}


def from_json(data: dict[str, Any]) -> Transform:
    fields = {key: data[key] for key in _STORED}
    return BoxCox(**fields, high=data["largest"]) if data["log"] else Transform(**fields)
