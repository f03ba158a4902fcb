"""What a saved answer rests on, so that it is not shown once that has changed."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import gale
import numpy as np

from gale_plugin_quantities._quantity import written_out


def basis(study: gale.Study, formulas: Iterable[str]) -> dict[str, Any]:
    """The runs so far, and the answer's goals and limits with their parameters written out."""
    names = [*study.inputs, *study.outputs]
    runs = [trial.id for trial in study.trials if trial.status == "done"]
    texts = {text: text if text in names else written_out(study, text).text for text in formulas}
    return {"runs": runs, "digest": _digest(study, runs, names), "names": names, "formulas": texts}


def outdated(study: gale.Study, saved: Mapping[str, Any]) -> str | None:
    """Why an answer on this `basis` may hold no longer."""
    if not {*study.inputs} <= {*saved["names"]} <= {*study.inputs, *study.outputs}:
        return "it is of other inputs or outputs"
    if _digest(study, saved["runs"], saved["names"]) != saved["digest"]:
        return "it rests on other results than the study now has"
    now = basis(study, saved["formulas"])["formulas"]
    changed = [text for text, formula in saved["formulas"].items() if now[text] != formula]
    return f"a parameter in {changed[0]} has changed" if changed else None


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
