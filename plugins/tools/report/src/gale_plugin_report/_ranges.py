"""Points spread over the inputs' ranges, as columns by name, and the predictions there."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import gale
import numpy as np
from gale_plugin_quantities import Axis, Cube, Forecast
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
_ENTRIES_AT_ONCE = 4_000_000


def free(study: gale.Study) -> dict[str, Any]:
    """The inputs without those that are fixed, or a fidelity: predictions are of its last level."""
    return {name: axis.variable for name, axis in Cube(study).axes.items()}


def spread(study: gale.Study, u: gale.Array) -> Columns:
    axes = Cube(study).axes.items()
    return {name: axis.quantiles(at) for (name, axis), at in zip(axes, u.T, strict=True)}


def middle(study: gale.Study, count: int = 1) -> Columns:
    return spread(study, np.full((count, len(free(study))), 0.5))


def sweep(variable: Any, count: int) -> NDArray[Any]:
    """Every choice, or up to `count` values from low to high."""
    if isinstance(variable, gale.Choice):
        return np.array(variable.choices, dtype=object)
    return np.unique(Axis(variable).quantiles(np.linspace(0, 1, count)))


def positions(variable: Any, values: Any) -> gale.Array:
    """Where values go on an axis."""
    if isinstance(variable, gale.Choice):
        return np.array([variable.choices.index(value) for value in values], dtype=float)
    return np.asarray(values, dtype=float)


def output_name(
    study: gale.Study, output: str | None, *, array: bool | None = None, field: bool = False
) -> str:
    """By default the first; with `array`, it must be one or must not be. A `field` may serve."""
    if output is not None and output not in study.outputs:
        raise gale.GaleError(f"There is no output {output!r}. The outputs are {study.outputs}.")
    suitable = [k for k, d in study.declared.items() if array in (None, d.size is not None)]
    fields = [k for k, d in study.declared.items() if d.figures and not field]
    suitable = [name for name in suitable if name not in fields]
    if output in fields or (fields and not suitable):
        raise gale.GaleError(about_a_field(output or fields[0]))
    if not suitable or (output is not None and output not in suitable):
        kind = "a curve or a vector" if array else "a single number"
        raise gale.GaleError(f"This plot is of {kind}, and the study has {suitable or 'none'}.")
    return output or suitable[0]


def about_a_field(name: str) -> str:
    return (
        f'{name} is a field. Ask about a number of it: add an output with formula = "max({name})".'
    )


def fine(study: gale.Study) -> NDArray[np.bool_]:
    """Which of the successful runs are at the last level of fidelity."""
    return np.array([is_fine(study, t) for t in study.trials if t.status == "done"], dtype=bool)


def is_fine(study: gale.Study, trial: gale.Trial) -> bool:
    inputs = study.inputs.items()
    return all(trial.params[k] == v.levels[-1] for k, v in inputs if isinstance(v, gale.Fidelity))


def log_range(study: gale.Study, output: str) -> tuple[float, float] | None:
    """The results' least and greatest, if they span decades and not just by a stray few."""
    values = study.results(output)
    values = values[:, 0] if study.declared[output].figures else values
    if (values <= 0).any():
        return None
    values = (
        values[..., :: -(-values[0].size // 200)] if values.ndim > 1 and len(values) else values
    )
    values = values[np.isfinite(values) & (np.abs(values) < 1e100)]
    if len(values) < 3 or values.max() < 100 * values.min():
        return None
    low, high = np.quantile(values, [0.1, 0.9])
    return (float(values.min()), float(values.max())) if high > 20 * low else None


def predict(study: gale.Study, output: str, points: Columns, return_std: bool = False) -> Any:
    """If the surrogate gives no deviation, its estimated RMSE stands for that everywhere."""
    found = Forecast.of(study, points, [output], [output] * return_std)
    return (found.values[output], found.errors[output]) if return_std else found.values[output]


def has_deviation(study: gale.Study, output: str) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.GaleWarning)
        try:
            study.predict(middle(study), True, output=output)
        except gale.GaleError:
            return False
    return True


def sketch(study: gale.Study, output: str, points: Columns) -> gale.Array:
    """The prediction as (k, columns), with an array `thinned`."""
    size, count = study.declared[output].size or 1, len(next(iter(points.values())))
    rows, parts = max(_ENTRIES_AT_ONCE // size, 1), []
    for start in range(0, count, rows):
        part = predict(study, output, {k: v[start : start + rows] for k, v in points.items()})
        parts.append(thinned(part.reshape(len(part), size)))
    return np.concatenate(parts)


def thinned(values: gale.Array) -> gale.Array:
    """At most a hundred evenly spaced values along the last axis."""
    return values[..., :: -(-values.shape[-1] // 100)].copy()


def affordable(study: gale.Study, output: str, seconds: float, return_std: bool = False) -> float:
    """About how many predictions can be made in that time. An array's may be very costly."""
    rng, spent, count = np.random.default_rng(0), 0.0, 1
    predict(study, output, middle(study), return_std)
    while spent < 0.03 and count < 1024:
        count *= 4
        points, began = spread(study, rng.random((count, len(free(study))))), time.process_time()
        predict(study, output, points, return_std)
        spent = time.process_time() - began
    return seconds * count / max(spent, 1e-6)


def input_names(study: gale.Study, names: Sequence[str] | None) -> list[str]:
    known = list(free(study))
    held = [name for name, variable in study.inputs.items() if variable.fix is not None]
    if unknown := [name for name in names or () if name not in known + held]:
        raise gale.GaleError(f"There is no input {unknown[0]!r} to plot. The inputs are {known}.")
    return list(names or known)
