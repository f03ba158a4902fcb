"""Points and errors in the user's units, for the scripts on arrays and on fidelity."""

import typing
import warnings

import numpy as np
from scipy.stats import qmc


def ranges(model):
    """The inputs of one of the solver suite's models."""
    hints = typing.get_type_hints(model, include_extras=True)
    return {k: hint.__metadata__[0] for k, hint in hints.items() if hasattr(hint, "__metadata__")}


def scaled(inputs, unit):
    return np.column_stack(
        [
            v.low * (v.high / v.low) ** u if v.log else v.low + u * (v.high - v.low)
            for v, u in zip(inputs.values(), unit.T, strict=True)
        ]
    )


def sobol(inputs, count):
    return qmc.Sobol(len(inputs), rng=999).random(count)


def simulate(f, inputs, unit, **more):
    return np.array([f(**dict(zip(inputs, x, strict=True)), **more) for x in scaled(inputs, unit)])


def error(predicted, truth):
    """RMSE over all values, divided by the root of their mean variance."""
    return float(np.sqrt(np.mean((predicted - truth) ** 2) / truth.var(axis=0).mean()))


def claimed(study, name, truth):
    """The study's own estimate of that error."""
    return study.accuracy()[name].rmse / float(np.sqrt(truth.var(axis=0).mean()))


def trained(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.train()
    return model
