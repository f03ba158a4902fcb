"""The scale on which the networks see the output."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import BoxCox, SquareRoot, Transform

from gale_plugin_nets._network import OUTPUT_SCALE
from gale_plugin_nets._training import Runs

_CLEAR_SKEW = 0.7
# A known variance is smoothed as by this many times as much weight decay.
_FOR_NOISE = 3.0
_STORED = ("origin", "unit", "shift", "scale")
# By the power that a stored state names. Until `covering` sets it, the upper limit is 0.
_KINDS = {
    1.0: Transform(),
    0.5: SquareRoot(low=0.0, high=0.0),
    0.0: BoxCox(low=-300.0, high=0.0, floor=1e-130),
}
_POWERS = {type(kind): power for power, kind in _KINDS.items()}


def candidates(y: Array) -> list[Transform]:
    """Those worth trying, the likeliest first."""
    plain = Transform(float(y.mean()), float(y.std()) or 1.0)
    size = np.abs(y)
    skew = np.mean(plain.forward(y) ** 3)
    # A long tail toward zero shows a ceiling, which the output's own logarithm makes worse.
    has_ceiling = skew * np.sign(y.mean()) < -_CLEAR_SKEW and np.ptp(y) > 1e-6 * size.max()
    if not size.max() > 1.1 * size.min() and not has_ceiling:
        found = [plain]
    elif ((y >= 0).all() or (y <= 0).all()) and not has_ceiling:
        unit = float(y[size.argmax()])
        origin = 0.0 if size.min() else -np.sign(unit) * float(size[size > 0].min()) / 2
        found = [of(0.0, float(origin), unit), of(0.5, 0.0, unit), plain]
    else:  # from just beyond the end that has no tail
        unit = float(np.ptp(y)) * (1 if skew > 0 else -1)
        found = [plain, of(0.0, float(y.min() if unit > 0 else y.max()) - 0.15 * unit, unit)]
    return [each.standardised(y, OUTPUT_SCALE) for each in found]


def of(power: float, origin: float, unit: float, **fields: float) -> Transform:
    return attrs.evolve(_KINDS[power], origin=origin, unit=unit, **fields)


def to_json(transform: Transform) -> dict[str, Any]:
    return {"power": _POWERS[type(transform)]} | {key: getattr(transform, key) for key in _STORED}


def from_json(data: dict[str, Any]) -> Transform:
    return of(data["power"], **{key: data[key] for key in _STORED})


def runs(transform: Transform, X: Array, y: Array, variances: Array) -> Runs:
    """The runs as the networks see them. Their known `variances` follow by the chain rule."""
    slopes = transform.slope_at(y) if variances.any() else 1.0
    return Runs(X, transform.forward(y), _FOR_NOISE * variances / slopes**2)


def words(transform: Transform) -> str:
    if isinstance(transform, BoxCox):
        distance = f"'s distance from {transform.origin:.4g}" if transform.origin else ""
        return f"the log of the output{distance}"
    is_root = isinstance(transform, SquareRoot)
    return "the square root of the output" if is_root else "the output as it is"
