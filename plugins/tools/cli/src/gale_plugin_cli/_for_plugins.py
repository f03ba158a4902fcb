"""What another plugin's command needs of a study.toml. Imports wait, to keep start-up quick."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gale


def open_study(
    path: Path, *, or_stored: bool = False, or_new: bool = False, as_copy: bool = False
) -> gale.Study:
    """The study with its results, brought up to date with the TOML file and its constraints.

    Without that file it is the study as stored. With `or_stored` it is that too, with a warning,
    if the file cannot be used. With `or_new`, a study that has no results yet is made. If the
    model has changed since the stored runs, it raises `gale.ModelChangedError`.

    `as_copy` gives one in memory, which a run elsewhere cannot change during a long answer. It is
    fitted first, so that the file keeps the fit.
    """
    study = _opened(path, or_stored, or_new)
    if as_copy:
        study.accuracy()
    return study.copy() if as_copy else study


def _opened(path: Path, or_stored: bool, or_new: bool) -> gale.Study:
    from gale_plugin_cli import _config
    from gale_plugin_cli._commands.query import with_results

    stored = path.with_suffix(".gale") if path.name else path
    if stored.is_file() and not path.exists():
        return with_results(stored)
    if or_new and not stored.exists():
        return _config.read(path).open_with_limits()
    try:
        return with_results(path)
    except gale.GaleError as error:
        if isinstance(error, gale.ModelChangedError) or not (or_stored and stored.is_file()):
            raise
        study = with_results(stored)
        warnings.warn(
            f"The study is used as it was stored. {error}", gale.GaleWarning, stacklevel=2
        )
        return study


def open_simulator(path: Path) -> dict[str, Any]:
    """A TOML file's ``simulator``, and the options of `gale.simulate` that go with it.

    Those are ``timeout``, ``retries``, ``executor`` and ``workers``.
    """
    from gale_plugin_cli import _config
    from gale_plugin_cli._simulators.choosing import simulator

    config = _config.read(path)
    chosen, timeout = simulator(config)
    return {
        "simulator": chosen,
        "timeout": timeout,
        "retries": config.run_options.get("retries", 0),
        "executor": config.run_options.get("executor"),
        "workers": config.run_options.get("workers"),
    }


def read_inputs(
    path: Path, study: gale.Study, decimal: str | None = None, encoding: str | None = None
) -> dict[str, list[Any]]:
    """The columns of a table that are named after inputs; there must be at least one."""
    from gale_plugin_tables import Table

    table = Table.read(
        path, study, [[name] for name in study.inputs], decimal=decimal, encoding=encoding
    )
    return {name: table.inputs(name) for name in table.cells}


def read_columns(
    path: Path,
    study: gale.Study,
    wanted: Sequence[str],
    others: Sequence[str],
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, list[Any]]:
    """The columns of a table that have these names, of which one must be `wanted`.

    Inputs have their own kinds of value, and the rest numbers. A gap is NaN. A row with nothing in
    a wanted column is left out if it lacks an input too. Further columns are listed, and empty.
    """
    from gale_plugin_cli._tables.gaps import read

    return read(path, study, wanted, others, decimal, encoding)
