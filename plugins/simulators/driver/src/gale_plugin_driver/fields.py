"""Checked access to one table of settings, from a TOML file or from Python."""

from __future__ import annotations

import difflib
import re
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import gale

_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known)}."


class Fields:
    """A table whose keys must be among `allowed`. Errors give the dotted name of the key."""

    def __init__(self, table: Any, prefix: str, allowed: Iterable[str]) -> None:
        if not isinstance(table, dict):
            raise gale.GaleError(
                f"{prefix} must be a table, with keys among: {', '.join(allowed)}."
            )
        self._table, self._prefix = table, f"{prefix}." if prefix else ""
        for key in table.keys() - set(allowed):
            raise gale.GaleError(
                f"There is no setting {self._prefix}{key}. {suggestion(key, allowed)}"
            )

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def get(self, key: str, *kinds: type) -> Any:
        value = self._table.get(key)
        fits = type(value) in kinds or (type(value) is int and float in kinds)
        if value is not None and not fits:
            wanted = " or ".join(_WORDS[kind] for kind in kinds)
            raise gale.GaleError(
                f"{self._prefix}{key} must be {wanted}, not {reprlib.repr(value)}."
            )
        return value

    def require(self, key: str, *kinds: type) -> Any:
        if key not in self._table:
            raise gale.GaleError(f"{self._prefix}{key} is missing. Add it, as {_WORDS[kinds[0]]}.")
        return self.get(key, *kinds)

    def one_of(self, key: str, allowed: Sequence[str]) -> str | None:
        if (word := self.get(key, str)) not in (None, *allowed):
            raise gale.GaleError(
                f"{self._prefix}{key} cannot be {word!r}. {suggestion(word, allowed)}"
            )
        return word

    def texts(self, key: str) -> list[str]:
        values = self.get(key, list) or []
        if not all(isinstance(value, str) for value in values):
            raise gale.GaleError(f"Every entry of {self._prefix}{key} must be text in quotes.")
        return values

    def pattern(self, key: str) -> re.Pattern[str] | None:
        """A regular expression in which ``^`` and ``$`` match at each line."""
        source = self.get(key, str)
        try:
            return None if source is None else re.compile(source, re.MULTILINE)
        except (re.error, RecursionError, OverflowError) as error:
            raise gale.GaleError(
                f"{self._prefix}{key} is not valid: {error}. Correct it."
            ) from None
