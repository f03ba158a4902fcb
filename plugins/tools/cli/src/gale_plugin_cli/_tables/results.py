"""Turns a table of results into changes to a study."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gale
import numpy as np
from gale_plugin_tables import Table

from gale_plugin_cli._tables import wide
from gale_plugin_cli._tables.outcomes import Outcome, outcome, passed_over
from gale_plugin_cli._tables.rounding import COARSEST, Rounding

_MOST_ROWS = 1_000_000
_KNOWN = "already known"


def read_results(study: gale.Study, path: Path, decimal: str | None, encoding: str | None) -> Table:
    """The slow part, to be done before the study is locked for writing."""
    outputs = wide.simulated(study.declared)
    needed = wide.header({k: d for k, d in outputs.items() if not d.optional} or outputs)
    required = [[*(k for k in study.inputs if k not in _fixed(study)), *needed], ["id", *needed]]
    extra = [
        *study.inputs,
        "status",
        "reason",
        *wide.header(outputs),
        *["seconds"] * _is_timed(study),
    ]
    extras = wide.extras(study.declared, study.inputs)
    extra += dict.fromkeys([*extras, *wide.header(extras)])
    # Rows that are known, failed or empty take up none of the surrogate's room.
    most = min(_MOST_ROWS, len(study.trials) + 10 * (study.capacity or _MOST_ROWS))
    table = Table.read(
        path, study, required, extra, decimal=decimal, encoding=encoding, most_rows=most
    )
    if not table.rows:
        raise gale.GaleError(f"{path} has a header and no rows. Add the results.")
    for name, i in itertools.product(table.cells, range(len(table.rows))):
        with contextlib.suppress(gale.GaleError):  # what is wrong is said if the cell is needed
            table.number(i, name)
    return table


def _fixed(study: gale.Study) -> dict[str, Any]:
    """The inputs that need no column."""
    return {k: fix for k, v in study.inputs.items() if (fix := getattr(v, "fix", None)) is not None}


def remarks(study: gale.Study, table: Table) -> list[str]:
    """What was taken for granted about the table."""
    held = [
        f"{k} = {fix}".removesuffix(".0")
        for k, fix in _fixed(study).items()
        if k not in table.cells
    ]
    lacks_ids = not all(table.text(i, "id") for i in range(len(table.rows)))
    taken = f"With no column of their own, these are taken at their fix value: {', '.join(held)}."
    return [taken] * bool(held and lacks_ids) + passed_over(table)


def _is_timed(study: gale.Study) -> bool:
    has_levels = any(isinstance(variable, gale.Fidelity) for variable in study.inputs.values())
    return has_levels and "seconds" not in [*study.inputs, *study.outputs]


def store_results(study: gale.Study, table: Table, keep_outside: bool) -> Counter[str]:
    """Apply the table, inside the caller's transaction, and count what became of its rows."""
    return _Telling(study, table, keep_outside).apply()


class _Telling:
    def __init__(self, study: gale.Study, table: Table, keep_outside: bool) -> None:
        self._study, self._table, self._keep_outside = study, table, keep_outside
        self._inputs, self._outputs = study.inputs, wide.simulated(study.declared)
        self._columns, self._is_timed = wide.columns(self._outputs), _is_timed(study)
        self._fixed = _fixed(study)
        self._extras = wide.columns(wide.extras(study.declared, study.inputs))
        self._trials = {trial.id: trial for trial in study.trials}
        self._unmatched, self._rounding = dict(self._trials), Rounding(table)
        self._answered: dict[int, tuple[int, Any]] = {}
        self._new: list[tuple[dict[str, Any], dict[str, Any] | str]] = []
        self._completed: dict[int, dict[str, Any]] = {}
        # Rows without an id are looked up by one numeric input first, to keep large tables quick.
        self._key = next(
            (k for k, v in self._inputs.items() if not isinstance(v, gale.Choice | gale.Fidelity)),
            "",
        )
        self._keys = np.array([self._numeric_key(t.params) for t in self._trials.values()])

    def apply(self) -> Counter[str]:
        rows = range(len(self._table.rows))
        # A run that one row names, or has exactly, is not what another row has rounded.
        words = {i: self._by_id(i) for i in rows if self._table.text(i, "id")}
        words |= {i: w for i in rows if i not in words and (w := self._as_known(i, exactly=True))}
        tally = Counter(words.get(i) or self._as_known(i) or self._as_new(i) for i in rows)
        done = [(x, y) for x, y in self._new if isinstance(y, dict)]
        if done:
            # Where the table has no column, the study says whether the fix value may be taken.
            given = [{k: v for k, v in x.items() if k in self._table.cells} for x, _ in done]
            self._study.add(given, [y for _, y in done])
        if failed := [(x, reason) for x, reason in self._new if isinstance(reason, str)]:
            nothing = [dict.fromkeys(self._outputs, np.nan)] * len(failed)
            added = self._study.add([x for x, _ in failed], nothing)
            for trial, (_, reason) in zip(added, failed, strict=True):
                self._study.withdraw(trial)  # if every output is optional, it passed for done
                self._study.tell(trial, failed=reason)
        if self._completed:
            self._study.revise(self._completed)
        return tally

    def _outcome(self, i: int) -> Outcome:
        table, found = self._table, outcome(self._table, i, self._outputs, self._columns)
        for key, wide_columns in self._extras.items() if isinstance(found, dict) else ():
            columns = [key] if table.text(i, key) else wide_columns  # one deviation may serve all
            if all(table.text(i, k) and not table.is_failed(i, k) for k in columns):
                values = [table.number(i, k) for k in columns]
                if key.removesuffix("_std") in self._outputs and min(values) < 0:
                    cause = "a standard deviation cannot be negative. Correct it."
                    raise table.error(i, columns[np.argmin(values)], cause)
                found = found | {key: values[0] if columns == [key] else values}  # type: ignore[operator]
        return found

    def _word(self, outcome: Outcome) -> str:
        whole = isinstance(outcome, dict) and all(
            outcome[name] is not None or d.optional for name, d in self._outputs.items()
        )
        return "stored" if whole else "failed"

    def _by_id(self, i: int) -> str:
        table = self._table
        number = table.number(i, "id")
        if (trial := self._trials.get(number)) is None:  # type: ignore[call-overload]
            raise table.error(
                i, "id", f"the study has no run {number:g}. For runs made elsewhere, leave ids out."
            )
        for name, asked in trial.params.items():
            if table.text(i, name) and not self._agrees(i, name, asked, self._is_near):
                raise table.error(
                    i,
                    name,
                    f"run {trial.id} was asked at {asked!r}, not {table.text(i, name)}. If it "
                    "ran at other inputs, empty its id.",
                )
        outcome = self._outcome(i)
        if outcome is not False:
            if trial.status == "pending":
                self._unmatched.pop(trial.id, None)
            first, said = self._answered.setdefault(trial.id, (i, outcome))
            if first != i and said != outcome:
                raise table.error(i, "id", f"row {table.rows[first]} has this id too. Keep one.")
            if first != i:
                return _KNOWN
        return self._answer(i, trial, outcome)

    def _answer(self, i: int, trial: gale.Trial, outcome: Outcome) -> str:
        if outcome is False:
            return "left pending" if trial.status == "pending" else _KNOWN
        if outcome is True:
            self._study.withdraw(trial.id)
            return "withdrawn"
        if self._repeats(i, trial, outcome):
            return self._complete(trial, outcome)
        if trial.status == "done":
            raise self._table.error(
                i,
                next(iter(self._columns.values()))[0],
                f"run {trial.id} already has the result {trial.y}. To replace it, add "
                f"--withdraw {trial.id}.",
            )
        if isinstance(outcome, dict):
            timed = self._is_timed and self._table.text(i, "seconds")
            seconds = self._table.number(i, "seconds") if timed else None
            self._study.tell(trial.id, outcome, seconds=seconds)
            return self._word(outcome)
        self._study.tell(trial.id, failed=str(outcome))
        return "failed"

    def _complete(self, trial: gale.Trial, outcome: Any) -> str:
        """A known result may come again with derivatives or a deviation that it lacked."""
        lacking = self._extras.keys() - trial.extras.keys() if trial.status == "done" else ()
        if not (new := {key: outcome[key] for key in lacking if key in outcome}):
            return "still withdrawn" if trial.status == "withdrawn" else _KNOWN
        self._completed[trial.id] = {**(trial.y or {}), **new}
        return "given derivatives or deviations"

    def _point(self, i: int) -> dict[str, Any]:
        absent = [name for name in self._inputs if name not in self._table.cells]
        if missing := [name for name in absent if name not in self._fixed]:
            was = getattr(self._inputs[missing[0]], "was", None)
            advice = f" The input is new: for earlier runs, write {was}." * (was is not None)
            cause = f"with no id, the row needs a column {missing[0]!r}.{advice}"
            raise self._table.error(i, "id", cause)
        return {k: self._fixed[k] if k in absent else self._table.input(i, k) for k in self._inputs}

    def _as_known(self, i: int, exactly: bool = False) -> str | None:
        """What becomes of a row with no id, if it is a run that the study has."""
        if not self._unmatched:
            return None
        x, same = self._point(i), self._rounding.is_exact if exactly else self._rounding.is_rounded
        key = self._numeric_key(x)
        near = np.flatnonzero(np.abs(self._keys - key) <= 2 * COARSEST * abs(key)) + 1
        here = [
            trial
            for trial in map(self._unmatched.get, near.tolist())
            if trial and all(self._agrees(i, k, trial.params.get(k), same) for k in x)
        ]
        outcome = self._outcome(i) if here else False
        twins = [t for t in here if self._repeats(i, t, outcome)]
        twins += [t for t in here if t.status == "pending" or (outcome is True and t.counted)]
        if not twins:
            return None
        for name, stored in twins[0].params.items() if outcome is not False else ():
            if not self._agrees(i, name, stored, self._is_surely_one):
                raise self._table.error(
                    i,
                    name,
                    f"{self._table.text(i, name)} may be the {stored:.10g} of run {twins[0].id}, "
                    f"rounded, or another run. If it is that run, give the row the id "
                    f"{twins[0].id}. If not, write the number with more digits.",
                )
        return self._answer(i, self._unmatched.pop(twins[0].id), outcome)

    def _as_new(self, i: int) -> str:
        x, outcome = self._point(i), self._outcome(i)
        if isinstance(outcome, bool):
            return "skipped for having no result"
        for name, variable in self._inputs.items():
            if (
                not isinstance(variable, gale.Choice | gale.Fidelity)
                and not variable.low <= x[name] <= variable.high
            ):
                x[name] = self._onto_bound(i, name, x[name])
        self._new.append((x, outcome))
        return self._word(outcome)

    def _onto_bound(self, i: int, name: str, value: float) -> float:
        """A bound that rounding has pushed just outside."""
        variable: Any = self._inputs[name]
        bound = min(max(value, variable.low), variable.high)
        if self._keep_outside:
            return value
        if not self._agrees(i, name, bound, self._rounding.is_rounded):
            raise self._table.error(
                i,
                name,
                f"{value:g} is outside the bounds, {variable.low:g} to {variable.high:g}. Correct "
                "it, widen them, or set keep_outside = true to use such runs for the fit.",
            )
        return bound

    def _repeats(self, i: int, trial: gale.Trial, outcome: Any) -> bool:
        if isinstance(outcome, dict) and trial.y is not None:
            stored = wide.cells(self._outputs, trial.y)
            given = wide.cells(
                self._outputs,
                {k: np.array(v) if isinstance(v, list) else v for k, v in outcome.items()},
            )
            cells = zip(wide.header(self._outputs), given, stored, strict=True)
            # A withdrawn result stays withdrawn if it comes again, but not if it comes corrected.
            return all(
                new is old
                if None in (new, old)
                else math.isclose(new, old, rel_tol=1e-9)
                if trial.status == "withdrawn"
                else self._agrees(i, column, old, self._rounding.is_rounded)
                for column, new, old in cells
            )
        return isinstance(outcome, str) and trial.status == "failed"

    def _agrees(self, i: int, name: str, stored: Any, same: Callable[..., bool]) -> bool:
        """Whether a cell is the stored value. `same` decides that for real numbers."""
        if name in self._inputs and name not in self._table.cells:
            return bool(self._fixed[name] == stored)
        exact = isinstance(self._inputs.get(name), gale.Choice | gale.Fidelity | gale.Integer)
        if exact or not isinstance(stored, float):
            return self._table.input(i, name) == stored
        return same(i, name, stored)

    def _is_near(self, i: int, name: str, stored: float) -> bool:
        return self._rounding.is_near(i, name, stored, self._width(name))

    def _is_surely_one(self, i: int, name: str, stored: float) -> bool:
        return not self._rounding.may_be_another(i, name, stored, self._width(name))

    def _width(self, name: str) -> float:
        variable: Any = self._inputs[name]
        return float(variable.high - variable.low)

    def _numeric_key(self, params: dict[str, Any]) -> float:
        value = params.get(self._key, 0.0)
        return np.nan if isinstance(value, str) else float(value)
