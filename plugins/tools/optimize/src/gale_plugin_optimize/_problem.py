"""Goals and limits, evaluated on the surrogate."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Cube, Forecast, Limit, Quantity

from gale_plugin_optimize._failures import FailureRegions

Formulas = str | Iterable[str] | None
_USUAL_CONFIDENCE = 0.95


class Scores(NamedTuple):
    """A row for each point. Goals are all to be minimised; margins must not be negative."""

    goals: gale.Array
    margins: gale.Array
    allowed: gale.Array


@attrs.frozen(eq=False)
class Problem:
    """Limits must hold at `z` deviations, with `slack` to spare.

    `shunned` lists points of the cube, each with the distance to keep from it. One that
    `seeks_likeliest` needs only the mean to meet the limits, and has their confidence for its goal.
    One that `is_cautious` keeps clear of the uncertain edge of where runs give no result,
    and one that `is_hopeful` goes wherever they still may give one.
    Goals are taken as `optimism` deviations better, but are scored no better than the `ideal`. An
    `aim` makes one goal of them all.
    """

    study: gale.Study
    region: Cube
    goals: list[Quantity]
    signs: list[int]
    limits: list[Limit]
    z: float
    shunned: list[tuple[gale.Array, float]]
    is_cautious: bool
    slack: Any = 0.0
    seeks_likeliest: bool = False
    optimism: float = 0.0
    ideal: Any = -np.inf
    is_hopeful: bool = False
    aim: Callable[[gale.Array], gale.Array] | None = None

    @classmethod
    def of(
        cls,
        study: gale.Study,
        minimize: Formulas,
        maximize: Formulas,
        subject_to: Formulas,
        region: Cube,
        confidence: float | None,
        scattered: bool = False,
    ) -> Problem:
        signed = [(t, 1) for t in texts(minimize)] + [(t, -1) for t in texts(maximize)]
        goals = [_goal(study, text, scattered) for text, _ in signed]
        if len({goal.text for goal in goals}) < len(goals):
            raise gale.GaleError(f"{goals[-1].text!r} is given as a goal twice. Keep one.")
        conditions = dict.fromkeys(texts(subject_to))
        limits = [Limit(study, text, solved=True, scattered=scattered) for text in conditions]
        failed = [trial for trial in study.trials if trial.status == "failed" and trial.counted]
        shunned = [(u, 0.01) for u in region.places(failed)[region.holds(failed)]]
        z, signs = _deviations(confidence), [sign for _, sign in signed]
        return cls(study, region, goals, signs, limits, z * bool(limits), shunned, z > 0)

    @property
    def names(self) -> list[str]:
        """What the goals and the limits read."""
        return [name for goal in self.goals for name in goal.names] + self._limited

    @cached_property
    def failures(self) -> FailureRegions:
        return FailureRegions(self.study, self.names)

    @property
    def _limited(self) -> list[str]:
        return [name for limit in self.limits for name in limit.names]

    def scores(self, U: gale.Array) -> Scores:
        columns, parts, wholes = self.region.columns(U), [], []
        outputs, is_sure = set(self.study.outputs), self.z > 0 and not self.seeks_likeliest
        several = [k for k in self.limits if is_sure and k.has_parts and outputs & {*k.names}]
        for part in Forecast.parts(self.study, columns):
            unsure = self.names if self.optimism else self._limited if self.z else ()
            forecast = self.forecast(part, unsure)
            goals, margins = self.evaluate(forecast, 0 if self.seeks_likeliest else self.z)
            if self.seeks_likeliest:
                least = self._room(forecast, self.limits).min(axis=1, keepdims=True)
                goals = np.where(np.isfinite(goals), -least, np.nan)
            parts.append((goals, margins))
            wholes.append(np.clip(self._room(forecast, several) - self.z, -8, 8))
        goals, margins = map(np.concatenate, zip(*parts, strict=True))
        allowed = self.study.feasible(columns) & ~self.barred(columns)
        for point, distance in self.shunned:
            allowed &= np.abs(U - point).max(axis=1, initial=0) > distance
        is_equality = [each for limit in self.limits for each in limit.equalities]
        margins = np.hstack([margins - np.where(is_equality, 0, self.slack), np.vstack(wholes)])
        allowed &= np.isfinite(goals).all(axis=1)
        goals = np.maximum(goals, self.ideal)
        return Scores(self.aim(goals)[:, None] if self.aim else goals, margins, allowed)

    def barred(self, points: dict[str, Any]) -> gale.Array:
        return self.failures.barred(points, -1 if self.is_hopeful else self.is_cautious)

    def forecast(self, points: dict[str, Any], with_errors: Iterable[str]) -> Forecast:
        return Forecast.of(self.study, points, self.names, with_errors)

    def _room(self, forecast: Forecast, limits: list[Limit]) -> gale.Array:
        """Each limit's confidence as a whole, in deviations."""
        from scipy.special import ndtri

        rows = len(next(iter(forecast.values.values())))
        found = [ndtri(limit.confidence(forecast, near=self.z)) for limit in limits]
        return np.clip(np.reshape(found, (len(limits), rows)).T, -16, 16)

    def evaluate(self, forecast: Forecast, z: float = 0) -> tuple[gale.Array, gale.Array]:
        """The goals and the margins."""
        goals = np.column_stack([goal(forecast) for goal in self.goals]) * self.signs
        if self.optimism:
            ends = np.array([goal.interval(forecast, self.optimism) for goal in self.goals]).T
            goals = (ends * self.signs).min(axis=1)
        return goals, np.hstack(
            [goals[:, :0], *(limit.margins(forecast, z) for limit in self.limits)]
        )


def _deviations(confidence: float | None) -> float:
    """The margin for a confidence, in the normal distribution that `gale.Study.draw` has."""
    from scipy.special import ndtri

    confidence = _USUAL_CONFIDENCE if confidence is None else confidence
    if not isinstance(confidence, int | float) or not 0.5 <= confidence < 1:
        raise gale.GaleError(
            f"confidence must be from 0.5 to below 1, such as 0.95, and not {confidence!r}."
        )
    return float(ndtri(confidence))


def texts(given: Formulas) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _goal(study: gale.Study, text: str, scattered: bool) -> Quantity:
    goal = Quantity(study, text, scattered=scattered)
    if goal.is_condition:
        raise gale.GaleError(
            f"The goal {text!r} is a condition. Give it as a limit to be subject to."
        )
    if goal.size is not None:
        raise gale.GaleError(
            f"The goal {text!r} has {goal.size:,} values. Reduce it to one, as in max({text})."
        )
    return goal
