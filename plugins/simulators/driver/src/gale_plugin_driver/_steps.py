"""The commands of one run."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import attrs
import gale

from gale_plugin_driver.fields import Fields
from gale_plugin_driver.scripts import SUFFIXES

_MOST_STEPS = 100


@attrs.frozen
class Step:
    arguments: list[str]
    stdin: str | None
    env: dict[str, str]
    ok_codes: list[int]

    @property
    def texts(self) -> list[str]:
        """All that may hold placeholders."""
        return [*self.arguments, *self.env.values(), self.stdin or ""]

    def filled(self, fill: Callable[[str], str]) -> Step:
        env = {name: fill(value) for name, value in self.env.items()}
        stdin = self.stdin and fill(self.stdin)
        return Step(list(map(fill, self.arguments)), stdin, env, self.ok_codes)


def parse(fields: Fields, home: Path, files: Collection[str]) -> list[Step]:
    """One command, or several in order. `files` are those that a run's folder starts with."""
    command = fields.require("command", list, str)
    is_single = isinstance(command, str) or not any(isinstance(c, list | dict) for c in command)
    entries = [command] if is_single else command
    if len(entries) > _MOST_STEPS:
        raise gale.GaleError(f"simulator.command has over {_MOST_STEPS} steps, the limit.")
    if len(entries) > 1 and "stdin" in fields:
        raise gale.GaleError(
            "simulator.stdin does not say which step reads it. Write that step as "
            '{ command = [...], stdin = "..." }.'
        )
    shared = _options(fields, "simulator", Step([], None, {}, [0]))
    steps = []
    for number, entry in enumerate(entries, 1):
        where, step = "simulator.command" + ("" if is_single else f"[{number}]"), shared
        if isinstance(entry, dict):
            own = Fields(entry, where, ["command", "stdin", "env", "ok_codes"])
            entry, step = own.require("command", list, str), _options(own, where, shared)
        steps.append(attrs.evolve(step, arguments=_arguments(entry, where, home, files)))
    stdin = steps[0].stdin
    if stdin and (home / stdin).is_file() and not os.path.isabs(stdin) and stdin not in files:
        raise gale.GaleError(f"stdin is read in the run's folder. List {stdin} under templates.")
    return steps


def as_written(command: list[Any]) -> list[list[Any]]:
    """Each step's arguments, from a command that `parse` has taken."""
    steps = command if any(isinstance(step, list | dict) for step in command) else [command]
    return [step["command"] if isinstance(step, dict) else step for step in steps]


def _options(fields: Fields, where: str, default: Step) -> Step:
    env, codes = fields.get("env", dict) or {}, fields.get("ok_codes", list)
    for name in env:
        value = Fields(env, f"{where}.env", env).require(name, str, float)
        if not name or "=" in name or "\0" in f"{name}{value}":
            raise gale.GaleError(f"{where}.env cannot set {name!r}. Check its name and value.")
    if codes is not None and not (codes and all(type(code) is int for code in codes)):
        raise gale.GaleError(f"{where}.ok_codes must list exit codes, such as [0, 7].")
    return Step(
        [],
        fields.get("stdin", str) or default.stdin,
        default.env | {name: str(value) for name, value in env.items()},
        codes or default.ok_codes,
    )


def _arguments(entry: Any, where: str, home: Path, files: Collection[str]) -> list[str]:
    plain = isinstance(entry, list) and not any(isinstance(a, list | dict) for a in entry)
    if not plain or not entry or "\0" in "".join(map(str, entry)):
        raise gale.GaleError(
            f'{where} must be a list such as ["solver", "-i", "case.inp"], with one entry an '
            "argument, or a list of such lists: no shell is involved."
        )
    arguments = list(map(str, entry))
    for i, argument in enumerate(arguments[:2]):
        # The program, or the script that it is given, may lie beside study.toml.
        local = home / argument
        if Path(argument).as_posix() in files:
            arguments[i] = argument if i else os.path.join(os.curdir, argument)
        elif os.path.isfile(local) and (i == 0 or local.suffix.lower() in SUFFIXES):
            arguments[i] = str(local)
    return arguments
