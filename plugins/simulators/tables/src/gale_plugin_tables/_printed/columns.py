"""Chooses the tables that have a column."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import gale

from gale_plugin_tables._printed import (
    blocks,
    cut_off,
    dialects,
    headings,
    interleaved,
    rows,
)
from gale_plugin_tables._printed.gathering import HEADING_LINES, Gatherer
from gale_plugin_tables._printed.rows import Kind
from gale_plugin_tables._printed.tables import Link, Table, unread, wording
from gale_plugin_tables._series import Doubt, Ending
from gale_plugin_tables._text import encoding_advice

TABLES = ("first", "last", "all")
# CalculiX starts each of its tables so.
_NEW_TABLE = re.compile(r".* for (set|surface).* and time\b")


class Choice(NamedTuple):
    """A table that has the column, and the one whose heading says so.

    `breaks` are the doubts about whether it ends where it seems to, and `doubts` all others.
    `earliest` heads the file's first such table, which may be the only one to give the units.
    """

    table: Table
    headed: Table
    doubts: list[Doubt]
    breaks: list[Doubt]
    earliest: Table | None = None


@attrs.frozen
class Search:
    """A column, by its heading or its position from 1, of the tables that follow `after`."""

    column: int | str
    after: re.Pattern[str] | None
    widths: Sequence[int] | None
    tables: str | None = None
    decimal: str | None = None

    def choose(self, content: str, file: str) -> tuple[list[Choice], Ending]:
        """The tables that count, and how far the last one got."""
        content = interleaved.joined(dialects.plain(content), self.after)
        found = self._anywhere(content, file) if self.after is None else self._after(content, file)
        if isinstance(self.column, int) and self.tables:
            _check_alike(found, file, are_joined=self.tables == "all")
        found[-1].doubts.extend(cut_off.within_a_row(found[-1].table))
        if self.after is None and self.tables != "first":
            found[-1].doubts.extend(cut_off.after_a_heading(found[-1].headed, found[-1].table))
        if self.tables is None and len(found) > 1:
            message = (
                "there are several such tables, and the result depends on which count. Give "
                'tables = "all", "first" or "last"'
            )
            found[-1].doubts.append(Doubt(found[0].table.first.start, message, is_choice=True))
        if self.tables == "first" and len(found) == 1:  # that can only mean: up to the break
            found[0].breaks.clear()
        if self.tables and len(found) > 1:  # each step has its heading, so those are other tables
            for choice in found:
                choice.breaks[:] = [doubt for doubt in choice.breaks if not doubt.is_choice]
        count = sum(1 for _ in self._sections(content)) if self.after else len(found)
        chosen = {"all": found, "first": found[:1]}.get(self.tables or "last", found[-1:])
        chosen[0] = chosen[0]._replace(earliest=found[0].headed)
        return chosen, cut_off.ending(found[-1].table, count)

    def _gather(
        self, content: str, start: int, end: int, title: Sequence[str]
    ) -> tuple[list[Table], list[Table]]:
        """The tables of numbers, and those with labels. After a title, only the nearest ones."""
        split = self.tables is not None
        plain, labelled = (Gatherer(title, labelled=x, split_steps=split) for x in (False, True))
        lines = 0
        for block in blocks.scan(content, start, end, self.widths):
            plain.add(block)
            labelled.add(block)
            if title and not plain.tables and block.row.kind is not Kind.EMPTY:
                lines = 0 if labelled.goes_on_with(block) else lines + 1
                if lines > HEADING_LINES:
                    break
            if title and len(plain.tables) > 1 and plain.tables[-1].link is None:
                break
        return plain.tables, labelled.tables

    def _anywhere(self, content: str, file: str) -> list[Choice]:
        """By name, each table that has the column. By position, there must be just one kind."""
        plain, labelled = self._gather(content, 0, len(content), [])
        found, others = self._having(plain), self._having(labelled)
        headed = self._having([table for table in labelled if table.is_headed])
        if found:
            rows_read = {block.start for choice in found for block in choice.table.blocks}
            for other in (c.table for c in headed if c.table.has_several_rows):
                is_read = any(block.start in rows_read for block in other.blocks)
                if not (is_read or _is_footer(other, self.column)):
                    found[-1].doubts.append(_passed_over(other))
        found = found or headed or others
        if not found:
            raise self.no_column(plain or [table for table in labelled if table.heading], file)
        if isinstance(self.column, int) and len(found) > 1 and self.tables is None:
            raise gale.SimulationError(
                f"{file} has {len(found)} tables. Say which with after = 'text above it', or with "
                'tables = "all", "first" or "last"'
            )
        return found

    def _having(self, tables: Sequence[Table], most: int | None = None) -> list[Choice]:
        """Those with the column, among the first `most`, and the rows that follow them."""
        matches = [self._inexactness(table) for table in tables[:most]]
        best = min((match for match in matches if match is not None), default=None)
        found: list[Choice] = []
        follows = False
        for table, match in itertools.zip_longest(tables, matches):
            link, headed = table.link if follows else None, table
            is_taken = match is not None and match == best
            if follows and not is_taken and self._is_next_step(table, found[-1].headed):
                link = Link(unread(table.first, fails=True), inherits=True, repeats=True)
            if link and self.tables and (link.inherits or isinstance(self.column, int)):
                if link.repeats or self.tables == "all":
                    is_taken, headed, link = True, found[-1].headed, None
                else:
                    is_taken = False
            if is_taken:
                found.append(Choice(table, headed, [doubt for _, doubt in table.strays], []))
            elif link:
                found[-1].breaks.append(link.doubt)
            elif found and match is None and most is None and self._is_mentioned(table):
                found[-1].doubts.extend([] if self.tables == "first" else [self._unclear(table)])
            follows = is_taken or link is not None
        if found and self.tables in ("all", "first") and most is None:
            found[0].doubts.extend(self._doubts_before(found[0].table, tables))
        return found

    def _doubts_before(self, first: Table, tables: Sequence[Table]) -> list[Doubt]:
        for table in tables[: tables.index(first)]:
            is_alike = table.heading and wording(table.heading) == wording(first.heading or "")
            if is_alike or self._is_mentioned(table):
                doubt = self._unclear(table)
                return [doubt, doubt._replace(offset=first.blocks[-1].end)]
        return []

    def _is_next_step(self, table: Table, headed: Table) -> bool:
        """Whether both have a title that could be a heading, though the name stands higher up."""
        if isinstance(self.column, int) or not table.is_titled_like(headed):
            return False
        place = headings.place(self.column, headed.above, headed.first)
        return place is not None and place.line != headed.heading

    def _after(self, content: str, file: str) -> list[Choice]:
        sections = list(self._sections(content))
        if not sections:
            raise gale.SimulationError(
                f"after = '{self._pattern}' matches nothing in {file}"
                + encoding_advice(not self._pattern.isascii())
            )
        found: list[list[Choice]] = []
        problem = None
        for section in reversed(sections):
            tables = self._following(content, *section)
            having = self._having(tables, most=1)
            if not having and section is sections[-1]:
                problem = self.no_column(tables[:1], file)
                is_another_kind = tables and tables[0].heading and isinstance(self.column, str)
                if self.tables != "first" and not (self.tables and is_another_kind):
                    raise problem
            if not having and tables and self.tables and self._may_have_it(tables[0]):
                raise self.no_column(tables[:1], file)
            found += [having] if having else []
            if self.tables is None and len(found) > 1:
                break
        if problem and not found:
            raise problem
        return [choice for having in reversed(found) for choice in having]

    def _sections(self, content: str) -> Iterator[tuple[int, int, int]]:
        """For each match of `after`: where its lines start and end, and where the next starts."""
        start = end = None
        for match in self.after.finditer(content) if self.after else ():
            last = max(match.start(), match.end() - 1)
            if end is not None and last < end:
                continue
            first = content.rfind("\n", 0, match.start()) + 1
            if start is not None and end is not None:
                yield start, end, max(first, end)
            start, end = first, content.find("\n", last) + 1 or len(content) + 1
        if start is not None and end is not None:
            yield start, min(end, len(content)), len(content)

    def _following(self, content: str, start: int, end: int, limit: int) -> list[Table]:
        """The table that follows the lines which `after` matched, and those behind it."""
        title = content[start:end].splitlines()[-HEADING_LINES:] or [""]
        plain, labelled = self._gather(content, end, limit, title)
        earlier = [t for t in labelled if not plain or t.blocks[-1].end <= plain[0].first.start]
        headed = next((t for t in earlier if t.heading and self._inexactness(t) is not None), None)
        if not plain or (headed and self._inexactness(plain[0]) is None):
            tables = labelled[labelled.index(headed) :] if headed else labelled
        else:
            tables = plain
            for other in earlier if isinstance(self.column, int) else [headed] if headed else []:
                is_sure = other.heading is not None and other.heading not in title
                if self._inexactness(other) is not None and (is_sure or other.has_several_rows):
                    plain[0].strays.append(("", _passed_over(other)))
        if tables:
            lines = content[start : tables[0].first.start].splitlines()
            is_repeated = any(
                wording(line) == wording(title[0]) and re.search(r"\w", line) for line in lines[1:]
            )
            if is_repeated or sum(bool(_NEW_TABLE.match(line[:500])) for line in lines) > 1:
                return []  # its own table is empty
        return tables

    def _inexactness(self, table: Table) -> int | None:
        """None if the table does not have the column."""
        if isinstance(self.column, str):
            place = headings.place(self.column, table.above, table.first)
            return place and place.inexact
        words = sum(len(cell.split()) or 1 for cell in table.first.row.cells)
        return 0 if self.column <= words else None

    def _is_mentioned(self, table: Table) -> bool:
        """Whether the line above a table has the name, though it cannot be laid over it."""
        if isinstance(self.column, int) or not table.above:
            return False
        line = table.heading or table.above[-1]
        is_clear = table.heading and not self._is_twice_in(line)
        return not is_clear and headings.mentions(line, self.column)

    def _may_have_it(self, table: Table) -> bool:
        """Whether a table that does not clearly have the column must not be passed over."""
        if isinstance(self.column, int):
            return self.tables == "all"
        is_headed = table.heading and not headings.mentions(table.heading, self.column)
        lines = table.above[1:] if is_headed else table.above  # the first is the title
        is_named = any(headings.mentions(line, self.column) for line in lines)
        return self._is_mentioned(table) or is_named

    def _is_twice_in(self, line: str) -> bool:
        return re.split(r"[\s,;\"]+", line).count(str(self.column)) > 1

    @property
    def _pattern(self) -> str:
        return self.after.pattern if self.after else ""

    def _unclear(self, table: Table) -> Doubt:
        message = (
            f"the table at {table.first.line.strip()[:60]!r} may have {self.column!r} too, "
            "but its heading does not fit its columns. Give after, and the column's position"
        )
        return Doubt(table.first.start, message)

    def no_column(self, tables: Sequence[Table], file: str) -> gale.SimulationError:
        if not tables and self.after:
            return gale.SimulationError(f"no rows of numbers follow '{self._pattern}' in {file}")
        if not tables:
            return gale.SimulationError(f"{file} has no rows of numbers{encoding_advice(True)}")
        table = next(filter(self._is_mentioned, reversed(tables)), tables[-1])
        heading = table.heading and f", under {' '.join(table.heading.split())[:200]!r}"
        advice = "" if isinstance(self.column, int) else ". Give its position, from 1"
        advice += encoding_advice(isinstance(self.column, str))
        return gale.SimulationError(
            f"the table in {file} has {table.first.row.width} columns{heading or ''}, and none is "
            f"clearly column {self.column!r}{advice}"
        )


def _check_alike(found: Sequence[Choice], file: str, are_joined: bool) -> None:
    """A position means the same only in tables of one kind."""
    first = found[0].headed
    for table in (choice.headed for choice in found):
        is_alike = table.first.row.is_as_wide(first.first.row)
        if table.heading and first.heading:  # under one heading, some rows may end in a remark
            is_alike = wording(table.heading) == wording(first.heading)
            is_alike &= table.first.row.is_as_wide(first.first.row) or not are_joined
        if not is_alike:
            raise gale.SimulationError(
                f"the tables in {file} are of several kinds. Say which with after = 'text above "
                "each', or give the column's heading"
            )


def _is_footer(table: Table, column: int | str) -> bool:
    """Whether rows of numbers stand between it and its heading, as above a table's maxima."""
    below = itertools.takewhile(lambda line: str(column) not in line, reversed(table.above))
    return any(rows.parse(line, table.first.widths).kind is Kind.NUMBERS for line in below)


def _passed_over(table: Table) -> Doubt:
    message = (
        f"the rows from {table.first.line.strip()[:60]!r} on may be the table that is meant, and "
        "are not read. Say which with after = 'text just above it'"
    )
    return Doubt(table.first.start, message)
