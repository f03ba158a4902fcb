"""The runs that an output's model fails at, and what the verdict says of them."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array, Evidence
from gale.kit import spread

from gale_plugin_accuracy._checks import Errors
from gale_plugin_accuracy._unexplained import plain_error, unexplained_rows

# An error stands out if it is this many times the third largest, and this share of the deviation.
_OF_THE_THIRD, _WORTH_NAMING, _FEWEST_TO_COMPARE = 5.0, 0.01, 12
_SURPRISING = 3.0
_UNEXPLAINED = "The model cannot explain {}: a peak or a jump may lie nearby. Make more runs."
_STANDS_OUT = "The model predicts {} far worse than the others, so its intervals are wider there."


@attrs.frozen(eq=False)
class WildRuns:
    """The `rows` that look wrong, are unexplained, or have an error that dwarfs the others.

    `errors` has every run's, beyond its noise and in deviations of the output. The `faults`
    withhold trust.
    """

    rows: list[int]
    errors: Array
    faults: list[str]
    notes: list[str]

    @classmethod
    def of(cls, evidence: Evidence, left_out: Errors, noise: Array, is_whole: bool) -> WildRuns:
        """`noise` is each run's variance. If `is_whole`, no point is left to run."""
        X, y, fine = evidence.model.X, evidence.model.y, evidence.data.fine
        ids = [fine.done[row].id for row in fine.rows(evidence.output)]
        errors, unit = np.zeros(len(y)), spread(y)
        errors[left_out.rows] = np.nan_to_num(np.abs(left_out.errors))
        wrong = [row for row, run in enumerate(ids) if run in evidence.suspects]
        unexplained = [] if is_whole else _unexplained(evidence, errors)
        errors = np.sqrt(np.maximum(errors**2 - noise, 0))
        large = _standing_out(errors)
        for row in {*wrong, *unexplained}:
            errors[row] = max(errors[row], plain_error(X, y, row) / unit)

        def named(words: str, rows: list[int], already: list[int]) -> list[str]:
            runs = [str(ids[row]) for row in rows if row not in already]
            return [words.format(f"run{'s' * (len(runs) > 1)} {', '.join(runs)}")] * bool(runs)

        faults = named(_UNEXPLAINED, unexplained, wrong)
        # The model expects to miss a run at the region's edge, and that is no news.
        expected = left_out.rows[np.abs(left_out.errors) < _SURPRISING * left_out.std].tolist()
        notes = named(_STANDS_OUT, large, wrong + unexplained + expected)
        return cls(sorted({*wrong, *unexplained, *large}), errors, faults, notes)


def _unexplained(evidence: Evidence, errors: Array) -> list[int]:
    """A formula may be steep by nature, so it is judged by the outputs that it rests on."""
    fine, model = evidence.data.fine, evidence.model
    runs, found = fine.rows(evidence.output), set()
    for name in [evidence.output] if model.sources is None else model.sources:
        (X, y), own = fine.of(name), np.searchsorted(fine.rows(name), runs)
        if fine.outputs[name].figures:
            y = model.y if model.sources is None else y[:, 0]
        theirs = np.zeros(len(y))
        theirs[own] = errors * spread(y)
        found |= set(np.flatnonzero(np.isin(own, unexplained_rows(X, y, theirs))).tolist())
    return sorted(found)


def _standing_out(errors: Array) -> list[int]:
    if np.count_nonzero(errors) < _FEWEST_TO_COMPARE:
        return []
    least = max(_OF_THE_THIRD * np.sort(errors)[-3], _WORTH_NAMING)
    return np.flatnonzero(errors > least).tolist()
