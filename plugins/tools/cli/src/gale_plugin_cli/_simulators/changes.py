"""The fingerprint of the simulator that a study.toml describes. None of the user's code is run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import gale
import gale_plugin_driver
from gale_plugin_guard import Fingerprint, with_kinds

from gale_plugin_cli import _config
from gale_plugin_cli._config import Config
from gale_plugin_cli._simulators import python_code
from gale_plugin_cli._simulators.choosing import program_options


def described(path: Path, study: gale.Study) -> Fingerprint:
    """A file that cannot be read may hide a change, so it counts as one."""
    try:
        return of_a_config(_config.read(path), study)
    except gale.GaleError as error:
        return Fingerprint({f"a fault in {path.name} ({error})": "#"}, is_whole=False)


def of_a_config(config: Config, study: gale.Study) -> Fingerprint:
    settings = config.simulator or {}
    found = Fingerprint({}, is_whole=False)
    if "command" in settings:
        found = gale_plugin_driver.described(program_options(config), config.declared, study)
    elif isinstance(settings.get("python"), str):
        found = python_code.fingerprint(settings["python"], config.folder)[0]
    simulated = {k: d for k, d in config.declared.items() if not isinstance(d, gale.Derived)}
    units = {k: getattr(v, "unit", None) for k, v in (config.inputs | simulated).items()}
    found = with_kinds(found, config.declared)
    return attrs.evolve(found, units={name: unit for name, unit in units.items() if unit})


def other_region(path: Path, study: gale.Study) -> str:
    """A caveat if the file asks about other inputs or formulas than the stored estimate is of."""
    try:
        config = _config.read(path)
    except gale.GaleError:
        return ""

    def region(inputs: dict[str, Any], constraints: list[Any], outputs: dict[str, Any]) -> Any:
        labels = attrs.filters.exclude("unit", "cost", "was", "formerly")
        ranges = {name: attrs.asdict(each, filter=labels) for name, each in inputs.items()}
        formulas = {
            k: getattr(outputs.get(k), "formula", None)
            for k in study.outputs
            if k in config.declared
        }
        return (
            ranges,
            sorted("" if not text or ":" in text else text for text in constraints),
            formulas,
        )

    now = region(config.inputs, config.constraints, config.declared)
    if now == region(study.inputs, study.constraints, study.declared):
        return ""
    return (
        f"The inputs, constraints or formulas in {path.name} have changed since this estimate. "
        "`gale status --fit` makes a new one."
    )
