"""The modeller `auto`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import gale
from gale.kit import Model

from gale_plugin_modeller._choice import choose
from gale_plugin_modeller._draws import standard_errors
from gale_plugin_modeller._formula import FormulaModel
from gale_plugin_modeller._schedule import ScheduledModel

_SEVERAL_OUTPUTS, _FEW_OUTPUTS, _MANY_OUTPUTS = 4, 8, 16
# On fewer runs, one more may change which kernel suits, and with it the best design.
_SETTLED = 20
_ARRAY_GROWTH, _SCALAR_GROWTH, _GROWTH_OF_MANY = 1.35, 1.6, 2.1


class Modeller:
    """Trains costly models now and then, and predicts a derived output in the better of two ways.

    An array is trained at each 35% of growth. From 20 runs on, so are four to eight outputs.
    Each of over eight scalars is at each 60%, and of over sixteen when the runs have doubled.
    """

    def schedule(self, outputs: Mapping[str, Any], output: str) -> Callable[..., Model] | None:
        simulated = sum(not isinstance(each, gale.Derived) for each in outputs.values())
        # Between trainings, a model would miss the new runs' gradients and noise.
        is_plain = not (outputs[output].gradient or outputs[output].noise)
        if _SEVERAL_OUTPUTS <= simulated <= _FEW_OUTPUTS and is_plain:
            # Arrays and scalars are trained at the same steps, and so can share the cores.
            return functools.partial(ScheduledModel, growth=_ARRAY_GROWTH, fewest=_SETTLED)
        if outputs[output].size:
            return functools.partial(ScheduledModel, growth=_ARRAY_GROWTH)
        if simulated > _FEW_OUTPUTS:
            growth = _GROWTH_OF_MANY if simulated > _MANY_OUTPUTS else _SCALAR_GROWTH
            return functools.partial(ScheduledModel, growth=growth)
        return None

    def derive(
        self,
        data: gale.Snapshot,
        models: Mapping[str, Model],
        fit: Callable[..., Model],
        state: dict[str, Any],
    ) -> dict[str, Model]:
        known, found = dict(models), dict[str, Model]()
        derived = [k for k in data.outputs if k not in models and len(data.fine.rows(k))]
        for name in derived:
            build = functools.partial(FormulaModel, name, data.fine, dict(known))
            formula = Model(build(), build).fit_runs(data.fine.runs(name))
            found[name] = choose(name, data, formula, fit, state)
            if found[name].sources is None:
                known[name] = found[name]
        for name in state.keys() - set(derived):
            del state[name]
        return found

    draw = staticmethod(standard_errors)
