"""Opens a file that holds tables: text, or a workbook."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

import gale

from gale_plugin_tables._text import decode, read_bytes
from gale_plugin_tables._workbook import Workbook

Content = str | Workbook

_COLOUR = re.compile(r"\x1b\[[\d;]*+m")


def load(path: Path, megabytes: int, encoding: str | None = None) -> Content:
    """A workbook, or text with plain line ends and without a terminal's colours."""
    raw = read_bytes(path, megabytes)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise gale.GaleError(f"{path} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        return Workbook(path, raw)
    text = decode(raw, encoding)
    del raw
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    return unicodedata.normalize("NFC", text)


def text_of(content: Content) -> str:
    """The text itself, or a workbook's sheets as CSV."""
    return content if isinstance(content, str) else content.text
