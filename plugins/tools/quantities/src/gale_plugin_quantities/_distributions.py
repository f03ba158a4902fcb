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
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)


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
    cut: tuple[Any, Any] = (0.0, 0.0)
    kept: Any = 1.0
    limits: tuple[Any, Any] = (-math.inf, math.inf)

    def at(self, scores: Array) -> Array:
        """The values at these standard normal scores."""
        from scipy.special import ndtr

        scores = np.clip(scores, -self.FARTHEST, self.FARTHEST)
        under, over = (
            self.cut[0] + self.kept * ndtr(scores),
            self.cut[1] + self.kept * ndtr(-scores),
        )
        low = under < over
        below, above = self.below(np.where(low, under, 0.5)), self.above(np.where(low, 0.5, over))
        return np.clip(np.where(low, below, above), *self.limits)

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

    The text's arguments are formulas, which may name the `design`'s values. If those are columns,
    `Marginal.at` takes a score for each row, and gives NaN where the arguments are not valid.
    """
    return _of_a_text(name, given, design) if isinstance(given, str) else _of_an_object(name, given)


def named_inputs(given: Any) -> set[str]:
    """The names in a distribution's arguments."""
    call = _CALL.fullmatch(given.strip()) if isinstance(given, str) else None
    return {
        k for part in _arguments(call[2] if call else "0") for k in gale.Formula(part[-1]).names
    }


def _arguments(text: str) -> list[list[str]]:
    """Each alone, or after its name."""
    return [re.split(r"(?<=\w)\s*=(?!=)", part.strip(), maxsplit=1) for part in _split(text)]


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


def _positive(value: Any, is_valid: Any = True) -> Any:
    return np.where((value > 0) & is_valid, value, np.nan)


def _normal(stats: Any, mean: Any, deviation: Any) -> Any:
    return stats.norm, mean, _positive(deviation)


def _lognormal(stats: Any, mean: Any, deviation: Any) -> Any:
    ratio = _positive(deviation / mean, (1e-100 * mean < deviation) & (deviation < 1e100 * mean))
    variance = np.log1p(ratio**2)
    return stats.lognorm, np.sqrt(variance), 0, mean * np.exp(-variance / 2)


def _weibull(stats: Any, mean: Any, deviation: Any) -> Any:
    """With t = 1 / shape, 1 + (deviation / mean)² = Γ(1 + 2t) / Γ(1 + t)²."""
    from scipy.optimize.elementwise import find_root
    from scipy.special import gamma, gammaln

    ratio = _positive(deviation / mean, (1e-5 * mean <= deviation) & (deviation <= 100 * mean))
    t = find_root(
        lambda t, wanted: gammaln(1 + 2 * t) - 2 * gammaln(1 + t) - wanted,
        (1e-6, 20.0),
        args=(np.log1p(ratio**2),),
        tolerances={"xrtol": 1e-12},
    ).x
    return stats.weibull_min, 1 / t, 0, np.where(np.isnan(ratio), np.nan, mean / gamma(1 + t))


def _gumbel(stats: Any, mean: Any, deviation: Any) -> Any:
    scale = _positive(deviation) * math.sqrt(6) / math.pi
    return stats.gumbel_r, mean - np.euler_gamma * scale, scale


def _uniform(stats: Any, low: Any, high: Any) -> Any:
    return stats.uniform, low, _positive(high - low)


def _triangular(stats: Any, low: Any, mode: Any, high: Any) -> Any:
    return stats.triang, (mode - low) / (high - low), low, _positive(high - low)


def _bound(family: Any, *arguments: Any) -> list[Callable[[Any], Any]]:
    """A search makes thousands, and SciPy takes a millisecond to freeze one."""
    methods = family.ppf, family.isf, family.cdf, family.sf
    return [lambda x, method=method: method(x, *arguments) for method in methods]  # type: ignore[misc]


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

    call = _CALL.fullmatch(text.strip())
    if call is None:
        return None
    if call[1] not in _KINDS or len(text) > 2000:
        raise gale.GaleError(
            f"{name}={text[:80]} is not a distribution. Use a number, or {DISTRIBUTIONS}."
        )
    build, arguments, rule = _KINDS[call[1]]
    parts = _arguments(call[2])
    named = [part for part in parts if len(part) == 2]
    ends = {key: _number(name, value, design) for key, value in named}
    if len(ends) < len(named) or ends.keys() - (
        {"low", "high"} if arguments == _MOMENTS else set()
    ):
        more = ", then low= or high= to truncate it" if arguments == _MOMENTS else ", with no names"
        raise gale.GaleError(f"{name}={text} is not valid. Write {call[1]}({arguments}){more}.")
    given = [_number(name, part[0], design) for part in parts if len(part) == 1]
    low, high = ends.get("low", -math.inf), ends.get("high", math.inf)
    is_one = not any(map(np.ndim, [*given, low, high]))
    with np.errstate(all="ignore"):
        methods = _bound(*build(stats, *given)) if len(given) == len(arguments.split()) else []
        if not methods or (is_one and not np.isfinite([*given, methods[0](0.5)]).all()):
            raise gale.GaleError(
                f"{name}={text} is not valid. Write {call[1]}({arguments}), with {rule}."
            )
        below, above, under, over = methods
        if not ends:
            return Marginal(below, above)
        cut = under(low), over(high)
        kept = np.where(cut[0] < cut[1], under(high) - cut[0], over(low) - cut[1])
    if is_one and not kept > _LEAST_KEPT:
        raise gale.GaleError(
            f"{name}={text} keeps nothing of the distribution. Put low below high, and both "
            "nearer to the mean."
        )
    return Marginal(below, above, cut, kept, (low, high))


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


def _number(name: str, text: str, design: Mapping[str, Any]) -> Any:
    formula = gale.Formula(text.strip())
    if unknown := [key for key in formula.names if key not in design]:
        raise gale.GaleError(
            f"The distribution of {name} names {unknown[0]!r}, which has no value. Write a number, "
            "or give a design that has it (--around)."
        )
    found = formula(design).astype(float)
    return found if any(np.ndim(design[key]) for key in formula.names) else found[0]
