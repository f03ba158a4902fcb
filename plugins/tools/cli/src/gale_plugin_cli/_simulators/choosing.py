"""The simulator that a study.toml describes."""

from typing import Any

import gale
from gale import kit
from gale_plugin_driver import Program
from gale_plugin_driver.fields import Fields

from gale_plugin_cli._config import Config, blamed_on
from gale_plugin_cli._simulators.function import Function
from gale_plugin_cli._tables.wide import simulated

_OF_A_PROGRAM = ["templates", "copy", "read", "stdin", "env", "delimiters", "ok_codes"]
_OF_A_PROGRAM += ["fail_if", "fail_unless", "encoding"]


def simulator(config: Config) -> tuple[Program | Function, float | None]:
    """The simulator, and the timeout that the runner must keep for it."""
    with blamed_on(config.path):
        if config.simulator is None:
            raise gale.GaleError(
                "There is no [simulator] to run. Add one, or use `gale ask` and `gale tell`."
            )
        fields = _fields(config)
        timeout = fields.get("timeout", float)
        if timeout is not None and not timeout > 0:
            raise gale.GaleError(
                f"simulator.timeout must be a number of seconds above 0, not {timeout}."
            )
        if ("python" in fields) == ("command" in fields):
            raise gale.GaleError(
                '[simulator] needs either python = "model.py:simulate" or command = [...].'
            )
        if "command" in fields:
            return _program(config), None
        misplaced = [f"simulator.{key}" for key in _OF_A_PROGRAM if key in fields]
        for key in misplaced:
            raise gale.GaleError(f"{key} goes with command, and not with python. Remove it.")
        if not all(isinstance(each, dict) for each in config.parameters.values()):
            raise gale.GaleError(
                "[parameters] goes with command: a Python function does not get them. Keep only "
                "those by choice, which serve limits and derived outputs."
            )
        text, inputs = fields.get("python", str), list(config.inputs)
        return Function.locate(text, config.folder, "simulator.python", inputs), timeout


def _fields(config: Config) -> Fields:
    keys = ["python", "command", "timeout", *_OF_A_PROGRAM]
    return Fields(config.simulator or {}, "simulator", keys)


def program_options(config: Config) -> dict[str, Any]:
    """The arguments of the `Program`."""
    fields = _fields(config)
    if isinstance(fields.get("command", list, str), str):
        raise gale.GaleError(
            'simulator.command must be a list such as ["solver", "-i", "case.inp"]: no shell is '
            "involved."
        )
    names = list(simulated(config.declared))
    extras = list(kit.extra_names(config.declared, config.inputs))
    tables = Fields(fields.require("read", dict), "simulator.read", names + extras)
    names += [name for name in extras if name in tables]
    read = {name: tables.require(name, dict) for name in names}
    options = {key: value for key, value in (config.simulator or {}).items() if key != "python"}
    runs = config.path.absolute().with_suffix(".runs")
    return options | {
        "read": read,
        "parameters": config.parameters,
        "folder": config.folder,
        "runs": runs,
    }


def _program(config: Config) -> Program:
    program = Program(**program_options(config))
    program.validate(config.inputs)
    return program.for_outputs(config.declared, config.inputs)
