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
_TEMPERATURE = re.compile(
    r"(?i:(?:°|deg(?:rees?|\.)?|grad)[ _]?([CFKR])(?:elsius|ahrenheit|elvin)?)\b|\bo([CF])\b"
)
_LIQUID_COLUMN = re.compile(r"\b([cm]?m|in|ft)[ .]?(?i:(H2O|W[CGS]|Aq)|Hg)\b")
# What says how a quantity was measured, and leaves its unit's size as it is.
_QUALIFIED = re.compile(
    r"(?!ADC$)(.+?)[ _]?\(?((?i:rms|eff|p-?p|pk(?:-pk)?|peak)"
    r"|(?:(?<=[VA])|(?<=[VA][ _(])|(?<=[VA] \())(?i:[ad]c)|(?:(?<=%)|(?<=% ))(?i:r\.?[hf]\.?))\)?"
)
_CYRILLIC_PREFIXES = {"": "", "н": "n", "мк": "µ", "м": "m", "с": "c", "к": "k", "М": "M", "Г": "G"}
_CYRILLIC_UNITS = {"м": "m", "г": "g", "с": "s", "л": "l", "В": "V", "А": "A", "Н": "N", "Вт": "W"}
_CYRILLIC_UNITS |= {"Па": "Pa", "Гц": "Hz", "Дж": "J", "Ом": "ohm", "бар": "bar", "рад": "rad"}
_CYRILLIC = {
    prefix + unit: latin_prefix + latin
    for prefix, latin_prefix in _CYRILLIC_PREFIXES.items()
    for unit, latin in _CYRILLIC_UNITS.items()
} | {"К": "K", "С": "C", "мин": "min", "ч": "h", "об": "rev", "т": "t", "кгс": "kgf", "атм": "atm"}
# Where Pint takes a symbol for something else, or for only one thing. The likeliest is first.
_MEANINGS = {
    "C": "degC coulomb",
    "F": "degF farad",
    "g": "gram standard_gravity",
    "mg": "milligram millistandard_gravity",
    **dict.fromkeys(["ug", "μg"], "microgram microstandard_gravity"),
    "G": "gauss standard_gravity",
    "mG": "milligauss millistandard_gravity",
    "lb": "pound force_pound",
    "lbs": "pound force_pound",
    "lbm": "pound",
    "mil": "thou",
    "mils": "thou",
    "rpm": "turn/minute 1/minute",
    "rps": "turn/second 1/second",
    **dict.fromkeys(["rev", "revs", "r", "tr", "U", "cycle", "cycles"], "turn 1"),
    "cfm": "foot**3/minute",
    "lpm": "liter/minute",
    "Aq": "meter_H2O/meter",
    "Hg": "mmHg/millimeter",
    "amps": "ampere",
    "kp": "force_kilogram",
    "psia": "psi",
    "bara": "bar",
    "PS": "metric_horsepower",
    "strain": "1",
    "microstrain": "ppm",
    "με": "ppm",
    "kph": "kilometer/hour",
    # Each of these has two sizes in common use.
    **dict.fromkeys(["ton", "tons", "mt", "gal", "gallon", "grad", "Grad"], ""),
}
# As programs write them that know only capitals. MV and MW are left out: M may be mega or milli.
_USUAL = "mm cm km m kg kN MPa kPa GPa Pa Hz kHz MHz GHz s sec min deg rad rpm psi ksi bar ohm kohm"
_USUAL += " in ft lbf kW kJ degC V mV kV mA kA mbar hPa cfm lpm"
_BY_CASE = {unit.lower(): unit for unit in _USUAL.split()}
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


def qualified(unit: str) -> tuple[str, str | None]:
    """The unit itself and what is added to it, of such as ``mVrms``, ``V DC`` and ``%RH``."""
    parts = _QUALIFIED.fullmatch(unit) if len(unit) <= _LONGEST else None
    return (parts[1], parts[2].lower()) if parts else (unit, None)


def respelt(unit: str) -> str:
    """In Latin letters, with one spelling for degrees and for columns of water and mercury."""
    text = re.sub(r"[А-я]++", lambda word: _CYRILLIC.get(word[0], word[0]), unit)
    text = _LIQUID_COLUMN.sub(lambda m: f"{m[1]}*{'Aq' if m[2] else 'Hg'}", text)
    text = _TEMPERATURE.sub(lambda m: f" deg{(m[1] or m[2]).upper()}", text)
    return text.replace("°", "deg").replace(" per ", "/").strip()


@functools.lru_cache(maxsize=256)
def meanings(unit: str) -> list[Meaning]:
    """The likeliest first, and none for a unit that is unknown."""
    words = list(_words(respelt(qualified(unit)[0]))) if len(unit) <= _LONGEST else []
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
    found = _from_pint(word)
    is_retyped = word.isupper() or word.istitle() or word.islower()
    if is_retyped and (usual := _BY_CASE.get(word.lower(), word)) != word:
        found += _of_word(usual, power)
    elif not found and is_retyped and len(word) > 3 and word.lower() != word:
        # A name, such as Volt. The M of MOHM may be mega or milli.
        found = [] if re.match("M[^EIei]", word) else _of_word(word.lower(), power)
    elif not found and word[0] == "K" and word[1:]:  # no other prefix is a K
        found = _of_word(f"k{word[1:]}", power)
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
