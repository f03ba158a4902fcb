"""What a study has stored of the simulators that gave its results, and of their units."""

from __future__ import annotations

import uuid
from collections.abc import Collection, Mapping
from typing import Any

import attrs
from gale import Store

from gale_plugin_guard._fingerprint import Fingerprint

_KEY = "fingerprints"


@attrs.define
class Provenance:
    """Stored as a whole by `save`.

    Attributes
    ----------
    simulators
        Each fingerprint as JSON data, by its name.
    untried
        The names of those that no result has followed yet, and whether a run has begun.
    refused
        The changed one that was last offered. It stops answers until it is accepted or replaced.
    units
        Those of the stored results, once the settings have been changed.
    outdated
        The runs up to this id were withdrawn as those of an earlier model.
    mark
        Names this study and its model. A result that was left on the disk must bear it.
    """

    simulators: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    untried: dict[str, bool] = attrs.field(factory=dict)
    refused: dict[str, Any] | None = None
    units: dict[str, str] = attrs.field(factory=dict)
    outdated: int = 0
    mark: str | None = None

    @classmethod
    def of(cls, store: Store) -> Provenance:
        return cls(**store.get(_KEY, {}))

    def save(self, store: Store) -> None:
        if self != Provenance.of(store):
            store.put(_KEY, attrs.asdict(self))

    def stored(self, now: Fingerprint) -> Fingerprint | None:
        """The one to compare with `now`."""
        if now.name not in self.simulators:
            return None if now.earlier is None else Fingerprint(now.earlier)
        old = Fingerprint(**self.simulators[now.name])
        # The first run is still going, or was killed, and may have written to files.
        return old.without_altered(now) if self.untried.get(now.name) else old

    def take(self, now: Fingerprint, old: Fingerprint | None) -> None:
        """The `old` one tells what could not be found, and which parts the runs write."""
        absent = {} if now.is_whole or old is None else old.parts
        written = {k for k in old.incidental if k not in old.parts} if old else set()
        written -= now.parts.keys() - set(now.incidental)
        parts = absent | {k: text for k, text in now.parts.items() if k not in written}
        taken = attrs.evolve(now, parts=parts, incidental={*now.incidental, *written}, unread=())
        self.simulators[now.name], self.untried[now.name] = taken.to_json(), False

    def start_anew(self) -> None:
        self.simulators, self.untried, self.units, self.mark = {}, {}, {}, uuid.uuid4().hex


def units(settings: Mapping[str, Any]) -> dict[str, str]:
    """Of the inputs and the simulated outputs that have one."""
    declared = {k: v for k, v in settings.get("declared", {}).items() if "formula" not in v}
    records = {each["name"]: each for each in settings["inputs"]} | declared
    return {name: record["unit"] for name, record in records.items() if record.get("unit")}


def keep_units(store: Store, settings: Mapping[str, Any]) -> None:
    """Before these `settings` are replaced, note the units that the results have."""
    record = Provenance.of(store)
    has_results = any(trial.status == "done" for trial in store.trials().values())
    record.units = units(settings) | record.units if has_results else {}
    record.save(store)


def parameters(store: Store) -> dict[str, float | str]:
    simulators = Provenance.of(store).simulators.values()
    return {name: value for each in simulators for name, value in each["parameters"].items()}


def follow_inputs(store: Store, names: Mapping[str, str], new: Collection[str]) -> None:
    """Inputs have these new `names`, and a parameter among the `new` ones has become an input."""
    record = Provenance.of(store)
    record.units = {names.get(name, name): unit for name, unit in record.units.items()}
    for simulator in record.simulators.values():
        for name in new:
            simulator["parameters"].pop(name, None)
            simulator["parts"].pop(f"the parameter {name}", None)
    record.save(store)
