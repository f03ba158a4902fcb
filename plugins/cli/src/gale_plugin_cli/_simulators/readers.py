"""Reads an output from what a program printed or wrote."""

from __future__ import annotations

import json
import re
from collections import deque
from pathlib import Path
from typing import Any

import attrs
import gale

from gale_plugin_cli import _text
from gale_plugin_cli._fields import Fields

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_MOST_MEGABYTES = 1000


@attrs.frozen
class Reader:
    """The last match of `regex`, or the value at the dotted `key` of a JSON document."""

    output: str
    file: str
    regex: re.Pattern[str] | None
    key: str | None

    @classmethod
    def parse(cls, output: str, table: Any) -> Reader:
        where = f"simulator.read.{output}"
        fields = Fields(table, where, ["regex", "json", "key", "file"])
        pattern, key = fields.get("regex", str), fields.get("json", str) or fields.get("key", str)
        if (pattern is None) == (key is None):
            raise gale.GaleError(f"{where} needs either regex = '...' or json = \"key\".")
        try:
            regex = None if pattern is None else re.compile(pattern, re.MULTILINE)
        except re.error as error:
            raise gale.GaleError(f"{where}.regex is not valid: {error}. Correct it.") from None
        if regex is not None and regex.groups != 1:
            raise gale.GaleError(
                f"{where}.regex needs exactly one (group) around the number, and has "
                f"{regex.groups}. Write other groups as (?:...)."
            )
        return cls(output, fields.get("file", str) or STDOUT, regex, key)

    def read(self, folder: Path) -> float:
        if not (folder / self.file).is_file():
            raise gale.SimulationError(f"the command wrote no {self.file}")
        text = _text.decode(_text.read_bytes(folder / self.file, _MOST_MEGABYTES))
        found = self._from_json(text) if self.regex is None else self._from_text(self.regex, text)
        if (value := _text.number(str(found))) is None:
            raise gale.SimulationError(f"{self.output} is {str(found)[:60]!r}, not a number")
        return value

    def _from_text(self, regex: re.Pattern[str], text: str) -> str:
        last = deque(regex.finditer(text.replace("\r\n", "\n")), maxlen=1)
        if not last:
            raise gale.SimulationError(
                f"the pattern for {self.output}, {regex.pattern}, matches nothing in {self.file}"
            )
        return last[0][1]

    def _from_json(self, text: str) -> Any:
        value, key = _last_document(text, self.file), self.key or ""
        try:
            for part in [key] if isinstance(value, dict) and key in value else key.split("."):
                value = value[int(part) if isinstance(value, list) else part]
        except (LookupError, TypeError, ValueError):
            raise gale.SimulationError(f"{self.file} has no key {key!r}") from None
        return value


def _last_document(text: str, file: str) -> Any:
    """The last JSON document that starts a line, so that a log may come before it."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    for start in re.finditer(r"^[ \t]*([{\[])", text, re.MULTILINE):
        if start.start(1) >= end:
            try:
                document, end = decoder.raw_decode(text, start.start(1))
                documents = [document]
            except ValueError:
                # A result that was cut short must not pass for an earlier, whole one.
                documents = [] if re.match(r'\{\s*"', text[start.start(1) :][:200]) else documents
    if not documents:
        raise gale.SimulationError(f"{file} does not end with valid JSON")
    return documents[0]
