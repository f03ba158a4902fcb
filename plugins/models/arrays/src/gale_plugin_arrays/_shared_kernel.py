"""The kernel of the array model `shared`, and its training."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array, kit
from gale_plugin_kriging import Matern, export_distances
from scipy import linalg, optimize

_LIMITS, _JITTER = (-20.0, 7.0), 1e-9
# The logarithms of the parameters are pulled toward these, by these deviations.
_USUAL, _SPREADS = (-1.5, -1.0, -1.0, -1.0, -1.0, -5.0), (2.0, 3.0, 4.0, 4.0, 4.0, 20.0)
# An array's values count as at most so many independent ones.
_INDEPENDENT = 4
_STEPS, _WARM_STEPS = 120, 30


@attrs.frozen(eq=False)
class Kernel:
    """k(x, x′) = (1 + Σ aᵢ zᵢ z′ᵢ) (Matérn(u, u′) + c) + b

    Here z = 2x − 1, and u = l asinh(s x) / asinh(s). That is a plane whose slopes vary smoothly, as
    a linear solver's results are a plane in its loads. `logs` are those of l, s and a for each
    input, and then of c, b and the noise.
    """

    nu: float
    logs: Array

    @classmethod
    def trained(cls, X: Array, Z: Array, nu: float, start: Any = None) -> tuple[float, Kernel]:
        """The likeliest for the columns of `Z` together, and its cost."""
        usual, spreads = (
            np.repeat(each, [X.shape[1]] * 3 + [1] * 3) for each in (_USUAL, _SPREADS)
        )
        products, count = Z @ Z.T / np.vdot(Z, Z), min(_INDEPENDENT, Z.shape[1])

        def cost(logs: Array) -> tuple[float, Array]:
            value, slopes = cls(nu, logs).cost(X, products)
            gaps = (logs - usual) / spreads
            return count * value + gaps @ gaps / 2, count * slopes + gaps / spreads

        found = optimize.minimize(
            cost,
            usual if start is None else start,
            jac=True,
            method="L-BFGS-B",
            bounds=[_LIMITS] * len(usual),
            options={"maxiter": _STEPS if start is None else _WARM_STEPS},
        )
        return float(found.fun), cls(nu, found.x)

    @property
    def _parameters(self) -> tuple[Any, ...]:
        return *np.exp(self.logs[:-3]).reshape(3, -1), *np.exp(self.logs[-3:])

    @property
    def noise(self) -> float:
        """Its floor grows with the rest, so that the matrix can always be factorised."""
        _, _, a, c, b, noise = self._parameters
        return float(noise + _JITTER * ((1 + a.sum()) * (1 + c) + b))

    def _warped(self, X: Array) -> Array:
        scales, s, *_ = self._parameters
        return np.asarray(scales * np.arcsinh(s * X) / np.arcsinh(s))

    def _plane(self, A: Array, B: Array) -> Array:
        return np.asarray(1 + ((2 * A - 1) * self._parameters[2]) @ (2 * B - 1).T)

    def __call__(self, A: Array, B: Array) -> Array:
        (c, b), squares = (
            self._parameters[3:5],
            kit.squared_distances(self._warped(A), self._warped(B)),
        )
        return np.asarray(self._plane(A, B) * (Matern(self.nu).value(squares) + c) + b)

    def diagonal(self, X: Array) -> Array:
        _, _, a, c, b, _ = self._parameters
        return np.asarray((1 + (2 * X - 1) ** 2 @ a) * (1 + c) + b)

    def cost(self, X: Array, products: Array) -> tuple[float, Array]:
        """(m log tr(K⁻¹ Z Zᵀ) + log |K|) / 2, and its gradient in the `logs`."""
        (_, s, a, c, b, noise), U, z = self._parameters, self._warped(X), 2 * X - 1
        (k, slope), plane = (
            Matern(self.nu).with_slope(kit.squared_distances(U, U)),
            self._plane(X, X),
        )
        factor = linalg.cho_factor(plane * (k + c) + b + self.noise * np.eye(len(X)))
        inverse = linalg.cho_solve(factor, np.eye(len(X)))
        misfit = np.trace(solved := inverse @ products)
        W = (inverse - len(X) / misfit * solved @ inverse) / 2
        pulls, floor = W * plane * slope, _JITTER * np.trace(W)
        along = 4 * (pulls.sum(axis=1)[:, None] * U - pulls @ U)
        bend = self._warped(np.ones(len(s))) * s * X / np.hypot(1, s * X) - U * s / np.hypot(1, s)
        slopes = np.r_[
            (along * U).sum(axis=0),
            (along * bend).sum(axis=0) / np.arcsinh(s),
            a * (((W * (k + c)) @ z * z).sum(axis=0) + floor * (1 + c)),
            c * (np.vdot(W, plane) + floor * (1 + a.sum())),
            b * (W.sum() + floor),
            noise * np.trace(W),
        ]
        return len(X) / 2 * np.log(misfit) + np.log(np.diag(factor[0])).sum(), slopes

    def export(self, op: Any, X: Any, B: Array) -> Any:
        scales, s, a, c, b, _ = self._parameters
        # Below this, asinh is a straight line, and its logarithm would only be rounding.
        s = np.maximum(s, 1e-4)
        t = op("Mul", X, s)
        root = op("Sqrt", op("Add", op("Mul", t, t), 1.0))
        U = op("Mul", op("Log", op("Add", t, root)), scales / np.arcsinh(s))
        k = Matern(self.nu).export(op, export_distances(op, U, self._warped(B)))
        plane = op("MatMul", op("Sub", op("Mul", X, 2.0), 1.0), (a * (2 * B - 1)).T)
        return op("Add", op("Mul", op("Add", plane, 1.0), op("Add", k, c)), b)
