"""Stores a declaration of any kind as JSON data. The core's own are registered like others."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from gale._arguments import given_fields
from gale._plugins import registry
from gale._plugins.hookspecs import hookimpl
from gale._space.inputs import Choice, Fidelity, Integer, Ordered, Real
from gale._space.outputs import Curve, Derived, Output, Vector

# Subclasses that no plugin registers are known to the process that has declared them.
_unregistered: dict[str, type] = {}


@hookimpl
def gale_input_kinds() -> dict[str, type]:
    return {kind.__name__.lower(): kind for kind in (Real, Integer, Choice, Ordered, Fidelity)}


@hookimpl
def gale_output_kinds() -> dict[str, type]:
    return {kind.__name__.lower(): kind for kind in (Output, Vector, Curve, Derived)}


def to_json(role: str, declared: Any) -> dict[str, Any]:
    names = [c.name for c in registry.installed(f"{role}_kind") if c.factory is type(declared)]
    if not names:
        _unregistered[name := f"subclass {type(declared).__qualname__}"] = type(declared)
    fields = {"kind": names[0] if names else name} | given_fields(declared)
    fields |= {"size": getattr(declared, "size", None)} if "grid" not in fields else {}
    fields = {k: v for k, v in fields.items() if k not in ("optional", "size") or v}
    return json.loads(json.dumps(fields, default=np.ndarray.tolist))


def from_json(role: str, record: Mapping[str, Any]) -> Any:
    kind = _unregistered.get(name := record["kind"]) or registry.find(f"{role}_kind", name).factory
    return kind(
        **{k: record[k] for k in (p.name for p in registry.parameters(kind)) if k in record}
    )
