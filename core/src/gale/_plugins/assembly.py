"""Puts together the model of each output: a surrogate, perhaps inside an array's, inside levels."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gale._errors import GaleError
from gale._modelling.adapter import Model
from gale._modelling.thrift import Thrifty
from gale._plugins.methods import Methods, component, model, record, title
from gale._sampling.voices import ALL_HEARD_UP_TO
from gale._space.outputs import Curve, Vector
from gale._space.responses import Responses


class Assembly:
    """`fidelity` is the wish for that model, if there are levels."""

    def __init__(
        self, methods: Methods, outputs: Responses, fidelity: Any, is_spent: Callable[[], bool]
    ) -> None:
        self._methods, self._outputs, self._fidelity = methods, outputs, fidelity
        self._is_spent = is_spent
        self._is_crowded = len(outputs.simulated) > ALL_HEARD_UP_TO
        self._models: dict[str, Model] = {}

    def model(self, output: str) -> Model:
        if output not in self._models:
            if self._fidelity is None:
                self._models[output] = self._of_one_level(output)
            else:
                build = functools.partial(self._of_levels, output)
                self._models[output] = Model(build(), build)
        return self._models[output]

    def mark(self) -> list[int]:
        thrifty = self._is_crowded or any(d.size for d in self._outputs.simulated.values())
        return [1] if thrifty and self._is_spent() else []

    def check(self) -> None:
        """Refuse models that are not installed, or that do not suit their output."""
        for name, declared in self._outputs.simulated.items():
            try:
                options = getattr(declared, "model", None)
                if isinstance(options, dict) and options.get("surrogate"):
                    self._checked(options["surrogate"])
                if declared.size or self._fidelity:
                    self._of_one_level(name)
                    self.model(name)
            except GaleError as error:
                raise GaleError(f"Output {name!r}: {error}") from None

    def _checked(self, surrogate: Any) -> None:
        built = model(surrogate)
        self._methods.check_needs(built.plugin, title(record("surrogate", surrogate) or {}))

    def _of_one_level(self, name: str, surrogate: Any = None) -> Model:
        declared, number = self._outputs.declared[name], list(self._outputs.simulated).index(name)
        seed = self._methods.seed(number)
        if isinstance(surrogate, str | dict) and surrogate != self._methods.wish():
            self._checked(surrogate)
        if isinstance(declared, Curve | Vector):
            build = functools.partial(_array, declared, surrogate or self._methods.wish(), seed)
            return Thrifty(Model(build(), build), self._is_spent)
        scalar = self._methods.surrogate(number) if surrogate is None else model(surrogate, seed)
        return Thrifty(scalar, self._is_spent) if self._is_crowded else scalar

    def _of_levels(self, name: str) -> Any:
        seed = self._methods.seed(list(self._outputs.simulated).index(name))
        plugin = component("fidelity_model", self._fidelity, seed)
        plugin.attach(self._methods.wish(), functools.partial(self._of_one_level, name))
        return plugin


def _array(declared: Curve | Vector, surrogate: Any, seed: int) -> Any:
    plugin, grid = component("array_model", declared.model or "auto", seed), None
    if isinstance(declared, Curve):
        grid = np.log(declared.grid) if declared.log else declared.grid
        grid = (grid - grid[0]) / (grid[-1] - grid[0])
    plugin.attach(surrogate, declared.size, grid)
    return plugin
