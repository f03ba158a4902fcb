"""Tells a number's unit from the other words that stand beside it in a log."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

from gale_plugin_tables._spellings import meanings, qualified, respelt
from gale_plugin_tables._text import may_be_garbled
from gale_plugin_tables._units import UNIT_REMEDY, Unit, is_known, is_pure
from gale_plugin_tables.suffixes import SCALE, UNIT

_SPACE = r"[^\S\n]"
_DEVIATION = rf"{_SPACE}*+(?:±|\+/?-){_SPACE}*+[\d.]++(?:[eEdD][-+]?\d++)?+\)?(?!{_SPACE}*+%)"
_WORD = r"(?:(?![-+]?\.?\d)|(?=1/[^\W\d]))[^\s,;:=|\[\]\"'<>]{1,30}+"
_AFTER = re.compile(
    rf"(?:{_DEVIATION}|\(\d++\))?+(?:[,;|](?=[^\d\n=:]{{1,12}}$))?+{_SPACE}*+"
    rf"(?:[\[(](?P<held>[^()\[\]\n]{{1,30}})[\])](?!/)|(?P<words>{_WORD}(?: {_WORD}){{0,5}}))"
    rf"(?:(?P<equals> *+=|: *+[-+]?\.?\d)|(?P<number>{_SPACE}++[-+]?\.?\d))?",
    re.M,
)
_BEFORE = re.compile(r"(?:\[([^\[\]\n]{1,30})\]| \(([^()\n]{1,30})\)) *+[=:][ \t]*+\Z")
# Pint alone will not do, since it takes "at", "fin", "point" and "alpha" for units.
_NAMED = re.compile(
    r"(?:nano|micro|milli|centi|kilo|mega|giga)?(?:volt|amp|ampere|watt|joule|newton|pascal|hertz"
    r"|ohm|farad|henry|tesla|kelvin|met(?:er|re)|gram|lit(?:er|re)|sec|second|bar|strain)s?"
    r"|(?:micron|mil|mile|knot|tonne|ton|pound|lb|kip|minute|min|hour|hr|day|degree|radian|rev)s?"
    r"|(?:angstrom|yard|ounce|gallon|atmosphere|dyne|erg|coulomb|week|year|[munμ]sec)s?|yd|oz|yr|Å"
    r"|celsius|fahrenheit|inch(?:es)?|foot|feet|percent|(?:bar|psi)[ag]?|[kmgh]?(?:pa|hz)|[kcm]m"
    r"|[km]?(?:ohm|bar|torr)|deg[cfkr]?|kg|kgf|lbf|ksi|rad|rpm|hp|cfm|[gl]pm|[mk]ph|btu|k?cal|k[nwvj]"
    r"|m[vs]|db[a-z]?|pcm|‰|μ[εe]",
    re.I,
)
_SIGNS = ("/", "*", "·", "per")
# Each is a unit, and also a word or a flag.
_PREPOSITIONS = ("in", "as", "am")
_WORDS = (*_PREPOSITIONS, "min", "pm", "AM", "PM", "second", "T", "F", "t")
_AFTER_INCHES = re.compile(r"(?:at|in|on|for|from|of|after|long|wide|thick|[^\w\s].*)")


class Beside(NamedTuple):
    """A number's `unit`, or the `fault` that keeps it from being converted."""

    unit: str | None = None
    fault: str | None = None


def unit_beside(content: str, start: int, end: int, matched: int, wanted: Unit) -> Beside:
    """That of the number from `start` to `end`. The user's pattern goes on as far as `matched`."""
    if not wanted.text:
        return Beside()
    found = Beside()
    if after := _AFTER.match(content, end):
        part = "held" if after["held"] else "words"
        is_named = after.start(part) < matched
        follows = after.lastgroup if after.lastgroup != part and part == "words" else None
        found = among(after[part], None if is_named else follows, wanted)
    if not any(found) and (before := _BEFORE.search(content[max(0, start - 60) : start])):
        label = before[1] or before[2]
        if wanted.find(label) and _is_symbol(label):
            return Beside(label)
    return found


@functools.lru_cache(maxsize=1024)
def among(text: str, follows: str | None, wanted: Unit) -> Beside:
    """The unit with which a text starts. It `follows` that an "equals" sign or a "number" does."""
    words = text.split()
    if words and words[0] in _PREPOSITIONS and (words[1:] or follows):
        second = "".join(words[1:2])
        if words[0] != "in" or not _AFTER_INCHES.fullmatch(second):
            # There is a unit in "in lbf" and "in mV", but none in "in total" and "in 12 steps".
            tries = (_joined(words[:2]), _joined(words[1:])) if _is_symbol(second) else ()
            return Beside(next((unit for unit in tries if _fits(unit, wanted)), None))
    count = _length_of_unit(words, wanted)
    is_last = count == len(words) and follows is not None
    whole, shorter = _joined(words[:count]), _joined(words[: count - 1]) if count else ""
    if whole and _fits(whole, wanted):
        is_short = len(whole) == 1 or whole in _WORDS
        if not is_last or count > 1 or not wanted.find(whole):
            return Beside(whole)
        if follows == "equals" and is_short:
            return Beside()
        if follows == "number" and not is_short:
            return Beside(whole)
        fault = f"{whole!r} may be its unit, or the name of the next number"
        return Beside(fault=f"{fault}. Put it in the pattern if it is the unit, or give scale")
    if whole and (words[count - 1] in _WORDS or (is_last and _may_be_a_name(words[count - 1]))):
        return among(shorter, None, wanted)
    if not whole and words and _is_garbled(words[0], is_alone=len(words) == 1 and not follows):
        whole = words[0]
    is_comment = whole == "%" and len(words) > 1
    if not whole or is_comment or _is_ours(whole, wanted):
        return Beside()
    return Beside(fault=f"{wanted.refusal(whole)}. {UNIT_REMEDY}")


def _length_of_unit(words: list[str], wanted: Unit) -> int:
    """How many of the first words make up a unit."""
    count = 0
    for i, word in enumerate(words):
        so_far = _joined(words[: i + 1])
        # DC and H2O are a part of a unit only after another.
        is_part = i and (qualified(so_far)[1] or respelt(so_far).endswith(("*Aq", "*Hg")))
        is_factor = i and words[i - 1] in _SIGNS and is_known(so_far)
        if is_part or is_factor or so_far == wanted.text or _is_symbol(word):
            count = i + 1
        elif not (i and word in _SIGNS) and not SCALE.fullmatch(word):
            break
        elif len(words) == 1:  # a scale letter that stands apart
            count = 1
        if word.endswith(".") and word.lower() != "deg.":
            break
    return count


def _joined(words: list[str]) -> str:
    """Without the end of a sentence or of a remark in brackets."""
    text = " ".join(words).rstrip(".!")
    return text.removesuffix(")") if text.count(")") > text.count("(") else text


def _is_symbol(word: str) -> bool:
    """Whether it is a unit, or a product or quotient with one, and hardly anything else."""
    word = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", _joined([word])))
    text = respelt(qualified(word)[0])
    if not re.fullmatch(r"(?:1?/)?(?:[^\W\d]|[%‰])[\w%‰/*·⋅.^()−-]*+", text):
        return False
    factors = re.findall(r"[^\W\d]++|[%‰]", text)
    common = [bool(UNIT.fullmatch(f) or _NAMED.fullmatch(f)) for f in factors]
    if "/" in text and text.count("/") < 3 and "." not in text and common[0]:
        return True
    has_a_name = re.search(r"\d\d|[_(]", text) or factors == ["t"] != [text]
    is_mixed = re.search("[a-z][A-Z]|[A-Z]{2}[a-z]|.[/*·]|[μΩΔ]", text)
    return not has_a_name and bool(
        (all(common) and (len(factors) == 1 or meanings(word))) or (is_mixed and meanings(word))
    )


def _may_be_a_name(word: str) -> bool:
    """Whether it may name the number after it, as N, h2 and L/D do and mA does not."""
    return not re.search(r"[^\W\d]{2}", word) or not UNIT.fullmatch(word) or word.isupper()


def _is_garbled(word: str, is_alone: bool) -> bool:
    """Whether a unit's µ, ° or ² is spoilt, or a short one in another script ends the line."""
    if not may_be_garbled(word):
        return False
    if not re.search("[A-Za-z]", word):
        return is_alone and bool(re.fullmatch(r"(?:[^\W\d]|\ufffd){1,3}", word))
    mended = (re.sub(r"[^\0-\x7f]{1,3}", sign, _joined([word])) for sign in "µ°²")
    return any(map(UNIT.fullmatch, mended))


def _fits(unit: str, wanted: Unit) -> bool:
    return wanted.find(unit) is not None


def _is_ours(unit: str, wanted: Unit) -> bool:
    """Whether it may be the study's unit in other words, or that is too vague to contradict it.

    Examples are dBA for dB, s/step for s and degrees for °C.
    """
    own = wanted.text or ""
    short, long = sorted((own, unit), key=len)
    has_a_tag = re.match(re.escape(short) + ("[A-Za-z/]" if short[1:] else "/"), long)
    is_degrees = re.fullmatch("(?i)deg(?:rees?)?", respelt(unit)) and re.fullmatch(
        "(?:deg)?[CF]", respelt(own)
    )
    # A derivative's unit has a (1) for an input or output that has none.
    is_definite = "(1)" not in own and any(map(_is_symbol, re.split(r"[\s()]+", own)))
    return bool((has_a_tag and not is_known(long)) or is_degrees) or not (
        is_definite or is_pure(own)
    )
