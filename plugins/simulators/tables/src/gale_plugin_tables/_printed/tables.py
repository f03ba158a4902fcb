"""A table as it was found, and how it may belong to the one before it."""

from __future__ import annotations

import enum
import functools
import math
import re
from typing import NamedTuple

import attrs

from gale_plugin_tables._numerals import number
from gale_plugin_tables._printed import headings, rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.rows import Row
from gale_plugin_tables._series import Doubt


class Order(enum.Enum):
    """What the first column does across a break."""

    CONTINUES = enum.auto()
    RESTARTS = enum.auto()  # at the same value
    GOES_BACK = enum.auto()
    UNKNOWN = enum.auto()


class Link(NamedTuple):
    """How a table may belong to the one before it.

    If it `inherits`, it has no heading of its own. If it `repeats`, it is that of another step.
    """

    doubt: Doubt
    inherits: bool
    repeats: bool = False


@attrs.define(eq=False)
class Table:
    """`above` has the lines before it, and `strays` those beside it that look like its rows.

    It `is_headed` if it has a heading, or follows a table that has.
    """

    above: list[str]
    blocks: list[Block]
    heading: str | None
    link: Link | None
    is_headed: bool
    strays: list[tuple[str, Doubt]] = attrs.field(factory=list)

    @property
    def first(self) -> Block:
        return self.blocks[0]

    @property
    def has_several_rows(self) -> bool:
        return len(self.blocks) > 1 or self.first.layout is not None

    def echoes(self, line: str) -> bool:
        """Whether the line stands above this table too, perhaps with other numbers."""
        own = wording(line)
        return own in map(wording, self.above) and own != wording(self.first.line)

    def is_step_title(self, line: str) -> bool:
        """Whether it is like the line that stands just above this table, and titles it."""
        is_titled = self.above and self.heading != self.above[-1]
        is_whole = self.link is None or self.link.repeats
        return bool(is_titled and is_whole) and wording(line) == wording(self.above[-1])

    def is_titled_like(self, other: Table) -> bool:
        """Whether the lines that pass for their headings start alike, as "run A" and "run B" do."""
        if not (self.heading and other.heading and self.first.row.is_as_wide(other.first.row)):
            return False
        is_alone = sum(bool(headings.laid(line, self.first)) for line in self.above) == 1
        return is_alone and words(self.heading)[:1] == words(other.heading)[:1]

    def order(self, row: Row) -> Order:
        first, last = self.first.row, self.blocks[-1].last_row()
        if rows.MISSING.fullmatch(row.label) or row.label.lower() == "nan":
            return Order.UNKNOWN
        if row.name == first.name:
            is_constant = self.has_several_rows and last.name == first.name
            return Order.UNKNOWN if is_constant else Order.RESTARTS
        keys = [_key(block.row) for block in self.blocks[-8:]] + [_key(last)]
        step = _key(row) - keys[-1]
        if any(map(math.isnan, [*keys, step])):
            return Order.UNKNOWN
        if keys == sorted(keys) and step > 0:
            return Order.CONTINUES
        if keys[0] > keys[-1] and keys == sorted(keys, reverse=True) and step < 0:
            return Order.CONTINUES
        if _key(first) < keys[-1] and keys == sorted(keys) and _key(row) <= _key(first):
            return Order.GOES_BACK
        return Order.UNKNOWN


@functools.lru_cache(maxsize=256)
def wording(line: str) -> str:
    """A line without its numbers and spacing."""
    return "".join(re.sub(r"[-+]?\.?\d[\d.]*+(?:[eEdD][-+]?\d++)?", "0", line[:500]).split())


def _key(row: Row) -> float:
    """The first column as a number; for a date and a time, their digits in a row."""
    value = number(re.sub(r"\D", "", row.label) if is_time(row.label) else row.label)
    return math.nan if value is None else value


def words(line: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", line[:500].casefold())


def is_time(label: str) -> bool:
    return bool(re.match(r"\d+[-/:.]\d", label)) and number(label) is None


def unread(block: Block, fails: bool) -> Doubt:
    """Unless it `fails`, these rows matter only if they change the result."""
    message = (
        f"the rows from {block.line.strip()[:60]!r} on look like the table before them, but other "
        'lines stand between. Say which count with tables = "all", "first" or "last"'
    )
    return Doubt(block.start, message, is_choice=not fails)
