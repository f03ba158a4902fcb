"""How the correlation of a stationary kernel falls with distance."""

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np
from gale import Array

_LEAST_EXPONENT, _LARGEST_EXPONENT = -60, 700


class Profile(ABC):
    """A correlation k(q), where q is the squared distance in length scales."""

    @abstractmethod
    def value(self, q: Array) -> Array:
        """k. It may overwrite `q`, since a prediction spends most of its time here."""

    @abstractmethod
    def with_slope(self, q: Array) -> tuple[Array, Array]:
        """k and dk/dq."""

    @abstractmethod
    def export(self, op: Any, q: Any) -> Any:
        """The graph of k, for ``export_mean``."""

    def slope(self, q: Array) -> Array:
        """dk/dq."""
        return self.with_slope(q)[1]

    def along(self, a: Array, b: Array) -> Array:
        """k between each of the numbers `a` and each of `b`, which are in length scales."""
        return self.value(np.square(a[:, None] - b))


@attrs.frozen
class Matern(Profile):
    """exp(−r) for `nu` 0.5, times (1 + r) for 1.5 and (1 + r + r²/3) for 2.5, with r = √(2 nu q).

    For 0.5, which has a kink, the slope at q = 0 is taken as 0.
    """

    nu: float = attrs.field(validator=attrs.validators.in_((0.5, 1.5, 2.5)))

    def value(self, q: Array) -> Array:
        return self._polynomial(*self._decay(q, out=q))

    def with_slope(self, q: Array) -> tuple[Array, Array]:
        r, decay = self._decay(q)
        slope = self._slope(r, decay)
        return self._polynomial(r, decay), slope

    def slope(self, q: Array) -> Array:
        return self._slope(*self._decay(q))

    def along(self, a: Array, b: Array) -> Array:
        # exp(−|a − b|) is the smaller of eᵃ e⁻ᵇ and its inverse: no exponential for each pair.
        middle, rate = b.mean(), (2 * self.nu) ** 0.5
        a, b = (a - middle) * rate, (b - middle) * rate
        r = np.abs(a[:, None] - b)
        if np.abs(a).max() + np.abs(b).max() > _LARGEST_EXPONENT:
            return self._polynomial(r, np.exp(-r))
        decay = np.exp(a)[:, None] * np.exp(-b)
        return self._polynomial(r, np.minimum(decay, 1 / decay, out=decay))

    def derivatives(self, q: Array) -> tuple[Array, Array, Array, Array]:
        """k, −2k′, 4k″ and −8k‴, for a model of gradients. It needs `nu` 2.5."""
        if self.nu != 2.5:
            raise ValueError(f"Matérn {self.nu} is too rough for a model of gradients. Use 2.5.")
        r, decay = self._decay(q)
        first, third = 5 / 3 * (1 + r) * decay, 125 / 3 * decay / (r + 1e-30)
        return self._polynomial(r, decay), first, 25 / 3 * decay, third

    def export(self, op: Any, q: Any) -> Any:
        return self._exported(op, q)[0]

    def export_with_slope(self, op: Any, q: Any) -> tuple[Any, Any]:
        """The graphs of k and dk/dq. For `nu` 0.5, the slope is not finite at q = 0."""
        k, r, decay = self._exported(op, q)
        if self.nu == 2.5:
            return k, op("Mul", op("Mul", op("Add", r, 1.0), decay), -5 / 6)
        return k, op("Mul", decay if self.nu == 1.5 else op("Div", decay, r), -self.nu)

    def _decay(self, q: Array, out: Array | None = None) -> tuple[Array, Array]:
        """r and exp(−r)."""
        r = np.multiply(q, 2 * self.nu, out=out)
        decay = np.negative(np.sqrt(r, out=r))
        return r, np.exp(decay, out=decay)

    def _polynomial(self, r: Array, decay: Array) -> Array:
        """k, in the place of `r`."""
        if self.nu == 0.5:
            return decay
        if self.nu == 2.5:
            factor = r * (1 / 3)
            factor += 1
            r *= factor
        r += 1
        r *= decay
        return r

    def _slope(self, r: Array, decay: Array) -> Array:
        if self.nu == 0.5:
            return np.divide(-0.5 * decay, r, out=np.zeros_like(r), where=r > 1e-7)
        return -1.5 * decay if self.nu == 1.5 else (r + 1) * decay * (-5 / 6)

    def _exported(self, op: Any, q: Any) -> tuple[Any, Any, Any]:
        """k, r and exp(−r)."""
        r = op("Sqrt", op("Mul", q, 2 * self.nu))
        decay = op("Exp", op("Neg", r))
        polynomial = op("Add", r, 1.0) if self.nu > 0.5 else 1.0
        if self.nu == 2.5:
            polynomial = op("Add", polynomial, op("Mul", q, 5 / 3))
        return op("Mul", polynomial, decay), r, decay


@attrs.frozen
class SquaredExponential(Profile):
    """exp(−q/2)

    If it is `floored`, it stays at or above exp(−60). That costs a pass over the array, but with
    short length scales it avoids the denormal numbers that slow a factorisation down.
    """

    floored: bool = False

    def value(self, q: Array) -> Array:
        return self._exp(np.multiply(q, -0.5, out=q))

    def with_slope(self, q: Array) -> tuple[Array, Array]:
        k = self._exp(-0.5 * q)
        return k, -0.5 * k

    def derivatives(self, q: Array) -> tuple[Array, Array, Array, Array]:
        """k, −2k′, 4k″ and −8k‴, for a model of gradients. All four are the same array."""
        k = self._exp(-0.5 * q)
        return k, k, k, k

    def export(self, op: Any, q: Any) -> Any:
        return op("Exp", op("Mul", q, -0.5))

    def export_with_slope(self, op: Any, q: Any) -> tuple[Any, Any]:
        """The graphs of k and dk/dq."""
        k = self.export(op, q)
        return k, op("Mul", k, -0.5)

    def _exp(self, exponent: Array) -> Array:
        if self.floored and exponent.size and exponent.min() < _LEAST_EXPONENT:
            np.maximum(exponent, _LEAST_EXPONENT, out=exponent)
        return np.exp(exponent, out=exponent)


@attrs.frozen
class RationalQuadratic(Profile):
    """(1 + q / 2α)^−α"""

    alpha: float = 1.0

    def value(self, q: Array) -> Array:
        q *= 0.5 / self.alpha
        q += 1
        np.log(q, out=q)
        q *= -self.alpha
        return np.exp(q, out=q)

    def with_slope(self, q: Array) -> tuple[Array, Array]:
        k = self.value(q.copy())
        return k, -0.5 * k / (1 + q / (2 * self.alpha))

    def alpha_slope(self, q: Array, k: Array) -> Array:
        """dk / d log α, given the value `k`."""
        u = q / (2 * self.alpha)
        return self.alpha * k * (u / (1 + u) - np.log1p(u))

    def export(self, op: Any, q: Any) -> Any:
        return op("Pow", op("Add", op("Mul", q, 0.5 / self.alpha), 1.0), -self.alpha)
