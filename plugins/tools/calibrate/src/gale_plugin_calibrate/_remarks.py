"""Says what the measurements cannot tell."""

from __future__ import annotations

import itertools

import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import cautions

from gale_plugin_calibrate._discrepancy import Misfit
from gale_plugin_calibrate._intervals import beyond, minor_modes
from gale_plugin_calibrate._posterior import Posterior
from gale_plugin_calibrate._results import Comparison
from gale_plugin_calibrate._surrogate import StudySurrogate
from gale_plugin_calibrate._unknowns import Unknowns

MATTERS = 0.3
"""An error of the surrogate or the interpolation, over the noise, that widens the intervals."""

_OPEN, _TRADING, _MOST_NAMED = 0.7, 0.9, 5
# It is pressed against a bound if so many samples are within this many deviations of it.
_PRESSED, _AT_THE_BOUND = 0.06, 0.2
# Modes are apart if the density between them falls to this share of the lower one's.
_VALLEY, _LEAST_MODE, _BINS = 0.12, 0.03, 60


def of_a_misfit(misfits: list[Misfit], is_in_doubt: bool) -> str:
    worst = max(misfits, key=lambda misfit: np.inf if misfit.rules_out_noise else misfit.size)
    name, off = worst.series.name, worst.size * np.sqrt(np.mean(worst.series.std**2))
    how = f"{worst.size:.2g} times its noise"
    if worst.series.is_estimated:
        how = "in a pattern that is no noise" if worst.has_pattern else "more than noise can be"
    start = "No inputs found so far" if is_in_doubt else "No inputs"
    return (
        f"{start} explain the measurements: at best {name} is off by {off:.2g}, {how}. Check the "
        "model, the units, the bounds and the noise. The intervals are widened for an error of the "
        "model, and the true inputs may still lie outside them."
    )


def of_outliers(outputs: dict[str, Comparison]) -> list[str]:
    notes = []
    for name, found in outputs.items():
        named = [
            f"{found.measured[k]:.4g} in row {found.rows[k]}"
            + (f" at {found.places[k]:.4g}" if found.places else "")
            + f", where the fit has {found.fitted[k]:.4g}"
            for k in found.outliers[:_MOST_NAMED]
        ]
        if count := len(found.outliers):
            notes.append(
                f"{count} wild measurement{'s' * (count > 1)} of {name} "
                f"{'are' if count > 1 else 'is'} set aside: {'; '.join(named)}"
                f"{'; and more' * (count > _MOST_NAMED)}. Rows are counted from 0."
            )
    return notes


def of_the_posterior(posterior: Posterior) -> list[str]:
    unknowns = posterior.problem.unknowns
    names, u = list(unknowns.kinds), posterior.u[:, : unknowns.count]
    groups = _modes(unknowns, u)
    centres = [np.median(u[rows], axis=0) for rows in groups]
    modes = [
        f"{len(rows) / len(u):.0%} near {unknowns.text(c)}"
        for rows, c in zip(groups, centres, strict=True)
    ]
    spans = [np.quantile(u[rows], [0, 1], axis=0) for rows in groups[1:]]
    for minor in minor_modes(posterior):
        if all(beyond(span, minor[None])[0] for span in spans):
            modes.append(f"under {_LEAST_MODE:.0%} near {unknowns.text(minor)}, which fits as well")
    if len(modes) > 1:
        notes = [
            f"The posterior has {len(modes)} separate modes: {'; '.join(modes)}. The means lie "
            "between them, and need not fit. A prior, a fix or narrower bounds would choose one."
        ]
    else:
        notes = []
    # Within one mode, since the distance between modes looks like both of these.
    own = np.where(unknowns.is_choice, 0.5, u[groups[0]])
    if (left_open := is_open(own)).any():
        notes.append(
            f"The measurements leave {', '.join(itertools.compress(names, left_open))} open: the "
            "answer is nearly as wide as the prior or the bounds."
        )
    notes += _trades(names, own)
    return notes + [
        f"{name} is pressed against its {end}. Its true value may lie beyond: widen that, if it "
        "can."
        for name, end in pressed(posterior).items()
    ]


def of_the_method(posterior: Posterior) -> list[str]:
    notes = []
    if posterior.error > MATTERS:
        notes.append(
            f"The surrogate's error is {posterior.error:.2g} times the noise, and widens the "
            "intervals. Confirming runs would narrow them."
        )
    for likelihood, noise in zip(posterior.likelihoods, posterior.noises(posterior.u), strict=True):
        series = likelihood.series
        ratios = np.sqrt(likelihood.interpolation.variances) / series.std / np.median(noise)
        if likelihood.fixed is None and ratios.max() > 1:
            notes.append(
                f"Between the points of its grid, {series.name} is known only to "
                f"{ratios.max():.2g} times the noise, which widens the intervals. A finer grid "
                "would narrow them."
            )
    wide = [each.series.name for each in posterior.emulators if isinstance(each, StudySurrogate)]
    return notes + (cautions(posterior.problem.study, wide) if wide else [])


def is_open(u: Array) -> Array:
    """Whether each column of samples is nearly as wide as the prior."""
    return np.asarray(u.std(axis=0) > _OPEN / 12**0.5)


def pressed(posterior: Posterior) -> dict[str, str]:
    """The unknowns that lie at an end, each with the name of that end."""
    unknowns, found = posterior.problem.unknowns, dict[str, str]()
    u = posterior.u[:, : unknowns.count]
    for name, column in zip(unknowns.kinds, u[_modes(unknowns, u)[0]].T, strict=True):
        if not (isinstance(unknowns.kinds[name], gale.Choice) or is_open(column)):
            found |= _at_an_end(posterior, name, column)
    return found


def _trades(names: list[str], u: Array) -> list[str]:
    from scipy.stats import rankdata

    varying = np.flatnonzero(np.ptp(u, axis=0) > 0)
    if len(varying) < 2:
        return []
    correlation = np.corrcoef(rankdata(u[:, varying], axis=0).T)
    # Each input's multiple correlation with all of the others.
    tied = 1 - 1 / np.linalg.inv(correlation + 1e-9 * np.eye(len(varying))).diagonal() > _TRADING**2
    if tied.sum() < 2:
        return []
    group = [names[k] for k in varying[tied]]
    pairs = np.triu(correlation[np.ix_(tied, tied)], 1)
    i, j = np.unravel_index(np.abs(pairs).argmax(), pairs.shape)
    return [
        f"{', '.join(group[:-1])} and {group[-1]} trade against each other: the correlation of "
        f"{group[i]} and {group[j]} is {pairs[i, j]:.3f}. Use their samples together, and not "
        "their single intervals."
    ]


def _at_an_end(posterior: Posterior, name: str, u: Array) -> dict[str, str]:
    unknowns = posterior.problem.unknowns
    kind, ends = unknowns.kinds[name], np.repeat([[0.0], [1.0]], unknowns.count, axis=1)
    for side, (word, gaps) in enumerate([("lower", u), ("upper", 1 - u)]):
        if np.mean(gaps < _AT_THE_BOUND * u.std()) <= _PRESSED:
            continue
        value, end = (unknowns.values(a)[name] for a in (posterior.u, ends[side][None]))
        if np.mean(np.abs(value - end) <= _AT_THE_BOUND * value.std()) > _PRESSED / 2:
            what = (
                "bound" if np.isclose(end[0], (kind.low, kind.high)[side]) else "end of its prior"
            )
            return {name: f"{word} {what}, {end[0]:.6g}"}
    return {}


def _modes(unknowns: Unknowns, u: Array) -> list[Array]:
    """The rows of each, the largest first.

    It splits by the choices, and at valleys along the other inputs and their principal axes.
    """
    chosen, u = unknowns.combination(u), u[:, ~unknowns.is_choice]
    counts = np.bincount(chosen)
    usual = np.flatnonzero(counts >= min(_LEAST_MODE * len(u), counts.max()))
    found, waiting = [], [np.flatnonzero(chosen == each) for each in usual]
    while waiting and u.size:
        rows = waiting.pop()
        scaled = (u[rows] - u[rows].mean(axis=0)) / (u[rows].std(axis=0) + 1e-300)
        lines = [*scaled.T, *np.linalg.svd(scaled, full_matrices=False)[0].T]
        splits = (_split(line, _LEAST_MODE * len(u)) for line in lines)
        if (below := next((split for split in splits if split is not None), None)) is None:
            found.append(rows)
        else:
            waiting += [rows[below], rows[~below]]
    return sorted(found + waiting, key=len, reverse=True)


def _split(line: Array, least: float) -> Array | None:
    from scipy.ndimage import gaussian_filter1d

    counts, edges = np.histogram(line, _BINS, tuple(np.quantile(line, [0.002, 0.998])))
    density, before = gaussian_filter1d(counts.astype(float), 1.5), np.cumsum(counts)
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    depth = np.where(
        (before >= least) & (before[-1] - before >= least), density / (peaks + 1e-9), 1
    )
    return line < edges[depth.argmin() + 1] if depth.min() < _VALLEY else None
