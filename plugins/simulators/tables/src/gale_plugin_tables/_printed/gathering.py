"""Gathers rows into tables, and records each doubt about where a table starts or ends."""

from __future__ import annotations

import itertools
import re
from collections import deque
from collections.abc import Sequence

from gale_plugin_tables._lines import MESSAGE, REMARK, SUMMARY, TITLE
from gale_plugin_tables._printed import headings, rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.rows import Kind, Row
from gale_plugin_tables._printed.tables import Link, Order, Table, is_time, unread, wording, words
from gale_plugin_tables._series import Doubt

HEADING_LINES = 30
_LINES_OF_A_TITLE = 2


class Gatherer:
    """Takes blocks in order, and makes `tables` of them.

    With `labelled` those are the tables whose rows start with a label, and otherwise the tables of
    numbers. `title` holds the lines that ``after`` matched. With `split_steps`, an empty line after
    which the first column starts again ends a table.
    """

    def __init__(self, title: Sequence[str], *, labelled: bool, split_steps: bool) -> None:
        self.tables: list[Table] = []
        self._title, self._labelled, self._split_steps = title, labelled, split_steps
        self._headings: set[str] = set()  # the wording of those that surely started a table
        self._between: deque[Block] = deque(maxlen=HEADING_LINES)
        self._has_text = self._has_gap = False
        self._unlinked: Table | None = None  # the last table that surely was a new one
        self._first_headed: Table | None = None

    def add(self, block: Block) -> None:
        kind, table = block.row.kind, self.tables[-1] if self.tables else None
        is_open = table is not None and not self._has_text
        if kind is Kind.EMPTY or (table and is_open and self._is_remark(table, block)):
            self._has_gap |= not self._between
        elif kind is Kind.COMMENT:
            self._pass_over(block)
        elif table and is_open and self._is_row_of(table, block):
            self._add_row(table, block)
        elif table and is_open and self._is_stray(table, block):
            self._add_stray(table, block)
        elif self._starts_a_table(block):
            self._add_row(table, block)
        else:
            self._pass_over(block)

    def goes_on_with(self, block: Block) -> bool:
        """Whether the block was just added to the first headed table, or to one linked to it."""
        is_first = self._first_headed in (None, self._unlinked)
        return is_first and bool(self.tables) and self.tables[-1].blocks[-1] is block

    def _is_remark(self, table: Table, block: Block) -> bool:
        """A warning among the rows, unless it is a row with such a label."""
        is_alike = block.row.kind is Kind.LABELLED and block.row.width == table.first.row.width
        is_row = self._labelled and is_alike and ":" not in block.line
        is_empty_comment = block.line.strip() == "**" and table.first.row.width > 1
        return is_empty_comment or (bool(REMARK.match(block.line)) and not is_row)

    def _pass_over(self, block: Block) -> None:
        self._between.append(block)
        self._has_text |= block.row.kind is not Kind.COMMENT

    def _is_title(self, block: Block) -> bool:
        """Whether a line like it stands above the last table, or above that one's first part."""
        tables = filter(None, [*self.tables[-1:], self._unlinked])
        return any(table.echoes(block.line) for table in tables)

    def _starts_a_table(self, block: Block) -> bool:
        if not self._labelled:
            return block.row.kind is Kind.NUMBERS
        is_title = self._is_title(block)
        if self._unlinked and self._unlinked.heading and not self._has_text:  # a footer
            is_title |= not self._has_gap or bool(TITLE.match(block.row.label))
        is_units = headings.is_units(block.line) and re.search(r"[(\[]", block.line)
        return block.row.kind is Kind.LABELLED and not is_title and not is_units

    def _is_row_of(self, table: Table, block: Block) -> bool:
        row, first = block.row, table.first.row
        as_wide = row.is_as_wide(first)
        if row.kind is Kind.NUMBERS:
            return as_wide or not (self._has_gap or self._between)
        if as_wide and rows.is_numeric(row.cells[0]):
            return True  # a row, if a bad one
        if row.kind is not Kind.LABELLED or self._is_title(block):
            return False
        label, first_label = (next(filter(None, r.cells), "") for r in (row, first))
        if self._labelled and wording(label) == wording(first_label):
            return as_wide or not self._has_gap
        if SUMMARY.match(label) or TITLE.match(label) or self._has_gap:
            return False
        if block.line.count(":") and re.search(r":\s", block.line) and ":" not in table.first.line:
            return False
        if self._labelled and _is_sentence(block) and not _is_sentence(table.first):
            return False
        if self._labelled:
            return row.delimited == first.delimited and not is_time(first_label) ^ is_time(label)
        return as_wide and _is_surely_a_row(row, first)

    def _is_stray(self, table: Table, block: Block) -> bool:
        row = block.row
        if self._has_gap or not row.cells or self._is_title(block):
            return False
        if self._labelled:
            is_alike = row.delimited == table.first.row.delimited and "=" not in row.cells
            is_footer = TITLE.match(block.line.strip()) and not rows.is_numeric(row.cells[-1])
            return is_alike and not is_footer and row.is_as_wide(table.first.row)
        if rows.is_numeric(row.cells[0]) and not row.cells[0].startswith("*"):
            return row.kind is not Kind.NUMBERS and not self._between
        is_known = SUMMARY.match(row.cells[0]) or TITLE.match(row.cells[0])
        return row.kind is Kind.LABELLED and row.width == table.first.row.width and not is_known

    def _add_stray(self, table: Table, block: Block) -> None:
        table.strays.append(_stray(block))
        self._pass_over(block)

    def _add_row(self, table: Table | None, block: Block) -> None:
        is_direct = table is not None and not self._between
        link: Link | bool | None = None
        has_heading = self._labelled and headings.nearest([b.line for b in self._between], block)
        if table and has_heading and not table.is_headed:
            link = None
        elif table and block.row.is_as_wide(table.first.row):
            link = self._link(table, block)
        elif table and is_direct and not self._has_gap:
            link = True  # an uneven table, which is refused if it is read
        if table and link is True:
            table.blocks.append(block)
        else:
            self._start(table, block, link if isinstance(link, Link) else None)
        self._between.clear()
        self._has_text = self._has_gap = False

    def _start(self, before: Table | None, block: Block, link: Link | None) -> None:
        between = list(self._between)
        lines = [] if before else list(self._title)
        if self._labelled and before and link is None and not before.is_headed:  # it was a title
            alike = [b for b in before.blocks[-HEADING_LINES:] if b.row.is_as_wide(block.row)]
            data = alike if len(alike) > _LINES_OF_A_TITLE else []
            lines = before.above + [b.line for b in before.blocks[-HEADING_LINES:] if b not in data]
        leading = [] if self._labelled else self._leading(between, block)
        lines += [b.line for b in between[: len(between) - len(leading)]]
        lines = lines[-HEADING_LINES:] if before else lines
        heading = headings.nearest(lines, block)
        is_headed = heading is not None or bool(link and before and before.is_headed)
        table = Table(lines, [block], heading, link, is_headed)
        if leading and all(_is_surely_a_row(b.row, block.row, is_headed) for b in leading):
            table.blocks[:0] = leading
        else:
            table.above += [b.line for b in leading]
            table.heading = table.heading or headings.nearest(table.above, block)
            if is_headed or len(leading) > 1 or block.row.delimited:
                table.strays += [_stray(b) for b in leading]
        if before and (link is None or link.repeats):  # a line above both tables is their title
            titles = {wording(line) for line in table.above}
            before.strays = [s for s in before.strays if wording(s[0]) not in titles]
        if link is None and table.heading and not MESSAGE.search(table.heading):
            self._headings.add(wording(table.heading))
        self._unlinked = self._unlinked if link else table
        self._first_headed = self._first_headed or (self._unlinked if table.is_headed else None)
        self.tables.append(table)

    def _leading(self, between: list[Block], block: Block) -> list[Block]:
        """The lines just above a row of numbers that look like rows, but for a label."""
        found: list[Block] = []
        for other in reversed(between):
            is_alike = other.row.kind is Kind.LABELLED and other.row.width == block.row.width
            if not is_alike or headings.is_units(other.line):
                break
            found.insert(0, other)
        return found

    def _link(self, table: Table, block: Block) -> Link | bool | None:
        """True if these rows go on with the table, and None if they have nothing to do with it."""
        lines = [b.line for b in self._between]
        if not lines and not self._has_gap:
            return True
        order = table.order(block.row)
        if not lines:
            if self._labelled and SUMMARY.match(next(filter(None, block.row.cells), "")):
                return Link(unread(block, True), inherits=False)
            if self._split_steps and order is Order.RESTARTS:
                return Link(unread(block, True), inherits=True, repeats=True)
            if not self._labelled or is_time(block.row.label) or block.row.delimited:
                return True
            return Link(unread(block, True), inherits=True, repeats=order is Order.RESTARTS)
        if self._is_another_section(table, lines, order):
            return None
        if own := self._own_heading(table, block, lines, order):
            return self._link_under_heading(table, block, own, order)
        return self._link_without_heading(table, block, lines, order)

    def _is_another_section(self, table: Table, lines: list[str], order: Order) -> bool:
        """Whether a title like the one that ``after`` matched stands above the rows."""
        if not self._title or table.heading in self._title or table is not self.tables[0]:
            return False
        own = words(self._title[-1])
        telling = {word for word in own if len(word) > 3}
        alike = [line for line in lines if headings.mark(line) == headings.mark(self._title[-1])]
        if any(words(line)[:1] == own[:1] or telling & {*words(line)} for line in alike):
            return True
        return bool(alike) and table.heading is None and order is Order.RESTARTS

    def _own_heading(
        self, table: Table, block: Block, lines: list[str], order: Order
    ) -> str | None:
        own = headings.nearest(lines, block)
        if own and table.link and wording(own) in self._headings:
            return own
        if table.heading and own is None:  # one that cannot be laid, but starts like the table's
            start = words(table.heading)[:1]
            alike = (line for line in lines if words(line)[:1] == start)
            return next((line for line in alike if not re.search(r"\s[-+]?\d", line)), None)
        if own and headings.mark(own) and _lacks_delimiter(own, table.heading, block):
            return None
        if own is None or not headings.mark(own) or order is Order.RESTARTS or self._has_gap:
            return own
        # A comment may have as many words as the table has columns.
        if table.heading is None:
            return None if order is Order.CONTINUES else own
        shares = {*words(own)} & {*words(table.heading)}
        return own if shares or headings.mark(own) == headings.mark(table.heading) else None

    def _link_under_heading(
        self, table: Table, block: Block, own: str, order: Order
    ) -> Link | None:
        if table.link and wording(own) == wording(table.heading or ""):  # as doubtful again
            return table.link._replace(doubt=unread(block, not table.link.doubt.is_choice))
        shares = table.heading and words(own)[:1] == words(table.heading)[:1]
        is_listed = bool(re.search(r"[(,;\t|]", own)) and not MESSAGE.search(own)
        if shares or is_listed or table.echoes(own) or wording(own) in self._headings:
            return None
        if order is Order.RESTARTS:  # another step, if the line is no heading but a message
            is_message = bool(MESSAGE.search(own))
            is_clear = table.heading is None or (self._has_gap and not is_message)
            return None if is_clear else Link(unread(block, False), inherits=False)
        goes_on = order is Order.CONTINUES and table.has_several_rows
        texts = [b.line for b in self._between if b.row.kind is not Kind.COMMENT]
        follows_a_footer = len(texts) > 1 and texts[-1] == own and not MESSAGE.search(own)
        if self._has_gap + follows_a_footer + (not goes_on) >= 2:
            return None
        fails = not self._has_gap and (goes_on or bool(MESSAGE.search(own)))
        return Link(unread(block, fails or bool(headings.mark(own))), inherits=False)

    def _link_without_heading(
        self, table: Table, block: Block, lines: list[str], order: Order
    ) -> Link | bool:
        echoes, goes_on = any(map(table.echoes, lines)), order is Order.CONTINUES
        marks = {headings.mark(line) for line in lines}
        is_titled = bool(self._title) and table.heading not in self._title
        if self._has_text:
            looks_like_a_row = any(
                b.row.kind is Kind.LABELLED and b.row.width == block.row.width
                for b in self._between
            )
            is_message = table.heading is not None and not (is_titled or looks_like_a_row)
            joins = is_message and goes_on and not (echoes or self._has_gap)
        elif echoes:  # a comment above each row
            joins = goes_on and all(b.layout is None for b in table.blocks[-1:])
            joins &= len(table.blocks) < 2 or table.blocks[-2].end < table.blocks[-1].start
        else:
            may_be_title = marks & {headings.mark(line) for line in table.above[-3:]}
            is_section = may_be_title and (self._has_gap or (is_titled and not table.heading))
            joins = order in (Order.CONTINUES, Order.UNKNOWN) and not is_section
        if joins and not (self._has_text and table.strays):
            return True
        repeats = order is Order.RESTARTS or any(map(table.is_step_title, lines))
        if is_titled and table.heading is None:
            fails = not self._has_gap and table.has_several_rows and not repeats
        else:
            fails = echoes or goes_on or not self._has_gap or not self._has_text
        return Link(unread(block, fails or self._labelled), inherits=True, repeats=repeats)


def _lacks_delimiter(line: str, heading: str | None, block: Block) -> bool:
    """Whether the rows and their heading share a delimiter that this line does not have."""
    return any(d in block.line and d in (heading or "") and d not in line for d in ",;|")


def _is_surely_a_row(row: Row, other: Row, is_headed: bool = True) -> bool:
    """Whether a line with text, beside a row of numbers, is a row as well."""
    has_gaps = any(map(rows.MISSING.fullmatch, row.cells))
    return row.delimited == other.delimited and (has_gaps or (row.delimited and is_headed))


def _is_sentence(block: Block) -> bool:
    """Whether it reads as prose, with words after its first number too."""
    later = list(itertools.dropwhile(lambda cell: not rows.is_numeric(cell), block.row.cells))
    return headings.is_prose(block.line) and not all(map(rows.is_numeric, later))


def _stray(block: Block) -> tuple[str, Doubt]:
    message = (
        f"{block.line.strip()[:60]!r} may be a row of the table, or a line about it. A regex "
        "can say which lines count"
    )
    return block.line, Doubt(block.start, message)
