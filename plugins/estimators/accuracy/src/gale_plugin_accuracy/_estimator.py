"""The estimator `auto`: one output's error, and whether that figure can be trusted."""

from __future__ import annotations

import weakref
from collections.abc import MutableMapping
from typing import Any

import attrs
import numpy as np
from gale import Accuracy, Array, Assessment, Evidence, Snapshot
from gale.kit import Model, magnitude, spread

from gale_plugin_accuracy._blind_spots import BlindSpot, beside_fixed, doubt
from gale_plugin_accuracy._checks import ENOUGH_CHECKS, Errors, OutOfSample
from gale_plugin_accuracy._coverage import Coverage
from gale_plugin_accuracy._error import against_the_clean_response, mean_squared_error
from gale_plugin_accuracy._misses import Misses
from gale_plugin_accuracy._outskirts import Outskirts
from gale_plugin_accuracy._suspects import suspect_rows
from gale_plugin_accuracy._unexplained import unexplained_rows
from gale_plugin_accuracy._wild_runs import WildRuns

# What rests on an array is averaged over fewer points, so that the values stay about this many.
_MOST_VALUES, _FEWEST_FOR_AN_ARRAY = 25_000, 64
# A fifth of normal errors are within this many deviations.
_FAR_CLOSER = 0.25
# On the solvers that it was set on, the squared error at a stop was within twice the estimate.
# Noise is far better known.
_OWN_ERROR, _OF_NOISE = 1.0, 0.3


class AccuracyEstimator:
    """Joins forecast and leave-one-out errors, and looks for unseen regions and wrong results."""

    def __init__(self) -> None:
        self._coverages: MutableMapping[Snapshot, dict[bytes, Coverage]]
        self._coverages = weakref.WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def estimate(self, evidence: Evidence) -> Accuracy:
        data, model, coverage = evidence.data, evidence.model, self._coverage(evidence)
        size = max(data.outputs[name].size or 1 for name in data.sources(evidence.output))
        reference = coverage.reference[: max(_FEWEST_FOR_AN_ARRAY, _MOST_VALUES // size)]
        unit, errors, failing = spread(model.y), OutOfSample(model), coverage.failing
        checks = errors.checks(evidence.forecasts)
        mean, std = model.forecast(reference)
        if not (defined := np.isfinite(std := magnitude(std))).all() and defined.any():
            mean, std, reference = mean[defined], std[defined], reference[defined]
            failing = 1 - (1 - failing) * float(defined.mean())
        if not (len(checks.rows) and defined.any()):
            # Untested, it may be wrong by the output's whole deviation between any two runs.
            anywhere = Misses.of(model.X, np.ones(len(model.y)), range(len(model.y)))
            caveat = _too_few(len(model.y), data.noun)
            return Assessment(np.nan, np.nan, caveat=caveat, unseen=[attrs.asdict(anywhere)])
        variance, noise = (std / unit) ** 2, model.noise_variance / unit**2
        if not (model.has_std and variance.any()):
            variance = np.ones(len(mean))
        left_out, checks = [
            attrs.evolve(e, errors=e.errors / unit, std=e.std / unit if model.has_std else e.std)
            for e in (errors.left_out(), checks)
        ]
        is_reduction = size > 1 and model.sources is not None
        on_array = model.y.ndim > 1 or is_reduction
        if len(data.levels) > 1 and not on_array:  # coarse runs improve it between two checks
            checks = checks.brought_up_to(left_out)
        faults = _faults(evidence, checks, coverage) + _beyond_bounds(evidence)
        notes = _left_out_share(evidence, failing) + _never_given(evidence.output, data, model)
        stated = np.full(len(model.y), np.nan) if model.runs.std is None else model.runs.std
        stated = magnitude(stated) / unit
        if (stated > 0).any() and model.has_std:
            stated = np.where(np.isnan(stated), np.nanmedian(stated), stated)
            mse, noise = against_the_clean_response(checks, stated, variance, len(stated)), 0.0
            faults += _overstated_noise(evidence.output, checks, stated)
        elif coverage.is_whole:
            mse = noise
        else:
            mse = mean_squared_error(
                model.X, left_out, checks, reference, variance, noise, on_array
            )
        scale = (mse / (variance.mean() + noise)) ** 0.5
        if is_reduction and model.has_std:
            # Its deviation can span decades, and the RMSE scales it only where it is largest.
            scale = max(scale, checks.scale_to_cover(noise))
        # A run's own noise may well reach two deviations.
        wild = WildRuns.of(evidence, left_out, np.fmax(noise, 4 * stated**2), coverage.is_whole)
        misses = Misses.of(model.X, wild.errors, wild.rows)
        faults, notes = faults + wild.faults, notes + wild.notes
        mse += float(misses.only(wild.rows).doubt(reference, model.X).mean())
        mse += float(doubt(coverage.spots, reference, model.X).mean())
        # The output's variance over the region, which the runs themselves do not represent.
        total = (spread(mean) / unit) ** 2 + min(mse, 1.0)
        most = mse + _OWN_ERROR * max(mse - noise, _OF_NOISE * mse)
        notes.append(getattr(model.plugin, "caveat", ""))
        beside = [spot for spot in beside_fixed(data, model.X) if spot not in coverage.spots]
        unseen: list[Any] = [*coverage.spots, *beside, misses, Outskirts.of(coverage.reference)]
        return Assessment(
            r2=1 - mse / max(total, 1e-300),
            rmse=unit * mse**0.5,
            least_r2=1 - most / max(total, 1e-300),
            trusted=not faults,
            caveat=" ".join(filter(None, [*faults, *notes])) or None,
            scale=float(scale),
            unseen=list(map(attrs.asdict, unseen)),
        )

    def trusts_constant(self, evidence: Evidence) -> bool:
        """Equal results are believed once the runs have shown that they can move other outputs."""
        coverage = self._coverage(evidence)
        enough = coverage.places >= coverage.wanted and not coverage.spots
        return coverage.is_whole or (bool(evidence.data.fine.varied) and enough)

    def suspects(self, X: Array, y: Array) -> list[int]:
        """An array is tested by its mean."""
        return suspect_rows(X, y if y.ndim == 1 else y.mean(axis=1))

    def doubt(self, unseen: list[dict[str, Any]], X: Array, runs: Array) -> Array:
        spots = [BlindSpot(**part) for part in unseen if "words" in part]
        near = (Misses(**part).doubt(X, runs) for part in unseen if "rows" in part)
        return sum(near, doubt(spots, X, runs))

    def widening(self, unseen: list[dict[str, Any]], X: Array) -> Array:
        each = (Outskirts(**part).widening(X) for part in unseen if "radius" in part)
        return next(each, np.ones(len(X)))

    def unexplained(self, X: Array, y: Array, errors: Array) -> list[int]:
        """The runs around which more are needed, given a model's `errors` on left-out runs."""
        return unexplained_rows(X, y, errors)

    def _coverage(self, evidence: Evidence) -> Coverage:
        """Outputs that the same runs gave share it."""
        known = self._coverages.setdefault(evidence.data, {})
        if (key := evidence.data.fine.rows(evidence.output).tobytes()) not in known:
            known[key] = Coverage.of(evidence)
        return known[key]


def _faults(evidence: Evidence, checks: Errors, coverage: Coverage) -> list[str]:
    faults, runs, noun = [], len(evidence.model.y), evidence.data.noun
    if suspects := evidence.suspects:
        which = ", ".join(map(str, suspects))
        faults.append(
            f"The result of run {which} looks wrong."
            if len(suspects) == 1
            else f"The results of runs {which} look wrong."
        )
    if coverage.spots:
        words = "; ".join(dict.fromkeys(spot.words for spot in coverage.spots[:3]))
        faults.append(f"Part of the region is unseen: {words}.")
    more = max(coverage.wanted - coverage.places, ENOUGH_CHECKS - len(checks.rows))
    if more > 0 and not coverage.is_whole:
        count = f"The {runs} {noun}s lie at only {coverage.places} places, which is too few."
        count = count if coverage.places < 0.8 * runs else _too_few(runs, noun)
        if coverage.places >= coverage.wanted + ENOUGH_CHECKS:
            count = f"Its model has been tested on too few {noun}s that it had not seen."
        faults.append(f"{count} It takes {more} more.")
    return faults


def _too_few(runs: int, noun: str) -> str:
    return f"{runs} {noun}s are too few to judge the surrogate."


def _beyond_bounds(evidence: Evidence) -> list[str]:
    y, declared = evidence.model.y, evidence.data.outputs[evidence.output]
    low, high, slack = declared.low, declared.high, 1e-3 * spread(y)
    worst = y.min() if low is not None and y.min() < low - slack else None
    worst = y.max() if high is not None and y.max() > high + slack else worst
    words = "is outside the declared bounds, to which predictions keep. Widen those."
    return [] if worst is None else [f"A result of {worst:.6g} {words}"]


def _never_given(output: str, data: Snapshot, model: Model) -> list[str]:
    """What is declared and never comes has probably been given under another name."""
    declared, given = data.outputs[output], model.runs.given
    names = {
        "gradient": ("gradient", f"a gradient. Name each derivative {output}/INPUT."),
        "noise": ("std", f"its standard deviation. Name that {output}_std."),
    }
    return [
        f"No run has given {words}"
        for option, (key, words) in names.items()
        if getattr(declared, option, None) and key not in given
    ]


def _overstated_noise(output: str, checks: Errors, stated: Array) -> list[str]:
    """No forecast can be closer to a result than its noise allows."""
    is_closer = np.abs(checks.errors) < _FAR_CLOSER * stated[checks.rows]
    if len(is_closer) < ENOUGH_CHECKS or is_closer.mean() < 0.75:
        return []
    return [
        f"The results scatter far less than their stated noise. Check that {output}_std is a "
        "standard deviation in the output's unit, and not a percentage."
    ]


def _left_out_share(evidence: Evidence, failing: float) -> list[str]:
    if failing < 0.01:
        return []
    verb = "give it" if len(evidence.model.y) < len(evidence.data.fine.done) else "succeed"
    return [f"It covers only the {1 - failing:.0%} of the region in which runs {verb}."]
