"""What a row of a table says of its run."""

from __future__ import annotations

import re
from typing import Any

from gale_plugin_tables import WITHDRAW, Table

_WORD_FOR_A_FAILURE = re.compile(r"(?is)(?:fail|error|\*).*")

Outcome = dict[str, Any] | str | bool
"""The outputs, or why the run failed; True to withdraw it, False for no word yet."""


def outcome(
    table: Table, i: int, outputs: dict[str, Any], columns: dict[str, list[str]]
) -> Outcome:
    """An output that is marked as failed or not a number is missing, and the others are kept."""
    every = ["status", *(column for own in columns.values() for column in own)]
    if any(WITHDRAW.fullmatch(table.text(i, column)) for column in every):
        return True
    failed = {column: table.text(i, column) for column in every if table.is_failed(i, column)}
    missing = [name for name, own in columns.items() if failed.keys() & own]
    given = [
        name
        for name, own in columns.items()
        if name not in missing and any(table.text(i, column) for column in own)
    ]
    if failed:
        allowed = all(outputs[name].optional for name in missing) and not any(
            map(_WORD_FOR_A_FAILURE.fullmatch, failed.values())
        )
        if "status" in failed or table.text(i, "reason") or not (given or allowed):
            first = next(iter(failed.values()))
            return table.text(i, "reason").removeprefix("'") or f"marked as {first!r}"
    elif not given:
        return False
    y: dict[str, Any] = dict.fromkeys(outputs)
    for name, d in outputs.items():
        if name in given or not (missing or d.optional):
            values = [table.number(i, column) for column in columns[name]]
            y[name] = values if d.size else values[0]
    return y


def passed_over(table: Table) -> list[str]:
    """A line on the rows of numbers that were not read, if there are any."""
    return [f"Not read: {' '.join(table.notes[:5])}"] * bool(table.notes)
