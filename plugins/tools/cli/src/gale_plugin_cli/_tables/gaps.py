"""A table of measurements, in which any cell but a condition may be a gap."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gale
from gale_plugin_tables import Table, name_and_unit

from gale_plugin_cli._console import say
from gale_plugin_cli._tables.outcomes import passed_over

_MOST_ROWS = 100_000


def read(
    path: Path,
    study: gale.Study,
    wanted: Sequence[str],
    others: Sequence[str],
    decimal: str | None,
    encoding: str | None = None,
) -> dict[str, list[Any]]:
    # A curve's axis may have a unit in its name, and its column another.
    axes = {getattr(declared, "axis", None) for declared in study.declared.values()}
    bare = {name_and_unit(name)[0] if name in axes else name: name for name in others}
    required = [[name] for name in sorted(wanted, key=lambda k: bool(re.search(r"\[\d+\]$", k)))]
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "most_rows": _MOST_ROWS}
    table = Table.read(path, study, required, list(bare), blanks=True, **options)
    for line in passed_over(table):
        say(line)
    measured, conditions = (
        [k for k in table.cells if k in group] for group in ({*wanted}, study.inputs)
    )
    rows = [
        i
        for i in range(len(table.rows))
        if not all(table.is_gap(i, k) for k in measured)
        or all(table.text(i, k) for k in conditions)
    ]
    found: dict[str, list[Any]] = {name: [] for name in table.unused if name}
    for name in table.cells:
        if name in conditions:
            found[name] = [table.input(i, name) for i in rows]
        else:
            values = [math.nan if table.is_gap(i, name) else table.number(i, name) for i in rows]
            found[bare.get(name, name)] = values
    for name in (name for name in study.declared if f"{name}_std" in table.cells):
        for i, std in zip(rows, found[f"{name}_std"], strict=True):
            if std <= 0 and not (name in table.cells and table.is_gap(i, name)):
                raise table.error(
                    i,
                    f"{name}_std",
                    f"a deviation must be above 0, and is {std:g}. For a count of 0, give 1. Or "
                    "leave the cell empty, and give --noise.",
                )
    return found
