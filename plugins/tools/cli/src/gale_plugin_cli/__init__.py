"""The gale command."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gale
from gale_plugin_guard import Fingerprint

from gale_plugin_cli._console import printable
from gale_plugin_cli._for_plugins import open_simulator, open_study, read_columns, read_inputs
from gale_plugin_cli._tables.writing import check_table_file, write_table
from gale_plugin_cli._waiting import activity

GALE_API = 1

_EXTRAS = ("dask", "dgcn", "fields", "onnx", "pnn", "pygmo", "solvers", "svgp", "uqtestfuns")

__all__ = [
    "check_table_file",
    "open_simulator",
    "open_study",
    "printable",
    "read_columns",
    "read_inputs",
    "write_table",
]


@gale.hookimpl
def gale_remedy(name: str) -> str | None:
    if name == "max_points":
        return "Use fewer, or the surrogate 'svgp'."
    extra = "uqtestfuns" if name.lower().startswith("uq-") else name.lower()
    extra = "fields" if extra == "field" else extra
    if extra not in _EXTRAS or find_spec(f"gale_plugin_{extra}"):
        return None
    return f'It is an extra: in a clone of GALE, run `pip install ".[{extra}]"`.'


@gale.hookimpl
def gale_progress(what: str, steps: int) -> Any:
    return activity(what, steps)


@gale.hookimpl
def gale_fingerprint(study: gale.Study) -> Fingerprint | None:
    if not (study.path and (path := study.path.with_suffix(".toml")).is_file()):
        return None
    from gale_plugin_cli._simulators.changes import described

    return described(path, study)


@gale.hookimpl
def gale_commands() -> dict[str, Callable[..., Any]]:
    from gale_plugin_cli._commands import (
        accept,
        by_hand,
        check,
        create,
        plugins,
        query,
        reread,
        run,
        simulate,
        status,
        validate,
    )

    return {
        "init": create.init,
        "check": check.check,
        "run": run.run,
        "simulate": simulate.simulate,
        "accept": accept.accept,
        "reread": reread.reread,
        "ask": by_hand.ask,
        "tell": by_hand.tell,
        "status": status.status,
        "data": query.data,
        "predict": query.predict,
        "validate": validate.validate,
        "plugins": plugins.plugins,
        "new-plugin": create.new_plugin,
    }
