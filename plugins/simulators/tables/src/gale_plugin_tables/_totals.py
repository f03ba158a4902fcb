"""Tells a row that sums up a table from one that is only called "max" or "mean"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gale_plugin_tables import _numerals
from gale_plugin_tables._lines import SUMMARY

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
