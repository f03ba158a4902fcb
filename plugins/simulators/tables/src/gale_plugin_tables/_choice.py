"""Chooses, among all that stands under a header with the wanted names, what the table is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import gale

from gale_plugin_tables import _names
from gale_plugin_tables._body import Body
from gale_plugin_tables._files import Content
from gale_plugin_tables._headers import Headers
from gale_plugin_tables._shape import Wanted
from gale_plugin_tables._text import folded


def bodies(
    content: Content, headers: Headers, wanted: Wanted, most_rows: int | None
) -> Iterator[Body]:
    """What stands under each header."""
    for section in headers.sections(content):
        yield (body := Body(section, wanted, headers.known).read(most_rows))
        most_rows = most_rows and most_rows - len(body.rows)


def chosen(path: Path | str, found: Sequence[Body]) -> list[Body]:
    """Those that make up the table: all of one kind, on one sheet, and without an error."""
    found = [body for body in found if not body.section.may_be_a_title] or found
    filled = [body for body in found if body.rows or body.error] or found[-1:]
    most = max(len(body.places) for body in filled)
    kept = [body for body in filled if len(body.places) == most or not body.is_list]
    if len({_kind(body) for body in kept}) > 1:
        kept = [body for body in kept if not body.is_list] or kept
    if len(sheets := dict.fromkeys(b.section.sheet.title for b in kept if b.section.sheet)) > 1:
        raise gale.GaleError(
            f"{path} has such a table on several sheets ({', '.join(sheets)}). Keep one of them, "
            "or hide the others."
        )
    for body in kept:
        if _kind(body) != _kind(kept[0]):
            raise gale.GaleError(
                f"{path} has two tables with the wanted names and with different columns, in rows "
                f"{kept[0].section.row} and {body.section.row}. Keep one, or give both the same."
            )
        for name in (name for name, matches in body.section.places.items() if len(matches) > 1):
            raise gale.GaleError(f"{path} has two columns named {name!r}. Remove or rename one.")
        if body.error or body.doubt:
            raise gale.GaleError(f"{path}, {body.error or body.doubt}")
    return kept


def _kind(body: Body) -> frozenset[str]:
    return frozenset(folded(_names.parts(name)[0]) for name in body.section.header if name.strip())
