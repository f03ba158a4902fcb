"""Which Box-Cox transformation the output gets."""

from __future__ import annotations

import numpy as np
from gale import Array
from gale_plugin_kriging import BoxCox, Transform

_LEAST_SIZE = 1e-100


def applies(y: Array) -> bool:
    """Whether the outputs have one sign or are zero, and have a spread for a power to act on."""
    size = np.abs(y)
    one_sign = (y >= 0).all() or (y <= 0).all()
    return bool(one_sign and size.max() > 1.02 * size.min() and np.mean(size > 0) > 0.5)


def offset(y: Array) -> float:
    """What is added to the outputs so that none is zero: one of the smaller ones."""
    others = y[y != 0]
    return (
        float(np.sign(others[0]) * np.quantile(np.abs(others), 0.1))
        if len(others) < len(y)
        else 0.0
    )


def transform_for(power: float | None, y: Array, headroom: float = 2.0) -> Transform:
    """The output as it is for the power None, or else the Box-Cox transform of its size."""
    if power is None:
        return Transform().standardised(y)
    power, y = _settled(power), y + (added := offset(y))
    # With the geometric mean as the unit, the Jacobian is the same for every power.
    unit = float(np.sign(y[0]) * np.exp(np.log(np.abs(y)).mean()))
    size = y / unit
    u = BoxCox.of_logs(np.log(size), power)
    reach = [size.min() / (1 if added else 50 * headroom), size.max() + headroom * np.ptp(size)]
    low, high = BoxCox.of_logs(np.log(reach), power)
    return BoxCox(-added, unit, u.mean(), u.std(), low, high, power, _LEAST_SIZE)


def log_jacobian(transform: Transform) -> float:
    """The mean of log |dy/dz| over the data that `transform_for` was given."""
    return float(np.log(transform.scale * abs(transform.unit)))


class PowerFamily:
    """One set of outputs under any power: what `transform_for` gives, with the common part kept."""

    def __init__(self, y: Array) -> None:
        transform = transform_for(1.0, y)
        sizes, self._unit = (y - transform.origin) / transform.unit, abs(transform.unit)
        self.logs, self._floored = np.log(sizes), np.log(np.maximum(sizes, _LEAST_SIZE))

    def standardised(self, power: float) -> tuple[Array, float]:
        """z, and the mean of log |dy/dz|."""
        u = BoxCox.of_logs(self.logs, power := _settled(power))
        shift = u.sum() / len(u)
        scale = np.sqrt(np.square(u - shift).sum() / len(u))
        return (BoxCox.of_logs(self._floored, power) - shift) / scale, float(
            np.log(scale * self._unit)
        )


def _settled(power: float) -> float:
    return 0.0 if abs(power) < 1e-5 else power
