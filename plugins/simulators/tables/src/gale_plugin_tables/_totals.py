"""Tells the rows that sum up a table from its other rows, by their names and their numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from gale_plugin_tables import _numerals
from gale_plugin_tables._lines import FAILED, GAP, SUMMARY

_WORD = re.compile(rf"{SUMMARY.pattern}\.?(?: ?(?:values?|dev\.?|deviation))?:?")
_STATISTICS: dict[str, list[Any]] = {
    "tot|sum|gesamt": [np.sum],
    "mean|mittel|av": [np.mean],
    "max": [np.max],
    "min": [np.min],
    "median": [np.median],
    "rms": [lambda values: np.sqrt(np.mean(np.square(values)))],
    "std": [np.std, lambda values: np.std(values, ddof=1)],
}
_USUAL = [np.sum, np.mean, *_STATISTICS["std"]]
_EXTREMES = [np.max, np.min]
_RARE = [np.median, *_STATISTICS["rms"], np.var, lambda values: np.var(values, ddof=1), np.ptp, len]
_MOST_TOTALS = 12
# The chance that an ordinary row's numbers agree so well: below these it is a total, or may be one.
_SURE, _SUSPECT = 1e-3, 0.02


def is_word(text: str) -> bool:
    return bool(_WORD.fullmatch(text))


def sums_up(word: str, columns: Sequence[tuple[Sequence[str], str]]) -> bool | None:
    """By each column's cells above the row, and its cell in the row. None if they leave it open."""
    ways = next(v for k, v in _STATISTICS.items() if re.search(k, word, re.I))
    verdicts = set()
    for above, cell in columns:
        marks = _numerals.Marks({0: [*above, cell]}, "", None)
        own, *plain = (marks.plain(_numerals.with_unit(c)[0], 0) for c in (cell, *above))
        values = np.array([_numerals.number(text) for text in plain if text], dtype=float)
        if own and len(values) > 1 and (np.ptp(values) or np.sum in ways):
            slack = 0.501 * 10.0 ** _numerals.digits(own)[1] + 1e-12 * np.abs(values).sum()
            verdicts.add(any(abs(way(values) - _numerals.number(own)) < slack for way in ways))
    if verdicts == {True} or not any(cell for _, cell in columns):
        return True
    return None if len(verdicts) > 1 or np.sum in ways else False


def among(
    keys: Sequence[str], columns: Sequence[Sequence[str]], apart: Collection[int] = ()
) -> tuple[list[int], int | None]:
    """The rows that sum up those above, whatever they are called, and one that may do so.

    `keys` are the rows' first cells. Those in `apart` follow an empty row, or have a remark.
    """
    totals: list[int] = []
    if not (candidates := _candidates(keys, apart)):
        return totals, None
    marks = _numerals.Marks(dict(enumerate(columns)), "", None, is_printed=True)
    plain = [
        [marks.plain(_numerals.with_unit(c)[0], j) for c in own] for j, own in enumerate(columns)
    ]
    values = np.array(
        [[_numerals.number(text or "") for text in own] for own in plain], dtype=float
    )
    forms, doubt = [*map(_form, keys)], None
    for i in candidates:
        above = [j for j in range(i) if j not in totals]
        known, follows = {forms[j] for j in above}, i - 1 in totals
        is_odd = len(known) == 1 and forms[i] not in known and bool(forms[i])
        is_among_numbers = is_odd and known == {"0"}
        ways = _USUAL + _EXTREMES * (is_odd or follows) + _RARE * follows
        start = max((j for j in totals if j < above[-1]), default=0)  # after a subtotal
        cells = [own[i] for own in plain]
        chance, count = min(
            _agreement(way, values[:, group], cells)
            for group in (above, [j for j in above if j >= start])
            for way in ways
        )
        is_sum = i >= len(keys) - 2 and _agreement(np.sum, values[:, above], cells)[0] < 0.5
        is_suspect = is_odd or (len(above) > 2 and (is_sum or chance**count < _SUSPECT))
        is_told = follows or is_among_numbers or (is_odd and count > 1)
        if count and (is_told or (chance < _SURE and len(above) > 2 and forms[i] != "0")):
            totals.append(i)
        elif (count and is_suspect) or ((follows or is_among_numbers) and forms[-1] not in known):
            doubt = i if doubt is None else doubt
    if totals and "0" not in forms[:2] and forms[-1] and totals[-1] < len(keys) - 1:
        return [], totals[0]  # rows with names go on after it
    return totals, doubt


def _candidates(keys: Sequence[str], apart: Collection[int]) -> list[int]:
    """The few words among numbers, and the last rows if they are not named like earlier ones."""
    if len(keys) < 3:
        return []
    found = {len(keys) - 1} & {*apart}
    if keys[0][:1].isdigit() and keys[1][:1].isdigit():
        words = [i for i, key in enumerate(keys) if key[:1].isalpha() and _form(key) != "0"]
        found |= {*words} if len(words) <= min(4 * _MOST_TOTALS, len(keys) - 2) else set()
    first = {*map(_form, keys[:2])}
    for i in range(len(keys) - 1, max(1, len(keys) - 1 - _MOST_TOTALS), -1):
        if _form(keys[i]) in first | {_form(keys[i - 1])} - {""} or keys[i] in keys[:i]:
            break
        found.add(i)
    return sorted(found)


def _form(key: str) -> str:
    """What the names of a series have in common: 0 for numbers and dates, and a for A, B and C."""
    if not key:
        return key
    if re.match(r"[-+−#.]?\d", key) or GAP.fullmatch(key) or FAILED.fullmatch(key):
        return "0"
    return re.sub(r"(?<![a-z])[a-z](?![^\W\d_])", "a", re.sub(r"\d+", "0", key.casefold()))


def _agreement(way: Any, above: Any, cells: Sequence[str | None]) -> tuple[float, int]:
    """If each cell is that statistic of its column: the chance of it, and how many cells tell."""
    chance, count = 1.0, 0
    for column, cell in zip(above, cells, strict=True):
        values = column[np.abs(column) < 1e100]
        if (
            not cell
            or len(values) < 2
            or (not np.ptp(values) and values[0] == _numerals.number(cell))
        ):
            continue
        slack = 0.501 * 10.0 ** _numerals.digits(cell)[1] + 1e-12 * np.abs(values).sum()
        if not abs((statistic := way(values)) - _numerals.number(cell)) < slack:
            return math.inf, 0
        spread = max(values.std(), abs(statistic - values.mean()), 2 * slack)
        # A value that the column has, or a zero, comes up far more often than others.
        is_common = not statistic or np.abs(values - statistic).min() < 1e-9 * spread
        chance, count = chance * (0.5 if is_common else 2 * slack / spread), count + 1
    return (chance, count) if count else (math.inf, 0)
