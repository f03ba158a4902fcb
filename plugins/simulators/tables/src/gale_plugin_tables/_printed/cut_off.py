"""Signs that a file stops short, as when its program was killed or its disk was full."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gale_plugin_tables._lines import COMMENT_MARK, SUMMARY, TITLE
from gale_plugin_tables._printed import rows
from gale_plugin_tables._printed.blocks import Block
from gale_plugin_tables._printed.tables import Table, wording
from gale_plugin_tables._series import Doubt, Ending

_ROWS_COMPARED = 50
_LINES_OF_A_MESSAGE = 2
_CHARACTERS_SEARCHED = 5000


def within_a_number(parts: Sequence[tuple[Block, int]]) -> list[Doubt]:
    """The file ends with the column's last number, which is shorter than its format."""
    block, index = parts[-1]
    last = "".join(block.row.cells[index : index + 1])
    if block.end < len(block.content) or not block.content[-1:].strip() or len(parts) < 2:
        return []
    if index < block.row.width - 1 or not rows.normalised(block.line).endswith(last):
        return []
    earlier = [
        cell
        for other, column in parts[-_ROWS_COMPARED:-1]
        for line in other.lines(-_ROWS_COMPARED)
        for cell in rows.parse(line, other.widths).cells[column : column + 1]
    ][-_ROWS_COMPARED:]
    message = shorter(last, earlier)
    return [Doubt(block.start, message)] if message else []


def shorter(last: str, earlier: Sequence[str]) -> str | None:
    """Why the number with which a file ends seems to be cut, by the numbers above it."""
    if not earlier:
        return None
    forms = {_form(cell) for cell in earlier}
    form = min(forms, key=len)
    if not form.startswith(_form(last)) or form == _form(last):
        return None
    # Only a fixed format writes zeros at the end, or many decimals and an exponent every time.
    is_fixed = all(re.search(r"[.,]\d{3,}[eEdD]", cell) for cell in earlier) or (
        len(forms) == 1 and any(re.search(r"[.,]\d+0(?!\d)", cell) for cell in earlier)
    )
    # In a free format, one number in ten has a digit less than the others.
    is_by_chance = len(earlier) < 3 or form.count("0") - _form(last).count("0") < 2
    if not is_fixed and (is_by_chance or len(_form(last)) > 10):
        return None
    return (
        f"the file ends with {last!r}, which is shorter than the numbers above it, such as "
        f"{earlier[-1]!r}. It may have been cut off. If not, end its last line"
    )


def _form(cell: str) -> str:
    """What follows the whole part, with 0 for each digit and + for each sign."""
    rest = cell.lstrip("+-").lstrip("0123456789")
    return re.sub(r"\d", "0", rest).replace("-", "+").replace(",", ".")


def within_a_row(last: Table) -> list[Doubt]:
    """The file ends, without a line break, in the start of one of the table's rows."""
    content, block = last.first.content, last.blocks[-1]
    tail = _tail(last) if block.end < len(content) else block.lines(-1)
    if not tail or content.endswith("\n"):
        return []
    *between, line = tail
    row, first = rows.parse(line, block.widths), last.first.row
    is_open = row.kind is rows.Kind.LABELLED and re.fullmatch(r"[^|\t]++[|\t] *+", line)
    if not row.cells or (row.least_width >= first.least_width and not is_open):
        return []
    texts = [other for other in between if not COMMENT_MARK.match(other)]
    if row.kind is rows.Kind.NUMBERS:
        follows = not any(map(str.strip, texts))
    else:
        is_footer = TITLE.match(row.label) or SUMMARY.match(row.label)
        is_alike = row.kind is first.kind or (first.delimited and _has_delimiter(row, line))
        is_alike |= bool(row.extra) and row.cells[0].isdigit()  # it has a footnote
        follows = is_alike and not texts and not is_footer
    if not follows and not (len(texts) <= _LINES_OF_A_MESSAGE and _starts_like(row, first)):
        return []
    message = f"the file ends within the row {line.strip()[:60]!r}. It may have been cut off"
    return [Doubt(len(content), message)]


def _has_delimiter(row: rows.Row, line: str) -> bool:
    """Whether one stands before a number, as it does in a row, but not in a message."""
    return row.kind is rows.Kind.LABELLED and bool(re.search(r"[,;|\t] *+[-+]?\d", line))


def _starts_like(row: rows.Row, other: rows.Row) -> bool:
    """Whether it has the other's formats, up to where it ends."""
    start, whole = (
        " ".join(_form(cell) for cell in r.cells if rows.is_numeric(cell)) for r in (row, other)
    )
    is_footer = row.kind is not other.kind or TITLE.match(row.label) or SUMMARY.match(row.label)
    return ".00" in start and row.width > 1 and whole.startswith(start) and not is_footer


def after_a_heading(headed: Table, last: Table) -> list[Doubt]:
    """The heading stands once more after the last table, with no rows."""
    if headed.heading is None or wording(headed.heading) not in map(wording, _tail(last)):
        return []
    message = (
        f"the last table under {headed.heading.strip()[:60]!r} has no rows. The file may have been "
        "cut off"
    )
    return [Doubt(len(last.first.content), message)]


def ending(last: Table, tables: int) -> Ending:
    """A comment, or the title of a further step, is no sign that the program came to its end."""
    content = last.first.content
    count = sum(content.count("\n", b.start, b.end - 1) + 1 for b in last.blocks)
    lines = [line for block in last.blocks[-2:] for line in block.lines(-2)][-2:]
    keys = [rows.parse(line, last.first.widths).label for line in (last.first.line, *lines)]
    after = (line for line in _tail(last) if line.strip() and not COMMENT_MARK.match(line))
    return Ending.of(tables, count, not all(map(last.echoes, after)), keys)


def _tail(last: Table) -> list[str]:
    content = last.first.content
    return content[max(last.blocks[-1].end, len(content) - _CHARACTERS_SEARCHED) :].splitlines()
