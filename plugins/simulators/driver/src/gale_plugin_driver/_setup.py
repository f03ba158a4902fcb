"""Everything that decides what one run does, and the doing of it."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import gale
from gale_plugin_tables import encoding_named

from gale_plugin_driver import _folders, _formats, _process, _steps
from gale_plugin_driver._case import Case
from gale_plugin_driver._folders import Record
from gale_plugin_driver._logs import Logs
from gale_plugin_driver._parameters import BUILT_IN, Parameters
from gale_plugin_driver._reading.by_kind import KindReader
from gale_plugin_driver._reading.files import STDERR, STDOUT
from gale_plugin_driver._reading.reader import Reader
from gale_plugin_driver._results import Results
from gale_plugin_driver._steps import Step
from gale_plugin_driver._templates import Placeholders
from gale_plugin_driver.fields import Fields, suggestion
from gale_plugin_driver.scripts import verify

_FULL_DISK_BYTES = 100_000


@attrs.frozen
class Setup:
    """`uses` has the file, the name and the format of each different placeholder.

    `scripts` has the digests that the files must have which a run reads outside its folder.
    """

    home: Path
    steps: list[Step]
    case: Case
    parameters: Parameters
    placeholders: Placeholders
    uses: list[tuple[str, str, str]]
    results: Results
    timeout: float | None
    scripts: dict[Path, str] = attrs.field(factory=dict)

    @classmethod
    def parse(cls, table: dict[str, Any], parameters: dict[str, Any], home: Path) -> Setup:
        fields = Fields(table, "simulator", table)
        timeout = fields.get("timeout", float)
        if timeout is not None and not timeout > 0:
            raise gale.GaleError(f"simulator.timeout must be above 0 seconds, not {timeout}.")
        marks = fields.texts("delimiters") if "delimiters" in fields else ["{{", "}}"]
        placeholders = Placeholders.between(marks)
        case = Case.gather(home, fields.texts("templates"), fields.texts("copy"))
        steps = _steps.parse(fields, home, case.files)
        readers: list[Reader | KindReader] = [
            (KindReader if isinstance(own, dict) and "field" in own else Reader).parse(name, own)
            for name, own in fields.require("read", dict).items()
        ]
        texts = case.templates
        texts["simulator.command"] = os.fsencode("\n".join(t for s in steps for t in s.texts))
        uses = [(file, *use) for file, t in texts.items() for use in placeholders.found(t)]
        encoding = encoding_named(fields.get("encoding", str), "simulator.encoding")
        signs = _sign(fields, "fail_if"), _sign(fields, "fail_unless")
        results = Results(readers, *signs, case, encoding)
        return cls(
            home, steps, case, Parameters.parse(parameters), placeholders, uses, results, timeout
        )

    def check(self, inputs: Mapping[str, Any]) -> None:
        """Refuse placeholders and formats that these inputs cannot fill."""
        self.parameters.check(inputs)
        self.parameters.check_choices(inputs)
        known = [*inputs, *self.parameters.definitions, *BUILT_IN]
        for file, name, _ in self.uses:
            if name not in known:
                raise gale.GaleError(
                    f"{file} has {{{{{name}}}}}, which is not an input or a parameter. "
                    f"{suggestion(name, known)} If the braces are the program's own, list the "
                    "file under copy, or set other delimiters."
                )
        examples = _formats.example_values(inputs, lambda params: self.values(1, params))
        for file, name, style in self.uses:
            try:
                if name in inputs:
                    _formats.check_input(inputs[name], style)
                elif style:
                    _formats.check_parameter([values[name] for values in examples], style)
            except gale.GaleError as error:
                raise gale.GaleError(f"{{{{{name}:{style}}}}} in {file}: {error}") from None

    def refuse_unused(self, inputs: Collection[str], scripts: Callable[[], Iterable[Path]]) -> None:
        """A forgotten placeholder would store runs at values that the program never saw."""
        used = self.parameters.sources({name for _, name, _ in self.uses})
        if used.isdisjoint(inputs) or not (unused := [name for name in inputs if name not in used]):
            return
        texts = [os.fsencode(text) for step in self.steps for text in step.texts]
        texts += [file.content for file in self.case.files.values()]
        if not any(
            _folders.INPUTS.encode() in t for t in [*texts, *map(Path.read_bytes, scripts())]
        ):
            raise gale.GaleError(
                f"No template or argument has {{{{{unused[0]}}}}}, so the program would not see "
                f"that input. Write the placeholder. If the program reads {_folders.INPUTS}, name "
                "that file in the command, in a script or in a template's comment."
            )

    def values(self, run: int, params: Mapping[str, Any]) -> dict[str, Any]:
        return self.parameters.values({"run_id": run, "study_dir": str(self.home), **params})

    def filled_steps(self, values: Mapping[str, Any]) -> list[Step]:
        def fill(argument: str) -> str:
            return os.fsdecode(self.placeholders.filled(os.fsencode(argument), values))

        return [step.filled(fill) for step in self.steps]

    def execute(self, folder: Path, run: int, params: dict[str, Any], study: str | None) -> None:
        """Fill the folder, and take the steps in it."""
        values = self.values(run, params)
        self.case.write(folder, self.placeholders, values)
        (folder / _folders.INPUTS).write_text(json.dumps(params), encoding="utf-8")
        Record(study).write(folder)
        for name in (STDOUT, STDERR):
            (folder / name).write_bytes(b"")
        deadline = time.monotonic() + (self.timeout or math.inf)
        for number, step in enumerate(self.filled_steps(values), 1):
            verify(self.scripts)
            logs = Logs.from_now(folder, self.results.encoding)
            code = _process.execute(step, folder, deadline)
            if shutil.disk_usage(folder).free < _FULL_DISK_BYTES < shutil.disk_usage(folder).total:
                raise gale.LostRunError(f"the disk of {folder} is full. Free some space.")
            which = f"step {number} ({Path(step.arguments[0]).name})"
            if code is None:
                during = f", in {which}" if len(self.steps) > 1 else ""
                raise gale.SimulationError(f"timed out after {self.timeout:g} s{during}")
            if code not in step.ok_codes:
                how = f"exit code {code}" if code >= 0 else f"signal {-code}"
                said = logs.complaint() or logs.last_line()
                what = which if len(self.steps) > 1 else "the command"
                raise gale.SimulationError(f"{what} ended with {how}" + f": {said}" * bool(said))
            if number == len(self.steps):
                Record(study, finished=True).write(folder)
            self.results.check_logs(folder, finished=number == len(self.steps))


def _sign(fields: Fields, key: str) -> re.Pattern[str] | None:
    """A pattern for what a program prints when it has failed, or succeeded."""
    if (pattern := fields.pattern(key)) and pattern.search(""):
        raise gale.GaleError(f"simulator.{key} matches even no output. Look for a stray |.")
    return pattern
