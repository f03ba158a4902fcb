"""One output's accuracy: the estimate, and whether it can be trusted."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array, magnitude, spread
from gale._modelling.adapter import Model
from gale._modelling.blind_spots import BlindSpot, doubt
from gale._modelling.derived import Composed
from gale._modelling.estimate import mean_squared_error
from gale._modelling.evidence import ENOUGH_CHECKS, Evidence, Witness
from gale._space.geometry import clearance

FEWEST_RUNS = 3
_FEWEST_TRUSTED, _TRUSTED_PER_INPUT = 18, 4
_EARLIER = (
    "It was estimated by an earlier release, which could be too hopeful. It is renewed by the next "
    "result, or by running the study again."
)


@attrs.frozen
class Accuracy:
    """The estimated accuracy of one output over the feasible region, in the user's units.

    If the output is noisy, the error includes the noise: it is what a fresh run would show.

    Attributes
    ----------
    r2, rmse
        NaN if unknown. A constant output has an `rmse` of 0 and no `r2`.
    trusted
        Whether there is enough evidence to act on these figures.
    caveat
        Why they are not trusted, or what they leave out; None if there is nothing to say.
    """

    r2: float
    rmse: float
    trusted: bool = False
    caveat: str | None = None


def is_constant(accuracy: Accuracy) -> bool:
    return accuracy.rmse == 0 and math.isnan(accuracy.r2)


def from_json(record: dict[str, Any]) -> dict[str, Accuracy]:
    return {
        name: Accuracy(v["r2"], v["rmse"], v.get("trusted", False), v.get("caveat", _EARLIER))
        for name, v in record.items()
    }


@attrs.frozen(eq=False)
class Survey:
    """What holds for all outputs: the points to average over, and what the runs leave unseen.

    `failing` is the share of the region in which runs fail, which `reference` leaves out.
    """

    reference: Array
    spots: list[BlindSpot]
    places: int
    inputs: int
    failing: float
    is_whole: bool
    verb: str = "succeed"

    @property
    def wanted(self) -> int:
        return max(_FEWEST_TRUSTED, _TRUSTED_PER_INPUT * self.inputs)


def too_few(runs: int) -> str:
    return f"{runs} {'run is' if runs == 1 else 'runs are'} too few to judge the surrogate."


def of_fine_runs(caveat: str) -> str:
    """The caveat in a study that has coarse runs too, which it does not count."""
    return re.sub(r"\b(\d+|every|no) run", r"\1 fine run", caveat)


def constant(y: Array, survey: Survey, others_vary: bool) -> dict[str, Any]:
    """Equal results are believed once the runs have shown that they can move other outputs."""
    trusted = survey.is_whole or (
        others_vary and survey.places >= survey.wanted and not survey.spots
    )
    caveat = "It is constant: every run gave " + ("the same." if y.ndim > 1 else f"{y[0]:.6g}.")
    return {"r2": np.nan, "rmse": 0.0, "scale": 1.0, "trusted": trusted, "caveat": caveat}


def unknown(runs: int) -> dict[str, Any]:
    return {"r2": np.nan, "rmse": np.nan, "scale": 1.0, "trusted": False, "caveat": too_few(runs)}


def exact() -> dict[str, Any]:
    """Of a formula that names inputs alone."""
    return {"r2": 1.0, "rmse": 0.0, "scale": 0.0, "trusted": True, "caveat": None}


def beyond_bounds(y: Array, low: float | None, high: float | None) -> list[str]:
    slack = 1e-3 * spread(y)
    worst = y.min() if low is not None and y.min() < low - slack else None
    worst = y.max() if high is not None and y.max() > high + slack else worst
    words = "is outside the declared bounds, to which predictions keep. Widen those."
    return [] if worst is None else [f"A result of {worst:.6g} {words}"]


def assess(
    model: Model | Composed,
    forecasts: Array,
    survey: Survey,
    suspects: Sequence[int],
    faults: list[str],
) -> dict[str, Any]:
    """The fields of an `Accuracy`, and the ``scale`` that calibrates the surrogate's deviation."""
    unit, witness = spread(model.y), Witness(model)
    checks = witness.checks(forecasts)
    mean, std = model.forecast(survey.reference)
    if not (defined := np.isfinite(std := magnitude(std))).all() and defined.any():
        mean, std = mean[defined], std[defined]
        failing = 1 - (1 - survey.failing) * float(defined.mean())
        survey = attrs.evolve(survey, reference=survey.reference[defined], failing=failing)
    if not (len(checks.rows) and defined.any()):
        return unknown(len(model.y))
    variance, noise = (std / unit) ** 2, model.noise_variance / unit**2
    if not (model.has_std and variance.any()):
        variance = np.ones(len(mean))
    left_out, checks = [
        attrs.evolve(e, errors=e.errors / unit, std=e.std / unit if model.has_std else e.std)
        for e in (witness.left_out(), checks)
    ]
    mse = mean_squared_error(model.X, left_out, checks, survey.reference, variance, noise)
    if survey.is_whole:
        mse = noise
    scale = (mse / (variance.mean() + noise)) ** 0.5
    mse += float(doubt(survey.spots, survey.reference, model.X).mean())
    # The output's variance over the region, which the runs themselves do not represent.
    total = (spread(mean) / unit) ** 2 + min(mse, 1.0)
    faults = _faults(len(model.y), checks, survey, suspects) + faults
    notes = faults + [
        f"It covers only the {1 - survey.failing:.0%} of the region in which runs {survey.verb}."
    ] * (survey.failing >= 0.01)
    return {
        "r2": 1 - mse / max(total, 1e-300),
        "rmse": unit * mse**0.5,
        "trusted": not faults,
        "caveat": " ".join(notes) or None,
        "scale": float(scale),
    }


def _faults(runs: int, checks: Evidence, survey: Survey, suspects: Sequence[int]) -> list[str]:
    faults = []
    if suspects:
        which = ", ".join(map(str, suspects))
        faults.append(
            f"The result of run {which} looks wrong."
            if len(suspects) == 1
            else f"The results of runs {which} look wrong."
        )
    if survey.spots:
        words = "; ".join(dict.fromkeys(spot.words for spot in survey.spots[:3]))
        faults.append(f"Part of the region is unseen: {words}.")
    if not survey.is_whole and (survey.places < survey.wanted or len(checks.rows) < ENOUGH_CHECKS):
        count = f"The {runs} runs lie at only {survey.places} places, which is too few."
        count = count if survey.places < 0.8 * runs else too_few(runs)
        more = max(survey.wanted - survey.places, ENOUGH_CHECKS - len(checks.rows))
        faults.append(f"{count} It takes {more} more.")
    return faults


def covers(reference: Array, X: Array) -> bool:
    """Whether every possible point has been run."""
    return len(reference) <= len(X) and not clearance(reference, X).any()
