"""Units at the end of a heading, where nothing but their spelling sets them apart."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection

import gale

from gale_plugin_tables import _names
from gale_plugin_tables._units import Unit, is_pure


def is_unit_for(wanted: Unit | None, text: str) -> bool:
    return bool(wanted and wanted.text and not is_pure(text) and wanted.find(text) is not None)


def spelt_out(heading: str, wanted: Unit) -> str:
    """A solver's heading, with brackets around a unit that ends it, as in ``T_degC``."""
    ends = () if _names.parts(heading)[1] else _names.endings(heading)
    for name, unit in ends:
        if not _names.is_subscript(unit) and is_unit_for(wanted, unit):
            if wanted.find(unit) and re.fullmatch("[a-z]|in|min|bar", unit):
                raise gale.GaleError(f"the {unit!r} of {heading!r} may be a unit, or a subscript")
            return f"{name} [{unit}]"
    return heading


def converts(study: gale.Study) -> _names.Converts:
    """The end of one of the study's own names is no unit: x_in may be an output beside x."""
    inputs, outputs = study.inputs, study.declared

    @functools.cache
    def check(name: str, unit: str) -> bool:
        is_own = any(f"{name}_{unit}" in names for names in (inputs, outputs))
        return not is_own and is_unit_for(Unit.of(name, inputs, outputs), unit)

    return check


def with_unit(study: gale.Study, names: Collection[str], heading: str) -> tuple[str, str | None]:
    """A heading's name and unit. A unit after an underscore or a space counts if it converts."""
    formerly = {v.formerly: k for k, v in study.inputs.items() if v.formerly}
    return _names.parts(_names.Names(names, formerly, converts(study)).bracketed(heading))
