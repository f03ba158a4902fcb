"""From a file to its text."""

from __future__ import annotations

import codecs
import functools
import re
import unicodedata
from pathlib import Path

import gale

# Latin-1 takes any bytes, so the library never asks a detector that happens to be installed.
_UNLESS_TOLD = ["utf-8", "windows-1252", "latin-1"]
# A stretch of bytes beyond ASCII. After two zero bytes the data are binary, and all one stretch.
_STRETCH = re.compile(r"[\0\x80-\xff](?:(?<=\0\0).*+|[\x80-\xff]*+)", re.S)
_GARBLED = re.compile(r"(?![µ°º²³¹·×±])[\x80-\xff\ufffdƒŠšŒœŽžŸ€‚„†‡ˆ‹›˜™]")


def read_bytes(path: Path, megabytes: int) -> bytes:
    """A file's content. One that is larger than `megabytes` is refused unread."""
    limit = megabytes * 10**6
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                # In pieces, since a pipe has no size and one read reserves all that it asks for.
                raw = bytearray()
                while len(raw) <= limit and (piece := file.read(1 << 22)):
                    raw += piece
                if len(raw) <= limit:
                    return bytes(raw)
    except OSError as error:
        raise gale.GaleError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    raise gale.GaleError(f"{path} is larger than the limit of {megabytes} MB. Split it.")


def decode(raw: bytes, encoding: str | None = None) -> str:
    """By its byte-order mark or in `encoding`; with neither, as UTF-8 or Windows-1252.

    That is settled for each stretch beyond ASCII, so a stray byte spoils nothing elsewhere.
    """
    if encoding is None and raw.isascii():  # the library takes 0.2 s to import
        return raw.decode()
    from bs4.dammit import EncodingDetector, UnicodeDammit

    raw, marked = EncodingDetector.strip_byte_order_mark(raw)
    if known := marked or encoding:
        return raw.decode(known, "replace")

    @functools.lru_cache(maxsize=1 << 16)
    def decoded(stretch: str) -> str:
        return UnicodeDammit(stretch.encode("latin-1"), _UNLESS_TOLD).unicode_markup or ""

    return _STRETCH.sub(lambda stretch: decoded(stretch[0]), raw.decode("latin-1"))


def may_be_garbled(text: str) -> bool:
    """Whether it has signs that another code page turns into, and that no unit has."""
    return bool(_GARBLED.search(text))


def garbled_advice(text: str) -> str:
    """For the end of a message about a unit or a number that is not understood."""
    return " (if it is garbled, give the file's encoding)" * may_be_garbled(text)


def encoding_named(name: str | None, setting: str) -> str | None:
    """The usual spelling of an encoding's name. `setting` is where the user gave it."""
    if name is None:
        return None
    try:
        b"\xff ".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise gale.GaleError(
            f"{setting} cannot be {name!r}. Name an encoding, such as cp1251, cp932 or utf-16-le."
        ) from None


def encoding_advice(applies: bool) -> str:
    """For the end of a message about something that a solver's file lacks."""
    return ". If the file is in another encoding than UTF-8, give simulator.encoding" * applies


def folded(text: str) -> str:
    """Without the differences of case, spacing and Unicode form that retyping brings."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"(?:[\s_\u200b\ufeff]|(?<=\w)-(?=\w))++", " ", text).strip()


def line_at(content: str, offset: int) -> str:
    """The line around an offset, cut to a length that a message can show."""
    end = content.find("\n", offset, offset + 200)
    start = max(content.rfind("\n", max(0, offset - 200), offset) + 1, offset - 200)
    return content[start : offset + 200 if end < 0 else end].strip()
