"""Placeholders such as ``{{width}}`` and ``{{width:8.3f}}``, and the text of a value."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import gale
from gale_plugin_tables import decode

from gale_plugin_driver._widths import LONGEST_NUMBER, Field, number_in

_WIDEST = 1000
# Fitting may cost this share of a value. An input is stored as it is written, and needs three
# digits. Nothing records how a parameter was written, so that needs four.
_LOSS_OF_AN_INPUT, _LOSS_OF_A_PARAMETER = 5e-3, 5e-4


class TooWideError(gale.GaleError):
    """A value cannot be fitted to the width of its format."""


@attrs.frozen
class Placeholders:
    """Works on bytes, so that a deck keeps its encoding and its line ends."""

    pattern: re.Pattern[bytes]

    @classmethod
    def between(cls, delimiters: list[str]) -> Placeholders:
        if len(delimiters) != 2 or not all(d and d == d.strip() for d in delimiters):
            raise gale.GaleError('simulator.delimiters must be two marks, such as ["<<", ">>"].')
        left, right = (re.escape(mark.encode()) for mark in delimiters)
        marks = left + b"|" + right
        letter = rb"(?:(?!%b)[^{}:\s,])" % marks
        name = rb"(%b{1,200}+(?: %b{1,200}+){0,20}+)" % (letter, letter)
        style = rb"(?::((?:(?!%b)[^{}\n]){0,100}?))?" % right
        # In <<<a>>, the placeholder starts at the second mark.
        start = left + (rb"(?!%b)" % re.escape(delimiters[0][-1].encode()))
        return cls(re.compile(start + rb" *+" + name + rb" *+" + style + rb" *+" + right))

    def found(self, content: bytes) -> Iterator[tuple[str, str]]:
        """Each different name and format."""
        pairs = () if b"\0" in content else (m.groups(b"") for m in self.pattern.finditer(content))
        return ((decode(name), decode(style)) for name, style in dict.fromkeys(pairs))

    def filled(self, content: bytes, values: Mapping[str, Any]) -> bytes:
        """In one pass, so a value is never read as a placeholder. Binary files are left alone."""

        def value(match: re.Match[bytes]) -> bytes:
            name, style = decode(match[1]), decode(match[2] or b"")
            if name not in values:
                raise gale.GaleError(f"{name!r} has no value. Make it an input or a parameter.")
            # The number of a run is a label, as in run_001.dat, and may outgrow its zeros.
            is_label = name == "run_id" and style.startswith("0")
            try:
                shown = (_formatted if is_label else written)(values[name], style)
            except TooWideError as error:  # the template's fault, and no failure of this point
                raise gale.LostRunError(f"{{{{{name}:{style}}}}}: {error}") from None
            return shown.encode(errors="surrogateescape")

        return content if b"\0" in content else self.pattern.sub(value, content)

    def lines(self, content: bytes, values: Mapping[str, Any]) -> Iterator[tuple[int, str]]:
        """The lines that have placeholders, by number, filled."""
        for number, line in enumerate([] if b"\0" in content else content.split(b"\n"), 1):
            if self.pattern.search(line):
                yield number, decode(self.filled(line, values)).rstrip()


def written(value: Any, style: str) -> str:
    """A value in a Python format, within its width. With none, a number has all digits that fit."""
    return _fitted(value, style, _LOSS_OF_A_PARAMETER) or _formatted(value, style)


def seen(value: Any, style: str) -> Any:
    """The value that a program reads back from its text."""
    fitted = _fitted(value, style, _LOSS_OF_AN_INPUT)
    return type(value)(number_in(fitted)) if fitted else seen_at_any_width(value, style)


def seen_at_any_width(value: Any, style: str) -> Any:
    digits = re.search(r"(\.\d+)?[eEfFgG%n]?$", style)
    if style and not (digits and digits[0]):
        return value
    shown = _formatted(value, digits[0] if digits else "")
    if isinstance(value, str):
        return shown
    if isinstance(value, int) and not style:
        return value
    return int(number_in(shown)) if isinstance(value, int) else number_in(shown)


def _formatted(value: Any, style: str) -> str:
    if isinstance(value, float) and not style:
        texts = (repr(value), *(f"{value:.{digits}g}" for digits in range(16, 11, -1)))
        # Room for a sign, which the template may put before it.
        return next(t for t in texts if len(t.lstrip("-")) < LONGEST_NUMBER)
    try:
        if any(int(size) > _WIDEST for size in re.findall(r"\d+", style)):
            raise ValueError(f"a width or precision is over the limit of {_WIDEST}")
        return format(value, style)
    except (ValueError, OverflowError) as error:
        raise gale.GaleError(
            f"{value!r} cannot be written in the format {style!r}: {error}. Use one such as .6e."
        ) from None


def _fitted(value: Any, style: str, loss: float) -> str | None:
    """A shorter text, if the format's own is too long. It may lose this share of the value."""
    shown, field = _formatted(value, style), Field.of(style)
    is_real = isinstance(value, float) or field.kind in tuple("eEfFgG%")
    is_long = is_real and not field.width and len(shown.lstrip("-")) >= LONGEST_NUMBER
    if not is_long and not field.is_exceeded_by(shown):
        return None
    if is_real:
        number = seen_at_any_width(value, style)
        fitted = field.nearest(number)
        if fitted and abs(number_in(fitted) - number) <= loss * abs(number):
            return fitted
    raise TooWideError(
        f"{shown} is wider than its field of {field.width or LONGEST_NUMBER} characters"
        + ", and would lose too many digits in it" * is_real
        + ". Widen the field, or leave the width out if the columns are not fixed."
    )
