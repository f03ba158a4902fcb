"""Turns a table of results into changes to a study."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any

import gale
import numpy as np

from gale_plugin_cli._tables.table import Table

_FAILED = re.compile(r"(fail(ed|ure)?|error)\b.*|[+-]?(nan|inf(inity)?)|\*+", re.I | re.S)
_WITHDRAW = re.compile(r"withdrawn?", re.I)
# Two numbers are never taken for the same one, rounded, if they differ by more than this share.
_COARSEST = 5e-3
_MOST_ROWS = 1_000_000
_KNOWN = "already known"


def read_results(study: gale.Study, path: Path, decimal: str | None) -> Table:
    """The slow part, to be done before the study is locked for writing."""
    required = [[*study.inputs, *study.outputs], ["id", *study.outputs]]
    # Rows that are known, failed or empty take up none of the surrogate's room.
    most = min(_MOST_ROWS, len(study.trials) + 10 * (study.capacity or _MOST_ROWS))
    table = Table.read(path, study.inputs, decimal, required, ["status", "reason"], most)
    if not table.rows:
        raise gale.GaleError(f"{path} has a header and no rows. Add the results.")
    for name, i in itertools.product(table.cells, range(len(table.rows))):
        with contextlib.suppress(gale.GaleError):  # what is wrong is said if the cell is needed
            table.number(i, name)
    return table


def has_no_result(table: Table, i: int, outputs: list[str]) -> bool:
    """Whether a row is of a run that failed, was withdrawn or is still to come."""
    cells = [table.text(i, name) for name in outputs]
    words = [table.text(i, "status"), *cells]
    return not any(cells) or any(_FAILED.fullmatch(w) or _WITHDRAW.fullmatch(w) for w in words)


def store_results(study: gale.Study, table: Table, keep_outside: bool) -> Counter[str]:
    """Apply the table, inside the caller's transaction, and count what became of its rows."""
    return _Telling(study, table, keep_outside).apply()


class _Telling:
    def __init__(self, study: gale.Study, table: Table, keep_outside: bool) -> None:
        self._study, self._table, self._keep_outside = study, table, keep_outside
        self._inputs, self._outputs = study.inputs, study.outputs
        self._trials = {trial.id: trial for trial in study.trials}
        self._unmatched = dict(self._trials)
        self._answered: dict[int, tuple[int, Any]] = {}
        self._new: list[tuple[dict[str, Any], dict[str, float] | str]] = []
        # Rows without an id are looked up by one numeric input first, to keep large tables quick.
        self._key = next((k for k, v in self._inputs.items() if not isinstance(v, gale.Choice)), "")
        self._keys = np.array([self._numeric_key(t.params) for t in self._trials.values()])

    def apply(self) -> Counter[str]:
        rows = range(len(self._table.rows))
        tally = Counter(
            self._by_id(i) if self._table.text(i, "id") else self._by_inputs(i) for i in rows
        )
        done = [(x, y) for x, y in self._new if isinstance(y, dict)]
        if done:
            self._study.add([x for x, _ in done], [y for _, y in done])
        if failed := [(x, reason) for x, reason in self._new if isinstance(reason, str)]:
            nothing = np.full((len(failed), len(self._outputs)), np.nan)
            added = self._study.add([x for x, _ in failed], nothing)
            for trial, (_, reason) in zip(added, failed, strict=True):
                self._study.tell(trial, failed=reason)
        return tally

    def _outcome(self, i: int) -> dict[str, float] | str | bool:
        """The outputs, or why the run failed; True to withdraw it, False for no word yet."""
        table = self._table
        cells = [table.text(i, name) for name in self._outputs]
        words = [table.text(i, "status"), *cells]
        if any(map(_WITHDRAW.fullmatch, words)):
            return True
        if failed := next(filter(_FAILED.fullmatch, words), None):
            return table.text(i, "reason").removeprefix("'") or f"marked as {failed!r}"
        return any(cells) and {name: table.number(i, name) for name in self._outputs}

    def _by_id(self, i: int) -> str:
        table = self._table
        number = table.number(i, "id")
        if (trial := self._trials.get(number)) is None:  # type: ignore[call-overload]
            raise table.error(
                i, "id", f"the study has no run {number:g}. For runs made elsewhere, leave ids out."
            )
        for name, asked in trial.params.items():
            if table.text(i, name) and not self._agrees(i, name, asked, strict=False):
                raise table.error(
                    i,
                    name,
                    f"run {trial.id} was asked at {asked!r}, not {table.text(i, name)}. If it "
                    "ran at other inputs, empty its id.",
                )
        outcome = self._outcome(i)
        if outcome is not False:
            first, said = self._answered.setdefault(trial.id, (i, outcome))
            if first != i and said != outcome:
                raise table.error(i, "id", f"row {table.rows[first]} has this id too. Keep one.")
            if first != i:
                return _KNOWN
        return self._answer(i, trial, outcome)

    def _answer(self, i: int, trial: gale.Trial, outcome: dict[str, float] | str | bool) -> str:
        if outcome is False:
            return "left pending" if trial.status == "pending" else _KNOWN
        if outcome is True:
            self._study.withdraw(trial.id)
            return "withdrawn"
        if self._repeats(i, trial, outcome):
            return _KNOWN
        if trial.status == "done":
            raise self._table.error(
                i,
                self._outputs[0],
                f"run {trial.id} already has the result {trial.y}. To replace it, add "
                f"--withdraw {trial.id}.",
            )
        if isinstance(outcome, dict):
            self._study.tell(trial.id, outcome)
            return "stored"
        self._study.tell(trial.id, failed=str(outcome))
        return "failed"

    def _by_inputs(self, i: int) -> str:
        table = self._table
        if missing := [name for name in self._inputs if name not in table.cells]:
            raise table.error(i, "id", f"with no id, the row needs a column {missing[0]!r}.")
        x, outcome = {name: table.input(i, name) for name in self._inputs}, self._outcome(i)
        key = self._numeric_key(x)
        near = np.flatnonzero(np.abs(self._keys - key) <= 2 * _COARSEST * abs(key)) + 1
        here = [
            trial
            for trial in map(self._unmatched.get, near.tolist())
            if trial and all(self._agrees(i, k, trial.params.get(k), strict=True) for k in x)
        ]
        twins = [t for t in here if self._repeats(i, t, outcome)]
        twins += [t for t in here if t.status == "pending" or (outcome is True and t.counted)]
        if twins:
            return self._answer(i, self._unmatched.pop(twins[0].id), outcome)
        if isinstance(outcome, bool):
            return "skipped for having no result"
        for name, variable in self._inputs.items():
            if (
                not isinstance(variable, gale.Choice)
                and not variable.low <= x[name] <= variable.high
            ):
                x[name] = self._onto_bound(i, name, x[name])
        self._new.append((x, outcome))
        return "stored" if isinstance(outcome, dict) else "failed"

    def _onto_bound(self, i: int, name: str, value: float) -> float:
        """A bound that rounding has pushed just outside."""
        variable: Any = self._inputs[name]
        bound = min(max(value, variable.low), variable.high)
        if self._keep_outside:
            return value
        if not self._agrees(i, name, bound, strict=True):
            raise self._table.error(
                i,
                name,
                f"{value:g} is outside the bounds, {variable.low:g} to {variable.high:g}. Correct "
                "it, widen them, or set keep_outside = true to use such runs for the fit.",
            )
        return bound

    def _repeats(self, i: int, trial: gale.Trial, outcome: Any) -> bool:
        if isinstance(outcome, dict) and trial.y is not None:
            # A withdrawn result stays withdrawn if it comes again, but not if it comes corrected.
            if trial.status == "withdrawn":
                return all(np.isclose(outcome[k], trial.y.get(k, np.nan), 1e-9, 0) for k in outcome)
            return all(self._agrees(i, name, trial.y[name], strict=True) for name in outcome)
        return isinstance(outcome, str) and trial.status == "failed"

    def _agrees(self, i: int, name: str, stored: Any, *, strict: bool) -> bool:
        """Whether a cell is the stored value, perhaps rounded. Where an id vouches, coarsely."""
        variable: Any = self._inputs.get(name)
        if isinstance(variable, gale.Choice | gale.Integer) or not isinstance(stored, float):
            return self._table.input(i, name) == stored
        gap = abs(self._table.number(i, name) - stored)
        if strict and gap > 1.01 * _COARSEST * abs(stored):
            return False
        unit = self._table.precision(i, name)
        if strict:
            return gap <= min(0.501 * unit, _COARSEST * abs(stored)) + 1e-14 * abs(stored)
        width = variable.high - variable.low
        return gap <= min(unit, width) + 1e-6 * max(width, abs(stored))

    def _numeric_key(self, params: dict[str, Any]) -> float:
        value = params.get(self._key, 0.0)
        return np.nan if isinstance(value, str) else float(value)
