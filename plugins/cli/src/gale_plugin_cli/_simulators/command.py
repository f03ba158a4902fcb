"""An external program, run in a folder of its own for each trial."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import attrs
import gale

from gale_plugin_cli import _text
from gale_plugin_cli._config import Config
from gale_plugin_cli._fields import Fields, suggestion
from gale_plugin_cli._simulators.process import execute
from gale_plugin_cli._simulators.readers import Reader

_PLACEHOLDER = re.compile(rb"\{\{ *([^{}:\s,]+(?: [^{}:\s,]+)*) *(?::([^{}\n]*?) *)?\}\}")
_SCRIPTS = (".py", ".sh", ".pl", ".r", ".jl", ".js", ".rb", ".ps1")


@attrs.frozen
class Command:
    """It carries its templates' contents, so workers need no shared disk."""

    arguments: list[str]
    templates: dict[str, tuple[bytes, int]] = attrs.field(repr=False)
    readers: list[Reader]
    timeout: float | None
    runs: Path

    @classmethod
    def parse(cls, fields: Fields, config: Config, runs: Path) -> Command:
        arguments = fields.get("command", list, str)
        if isinstance(arguments, str) or not arguments:
            raise gale.GaleError(
                'simulator.command must be a list such as ["solver", "-i", "case.inp"], with one '
                "entry an argument: no shell is involved."
            )
        templates = dict(_template(name, config.folder) for name in fields.texts("templates"))
        arguments = [str(argument) for argument in arguments]
        for i, argument in enumerate(arguments[:2]):
            # The program, or the script that it is given, may lie beside study.toml.
            local = config.folder / argument
            if argument in templates:
                arguments[i] = argument if i else os.path.join(os.curdir, argument)
            elif os.path.isfile(local) and (i == 0 or local.suffix.lower() in _SCRIPTS):
                arguments[i] = str(local)
        tables = Fields(fields.require("read", dict), "simulator.read", config.outputs)
        readers = [Reader.parse(name, tables.require(name, dict)) for name in config.outputs]
        command = cls(arguments, templates, readers, fields.get("timeout", float), runs)
        command._check_placeholders(config.inputs)
        return command

    @property
    def digest(self) -> str:
        return hashlib.sha256(
            repr((self.arguments, self.templates, self.readers)).encode()
        ).hexdigest()

    def run_trial(self, trial: gale.Trial) -> dict[str, float]:
        folder = self._new_folder(trial.id)
        values = self._values(trial.id) | trial.params
        (folder / "inputs.json").write_text(json.dumps(trial.params), encoding="utf-8")
        for name, (content, mode) in self.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(_filled(content, values))
            (folder / name).chmod(mode | 0o600)
        try:
            execute(
                [_filled(a.encode(), values).decode() for a in self.arguments], folder, self.timeout
            )
            return {reader.output: reader.read(folder) for reader in self.readers}
        except gale.GaleError as error:
            raise gale.SimulationError(f"{error} (see {folder})") from None

    def _values(self, run: int) -> dict[str, Any]:
        return {"run_id": run, "study_dir": str(self.runs.parent)}

    def _new_folder(self, run: int) -> Path:
        """Never one that was used before, where an old result could pass for a new one."""
        home = self.runs
        if not home.parent.is_dir():
            home = Path(tempfile.mkdtemp(prefix="gale-")) / home.name
        home.mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            folder = home / (f"{run:04d}" if attempt == 1 else f"{run:04d}-{attempt}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
        return folder

    def _check_placeholders(self, inputs: dict[str, Any]) -> None:
        examples = self._values(1)
        examples |= {
            k: v.choices[0] if isinstance(v, gale.Choice) else v.low for k, v in inputs.items()
        }
        texts = {name: content for name, (content, _) in self.templates.items()}
        texts["simulator.command"] = "\n".join(self.arguments).encode()
        used = set()
        for where, content in texts.items():
            for name, style in _placeholders(content):
                used.add(name)
                if name not in examples:
                    raise gale.GaleError(
                        f"{where} has {{{{{name}}}}}, which is not an input. "
                        f"{suggestion(name, examples)}"
                    )
                try:
                    format(examples[name], style)
                except ValueError as error:
                    raise gale.GaleError(
                        f"{where} has {{{{{name}:{style}}}}}: {error}. Use a format such as .6e."
                    ) from None
        if used and (unused := [name for name in inputs if name not in used]):
            warnings.warn(
                f"No template or argument has {{{{{unused[0]}}}}}, so the program can learn that "
                "input only from inputs.json.",
                gale.GaleWarning,
                stacklevel=1,
            )


def _template(name: str, folder: Path) -> tuple[str, tuple[bytes, int]]:
    """A file below study.toml keeps its relative path in the run's folder; any other, its name."""
    source = folder / name
    content = _text.read_bytes(source, megabytes=200)
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise gale.GaleError(f"The template {name} is in UTF-16. Save it as UTF-8.")
    outside = Path(name).is_absolute() or ".." in Path(name).parts
    return source.name if outside else name, (content, source.stat().st_mode & 0o777)


def _placeholders(content: bytes) -> list[tuple[str, str]]:
    found = [] if b"\0" in content else _PLACEHOLDER.findall(content)
    return [(_text.decode(name), _text.decode(style)) for name, style in found]


def _filled(content: bytes, values: dict[str, Any]) -> bytes:
    """In one pass, so a value is never read as a placeholder. Binary files are left alone."""

    def value(match: re.Match[bytes]) -> bytes:
        return format(values[_text.decode(match[1])], _text.decode(match[2] or b"")).encode()

    return content if b"\0" in content else _PLACEHOLDER.sub(value, content)
