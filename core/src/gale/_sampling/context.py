"""What an acquisition sees of the study during one step."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gale._arrays import Array
from gale._modelling.model import Model
from gale._sampling.search import Search
from gale._space.geometry import Nearest, Neighbours

T = TypeVar("T")


class Context:
    """The data, the model and the terms that strategies share, for one output and one step.

    Terms are computed once for the array being scored, however often a formula asks for them, so
    do not change what they return in place. The core builds contexts; in a test, use
    `gale.testing.context`.

    Attributes
    ----------
    X, y
        Inputs in the unit cube, (m, n), and outputs in the user's units, (m,). The first
        `observed` rows are results. The rest are pending or failed runs, with the predicted mean
        as their output, so that no strategy returns to them.
    observed
        How many rows are results.
    surrogate
        The model, which knows all the rows.
    search
        The region and this step's candidates.
    rng
        Random numbers, fixed by the study's seed and the trial's number.
    state
        A dict of JSON data that belongs to the acquisition and is stored with the study.
    feedback
        For the latest proposal that has a result: its row in `X`, and the acquisition's note on
        it. None if there is none.
    """

    def __init__(
        self, fitted: Model, model: Model, search: Search, state: Any, with_std: bool = False
    ) -> None:
        self.X, self.y, self.observed = model.X, model.y, len(fitted.y)
        self.surrogate = model.plugin
        self.search, self.rng, self.state = search, search.rng, state
        self.feedback: tuple[int, Any] | None = None
        self._fitted, self._model, self._with_std = fitted, model, with_std
        self._neighbours, self._maxima = Neighbours(self.X), dict[Hashable, float]()
        self._scored: Array | None = None
        self._terms: dict[str, Any] = {}

    def _once(self, name: str, X: Array, compute: Callable[[Array], T]) -> T:
        if X is not self._scored:
            self._scored, self._terms = X, {}
        if name not in self._terms:
            self._terms[name] = compute(X)
        return self._terms[name]

    def nearest(self, X: Array) -> Nearest:
        """For each row of `X`, the ``index`` of the nearest run and the ``distance`` to it."""
        return self._once("nearest", X, self._neighbours.nearest)

    def mean(self, X: Array) -> Array:
        """The predicted mean μ at `X`, (k,)."""
        if self._with_std:
            return self._once("both", X, self._model.mean_and_std)[0]
        return self._once("mean", X, self._model.mean)

    def std(self, X: Array) -> Array:
        """The predicted standard deviation σ at `X`, (k,)."""
        return self._once("both", X, self._model.mean_and_std)[1]

    def gradient(self, X: Array) -> Array:
        """The gradient ∇μ at `X`, (k, n)."""
        return self._once("gradient", X, self._model.gradient)

    def taylor_remainder(self, X: Array) -> Array:
        """δ(x) = |μ(x) − μ(xₒ) − ∇μ(xₒ)·(x − xₒ)| at `X`, where xₒ is the nearest run."""
        return np.abs(self.mean(X) - self._once("tangent", X, self._tangent))

    @cached_property
    def loo_errors(self) -> Array:
        """Each output minus its leave-one-out prediction, (m,); zero in rows without a result."""
        return np.pad(self._fitted.leave_one_out()[0], (0, len(self.X) - self.observed))

    @cached_property
    def loo_std(self) -> Array:
        """The deviation of each leave-one-out prediction, (observed,)."""
        return self._fitted.leave_one_out()[1]

    def relative(self, name: str, term: Callable[[Array], Array], X: Array) -> Array:
        """``term(X)`` divided by its maximum over the candidates, or zeros if that is not positive.

        The maximum is fixed once a step and kept under `name`.
        """
        values = term(X)
        if name not in self._maxima:
            candidates = self.search.candidates()
            self._maxima[name] = float(np.max(values if X is candidates else term(candidates)))
        maximum = self._maxima[name]
        return values / maximum if maximum > 0 else np.zeros(len(X))

    @cached_property
    def _tangents(self) -> tuple[Array, Array]:
        """Intercept and slope of the mean's tangent plane at each run."""
        slope = self._model.gradient(self.X)
        return self._model.mean(self.X) - np.einsum("ij,ij->i", slope, self.X), slope

    def _tangent(self, X: Array) -> Array:
        (intercept, slope), index = self._tangents, self.nearest(X).index
        return intercept[index] + np.einsum("ij,ij->i", slope.take(index, axis=0), X)
