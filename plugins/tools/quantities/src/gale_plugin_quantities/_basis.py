"""What a saved answer rests on, so that it is not shown once that has changed."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import gale
import numpy as np

from gale_plugin_quantities._quantity import written_out

_CHANGES = {
    "region": "the {} has changed",
    "formulas": "a parameter in {} has changed",
    "derived": "the formula of {}, or a parameter in it, has changed",
}


def basis(study: gale.Study, formulas: Iterable[str]) -> dict[str, Any]:
    """The region, the runs so far, and the answer's formulas with their parameters written out."""
    names = [*study.inputs, *study.outputs]
    runs = [trial.id for trial in study.trials if trial.status == "done"]
    derived = {k: d.formula for k, d in study.declared.items() if isinstance(d, gale.Derived)}
    texts = {text: written_out(study, text).text for text in formulas if text not in names}
    found = {"names": names, "region": _region(study), "formulas": texts, "derived": derived}
    return found | {"runs": runs, "digest": _digest(study, runs, names)}


def outdated(study: gale.Study, saved: Mapping[str, Any]) -> str | None:
    """Why an answer on this `basis` may hold no longer."""
    if not {*study.inputs} <= {*saved["names"]} <= {*study.inputs, *study.outputs}:
        return "it is of other inputs or outputs"
    now = basis(study, saved["formulas"])
    for key, words in _CHANGES.items():
        for name in (name for name, was in saved[key].items() if now[key].get(name) != was):
            return words.format(name)
    if _digest(study, saved["runs"], saved["names"]) != saved["digest"]:
        return "it rests on other results than the study now has"
    return None


def _region(study: gale.Study) -> dict[str, str]:
    keys = "low", "high", "step", "values", "choices", "fix"
    own = {name: [getattr(kind, key, None) for key in keys] for name, kind in study.inputs.items()}
    found = {f"range or fix of {name}": json.dumps(each, default=str) for name, each in own.items()}
    return found | {"set of constraints": json.dumps(sorted(map(str, study.constraints)))}


def _digest(study: gale.Study, runs: list[int], names: list[str]) -> str:
    """To nine digits, since a formula's last ones depend on the processor."""
    done = [trial for trial in study.trials if trial.status == "done"]
    rows, found = np.flatnonzero(np.isin([trial.id for trial in done], runs)), hashlib.sha256()
    for name in names:
        if name in study.inputs:
            found.update(repr([done[row].params[name] for row in rows]).encode())
        else:
            mantissas, exponents = np.frexp(np.nan_to_num(study.results(name)[rows]))
            found.update(np.rint([1e9 * mantissas, exponents]).astype("<i8").tobytes())
    return found.hexdigest()[:32]
