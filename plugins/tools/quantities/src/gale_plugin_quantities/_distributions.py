"""An input's distribution, as its value at each standard normal score."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import gale
import numpy as np
from gale import Array

# With less, the farthest scores would have probabilities below the smallest float.
_LEAST_KEPT = 1e-280


@attrs.frozen(eq=False, slots=False)
class Marginal:
    """`below` and `above` give the value with a probability below it, and with one above it.

    Each serves its own tail, where the other has no digits left. A truncation cuts off the
    probabilities `cut`, and keeps `kept` between `limits`.
    """

    FARTHEST: ClassVar[float] = 8.2
    """Scores are kept within this, beyond which 1 − Φ is lost in rounding."""

    below: Callable[[Array], Array]
    above: Callable[[Array], Array]
    cut: tuple[float, float] = (0.0, 0.0)
    kept: float = 1.0
    limits: tuple[float, float] = (-math.inf, math.inf)

    def at(self, scores: Array) -> Array:
        """The values at these standard normal scores."""
        from scipy.special import ndtr

        scores = np.clip(scores, -self.FARTHEST, self.FARTHEST)
        under, over = (
            self.cut[0] + self.kept * ndtr(scores),
            self.cut[1] + self.kept * ndtr(-scores),
        )
        values, low = np.empty(len(scores)), under < over
        values[low], values[~low] = self.below(under[low]), self.above(over[~low])
        return np.clip(values, *self.limits)

    def score(self, values: Array) -> Array:
        """The inverse of `at`, to about three decimals."""
        scores, known = self._table
        return np.interp(values, known, scores)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        scores = np.linspace(-self.FARTHEST, self.FARTHEST, 821)
        return scores, np.maximum.accumulate(self.at(scores))


def distribution(name: str, given: Any, design: Mapping[str, Any]) -> Marginal | None:
    """From text such as ``"normal(3, 0.1)"``, or a SciPy distribution; None if it is neither.

    The text's arguments are formulas, which may name the `design`'s values.
    """
    return _of_a_text(name, given, design) if isinstance(given, str) else _of_an_object(name, given)


def _of_an_object(name: str, given: Any) -> Marginal | None:
    """SciPy has two families of distributions."""
    below = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    if below is None:
        return None
    above = getattr(given, "isf", None) or getattr(given, "iccdf", None)
    try:
        is_usable = np.shape(below(0.5)) == () and np.isfinite(below(0.5))
    except TypeError:
        is_usable = False
    if not is_usable:
        raise gale.GaleError(
            f"The distribution of {name} has no single, finite median. Give one of one variable, "
            "with valid parameters."
        )
    return Marginal(below, above or (lambda share: below(1 - share)))


def _normal(stats: Any, mean: float, deviation: float) -> Any:
    return stats.norm(mean, deviation) if deviation > 0 else None


def _lognormal(stats: Any, mean: float, deviation: float) -> Any:
    if not 1e-100 * mean < deviation < 1e100 * mean:
        return None
    variance = math.log1p((deviation / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _weibull(stats: Any, mean: float, deviation: float) -> Any:
    """With t = 1 / shape, 1 + (deviation / mean)² = Γ(1 + 2t) / Γ(1 + t)²."""
    from scipy.optimize import brentq

    if not (mean > 0 and 1e-5 * mean <= deviation <= 100 * mean):
        return None
    wanted = math.log1p((deviation / mean) ** 2)
    t = brentq(lambda t: math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t) - wanted, 1e-6, 20)
    return stats.weibull_min(1 / t, scale=mean / math.gamma(1 + t))


def _gumbel(stats: Any, mean: float, deviation: float) -> Any:
    scale = deviation * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale) if deviation > 0 else None


def _uniform(stats: Any, low: float, high: float) -> Any:
    return stats.uniform(low, high - low) if low < high else None


def _triangular(stats: Any, low: float, mode: float, high: float) -> Any:
    if not low <= mode <= high or low == high:
        return None
    return stats.triang((mode - low) / (high - low), low, high - low)


_MOMENTS = "mean, deviation"
_KINDS: dict[str, tuple[Callable[..., Any], str, str]] = {
    "normal": (_normal, _MOMENTS, "a deviation above 0"),
    "lognormal": (_lognormal, _MOMENTS, "both above 0, and not of the logarithm"),
    "weibull": (_weibull, _MOMENTS, "a mean above 0, and a deviation of 1e-5 to 100 times that"),
    "gumbel": (_gumbel, _MOMENTS, "a deviation above 0"),
    "uniform": (_uniform, "low, high", "low below high"),
    "triangular": (_triangular, "low, mode, high", "those in rising order"),
}
DISTRIBUTIONS = ", ".join(f"{kind}({arguments})" for kind, (_, arguments, _) in _KINDS.items())


def _of_a_text(name: str, text: str, design: Mapping[str, Any]) -> Marginal | None:
    from scipy import stats

    call = re.fullmatch(r"(\w+)\s*\((.*)\)", text.strip(), re.DOTALL)
    if call is None:
        return None
    if call[1] not in _KINDS or len(text) > 2000:
        raise gale.GaleError(
            f"{name}={text[:80]} is not a distribution. Use a number, or {DISTRIBUTIONS}."
        )
    build, arguments, rule = _KINDS[call[1]]
    parts = [re.split(r"(?<=\w)\s*=(?!=)", part.strip(), maxsplit=1) for part in _split(call[2])]
    named = [part for part in parts if len(part) == 2]
    ends = {key: _number(name, value, design) for key, value in named}
    if len(ends) < len(named) or ends.keys() - (
        {"low", "high"} if arguments == _MOMENTS else set()
    ):
        more = ", then low= or high= to truncate it" if arguments == _MOMENTS else ", with no names"
        raise gale.GaleError(f"{name}={text} is not valid. Write {call[1]}({arguments}){more}.")
    given = [_number(name, part[0], design) for part in parts if len(part) == 1]
    usable = len(given) == len(arguments.split()) and all(map(math.isfinite, given))
    if not usable or (frozen := build(stats, *given)) is None:
        raise gale.GaleError(
            f"{name}={text} is not valid. Write {call[1]}({arguments}), with {rule}."
        )
    low, high = ends.get("low", -math.inf), ends.get("high", math.inf)
    with np.errstate(all="ignore"):
        cut = float(frozen.cdf(low)), float(frozen.sf(high))
        kept = frozen.cdf(high) - cut[0] if cut[0] < cut[1] else frozen.sf(low) - cut[1]
    if not kept > _LEAST_KEPT:
        raise gale.GaleError(
            f"{name}={text} keeps nothing of the distribution. Put low below high, and both "
            "nearer to the mean."
        )
    return Marginal(frozen.ppf, frozen.isf, cut, float(kept), (low, high))


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _number(name: str, text: str, design: Mapping[str, Any]) -> float:
    formula = gale.Formula(text.strip())
    if unknown := [key for key in formula.names if key not in design]:
        raise gale.GaleError(
            f"The distribution of {name} names {unknown[0]!r}, which has no value. Write a number, "
            "or give a design that has it (--around)."
        )
    return float(formula(design)[0])
