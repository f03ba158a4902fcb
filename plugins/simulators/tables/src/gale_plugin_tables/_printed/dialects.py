"""Habits of particular programs. Text is blanked and never cut out, so that offsets stay true."""

from __future__ import annotations

import re

# ngspice repeats the headings on each page of a long table.
_PAGE_BREAK = re.compile(r"\f\n?Index\b.*\n-+\n")
# LS-DYNA's elout gives each element and its material a line, above its integration points.
_ELEMENT = re.compile(r"\n *+\d++- *+\d++ *+(?=\n)")
# HSPICE's measurements wrap their names, of which alter# is the last, and then each row alike.
_MEASUREMENTS = re.compile(r"\n\.TITLE .*+\n((?:.*+\n){1,500}?.*alter#) *+\n")


def plain(content: str) -> str:
    """The same text, with each table's heading once and each of its rows on one line."""
    if "\f" in content:
        content = _PAGE_BREAK.sub(lambda page: " " * (len(page[0]) - 1) + "\n", content)
    if content.startswith("$DATA") and (names := _MEASUREMENTS.search(content, 0, 100_000)):
        head, lines = content[: names.start(1)], content[names.start(1) :].split("\n")
        count = names[1].count("\n") + 1
        wrapped = (lines[start : start + count] for start in range(0, len(lines), count))
        content = head + "\n".join(map(" ".join, wrapped))
    if "e l e m e n t   s t r" in content:
        content = _ELEMENT.sub(lambda line: " " * len(line[0]), content)
    return content


def may_be_ragged(heading: str | None) -> bool:
    """EnergyPlus ends each row at the last variable that is reported at that time."""
    return heading is not None and heading.startswith("Date/Time,")


def completed(heading: str, sample: str) -> str:
    """With a name for each column of the row, as far as a program's habit is the cause."""
    if heading.rstrip().endswith("time/iter") and re.search(r":\d\d +\d+ *$", sample):
        return f"{heading} left"  # Fluent gives the time and the iterations that are left
    return heading.replace(" FOOT-", " " * 6)  # Abaqus's column of footnotes is mostly blank
