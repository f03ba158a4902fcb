"""Splits one line of a solver's output into cells, and says what kind of line it is."""

from __future__ import annotations

import enum
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gale_plugin_tables import suffixes
from gale_plugin_tables._lines import ABSENT, COMMENT_MARK, ERROR, NOT_FINITE, RULE

Span = tuple[int, int]

_NUMBER = r"[-+]?(?:\d++\.\d*+|\.\d++|\d++)(?:[edq][-+]?\d++|(?<=[\d.])[-+]\d{1,3}(?![\d.]))?"
_PIECE = re.compile(rf"{NOT_FINITE}|{_NUMBER}(?![\d.])|\*++", re.I | re.A)
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.A)
_DATE = r"\d\d?\.\d\d?\.\d{4}$"
_TOUCHING = re.compile(rf"(?!{_DATE})[-+]?\d*+\.\d++(?:[ed][-+]\d++)?\.[-+.\ded]*+", re.I | re.A)
_WITH_COMMAS = re.compile(r"[-+]?\d++(?:,\d++)++(?:\.\d*+)?")
_THOUSANDS = re.compile(r"(?<!\S)[-+]?\d{1,3}(?:,\d{3})++(?:\.\d++)?(?!\S)")
_DECIMAL_COMMAS = re.compile(r"\d,\d++(?:[eE][-+]?\d++)?[ \t]++[-+]?\d|\d[ \t]++[-+]?\d++,\d")
_AFTER_A_TAB = re.compile(r"[^,]*\t *+[-+]?\d++,\d++(?:[eE][-+]?\d++)?\s*+")
_POINTS_AND_A_COMMA = re.compile(r"(?:\t|\d )\s*+[-+]?\d{1,3}(?:\.\d{3})++,\d++(?!\S)")
_QUOTED = re.compile(r'"[^"]*+"')
_LETTER = r'[^\s,;|"()\[\]]'
_TOKEN = re.compile(
    rf'"(?P<quoted>[^"]*+)"|(?P<delimiter>[,;|\t])'
    rf"|[^\W\d](?:{_LETTER}|[(\[][^\s()\[\]]{{0,40}}+[)\]])*+|{_LETTER}++"
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:['’.,]\d{3})++(?:[.,]\d*+)?")
_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_REMARK_AFTER = re.compile(rf"\s(?:!|//|(?!{ERROR})#(?!\d))")
# What is missing, and unlike "none" or "NA" cannot be a row's name.
_NO_LABEL = re.compile(rf"(?i){ERROR}|n/a|n\.a\.?|-{{1,3}}|\?")
_FOOTNOTE = re.compile(r"[A-Z]{1,3}")

MISSING = re.compile(rf"{_NO_LABEL.pattern}|n\.?a\.?|{ABSENT}|")


class Kind(enum.Enum):
    EMPTY = enum.auto()  # or a rule
    COMMENT = enum.auto()
    TEXT = enum.auto()
    LABELLED = enum.auto()  # has a number, but starts with text or is mostly text
    NUMBERS = enum.auto()


class Row(NamedTuple):
    """`extra` cells after the first `leading` ones may be no columns of their own.

    They are further words of a label, or a footnote's letters after the row's number.
    """

    kind: Kind
    cells: Sequence[str] = ()
    delimited: bool = False
    leading: int = 0
    extra: int = 0

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def least_width(self) -> int:
        return len(self.cells) - self.extra

    @property
    def label(self) -> str:
        """The first column's text."""
        words = 1 if any(map(is_numeric, self.cells[:1])) else 1 + self.extra
        return " ".join(self.cells[:words])

    @property
    def name(self) -> str:
        """The label, and a whole number that may belong to it, as in "node 12"."""
        following = self.cells[1 + self.extra : -1][:1] if self.kind is Kind.LABELLED else []
        return " ".join([self.label, *filter(str.isdigit, following)])

    def is_as_wide(self, other: Row) -> bool:
        return self.width == other.width or self.least_width == other.least_width


def parse(line: str, widths: Sequence[int] | None) -> Row:
    if RULE.fullmatch(line):
        return Row(Kind.EMPTY)
    if COMMENT_MARK.match(line):
        return Row(Kind.COMMENT)
    plain = line if widths else normalised(line)
    cells = [plain[start:end].strip() for start, end in spans(plain, widths)]
    given = [cell for cell in cells if cell]
    numeric = [cell for cell in given if is_numeric(cell)]
    delimited = not widths and any(mark in plain.strip() for mark in ",;\t|")
    if numeric and is_numeric(given[0]) and 2 * len(numeric) > len(given):
        is_banner = all(cell[0] == "*" for cell in numeric)
        kind = Kind.TEXT if is_banner else Kind.NUMBERS
    elif numeric and _NO_LABEL.fullmatch(given[0]) and not any(map(_is_word, given)):
        kind = Kind.NUMBERS
    else:
        has_value = numeric or any(map(MISSING.fullmatch, given[1:]))
        kind = Kind.LABELLED if has_value and "=" not in cells else Kind.TEXT
    if delimited or widths or kind is Kind.TEXT:
        return Row(kind, cells, delimited)
    return Row(kind, cells, delimited, *_extra_cells(cells))


def normalised(line: str) -> str:
    """With decimal points for decimal commas, and without a comment after the numbers."""
    if (remark := _REMARK_AFTER.search(line)) and _PLAIN.match(line.lstrip()):
        line = line[: remark.start()]
    if not line.isascii():
        line = _BETWEEN_THOUSANDS.sub("'", line.replace("\u2212", "-"))
    if "," in line and (
        ";" in _QUOTED.sub("", line)
        or _POINTS_AND_A_COMMA.search(line)
        or ("." not in line and (_DECIMAL_COMMAS.search(line) or _AFTER_A_TAB.fullmatch(line)))
    ):
        return re.sub(r"(?<=\d),(?=\d|$)", ".", line)
    return line


def spans(line: str, widths: Sequence[int] | None) -> list[Span]:
    """By the given widths, or else at delimiters, spaces, brackets and signs that touch."""
    if widths:
        return list(itertools.pairwise([0, *itertools.accumulate(widths)]))
    if "," in line and len(words := line.split()) > 1 and not any(w[-1] == "," for w in words):
        # Among cells between spaces, 1,234.5 is one cell.
        line = _THOUSANDS.sub(lambda number: number[0].replace(",", "'"), line)
    fields: list[list[Span]] = [[]]
    found: list[Span] = []
    count = 0
    for token in _TOKEN.finditer(line):
        if token.lastgroup != "delimiter":
            fields[-1] += _spans_of(token)
            count += bool(fields[-1])
            continue
        if token[0] in ",;":
            fields[-1] += [] if count else [(token.start(), token.start())]
            count = 0
        fields.append([])
    if not count and line.rstrip(' \t)]|"').endswith((",", ";")):
        fields[-1].append((len(line), len(line)))
    is_delimited = sum(map(bool, fields)) > 1
    for field in filter(None, fields):
        is_text = is_delimited and not is_numeric(line[slice(*field[0])])
        found += [(field[0][0], field[-1][1])] if is_text else field
    return found


def as_written(line: str) -> list[str]:
    """A line's cells, with their own decimal marks."""
    return [line[start:end] for start, end in spans(normalised(line), None)]


def filled(cells: Sequence[str]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _spans_of(token: re.Match[str]) -> list[Span]:
    if token.lastgroup != "quoted":
        return list(_pieces(token[0], token.start()))
    words = list(re.compile(r"\S+").finditer(token.string, *token.span("quoted")))
    if all(is_numeric(word[0]) for word in words):
        return [word.span() for word in words]
    return [token.span("quoted")]


def _pieces(word: str, start: int) -> Iterator[Span]:
    """Numbers in fixed columns, such as ``1.0E+00-2.0E+00``, that only a sign keeps apart."""
    ends = [0]
    if ("." in word or "*" in word) and not (_PLAIN.fullmatch(word) or _GROUPED.fullmatch(word)):
        while match := _PIECE.match(word, ends[-1]):
            ends.append(match.end())
    for first, last in itertools.pairwise(ends if ends[-1] == len(word) else [0, len(word)]):
        yield start + first, start + last


def _extra_cells(cells: Sequence[str]) -> tuple[int, int]:
    if words := len(list(itertools.takewhile(_is_word, cells))):
        return 1, words - 1
    numbers = len(list(itertools.takewhile(str.isdigit, cells)))
    letters = itertools.takewhile(_FOOTNOTE.fullmatch, cells[numbers:-1])
    return numbers, sum(map(_is_word, letters)) if numbers else 0


def _is_word(cell: str) -> bool:
    return not (is_numeric(cell) or MISSING.fullmatch(cell))


def is_numeric(cell: str) -> bool:
    """Whether it stands for a number, even one that cannot be read."""
    return bool(
        _PIECE.fullmatch(cell)
        or _TOUCHING.fullmatch(cell)
        or _WITH_COMMAS.fullmatch(cell)
        or _GROUPED.fullmatch(cell)
        or suffixes.is_scaled(cell)
    )


def hides_columns(cell: str) -> bool:
    """Whether it may be several cells, so that those after it cannot be counted."""
    return cell.startswith("*") or bool(_TOUCHING.fullmatch(cell) and not _GROUPED.fullmatch(cell))
