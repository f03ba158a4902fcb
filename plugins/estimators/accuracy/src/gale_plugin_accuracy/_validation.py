"""Scores predictions against results that the study has not seen."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gale import Accuracy, Array, Fidelity, GaleError, GaleWarning, Snapshot, Study, Validation
from gale.kit import Model, nearest, spread

# In the unit cube: points this close are the same, and so are rounded ones that are this close.
_SAME_RUN, _SAME_IF_ROUNDED = 1e-4, 0.006


def validate(
    study: Study, data: Snapshot, models: Mapping[str, Model], codes: Array, results: Any
) -> dict[str, Validation]:
    """Runs that the study holds are left out, since they would flatter it."""
    inputs = list(zip(data.inputs.items(), codes.T, strict=True))
    columns = {name: np.array(list(map(v.value, own)), object) for (name, v), own in inputs}
    levels = [own == len(v.levels) - 1 for (_, v), own in inputs if isinstance(v, Fidelity)]
    fine, new = levels[0] if levels else np.True_, ~are_known(data.fine, codes, results)
    known = columns | results
    truth = {name: data.derive(name, known) for name in study.outputs if name in models}
    usable = {k: np.isfinite(y).reshape(len(y), -1).all(1) & new & fine for k, y in truth.items()}
    if not (kept := np.any(list(usable.values()), axis=0)).any():
        raise GaleError(
            f"None of the {len(codes)} rows is a result that the study has not seen. Validate "
            "on runs at other inputs" + (", at the last level." if levels else ".")
        )
    for out, why in ((~new & fine, "are the study's own runs"), (~fine, "are at a coarse level")):
        if out.any():
            words = f"{out.sum()} of the {len(codes)} rows {why}, and were left out."
            warnings.warn(words, GaleWarning, stacklevel=1)
    points, claims, found = {k: v[kept] for k, v in columns.items()}, study.accuracy(), {}
    for name in (name for name in truth if usable[name].any()):
        rows, std = usable[name][kept], None
        if (declared := data.outputs[name]).figures:
            own = {key: column[rows] for key, column in points.items()}
            found[name] = declared.validate(study, name, own, results[f"{name}[]"][usable[name]])
            continue
        if models[name].has_std:
            mean, std = study.predict(points, True, output=name)
            std = np.sqrt(std[rows] ** 2 + models[name].noise_variance)
        else:
            mean = study.predict(points, output=name)
        found[name] = score(truth[name][usable[name]], mean[rows], std, claims[name])
    return {name: own for name, own in found.items() if own}


def score(y: Array, mean: Array, std: Array | None, claimed: Accuracy) -> Validation:
    mean = np.where(np.isnan(mean), np.mean(y, axis=0), mean)  # a formula that has no value there
    unit = float(np.abs(y).max()) or 1.0
    errors = np.abs(y / unit - mean / unit)
    mse = float(np.mean(errors**2))
    return Validation(
        r2=1 - mse / spread(y / unit) ** 2 if np.ptp(y / unit, axis=0).any() else np.nan,
        rmse=unit * mse**0.5,
        max_error=unit * float(errors.max()),
        coverage=np.nan if std is None else float(np.mean(errors <= 1.96 * std / unit + 1e-14)),
        runs=len(y),
        claimed=claimed,
    )


def are_known(data: Snapshot, codes: Array, results: Mapping[str, Array]) -> Array:
    """Which rows are the study's own runs, as they are or as a table has rounded them."""
    unit, own = data.encode(codes), data.codes[data.where("done")]
    name = next((k for k in results if k in data.varied), next(iter(results)))
    y, own_y = (v.reshape(len(v), v[:1].size)[:, -1] for v in (results[name], data.results(name)))
    slack = np.column_stack([_rounding(column) for column in codes.T])
    known, order = np.zeros(len(codes), dtype=bool), np.argsort(own_y)
    above = np.searchsorted(own_y[order], y)
    for rows in (nearest(unit, data.X), *(order.take(above - i, mode="clip") for i in (0, 1))):
        gaps = unit - data.X[rows]
        same_result = np.abs(y - own_y[rows]) <= _rounding(y)
        is_close = same_result | (np.abs(gaps).max(axis=1) < _SAME_IF_ROUNDED)
        known |= is_close & (np.abs(codes - own[rows]) <= slack).all(axis=1)
        known |= np.linalg.norm(gaps, axis=1) <= _SAME_RUN
    return known


def _rounding(column: Array) -> Array:
    """How far each may have moved, if the column was rounded to decimals or significant digits."""
    column = np.clip(np.nan_to_num(column), -1e150, 1e150)
    leading = 10 ** np.floor(np.log10(np.maximum(np.abs(column), 1e-150)))
    slack = 1e-12 * np.abs(column)
    for scale, digits in itertools.product((1.0, leading), range(10)):
        steps = column / (step := scale / 10**digits)
        if (np.abs(steps - np.rint(steps)) < 1e-5).all():
            slack = np.maximum(slack, 0.5001 * step)
    return slack
