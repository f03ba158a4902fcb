"""Columns that a table does not have under the study's names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import gale

from gale_plugin_tables import _lines, _names, _numerals
from gale_plugin_tables._units import Unit

_OWN_COLUMNS = ("id", "status", "reason", "seconds")


def earlier_names(study: gale.Study, names: Collection[str]) -> dict[str, str]:
    """From what renamed inputs, and the derivatives by them, were called to those of `names`."""
    renamed = {v.formerly: k for k, v in study.inputs.items() if v.formerly}
    starts = ["", *(f"{output}/" for output in study.declared)]
    pairs = ((start + old, start + new) for start in starts for old, new in renamed.items())
    return {old: new for old, new in pairs if new in names}


def check_unused(study: gale.Study, absent: Collection[str], unused: Mapping[str, Any]) -> None:
    """Refuse a column that could be one which is `absent`, and which would not be missed.

    Those are inputs with ``fix``, optional outputs and deviations. `unused` has a cell of each
    column that is not read.
    """
    inputs, outputs = study.inputs, study.declared
    own = [*inputs, *outputs, *(f"{name}_std" for name in outputs), *_OWN_COLUMNS]
    taken = _names.Names(own, {})
    others = {k: cell for k, cell in unused.items() if k and not taken.places([k])}
    for name in absent if others else ():
        variable, wanted = inputs.get(name), Unit.of(name, inputs, outputs)
        is_deviation = name not in outputs and name.removesuffix("_std") in outputs
        is_optional = is_deviation or getattr(outputs.get(name), "optional", False)
        if not is_optional and getattr(variable, "fix", None) is None:
            continue
        for heading, cell in others.items():
            is_like = any(
                _names.starts_with(k, heading) or _names.is_misspelt(k, heading)
                for k in filter(None, [name, getattr(variable, "formerly", None)])
            )
            if is_like and _could_hold(heading, str(cell).strip(), variable, wanted):
                shown = f"{name} [UNIT]" if wanted.text else name
                raise gale.GaleError(
                    f"The column {heading!r} is not used. If it is {name!r}, call it {shown!r}. If "
                    "not, remove it, or give it a quite different name."
                )


def _could_hold(heading: str, cell: str, variable: Any, wanted: Unit) -> bool:
    """Not if it has text or another kind of quantity, as Tester and Time have for T in °C."""
    if isinstance(variable, gale.Choice | gale.Fidelity):
        return True
    unit = _names.parts(heading)[1] or ("s" if re.match(r"(?i)time", heading) else None)
    is_lost = _lines.GAP.fullmatch(cell) or _lines.FAILED.fullmatch(cell)
    is_value = is_lost or _numerals.readings(_numerals.with_unit(cell)[0])
    return bool(is_value) and wanted.find(unit) is not None


def advice(study: gale.Study, missing: str, is_text: bool) -> str:
    """For the end of the message that a column is missing."""
    if (was := getattr(study.inputs.get(missing), "was", None)) is not None:
        shown = f"{was:g}" if isinstance(was, float) else was
        return (
            f" The input {missing} is new. For runs from before it was added, add a column "
            f"{missing} with {shown} in each row."
        )
    return " If names are garbled, give --encoding." * is_text
