"""What decides a simulator's results, part by part."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
from gale import GaleError

DESCRIBED = "simulator"
"""The name of a fingerprint that is not a function's."""

Parts = Mapping[str, str | Sequence[str]]


def _parts(given: Any) -> dict[str, list[str]]:
    try:
        parts = {k: [v] if isinstance(v, str) else list(v) for k, v in given.items()}
        if all(v and all(isinstance(text, str) for text in (k, *v)) for k, v in parts.items()):
            return parts
    except (AttributeError, TypeError):
        pass
    raise GaleError('A fingerprint needs a dict of texts, such as {"the mesh": "version 2"}.')


@attrs.frozen
class Fingerprint:
    """What a simulator's results depend on. A study stores it, and compares it ever after.

    A simulator that is an object may return one from a method ``fingerprint(study)``.

    Parameters
    ----------
    parts
        Text for each part, under words such as ``"the file job.inp"``. Messages quote the text,
        unless it starts with ``#``, as a digest should. Of a list of texts, any one that is the
        same as before shows that the part is. A part that is left out, such as a file that is
        absent, stops new runs but not answers.
    name
        A study compares only fingerprints of the same name.
    incidental
        The parts that the runs themselves may write, such as a log. One that the first run alters
        is forgotten, and one that appears later is no change.
    parameters
        The numbers and formulas that may become inputs, which then need no ``was``. The part of
        each is called ``"the parameter NAME"``.
    unread
        The outputs whose stored results were read in another way. `Study.revise` clears these.
    units
        The units of inputs and outputs, by name, if they may be newer than the study's.
    earlier
        The parts as they were, for a study that has runs and no fingerprint.
    is_whole
        False if parts are left out because they could not be found.
    """

    parts: dict[str, list[str]] = attrs.field(converter=_parts)
    name: str = DESCRIBED
    incidental: Collection[str] = ()
    parameters: Mapping[str, float | str] = attrs.field(factory=dict)
    unread: Sequence[str] = ()
    units: Mapping[str, str | None] = attrs.field(factory=dict)
    earlier: Parts | None = None
    is_whole: bool = True

    def without_altered(self, now: Fingerprint) -> Fingerprint:
        """Without the incidental parts that differ `now`, which runs have written."""
        altered = {
            k for k in self.incidental if not is_same(self.parts.get(k, ()), now.parts.get(k, ()))
        }
        parts = {k: text for k, text in self.parts.items() if k not in altered}
        return attrs.evolve(self, parts=parts, incidental={*self.incidental, *now.incidental})

    def to_json(self) -> dict[str, Any]:
        fields = {"incidental": sorted(self.incidental), "parameters": dict(self.parameters)}
        return {"parts": self.parts, "name": self.name, "unread": list(self.unread), **fields}


def is_same(a: Sequence[str], b: Sequence[str]) -> bool:
    return not set(a).isdisjoint(b)


def differences(old: Fingerprint, new: Fingerprint, *, with_absent: bool) -> list[str]:
    """A clause for each part that differs."""
    found = []
    for part, now in new.parts.items():
        if (was := old.parts.get(part)) is None:
            found += [f"{part} is new"] * (part not in new.incidental)
        elif not is_same(was, now):
            is_shown = not (was[0].startswith("#") or now[0].startswith("#"))
            found.append(f"{part} was {was[0]} and is {now[0]}" if is_shown else f"{part} differs")
    optional = {*old.incidental, *(f"the parameter {name}" for name in old.parameters)}
    absent = [part for part in old.parts if part not in new.parts and part not in optional]
    return found + [f"{part} is gone" for part in absent if with_absent]
