"""How a level follows from a coarser one, chosen by the evidence of a plain Gaussian process.

A surrogate that picks among many kernels fits a dozen runs well whatever their relation. This one
has almost nothing to fit, so its marginal likelihood can tell the relations apart.
"""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, Matern
from scipy.spatial.distance import cdist

_FEWEST_RUNS, _MOST_RUNS, _MOST_VALUES = 4, 200, 256
# In units of log likelihood: for using the coarse level at all, for logarithms, and for a bend.
_FOR_COARSE, _FOR_LOG, _FOR_BEND = 2.0, 1.0, 2.0
# A rest loses structure that the surrogate finds in the output itself, and this process cannot.
# So a relation must leave at most this share of the error.
_OF_THE_ERROR_ALONE = 0.6
_LENGTHS, _NUGGETS = (0.1, 0.3, 0.8, 2.0), (1e-6, 1e-2)
# The coarse value's weight as an input, for each input that there is.
_BENDS = (0.0, 1.0, 5.0)
# The prior on the factor, in units of the two levels' deviations.
_FACTOR_VARIANCE = 1.0


@attrs.frozen
class Relation:
    """g(y) = `factor` · g(c) + rest(x), where c is level `source`, and g may be the logarithm.

    If it is `bent`, the rest takes g(c) as an input too, scaled from `low` to `high`. Without a
    source, the rest is the output itself. `error` is the leave-one-out error of the rest by the
    plain process, and `alone` that of the output.
    """

    source: int | None = None
    factor: float = 0.0
    log: bool = False
    bent: bool = False
    low: float = 0.0
    high: float = 1.0
    error: float = 0.0
    alone: float = 0.0

    def scaled(self, values: Array) -> Array:
        """Coarse predictions may stray below zero, so the logarithm has a floor."""
        return np.log(np.maximum(values, self._floor)) if self.log else values

    def rest(self, y: Array, c: Array) -> Array:
        return (np.log(np.maximum(y, 1e-300)) if self.log else y) - self.factor * self.scaled(c)

    def inputs(self, X: Array, c: Array) -> Array:
        if not self.bent:
            return X
        return np.column_stack([X, (self.scaled(c) - self.low) / (self.high - self.low)])

    def joined(self, rest: Array, c: Array) -> Array:
        total = rest + self.factor * self.scaled(c)
        return np.exp(np.minimum(total, 700)) if self.log else total

    def export(self, op: Any, X: Any, c: Any, rest: Any) -> Any:
        """`rest` builds the graph of the rest from its inputs."""
        c = op("Log", op("Max", c, self._floor)) if self.log else c
        if self.bent:
            X = op("Concat", X, op("Div", op("Sub", c, self.low), self.high - self.low), axis=1)
        total = op("Add", rest(op, X), op("Mul", c, self.factor))
        return op("Exp", total) if self.log else total

    @property
    def _floor(self) -> float:
        return float(np.exp(self.low)) / 3

    @property
    def words(self) -> str:
        if self.bent:
            return "a function of the coarse result and the inputs"
        if self.log:
            return f"the coarse result to the power {self.factor:.3g}, times a learnt ratio"
        return f"{self.factor:.3g} times the coarse result, plus a learnt difference"


def choose(
    X: Array,
    y: Array,
    coarse: dict[int, tuple[Array, Array]],
    may_bend: bool = True,
    may_stand_alone: bool = True,
) -> Relation:
    """`coarse` has, for each lower level, its values at `X` and all its own results."""
    if len(y) < _FEWEST_RUNS:
        return _by_default(y, coarse)
    rows = slice(None, None, -(-len(y) // _MOST_RUNS))
    columns = slice(None, None, -(-y[0].size // _MOST_VALUES))

    def thinned(values: Array) -> Array:
        return values.reshape(len(values), -1)[rows, columns]

    X, Y = X[rows], thinned(y)
    if not np.ptp(Y, axis=0).any():
        return Relation()
    logs = [False, True] if y.min() > 0 else [False]
    best, _, alone = min(_fit(X, Y, Relation(log=log), None, 0.0) for log in logs)
    best, found = best if may_stand_alone else np.inf, Relation(error=alone, alone=alone)
    for (source, (c, every)), log in itertools.product(coarse.items(), logs):
        if (log and every.min() <= 0) or not np.ptp(thinned(c), axis=0).any():
            continue
        low, high = (float(np.log(v) if log else v) for v in (every.min(), every.max()))
        relation = Relation(source, log=log, low=low, high=high, alone=alone)
        for bend in _BENDS[: 1 if y.ndim > 1 or low == high or not may_bend else None]:
            cost, factor, error = _fit(X, Y, relation, thinned(c), bend)
            if cost < best:
                best = cost
                found = attrs.evolve(relation, factor=factor, bent=bool(bend), error=error)
    is_weak = may_stand_alone and found.error > _OF_THE_ERROR_ALONE * alone
    return Relation(error=alone, alone=alone) if is_weak else found


def _by_default(y: Array, coarse: dict[int, tuple[Array, Array]]) -> Relation:
    """With too few runs to tell, the next level down is taken to differ by a smooth amount."""
    return Relation(max(coarse), 1.0) if coarse else Relation()


def _fit(
    X: Array, Y: Array, relation: Relation, C: Array | None, bend: float
) -> tuple[float, float, float]:
    """The least negative log evidence, with its factor and its leave-one-out error.

    An array's values share the kernel, and count as one output.
    """
    m, n = X.shape
    Z = np.log(Y) if relation.log else Y
    G = np.zeros_like(Z) if C is None else relation.scaled(C)
    squares = cdist(X, X, "sqeuclidean") / n
    if bend:
        squares = (
            squares + bend * cdist(G, G, "sqeuclidean") / (relation.high - relation.low) ** 2
        ) / (1 + bend)
    # Contrasts take out the unknown mean.
    Q = np.linalg.qr(np.ones((m, 1)), mode="complete")[0][:, 1:]
    charge = _FOR_COARSE * (C is not None) + _FOR_LOG * relation.log + _FOR_BEND * bool(bend)
    jacobian = (m - 1) * np.log(np.mean(np.exp(2 * Z.mean(axis=0)))) / 2 if relation.log else 0.0
    best: tuple[float, float, Array] = np.inf, 0.0, Q
    for length, nugget in itertools.product(_LENGTHS, _NUGGETS):
        cholesky = Cholesky(Q.T @ Matern(2.5).value(squares / length**2) @ Q, nugget)
        W = cholesky.whitener @ Q.T
        z, g = W @ Z, W @ G
        factor = float(np.vdot(g, z) / (np.vdot(g, g) or 1))
        variance = np.sum((z - factor * g) ** 2) / z.size + 1e-14 * np.sum(z**2) / z.size
        cost = ((m - 1) * np.log(variance) + cholesky.log_determinant) / 2
        if C is not None:  # Occam's factor for the one that was fitted
            prior = _FACTOR_VARIANCE * Z.var(axis=0).mean() / G.var(axis=0).mean()
            cost += np.log1p(prior * np.vdot(g, g) / g.shape[1] / variance) / 2
        if cost < best[0]:
            best = cost, factor, W
    cost, factor, W = best
    P = W.T @ W
    errors = P @ (Z - factor * G) / P.diagonal()[:, None] * (Y if relation.log else 1)
    return float(cost + charge + jacobian), factor, float(np.sqrt(np.mean(errors**2)))
