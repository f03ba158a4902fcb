"""What a unit may mean as engineers spell it. Pint knows the single symbols."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_LONGEST, _MOST_WORDS = 80, 8
_TOKEN = re.compile(
    r"[\s*.·⋅×-]*+(?:([/(])|(\)|[^\W\d]++|[%‰]|1(?![\d.]))(?:(?:\^|\*\*)?(\(?[-+]?\d(?:\.\d+)?)\)??)?)"
)
_TEMPERATURE = re.compile(r"(?:°|(?i:deg(?:rees?)?|grad))[ _]?([CFKR])\b|\bo([CF])\b")
# Where Pint takes a symbol for something else, or for only one thing. The likeliest is first.
_MEANINGS = {
    "C": "degC coulomb",
    "F": "degF farad",
    "g": "gram standard_gravity",
    "G": "gauss standard_gravity",
    "lb": "pound force_pound",
    "lbs": "pound force_pound",
    "lbm": "pound",
    "mil": "thou",
    "mils": "thou",
    "rpm": "turn/minute 1/minute",
    "rps": "turn/second 1/second",
    "rev": "turn 1",
    "U": "turn 1",
    "cycle": "turn 1",
    "cycles": "turn 1",
    "kp": "force_kilogram",
    "psia": "psi",
    "bara": "bar",
    "PS": "metric_horsepower",
    "strain": "1",
    "microstrain": "ppm",
    "με": "ppm",
    "kph": "kilometer/hour",
    # Each of these has two sizes in common use.
    **dict.fromkeys(["ton", "tons", "gal", "gallon", "grad", "Grad"], ""),
}
# As programs write them that know only capitals. MV and MW are left out: M may be mega or milli.
_USUAL = "mm cm km m kg kN MPa kPa GPa Pa Hz kHz MHz GHz s sec min deg rad rpm psi ksi bar ohm kohm"
_BY_CASE = {unit.lower(): unit for unit in [*_USUAL.split(), "in", "ft", "lbf", "kW", "kJ", "degC"]}
_PRODUCT = re.compile(
    r"([mkM]?N|kg|[mk]?Pa|[cm]?m|mol|[km]?[WVA]|lbf?|ft)([cm]?m|[sKhA]|lbf?|ft|in)"
)


class Meaning(NamedTuple):
    """`size` is in the root units, whose powers are the `dimension`. An angle is a dimension too.

    A temperature on its own has a `zero`, in kelvins.
    """

    size: float
    dimension: frozenset[tuple[str, float]]
    zero: float | None = None

    def times(self, other: Meaning, power: float) -> Meaning:
        powers = dict(self.dimension)
        for root, own in other.dimension:
            powers[root] = powers.get(root, 0) + own * power
        dimension = frozenset(pair for pair in powers.items() if pair[1])
        return Meaning(self.size * other.size**power, dimension)


_ONE = Meaning(1.0, frozenset())


@functools.lru_cache(maxsize=256)
def meanings(unit: str) -> list[Meaning]:
    """The likeliest first, and none for a unit that is unknown."""
    text = _TEMPERATURE.sub(lambda m: f" deg{m[1] or m[2]}", unit).replace("°", "deg").strip()
    words = list(_words(text.replace(" per ", "/"))) if len(text) <= _LONGEST else []
    if not words or len(words) > _MOST_WORDS:
        return []
    if len(words) == 1 and words[0][1:] == (1, 1):
        return _of_word(words[0][0], 1)
    found = []
    for choice in itertools.product(*(_of_word(word, own * side) for word, own, side in words)):
        whole = _ONE
        for meaning, (word, own, side) in zip(choice, words, strict=True):
            whole = whole.times(meaning, side if _is_product(word, own * side) else own * side)
        found.append(whole)
    return found


def _words(text: str) -> Iterator[tuple[str, float, float]]:
    """Each symbol, its power, and -1 if it divides: all after a slash does, as in W/m2K."""
    outer, side, start = [1.0], 1.0, 0
    while start < len(text):
        token = _TOKEN.match(text, start)
        if token is None or (token[2] == ")" and (token[3] or len(outer) == 1)):
            yield "?", 1, 1
            return
        start = token.end()
        if token[1] == "/":
            side = -outer[-1]
        elif token[1] == "(":
            outer.append(side)
        elif token[2] == ")":
            side = outer.pop()
        else:
            power = token[3] or "1"
            start += power[0] == "("
            yield token[2], float(power.lstrip("(")), side


def _is_product(word: str, power: float) -> bool:
    """Whether it is two symbols, as in Nm and W/mK, and not a prefix and one, as in mK and ms."""
    parts = _PRODUCT.fullmatch(word)
    if parts is None or parts[1] == "m":
        return word == "mK" and power < 0
    return word not in ("mmm", "cmm")


def _of_word(word: str, power: float) -> list[Meaning]:
    if (parts := _PRODUCT.fullmatch(word)) and _is_product(word, power):
        pairs = itertools.product(_of_word(parts[1], 1), _of_word(parts[2], 1))
        return [first.times(second, abs(power)) for first, second in pairs]
    if word in _MEANINGS:
        return [meaning for name in _MEANINGS[word].split() for meaning in _from_pint(name)]
    if word[:1] in "Δ∆" and word[1:]:
        return [meaning._replace(zero=None) for meaning in _of_word(word[1:], power)]
    word = re.sub("Ohm", "ohm", word)
    usual = _BY_CASE.get(word.lower(), word)
    is_retyped = word.isupper() or word.istitle() or word.islower()
    found = _from_pint(word) + (_from_pint(usual) if is_retyped and usual != word else [])
    if word == "Mm":  # a length either way
        return []
    if word.lower().endswith("hz"):
        found += [meaning.times(_from_pint("turn")[0], 1) for meaning in found]
    return found


def _from_pint(name: str) -> list[Meaning]:
    import pint

    if name == "1":
        return [_ONE]
    try:
        zero, one, two = (_registry().Quantity(x, name).to_root_units() for x in (0.0, 1.0, 2.0))
    except (pint.PintError, ValueError, TypeError, AssertionError):
        return []
    size = one.magnitude - zero.magnitude
    if abs(two.magnitude - one.magnitude - size) > 1e-9 * abs(size):  # a level, such as dB
        return []
    dimension = frozenset(one.unit_items())
    is_temperature = dimension == {("kelvin", 1)} and not name.startswith("delta_")
    if zero.magnitude:  # the difference above has lost digits
        size = _registry().Quantity(1.0, f"delta_{_registry().get_name(name)}").to("K").magnitude
    return [Meaning(size, dimension, zero.magnitude if is_temperature else None)]


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
