"""Values by regular expression, with guards against a pattern that is too narrow."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from gale_plugin_tables import NOT_FINITE, Cell, Unit, line_at, number, suffixes, unit_beside

_DIGITS = r"(?:\d++\.?\d*+|\.\d++)"
_WHOLE_NUMBER = re.compile(
    rf"(?<![\w.])(?:{NOT_FINITE}|[-+\u2212]?{_DIGITS}(?:[edq][-+]?\d+|[-+]\d{{3}})?(?!\.?\d))"
    r"|(?<=[=:]) *[-+]?\d+,\d+(?![\d.,])",
    re.I,
)
_UNDEFINED = rf"(?<![\w.]){NOT_FINITE}(?!\w)"
# What a group such as ([\d.]+) passes over, so that an earlier iterate would be the last match.
_EASILY_MISSED = rf"{_UNDEFINED}|\*{{3,}}+|[-+]{_DIGITS}(?:[eEdD][-+]?\d+)?|{_DIGITS}[eEdD][-+]?\d+"
_EASILY_MISSED += rf"|{_DIGITS}(?:[fpnuµμmk]|(?i:meg))\b"
_LETTERS = re.compile(r"( ?)([^\W\d_]{1,20}+)(\d*+)")
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?#[^)]*\)|(\((?!\?)|\(\?P<\w+>)", re.S)
# The rest of a number that has spaces in it.
_POWER_OF_TEN = re.compile(
    r" ?[x×*·] ?10(?:(?:\^|\*\*)[({]?([-+−]?\d{1,3})[)}]?|([⁻⁺]?[⁰¹²³⁴-⁹]{1,3})|([-−]\d{1,2}))"
    r"(?!\.?\d)| [eED]([-+−]\d{1,3})(?!\.?\w)"
)
_LOOSE_EXPONENT = re.compile(r" (?:e ?|E|[eE] [-+])\d{1,2}(?!\.?\w| *[=:])")
_IN_GROUPS = re.compile(
    r"(?<![\w.,+-])(?<!\d )[-+−]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009]\d{3})++(?:[.,]\d++)?+"
    r"(?![\d.]\d|\d|[eEdD][-+]?\d| +[-+]?\.?\d)"
)
_NEARBY = 40


def cells(
    regex: re.Pattern[str], content: str, scales: str | None, unit: Unit, are_places: bool = False
) -> list[Cell]:
    """The matches in order, and among them as faults the values that the pattern skips.

    If they `are_places`, a value may well follow each, as in ``step 12 345.6``.
    """
    matches = (match for match in regex.finditer(content) if match[1] is not None)
    found = {match.start(1): _cell(match, scales, unit, are_places) for match in matches}
    lines = {_line_start(content, start) for start in found}
    for match in _skipped(regex, content):
        start, is_number = match.start(1), suffixes.number(match[1], "spice") is not None
        taken = any(offset in found for offset in range(*match.span(1)))
        # Another number in a line that has given its value is another quantity.
        if not taken and not (is_number and _line_start(content, start) in lines):
            fault = f"the pattern passes over {line_at(content, start)[:100]!r}"
            if is_number:
                fault += r". Write its group as (\S+)"
            found[start] = Cell(match[1], start, fault)
    return [found[start] for start in sorted(found)]


def _line_start(content: str, offset: int) -> int:
    return content.rfind("\n", max(0, offset - 1000), offset)


def _cell(match: re.Match[str], scales: str | None, unit: Unit, is_place: bool) -> Cell:
    """A fault if the group holds only a part of the number that stands there."""
    content, value = match.string, match[1].strip()
    start = match.start(1) + match[1].find(value)
    end = start + len(value)
    if content[start - 1 : start].strip() or content[end : end + 1].strip():
        for whole in _WHOLE_NUMBER.finditer(content, max(0, start - _NEARBY), end + _NEARBY):
            covers = whole.start() <= start and end <= whole.end()
            if covers and number(whole[0]) != number(value):
                fault = f"the pattern takes only {value!r} of {whole[0].strip()!r}"
                return Cell(value, start, fault + r". Write its group as (\S+)")
    if _IN_GROUPS.fullmatch(value):
        value = re.sub(r"\s", "", value).replace(",", ".")
    elif not is_place and (cause := _partial(match, start, end)):
        return Cell(value, start, cause)
    power = _POWER_OF_TEN.match(content, end) if re.fullmatch(rf"[-+−]?{_DIGITS}", value) else None
    # A pattern that spells out the power of ten, with no unit to go by, counts in that power.
    if power and (unit.text or power[0].strip() not in match.re.pattern.replace("\\", "")):
        exponent = unicodedata.normalize("NFKC", "".join(filter(None, power.groups())))
        value, end = f"{value}e{exponent}".replace("−", "-"), power.end()
    if number(value) is None:
        return Cell(value, start)
    beside, doubt = unit_beside(content, start, end, match.end(), unit)
    cell = Cell(value, start, beside=beside)
    letters = _LETTERS.match(content, end)
    if letters and not _asks_for(match, letters):
        cell = _with_letters(cell, letters, scales, unit)
    if doubt and cell.text == value and not cell.fault:
        return cell._replace(fault=f"in {line_at(content, start)[:100]!r}, {doubt}")
    return cell


def _partial(match: re.Match[str], start: int, end: int) -> str | None:
    """The fault, if the number seems to go on across a space that the pattern does not reach."""
    content = match.string
    value = content[start:end]
    reach = end if match.re.pattern.rstrip("$").endswith(".*") else match.end()
    if (rest := _LOOSE_EXPONENT.match(content, end)) and reach < rest.end() and "." in value:
        return (
            f"the pattern takes only {value!r} of {value + rest[0]!r}. Put the rest in the pattern "
            "after the group, and give scale if it is a power of ten"
        )
    if not re.fullmatch(r"[-+−]?\d{1,3}|\d{3}\.\d+", value):
        return None
    for whole in _IN_GROUPS.finditer(content, max(0, start - _NEARBY), end + _NEARBY):
        has_label = content[max(0, whole.start() - _NEARBY) : whole.start()].rstrip()[-1:] in "=:"
        misses_end = whole.start() == start and reach < whole.end()
        misses_start = has_label and whole.start() < match.start() and end <= whole.end()
        if misses_end or misses_start:
            return (
                f"the pattern takes only {value!r} of {whole[0]!r}. If that is one number, write "
                r"its group as (\S+(?:\s\d\S*)*). If not, put the other in the pattern as \S+"
            )
    return None


def _asks_for(match: re.Match[str], letters: re.Match[str]) -> bool:
    """Whether the pattern has the letters after the number, and not just a wildcard for them."""
    start, first = match.start(), letters.start(2)
    text_after = match.string[first + 1 : max(match.end(), first) + _NEARBY]
    before = match.string[max(0, start - _NEARBY) : first]
    other = match.re.match(f"{before}\x01{text_after}", min(start, _NEARBY))
    return other is None or len(other[0]) < len(match[0])


def _with_letters(cell: Cell, letters: re.Match[str], scales: str | None, unit: Unit) -> Cell:
    """A number whose pattern stops short of the letters after it."""
    space, word, digits = letters.groups()
    whole = cell.text + letters[0]
    if scales:
        is_apart = space and (unit.text or not suffixes.WITH_UNIT.fullmatch(word + digits))
        is_longer = len(cell.beside or "") > len(word)
        return cell if is_apart or is_longer else cell._replace(text=whole)
    if not space and suffixes.SCALE.fullmatch(word):
        fault = f"the pattern takes only {cell.text!r} of {whole!r}. {suffixes.ADVICE}"
        return cell._replace(fault=fault)
    own = cell.beside or word
    is_unit = own == unit.text or (
        unit.text and own not in suffixes.LETTERS and unit.find(own) is not None
    )
    if not space and suffixes.SCALE_OR_UNIT.fullmatch(word) and number(cell.text) and not is_unit:
        fault = (
            f"the pattern takes only {cell.text!r} of {whole!r}. {suffixes.ADVICE}. If it is a "
            "unit, put it in the pattern after the group"
        )
        return cell._replace(fault=fault)
    return cell


def _skipped(regex: re.Pattern[str], content: str) -> Iterator[re.Match[str]]:
    """The matches of the same pattern with a group that takes only what is easily missed."""
    opening = next((m for m in _SYNTAX.finditer(regex.pattern) if m[1]), None)
    if opening is None:
        return
    before, after = regex.pattern[: opening.end()], regex.pattern[opening.end() :]
    try:
        wider = re.compile(rf"{before}[ \t]*+(?:{_EASILY_MISSED})|{after}", regex.flags)
    except re.error:
        return
    for match in wider.finditer(content):
        if match[1] is None or not re.fullmatch(_EASILY_MISSED, value := match[1].strip()):
            continue
        # With no label around it, a banner of stars or a number amid text is not our value.
        alone = value[0] != "*" and line_at(content, match.start(1)) == value
        if alone or match[0].strip() != value or re.fullmatch(_UNDEFINED, value):
            yield match
