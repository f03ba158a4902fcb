"""Reads all the outputs from a run's folder."""

from __future__ import annotations

import functools
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np
from gale import kit
from gale_plugin_tables import Ending

from gale_plugin_driver._case import Case
from gale_plugin_driver._logs import Logs
from gale_plugin_driver._reading.by_kind import KindReader
from gale_plugin_driver._reading.files import load, locate
from gale_plugin_driver._reading.reader import Reader, Reading

# The outputs that this process has warned of, by study. A worker gets a new copy of the program
# for each run, so the program cannot remember them.
_warned: set[tuple[str, str]] = set()


class _Damage(str):
    """Why an output was not read, if that fails the run even where the output is optional."""


class Values(dict[str, Any]):
    """A run's outputs by name. A study also keeps the `extras`, as `gale.Trial` describes.

    `endings` say how far the outputs' tables got, and `converted` names those that were converted.
    """

    extras: dict[str, Any]
    endings: dict[str, Ending]
    converted: list[str]


@attrs.frozen
class Results:
    """The study's stored values of the outputs in `unconverted` may be in the file's own unit."""

    readers: list[Reader | KindReader]
    fail_if: re.Pattern[str] | None
    fail_unless: re.Pattern[str] | None
    case: Case
    encoding: str | None = None
    optional: frozenset[str] = frozenset()
    extras: frozenset[str] = frozenset()
    unconverted: frozenset[str] = frozenset()

    def serving(
        self, declared: Mapping[str, Any], inputs: Mapping[str, Any] | None = None
    ) -> Results:
        """For a study's outputs. A derivative's unit comes from its `inputs` too."""
        readers = [reader.serving(declared, inputs or {}) for reader in self.readers]
        optional = frozenset(name for name, output in declared.items() if output.optional)
        extras = frozenset(r.output for r in readers if kit.extra_owner(declared, r.output))
        return attrs.evolve(self, readers=readers, optional=optional | extras, extras=extras)

    @property
    def description(self) -> dict[str, Any]:
        """For each output, JSON data that differs whenever its values might."""
        fail_if = self.fail_if and self.fail_if.pattern
        conditions = [fail_if, self.fail_unless.pattern] if self.fail_unless else fail_if
        found = {reader.output: [*reader.description, conditions] for reader in self.readers}
        for how in found.values():
            if self.encoding and self._depends_on_the_encoding(how):
                how.append(["encoding", self.encoding])
        return found

    def _depends_on_the_encoding(self, how: list[Any]) -> bool:
        """Most encodings read ASCII alike. The name of a file is not decoded by it."""
        is_like_ascii = b"x = 1.5\n".decode(self.encoding or "ascii", "replace") == "x = 1.5\n"
        return not (is_like_ascii and json.dumps(how[1:], ensure_ascii=False).isascii())

    @property
    def units(self) -> dict[str, str]:
        """What each output is converted to, with its axis, if the study gives a unit."""
        found = {r.output: filter(None, [r.unit.text, r.axis.text]) for r in self.readers}
        return {name: text for name, units in found.items() if (text := " along ".join(units))}

    @property
    def may_be_cut(self) -> bool:
        """Whether a result rests on the end of a table, with no sign that the solver finished."""
        return self.fail_unless is None and any(reader.needs_the_end for reader in self.readers)

    def outcome(self, folder: Path, study: str) -> Values | str:
        """A finished run's values, or why it has failed."""
        try:
            self.check_logs(folder)
            return self.values(folder, study)
        except gale.LostRunError:
            raise
        except gale.GaleError as error:
            return failure(error, folder)

    def logs(self, folder: Path) -> Logs:
        return Logs(folder, encoding=self.encoding)

    def check_logs(self, folder: Path, finished: bool = True) -> None:
        """`fail_unless` waits until all the steps have `finished`, since any may print it."""
        if self.fail_if and (line := self.logs(folder).matching(self.fail_if)) is not None:
            raise gale.SimulationError(f"fail_if matched: {line}")
        if finished and self.fail_unless and self.logs(folder).matching(self.fail_unless) is None:
            said = self.logs(folder).complaint() or self.logs(folder).last_line()
            raise gale.SimulationError(
                f"fail_unless, {self.fail_unless.pattern}, matches nothing that was printed"
                + f"; it printed: {said}" * bool(said)
            )

    def each(self, folder: Path) -> dict[str, Reading | str]:
        """Each output's reading, or why there is none."""
        content = functools.lru_cache(maxsize=1)(load)
        found: dict[str, Reading | str] = {}
        for reader in self.readers:
            try:
                name = locate(reader.file, folder)
                if self.case.is_leftover(folder, name):
                    raise gale.SimulationError(
                        f"{name} was copied in with the templates, and the command left it as it "
                        "was. Remove the old result from there"
                    )
                found[reader.output] = (
                    reader.read(folder / name, name)
                    if isinstance(reader, KindReader)
                    else reader.read(content(folder / name, self.encoding), name)
                )
            except gale.LostRunError:
                raise
            except gale.GaleError as error:
                is_damage = getattr(error, "is_damage", False)
                found[reader.output] = _Damage(error) if is_damage else str(error)
        for reader in (
            r for r in self.readers if isinstance(r, Reader) and r.output.endswith("_std")
        ):
            name, value = reader.output, found.get(reader.output.removesuffix("_std"))
            if reader.relative:
                found[name] = _absolute(found[name], value, name)
            elif reader.scale is None and name in self.extras:
                found[name] = _in_the_unit_of(found[name], value, reader)
        return found

    def values(self, folder: Path, study: str | None = None) -> Values:
        """None for an optional output that is not there. An error holds those that were read.

        With the mark of a `study`, the readings' notes are given as warnings. So is the reason why
        a derivative or a deviation was not read, which would otherwise be lost in silence.
        """
        found = self.each(folder)
        for damage in (each for each in found.values() if isinstance(each, _Damage)):
            raise gale.SimulationError(str(damage))
        read = {name: r for name, r in found.items() if isinstance(r, Reading)}
        _warn_once({name: reading.notes for name, reading in read.items()}, study)
        values = Values(dict.fromkeys(found) | {name: r.value for name, r in read.items()})
        values.extras = {f"{name}[]": r.among for name, r in read.items() if r.among is not None}
        values.endings = {name: r.ending for name, r in read.items() if r.ending}
        values.converted = [name for name, r in read.items() if r.is_converted]
        for name in (name for name in values.converted if name in self.unconverted):
            raise gale.SimulationError(
                f"{name} is converted from the unit in its file, but the stored runs, whose "
                "folders are gone, may not be. Use `gale reread`, which brings this run back"
            )
        values.extras |= {name: values.pop(name) for name in self.extras}
        for name, reading in found.items():
            if isinstance(reading, str) and name not in self.optional:
                complaint = self.logs(folder).complaint()
                error = gale.SimulationError(
                    reading + f"; it printed: {complaint}" * bool(complaint)
                )
                error.partial = dict(values)
                raise error
        unread = {
            name: [f"The run in {folder} is kept without {name}: {reason}."]
            for name, reason in found.items()
            if name in self.extras and name not in read
        }
        _warn_once(unread, study)
        return values


def _absolute(share: Reading | str, whole: Reading | str | None, name: str) -> Reading | str:
    """The deviation that is this share of a value."""
    if isinstance(share, str):
        return share
    if not isinstance(whole, Reading):
        return f"{name} is relative to a value that was not read"
    return attrs.evolve(share, value=(np.abs(whole.value) * share.value).tolist(), among=None)


def _in_the_unit_of(
    std: Reading | str, value: Reading | str | None, reader: Reader
) -> Reading | str:
    """A deviation that states no unit has that of its value."""
    if (
        isinstance(std, str)
        or std.stated
        or not (isinstance(value, Reading) and value.is_converted)
    ):
        return std
    if (conversion := reader.unit.find(value.stated)) is None:
        return f"{reader.output} has no unit, though its value is converted. Give it scale"
    return attrs.evolve(std, value=conversion(std.value), is_converted=bool(conversion))


def _warn_once(notes: Mapping[str, list[str]], study: str | None) -> None:
    for name, own in notes.items():
        if study is not None and own and (study, name) not in _warned:
            _warned.add((study, name))
            for note in own:
                warnings.warn(note, gale.GaleWarning, stacklevel=1)


def failure(error: Exception | str, folder: Path) -> str:
    """A failed run's reason, by whose end `gale reread` finds the folder."""
    return f"{error} (see {folder})"
