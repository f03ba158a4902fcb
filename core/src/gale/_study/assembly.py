"""Puts together the model of each output: a surrogate, perhaps inside an array's, inside levels."""

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs

from gale._errors import GaleError
from gale._modelling.model import Model
from gale._plugins import registry
from gale._space.responses import Responses
from gale._space.space import Space
from gale._study.methods import Methods, component, model, record, title


@attrs.frozen
class Setup:
    """What a `CompositeModel` is told before it sees any runs.

    Attributes
    ----------
    output
        The output's declaration, such as a `Curve`.
    surrogate
        The study's surrogate, as `gale.kit.model` takes it.
    build
        ``build(surrogate)`` makes a `gale.kit.Model` of what lies one step further in: of a single
        number for an array, and of the output at one level for levels of fidelity.
    """

    output: Any
    surrogate: Any
    build: Callable[[Any], Model]

    @property
    def is_default(self) -> bool:
        """Whether the `surrogate` is ``auto`` with its own members, whatever its seed."""
        chosen = self.surrogate if isinstance(self.surrogate, dict) else {}
        return chosen | {"seed": 0} == {"name": "auto", "seed": 0}


class Assembly:
    def __init__(self, methods: Methods, settings: dict[str, Any], space: Space) -> None:
        self.methods, self.outputs = methods, Responses.stored(settings, space.inputs)
        self._has_levels, self._models = space.fidelity is not None, dict[str, Model]()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}

    def model(self, name: str) -> Model:
        if name not in self._models and self._has_levels:
            new = functools.partial(self.methods.new, "fidelity_model", self.outputs.position(name))
            within = functools.partial(self._of_one_level, name)
            setup = Setup(self.outputs.declared[name], self.methods.chosen_surrogate(), within)
            self._models[name] = composite(new, setup)
        elif name not in self._models:
            self._models[name] = self._of_one_level(name)
        return self._models[name]

    def checked(self) -> Self:
        """Build the models, to refuse those that are not installed or do not suit their output."""
        for name in (k for k, d in self.outputs.simulated.items() if d.size or self._has_levels):
            try:
                self.model(name)
            except GaleError as error:
                raise GaleError(f"Output {name!r}: {error}") from None
        return self

    def schedule(self, name: str) -> Any:
        modeller = self.methods.one("modeller")
        return hasattr(modeller, "schedule") and modeller.schedule(self.outputs.declared, name)

    def _of_one_level(self, name: str, surrogate: Any = None) -> Model:
        declared: Any = self.outputs.declared[name]
        seed = self.methods.seed(number := self.outputs.position(name))
        if declared.size:
            choice = declared.model or registry.default("array_model")
            inner = functools.partial(model, seed=seed)
            setup = Setup(declared, surrogate or self.methods.chosen_surrogate(), inner)
            found = composite(functools.partial(component, "array_model", choice, seed), setup)
        else:
            found = self.methods.surrogate(number) if surrogate is None else model(surrogate, seed)
        for own in (surrogate, getattr(found.plugin, "inner_surrogate", None)):
            if isinstance(own, str | dict):
                self.methods.check_needs(model(own).plugin, title(record("surrogate", own) or {}))
        return (self.schedule(name) or (lambda model: model))(found)


def composite(new: Callable[[], Any], setup: Setup) -> Model:
    def attached() -> Any:
        (plugin := new()).attach(setup)
        return plugin

    return Model(attached(), attached)
