"""A plugin's kind of output decides what is stored, so it is part of the model."""

from collections.abc import Mapping
from typing import Any

import attrs
import gale

from gale_plugin_guard._code import function_digests, text_digest
from gale_plugin_guard._fingerprint import Fingerprint

_OF_ANY_OUTPUT = {*attrs.fields_dict(gale.Vector), *attrs.fields_dict(gale.Curve)}


def with_kinds(found: Fingerprint, outputs: Mapping[str, Any]) -> Fingerprint:
    """The fingerprint with the options of the `outputs`' kinds, and the code of their `numbers`."""
    parts: dict[str, Any] = {}
    for name, declared in outputs.items():
        numbers = getattr(type(declared), "numbers", gale.Output.numbers)
        if numbers is not gale.Output.numbers and hasattr(numbers, "__code__"):
            own = attrs.asdict(declared, filter=lambda field, _: field.name not in _OF_ANY_OUTPUT)
            parts[f"the code of the kind of {name}"] = function_digests(numbers)
            parts[f"an option of the kind of {name}"] = text_digest(ascii(own))
    return attrs.evolve(found, parts=parts | found.parts, incidental=[*found.incidental, *parts])
