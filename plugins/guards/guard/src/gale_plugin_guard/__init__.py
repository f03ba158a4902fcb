"""Keeps a study's results true to its model, and safe from kills."""

from pathlib import Path
from typing import Any

import gale

from gale_plugin_guard import _hooks, _lease, _unset
from gale_plugin_guard._code import syntax_digest, text_digest
from gale_plugin_guard._fingerprint import Fingerprint
from gale_plugin_guard._guard import Guard
from gale_plugin_guard._kinds import with_kinds as with_kinds

GALE_API = 1

__all__ = ["Fingerprint", "syntax_digest", "text_digest"]


@gale.hookimpl
def gale_add_kinds(manager: Any) -> None:
    manager.add_hookspecs(_hooks)


@gale.hookimpl
def gale_guard(store: gale.Store, carried: Any) -> Guard:
    return Guard(store, *carried or ())


@gale.hookimpl
def gale_claim(lock: Path) -> Any:
    return _lease.held(lock)


@gale.hookimpl
def gale_unset(values: gale.Array) -> gale.Array:
    return _unset.is_unset(values)
