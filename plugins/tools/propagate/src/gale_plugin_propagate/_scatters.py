"""Each output's scatter, and whether its figures can be trusted."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Forecast, is_noisy, noise

from gale_plugin_propagate import _statistics
from gale_plugin_propagate._results import Scatter
from gale_plugin_propagate._samples import Samples, are_constraints_known, percent
from gale_plugin_propagate._validity import Validity, missing_at_random, modelled

_FOR_THE_ERROR, _FOR_THE_UNKNOWN = 256, 10_000
# Beyond this share of the samples, the outermost quantiles could lie anywhere.
_MOST_UNKNOWN = 0.01
# As shares of the deviation: an error that moves a quantile by a whole one at 95%, and a noise that
# changes a probability of one in a billion by under 1%.
_LARGE_ERROR, _SMALL_NOISE = 0.5, 0.02
# Ten samples then lie beyond the outermost quantiles.
_FEWEST_KEPT = 1000
# Two results that are printed short may agree by chance.
_ON_A_PLATEAU = 3


def scatters(
    study: gale.Study, drawn: Samples, values: Mapping[str, gale.Array]
) -> tuple[dict[str, Scatter], list[str]]:
    """From the outputs' `values` at the samples. The notes say why some are not trusted.

    A field's first figure stands for it.
    """
    first = drawn.first(_FOR_THE_ERROR).columns
    errors = Forecast.of(study, next(Forecast.parts(study, first)), values, values).errors
    varied, accuracy = {name: drawn.columns[name] for name in drawn.varied}, study.accuracy()
    validity = Validity(study, drawn.first(_FOR_THE_UNKNOWN).columns)
    found, rough, unknown = {}, [], {}
    for name, output in study.declared.items():
        kept = np.s_[:, 0] if output.figures else np.s_[:]
        label = f"{output.figures[0]}({name})" if output.figures else name
        figures = _statistics.summary(values[name][kept], errors[name][kept], varied)
        trusted = accuracy[name].trusted and len(values[name]) >= min(len(drawn), _FEWEST_KEPT)
        found[label] = scatter = Scatter(**figures, unit=output.unit, trusted=trusted)
        if not modelled(study, [name]):
            continue
        rough += [label] * (_size(scatter.error) > _LARGE_ERROR * _size(scatter.std) > 0)
        if (share := _unknown_share(validity, name)) > _MOST_UNKNOWN:
            unknown[label] = share
        trusted = (
            trusted and label not in [*rough, *unknown] and are_constraints_known(study, drawn)
        )
        own = notable_noise(study, name, _size(scatter.std))
        found[label] = attrs.evolve(scatter, trusted=trusted, noise=own)
    notes = [
        f"The surrogate's error is large beside the scatter of {', '.join(rough)}, so that is not "
        "trusted. Runs near this design would help."
    ] * bool(rough)
    if unknown:
        notes.append(
            f"The scatter of {', '.join(unknown)} is not trusted: the runs say nothing about up to "
            f"{percent(max(unknown.values()))} of the samples."
        )
    return found, notes


def notable_noise(study: gale.Study, name: str, deviation: float) -> float:
    """The noise of a run; 0 if it is too small to matter beside a scatter with this deviation."""
    # A surrogate takes the corner of a plateau for noise, though the runs on it agree exactly.
    y = study.results(name)
    if y.ndim == 1 and not is_noisy(study, name):
        levels, counts = np.unique(y[np.isfinite(y)], return_counts=True)
        if len(levels) and max(counts[0], counts[-1]) >= max(_ON_A_PLATEAU, counts.sum() / 4):
            return 0.0
    return own if (own := noise(study, name)) > _SMALL_NOISE * deviation else 0.0


def _unknown_share(validity: Validity, name: str) -> float:
    """Of the samples at which the output's value, or whether it has one, rests on no runs."""
    absence = validity.absence([name])
    is_unknown = validity.unknown | absence.possibly & ~absence.surely
    return min(1.0, float(is_unknown.mean()) + missing_at_random(validity.study, [name]))


def _size(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
