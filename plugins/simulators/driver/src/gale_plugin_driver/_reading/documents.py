"""Values in a JSON document, which may follow a log."""

from __future__ import annotations

import json
import re
from typing import Any

import gale
from gale_plugin_tables import Cell, encoding_advice

# A log's "[12:00:01]" is not tried, since every failure to decode costs a pass over the text.
_START = re.compile(
    r"""^[ \t]*+(\{(?=\s*+["}])|\[(?=\s*+(?:[\[\]{"]|[-+.\w]++\s*+[,\]])))""", re.MULTILINE
)
_WORD_IN_BRACKETS = re.compile(r"\[(?!NaN|Infinity|null|true|false)[A-Za-z]")


def cells(key: str, content: str, file: str, *, several: bool) -> list[Cell]:
    """The value at a dotted key; with `several`, the entries of the list there."""
    value, offset = _last_document(content, file)
    try:
        for part in [key] if isinstance(value, dict) and key in value else key.split("."):
            if not isinstance(value, list | dict):
                raise LookupError
            value = value[int(part)] if isinstance(value, list) else value[part]
            offset = max(offset, content.find(f'"{part}"', offset))
    except (LookupError, ValueError):
        raise gale.SimulationError(
            f"{file} has no key {key!r}" + encoding_advice(not key.isascii())
        ) from None
    if not isinstance(value, list):
        return [Cell(str(value), offset)]
    if not several or not value:
        advice = 'add a position to the key, or reduce = "max" or the like' if value else "empty"
        raise gale.SimulationError(f"{key!r} in {file} is a list: {advice}")
    return [Cell(str(entry), offset) for entry in value]


def _last_document(content: str, file: str) -> tuple[Any, int]:
    """The last JSON document that starts a line, and where it starts."""
    decoder, last, end = json.JSONDecoder(), None, 0
    for start in (match.start(1) for match in _START.finditer(content)):
        if start >= end and not _WORD_IN_BRACKETS.match(content, start):
            try:
                document, end = decoder.raw_decode(content, start)
                last = document, start
            except RecursionError:
                raise gale.SimulationError(f"the JSON in {file} is nested too deeply") from None
            except ValueError as error:
                # A result that was cut short must not pass for an earlier one, nor for its parts.
                last = None if content[start] == "{" else last
                end = getattr(error, "pos", start)
    if last is None:
        raise gale.SimulationError(f"{file} does not end with valid JSON")
    return last
