"""Finds the line in a program's output that says what went wrong."""

from __future__ import annotations

import re
from pathlib import Path

import attrs
from gale_plugin_tables import decode, line_at, text_of

from gale_plugin_driver._reading.files import STDERR, STDOUT, load

_BYTES_AT_EACH_END = 500_000
# The surest first. Each takes in the lines that continue its message.
_COMPLAINTS = [
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        r"^Traceback \(most recent call last\):\n(?: .*\n)++(.+)(?![\s\S]*^Traceback)",
        r"((?:Fortran runtime error|forrtl: (?:severe|error)|Program received signal).*)",
        r"(\*ERROR.*(?:(?<=:)\n.*)?(?:\n {4,}\S.*){0,2})",
        r"(FOAM FATAL.*\s+.*)",
        r"(?i)^\W{0,20}+((?:\w+[: ]{1,2})?(?<!no )(?:error|fatal)\b(?! *=| termination).*)",
    )
]


@attrs.frozen
class Logs:
    """What has been printed in a run's folder, from the offsets in `starts` on."""

    folder: Path
    starts: tuple[int, ...] = (0, 0)
    encoding: str | None = None

    @classmethod
    def from_now(cls, folder: Path, encoding: str | None = None) -> Logs:
        paths = [folder / STDERR, folder / STDOUT]
        starts = tuple(path.stat().st_size if path.exists() else 0 for path in paths)
        return cls(folder, starts, encoding)

    def matching(self, pattern: re.Pattern[str]) -> str | None:
        """The first line in which the pattern matches, whichever step printed it."""
        for name in (STDERR, STDOUT):
            if match := pattern.search(content := text_of(load(self.folder / name, self.encoding))):
                return line_at(content, match.start())
        return None

    def complaint(self) -> str | None:
        """The line that reports an error, if there is one."""
        ends = self._ends()
        for pattern in _COMPLAINTS:
            if match := next(filter(None, map(pattern.search, ends)), None):
                return " ".join(match[1].split())[:300]
        return None

    def last_line(self) -> str | None:
        printed = next(filter(None, map(str.strip, self._ends())), None)
        return printed and printed.rpartition("\n")[2].strip()[:300]

    def _ends(self) -> list[str]:
        found = []
        for name, start in zip((STDERR, STDOUT), self.starts, strict=True):
            if (path := self.folder / name).is_file():
                with path.open("rb") as file:
                    file.seek(start)
                    head = file.read(_BYTES_AT_EACH_END)
                    file.seek(max(file.tell(), path.stat().st_size - _BYTES_AT_EACH_END))
                    found.append(decode(head + file.read(), self.encoding).replace("\r\n", "\n"))
        return found
