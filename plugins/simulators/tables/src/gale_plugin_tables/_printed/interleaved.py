"""Speeds up a table with the same comment, or an empty line, after each row, as HFSS writes it.

Those lines become spaces at the end of their row, so the rows form one block and offsets stay true.
"""

from __future__ import annotations

import re

_NUMBER = r"[-+]?+[0-9]++\.?+[0-9]*+(?:[eE][-+]?+[0-9]++)?+"
_ROW = rf" *+({_NUMBER})[ \t,][-+.eE0-9 \t,]*+"
# A comment with a number of its own is no heading.
_FILLER = r"(?:\n(?:[!#%](?=.{0,200} [-+]?[0-9]).*+| *+)(?=\n)){1,4}+"
# The gatherer sees this many as they are, and has its say about them.
_SHOWN = 50
_START = re.compile(rf"(?:\n{_ROW}({_FILLER})){{{_SHOWN}}}")
_CHARACTERS_SEARCHED = 100_000


def joined(content: str, after: re.Pattern[str] | None) -> str:
    """Only where the first column goes on rising, and no title that `after` asks for is lost."""
    start = _START.search(content, 0, _CHARACTERS_SEARCHED)
    if start is None or (after and after.search(content, start.start())):
        return content
    texts = re.split(rf" *+{_NUMBER}", start[2])
    filler = rf" *+{_NUMBER}".join(map(re.escape, texts))
    period = re.compile(rf"(\n{_ROW})({filler})(?=\n *+({_NUMBER})[ \t,])")
    end = 0

    def blanked(match: re.Match[str]) -> str:
        nonlocal end
        row, place, lines, next_place = match.groups()
        follows, end = match.start() == end, match.end()
        goes_on = follows and float(place) < float(next_place)
        return row + " " * len(lines) if goes_on else match[0]

    return content[: start.end()] + period.sub(blanked, content[start.end() :])
