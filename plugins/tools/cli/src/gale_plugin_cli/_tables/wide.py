"""Outputs as the columns of a table, in which an array has one for each value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gale
import numpy as np
from gale import kit


def simulated(declared: Mapping[str, Any]) -> dict[str, Any]:
    return {name: d for name, d in declared.items() if not isinstance(d, gale.Derived)}


def extras(declared: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The derivatives and deviations, each with its output's declaration."""
    return {key: declared[name] for key, name in kit.extra_names(declared, inputs).items()}


def columns(declared: Mapping[str, Any]) -> dict[str, list[str]]:
    return {name: kit.column_names(name, d) for name, d in declared.items()}


def header(declared: Mapping[str, Any]) -> list[str]:
    return [column for own in columns(declared).values() for column in own]


def cells(declared: Mapping[str, Any], y: Mapping[str, Any] | None) -> list[Any]:
    """One run's, with None for what it lacks."""
    found: list[Any] = []
    for name, d in declared.items():
        value: Any = (y or {}).get(name)
        found += np.broadcast_to(value, d.size or 1).tolist()
    return found
