"""An external program as a simulator."""

from __future__ import annotations

import contextlib
import copy as copying
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np
from gale import kit
from gale_plugin_guard import Fingerprint, text_digest

from gale_plugin_driver import _fingerprint, _folders, _formats, _ledger, _review
from gale_plugin_driver._folders import Record
from gale_plugin_driver._reading.reader import Reading, tokens
from gale_plugin_driver._results import failure
from gale_plugin_driver._setup import Setup

_Path = str | os.PathLike[str]


class Program:
    """A solver that runs in a folder of its own for each trial. Give it to `gale.run`.

    The arguments are the keys of ``[simulator]`` in study.toml, and its ``[parameters]``.

    Parameters
    ----------
    command
        A list of arguments, or a list of steps. A step is such a list, or a dict with its own
        ``command``, ``stdin``, ``env`` and ``ok_codes``.
    read
        For each output, a dict with ``regex``, ``json`` or ``column``, and perhaps ``file``,
        ``after``, ``tables``, ``widths``, ``reduce``, ``along``, ``suffixes``, ``decimal``,
        ``scale``, for a deviation ``relative``, and for a curve ``stretch`` or ``beyond``.
    templates, copy
        Files, folders and patterns for each run's folder: filled in, and untouched.
    parameters
        What placeholders may name: numbers, formulas of the inputs, and dicts such as
        ``{"by": "material", "steel": 235, "alu": 120}``.
    stdin, env, ok_codes
        A file in the run's folder for standard input; more variables; the exit codes of success.
    delimiters
        The marks around a placeholder, in place of ``{{`` and ``}}``.
    fail_if, fail_unless
        Regular expressions that fail a run if they match in standard output or error, and if they
        do not.
    encoding
        That of the solver's files, if they have names in a legacy code page, such as ``"cp1251"``.
    timeout
        Seconds for all the steps together.
    folder
        Where the files are found; in the place of study.toml's folder.
    runs
        Where the runs' folders go. By default ``NAME.runs`` beside the study ``NAME.gale``.
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        read: Mapping[str, Mapping[str, Any]],
        templates: Sequence[_Path] = (),
        copy: Sequence[_Path] = (),
        parameters: Mapping[str, Any] | None = None,
        stdin: _Path | None = None,
        env: Mapping[str, Any] | None = None,
        ok_codes: Sequence[int] | None = None,
        delimiters: Sequence[str] | None = None,
        fail_if: str | None = None,
        fail_unless: str | None = None,
        encoding: str | None = None,
        timeout: float | None = None,
        folder: _Path = ".",
        runs: _Path | None = None,
    ) -> None:
        given: dict[str, Any] = {"command": command, "read": read, "templates": templates}
        given |= {"copy": copy, "stdin": stdin, "env": env, "ok_codes": ok_codes}
        given |= {"delimiters": delimiters, "fail_if": fail_if, "timeout": timeout}
        given |= {"fail_unless": fail_unless, "encoding": encoding}
        table = {key: _as_toml(value) for key, value in given.items() if value is not None}
        self._setup = Setup.parse(table, _as_toml(parameters or {}), Path(folder).absolute())
        self._table = {key: table[key] for key in ("command", "templates", "copy")}
        self._runs = None if runs is None else Path(runs).absolute()
        self._study: str | None = None
        self._declared: dict[str, Any] | None = None

    @property
    def outputs(self) -> list[str]:
        """The names under `read`, less those that are known to be derivatives or deviations."""
        return [k for k in self._setup.results.description if k not in self._setup.results.extras]

    @property
    def digest(self) -> str:
        """Text that changes with the `fingerprint`, and with how the outputs are read."""
        parts = _fingerprint.fingerprint(self._setup, self._table).parts
        return text_digest(json.dumps([parts, self.reading], sort_keys=True))

    @property
    def reading(self) -> str:
        """Text that changes with how the outputs are read. A job with another is not adopted."""
        return json.dumps(self._setup.results.description, sort_keys=True)

    def fingerprint(self, study: gale.Study) -> Fingerprint:
        """What the results depend on: the command, its scripts and files, and the parameters."""
        found = _fingerprint.fingerprint(self._setup, self._table)
        model = _ledger.Ledger.of(study).model
        earlier = model and _fingerprint.as_an_earlier_release_stored(self._setup, found, model)
        return attrs.evolve(found, unread=self.changed(study), earlier=earlier)

    def validate(self, inputs: Mapping[str, Any]) -> None:
        """Refuse placeholders, formulas and formats that do not suit these inputs."""
        self._setup.check(inputs)
        self._setup.refuse_unused(inputs, lambda: _fingerprint.read_by_runs(self._setup))

    def for_outputs(
        self, outputs: Mapping[str, Any], inputs: Mapping[str, Any] | None = None
    ) -> Program:
        """The program, reading these declared outputs: which are arrays, and which optional.

        Values are converted to their units, and derivatives to those per unit of the `inputs`.
        """
        other = copying.copy(self)
        results = self._setup.results.serving(outputs, inputs)
        vars(other).update(
            _setup=attrs.evolve(self._setup, results=results), _declared=dict(outputs)
        )
        return other

    def for_study(self, study: gale.Study) -> Program:
        """The program, checked against a study and tied to it. `gale.run` calls this."""
        if unread := [
            k
            for k, d in study.declared.items()
            if k not in self.outputs and not isinstance(d, gale.Derived)
        ]:
            raise gale.GaleError(f"simulator.read.{unread[0]} is missing. Add it.")
        extras = kit.extra_names(study.declared, study.inputs)
        for key in self._setup.results.serving(study.declared).extras - extras.keys():
            raise gale.GaleError(f"simulator.read.{key} names no numeric input. Correct it.")
        self.validate(study.inputs)
        study.check(self)
        runs, tied = self._home(study), self.for_outputs(study.declared)
        results = self._setup.results.serving(study.declared, study.inputs)
        mark, unconverted = _ledger.open_for_running(study, results, runs)
        results = attrs.evolve(results, unconverted=unconverted)
        scripts = _fingerprint.read_by_runs(self._setup)
        setup = attrs.evolve(self._setup, results=results, scripts=scripts)
        vars(tied).update(_setup=setup, _runs=runs, _study=mark)
        tied.review(study)
        return tied

    def review(self, study: gale.Study) -> None:
        """Fail each stored run whose table ends before those of the other runs, as if it was cut.

        Such a run comes back if later ones show that their lengths differ by nature.
        """
        results = self._setup.results.serving(study.declared, study.inputs)
        _review.review(study, results, self._home(study))

    def round_inputs(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The inputs as the program reads them from its templates. `gale.run` stores these."""
        styles: dict[str, list[str]] = {name: [] for name in params}
        for _, name, style in self._setup.uses:
            if name in styles and style not in styles[name]:
                styles[name].append(style)
        return {name: _formats.rounded(value, styles[name]) for name, value in params.items()}

    def run_trial(self, trial: gale.Trial) -> dict[str, Any]:
        """Make one run, and read its outputs."""
        with _faults_of_the_system():
            folder = _folders.create(self._home(), f"{trial.id:04d}")
            try:
                self._setup.execute(folder, trial.id, trial.params, self._study)
                values = self._setup.results.values(folder, self._study or str(folder.parent))
            except gale.LostRunError:
                raise
            except gale.GaleError as error:
                failed = gale.SimulationError(failure(error, folder))
                failed.partial = getattr(error, "partial", None)
                if failed.partial is not None:  # the run is revived if what it lacks turns optional
                    Record(self._study, finished=True, results=tokens(failed.partial)).write(folder)
                raise failed from None
            Record(self._study, True, tokens(values), values.endings).write(folder)
        return values

    def check(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Make one run at these inputs, outside any study, and report on it.

        Returns
        -------
        dict
            ``inputs``, ``folder``, ``commands``, ``filled`` (each ``file``, ``line`` and ``text``
            with a placeholder), ``seconds``, ``error`` (None if all went well) and ``outputs``.
            An output has ``value``, ``count``, ``file``, ``line``, ``text`` and ``notes``, or
            an ``error``.
        """
        setup, params = self._setup, self.round_inputs(_as_toml(params))
        values = setup.values(0, params)
        filled = [
            {"file": name, "line": number, "text": line}
            for name, content in setup.case.templates.items()
            for number, line in setup.placeholders.lines(content, values)
        ]
        error, outputs, began = None, {}, time.monotonic()
        with _faults_of_the_system():
            folder = _folders.create(self._home(), "check")
            try:
                setup.execute(folder, 0, params, None)
                outputs = {
                    name: {"error": found} if isinstance(found, str) else _reported(found)
                    for name, found in setup.results.each(folder).items()
                }
                if any("error" in found for found in outputs.values()):
                    setup.results.values(folder)
            except gale.GaleError as cause:
                error = str(cause)
        return {
            "inputs": params,
            "folder": str(folder),
            "commands": [step.arguments for step in setup.filled_steps(values)],
            "filled": filled,
            "seconds": time.monotonic() - began,
            "error": error,
            "outputs": outputs,
        }

    def changed(self, study: gale.Study) -> list[str]:
        """The outputs whose stored results were read in another way, until `reread`."""
        results = self._setup.results.serving(self._declared or study.declared)
        names = _ledger.changed(study, results)
        return names or _ledger.left_unconverted(study, results, self._home(study))

    def reread(
        self, study: gale.Study, *, missing: str | None = None, dry_run: bool = False
    ) -> dict[str, Any]:
        """Read the study's run folders again, and make the names under `read` its outputs.

        They are declared as in the study, or as given to `for_outputs`.

        Parameters
        ----------
        missing
            ``"keep"`` or ``"withdraw"`` the results that have no folder. If it matters and is not
            given, nothing is changed.
        dry_run
            Only report.

        Returns
        -------
        dict
            ``read``, the number of folders; ``changes``, each with an ``id`` and its ``old`` and
            ``new`` outputs or reason of failure; the ids that are ``missing``; and ``stored``.
            The values behind a peak are stored too, and ``kept`` names the outputs that gained.
        """
        with contextlib.nullcontext() if dry_run else study.claim():
            derived = {k: d for k, d in study.declared.items() if isinstance(d, gale.Derived)}
            names = [k for k in self.outputs if not kit.extra_owner(study.declared, k)]
            read = {name: study.declared.get(name, gale.Output()) for name in names}
            declared = self._declared or read | {k: d for k, d in derived.items() if k not in read}
            results = self._setup.results.serving(declared, study.inputs)
            results = attrs.evolve(results, unconverted=frozenset())
            return _ledger.reread(study, results, declared, self._home(study), missing, dry_run)

    def _home(self, study: gale.Study | None = None) -> Path:
        beside = study.path.with_suffix(".runs") if study and study.path else None
        return self._runs or beside or self._setup.home / "study.runs"


def described(
    settings: Mapping[str, Any], outputs: Mapping[str, Any], study: gale.Study
) -> Fingerprint:
    """The fingerprint of ``Program(**settings)`` for these `outputs`, even if files are absent."""
    home, listed = Path(settings["folder"]), {k: settings.get(k, []) for k in ("templates", "copy")}
    present = {key: _fingerprint.present(entries, home) for key, entries in listed.items()}
    program = Program(**{**settings, **present}).for_outputs(outputs)
    vars(program)["_table"] |= listed
    return program.fingerprint(study)


def _reported(reading: Reading) -> dict[str, Any]:
    return attrs.asdict(
        reading, filter=attrs.filters.exclude("among", "ending", "is_converted", "stated")
    )


@contextlib.contextmanager
def _faults_of_the_system() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise gale.LostRunError(f"could not use the run's folder: {error}") from None
    except MemoryError:
        raise gale.LostRunError("there is too little memory to read the run's files.") from None


def _as_toml(value: Any, depth: int = 0) -> Any:
    """Tuples, paths and NumPy's numbers as the plain data that study.toml would give."""
    if depth > 10:
        raise gale.GaleError("The simulator's settings are nested too deeply. Check the brackets.")
    if isinstance(value, Mapping):
        return {str(key): _as_toml(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(entry, depth + 1) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
