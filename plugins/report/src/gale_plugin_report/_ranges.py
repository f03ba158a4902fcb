"""Points spread over the inputs' ranges, as columns by name."""

import warnings
from typing import Any

import gale
import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
MIDDLE = np.array([0.5])


def quantile(variable: Any, u: gale.Array) -> NDArray[Any]:
    """The values below which these shares of the range lie."""
    if isinstance(variable, gale.Real):
        if variable.log:
            return variable.low * (variable.high / variable.low) ** u
        return variable.low + u * (variable.high - variable.low)
    if isinstance(variable, gale.Integer):
        return np.minimum(
            variable.low + np.floor(u * (variable.high - variable.low + 1)), variable.high
        )
    labels = np.array(variable.choices, dtype=object)
    return labels[np.minimum((u * len(labels)).astype(int), len(labels) - 1)]


def spread(study: gale.Study, u: gale.Array) -> Columns:
    return {
        k: quantile(v, column) for (k, v), column in zip(study.inputs.items(), u.T, strict=True)
    }


def sweep(variable: Any, count: int) -> NDArray[Any]:
    """Every choice, or up to `count` values from low to high."""
    if isinstance(variable, gale.Choice):
        return np.array(variable.choices, dtype=object)
    return np.unique(quantile(variable, np.linspace(0, 1, count)))


def positions(variable: Any, values: Any) -> gale.Array:
    """Where values go on an axis."""
    if isinstance(variable, gale.Choice):
        return np.array([variable.choices.index(value) for value in values], dtype=float)
    return np.asarray(values, dtype=float)


def output_name(study: gale.Study, output: str | None) -> str:
    if output is not None and output not in study.outputs:
        raise gale.GaleError(f"There is no output {output!r}. The outputs are {study.outputs}.")
    return output or study.outputs[0]


def of_output(study: gale.Study, output: str, values: gale.Array) -> gale.Array:
    return values.reshape(len(values), len(study.outputs))[:, study.outputs.index(output)]


def predict(study: gale.Study, points: Columns, return_std: bool = False) -> Any:
    """Plots cover whole ranges, so a warning about where runs fail would say nothing new."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Runs fail around", gale.GaleWarning)
        return study.predict(points, return_std)
