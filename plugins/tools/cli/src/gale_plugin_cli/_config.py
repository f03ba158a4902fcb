"""study.toml."""

from __future__ import annotations

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import attrs
import gale
import typer
from gale_plugin_driver import Parameters
from gale_plugin_driver.fields import Fields
from gale_plugin_formulas import expanded
from gale_plugin_tables import decode, read_bytes

from gale_plugin_cli._declarations import an_input, an_output
from gale_plugin_cli._simulators.function import Function

StudyFile = Annotated[Path, typer.Argument(metavar="[STUDY]", help="The study's TOML file.")]
DEFAULT = Path("study.toml")
RESERVED = ("id", "status", "reason")

_COMPONENTS: tuple[str, ...] = ("surrogate", "acquisition", "optimizer", "design", "estimator")
_COMPONENTS += ("failure_model", "modeller", "allocator", "fidelity_model")
_STUDY = {"budget": int, "seed": int, "initial": int, "keep_outside": bool, "max_cost": float}
_DEEPEST_KEY = 100
_RUN = {"workers": int, "retries": int, "target_r2": float, "max_time": float}


@attrs.frozen
class Config:
    """A study's description. Reading one runs none of the user's code."""

    path: Path
    inputs: dict[str, Any]
    declared: dict[str, Any]
    constraints: list[str]
    simulator: dict[str, Any] | None
    study_options: dict[str, Any]
    run_options: dict[str, Any]
    parameters: dict[str, Any]

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    @property
    def outputs(self) -> list[str]:
        return list(self.declared)

    @property
    def derived(self) -> list[str]:
        return [name for name, each in self.declared.items() if isinstance(each, gale.Derived)]

    @property
    def has_study(self) -> bool:
        file = results_file(self.path)
        return file.is_file() and file.stat().st_size > 0

    def open(
        self, budget: int | None, max_cost: float | None = None, *, in_memory: bool = False
    ) -> gale.Study:
        """The study, made or brought up to date. Without a limit, the stored one stands.

        If the model has changed, that is refused before anything is written.
        """
        from gale_plugin_cli._simulators.changes import described

        options: dict[str, Any] = self.study_options | {"budget": budget, "max_cost": max_cost}
        if in_memory or not self.has_study:
            return self._study(
                self.declared, None if in_memory else results_file(self.path), options
            )
        with gale.load(results_file(self.path)) as stored:
            stored.check(model := described(self.path, stored))
        study = self._study(self.declared, results_file(self.path), options)
        study.check(model)
        return study

    def with_todays_inputs(self, stored: gale.Study) -> gale.Study:
        """The study with inputs that were added or renamed, but no output that is yet to read."""
        if stored.inputs.keys() == self.inputs.keys():
            return stored
        simulated = {k: d for k, d in stored.declared.items() if not isinstance(d, gale.Derived)}
        known = self.declared.keys() <= {*stored.outputs, *self.derived}
        stored.close()
        options = {"keep_outside": self.study_options["keep_outside"]}
        return self._study(self.declared if known else simulated, stored.path, options)

    def _study(self, outputs: dict[str, Any], path: Path | None, options: Any) -> gale.Study:
        names = list(self.inputs)
        with blamed_on(self.path):
            study = gale.Study(
                self.inputs,
                outputs=outputs,
                constraints=[
                    Function.locate(text, self.folder, "constraints", names)
                    if ":" in text
                    else text
                    for text in self.constraints
                ],
                path=path,
                **options,
            )
        # Limits and goals look for the first there, and the report for both.
        notes = {"parameters": Parameters.parse(self.parameters).texts(), "model": self._model()}
        for key, note in notes.items():
            if note != study.notes.get(key, {}):
                study.notes[key] = note
        return study

    def _model(self) -> dict[str, list[str]]:
        """Names only: arguments and folders may hold what a report must not pass on."""
        table = self.simulator or {}
        command: Any = table.get("command")
        is_list = isinstance(command, list) and command
        steps = command if is_list and isinstance(command[0], list) else [command] * bool(is_list)
        found = {
            "function": [table.get("python")],
            "programs": [step[0] for step in steps if isinstance(step, list) and step],
            "files": [file for key in ("templates", "copy") for file in _listed(table.get(key))],
        }
        names = {
            key: [PureWindowsPath(each).name for each in own if isinstance(each, str)]
            for key, own in found.items()
        }
        return {key: own for key, own in names.items() if own}

    def open_with_limits(self, *, in_memory: bool = False) -> gale.Study:
        limits = (self.study_options[key] for key in ("budget", "max_cost"))
        return self.open(next(limits), next(limits), in_memory=in_memory)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | dict) else [given]


def results_file(path: Path) -> Path:
    return path.with_suffix(".gale")


@contextlib.contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except gale.GaleError as error:
        raise gale.GaleError(f"{path}: {error}") from None


def read(path: Path) -> Config:
    if not path.exists():
        remedy = "Check the path, or start one with `gale init`."
        if path.suffix not in (".toml", ".gale"):
            remedy += " The first argument is the study's TOML file; --help lists the options."
        raise gale.GaleError(f"There is no {path}. {remedy}")
    if path.is_dir() or path.suffix == ".gale":
        raise gale.GaleError(f"Give the study's TOML file, such as study.toml, and not {path}.")
    text = decode(read_bytes(path, megabytes=1))
    with blamed_on(path):
        try:
            # The parser's time and memory grow with the square of a dotted key's length.
            if any(part.count(".") > _DEEPEST_KEY for part in re.split(r"[,=\n\r]", _keys(text))):
                raise RecursionError
            document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except RecursionError:
            raise gale.GaleError(
                "Its brackets or dotted keys are nested too deeply to be read. Check them."
            ) from None
        except ValueError as error:
            raise gale.GaleError(
                f"This is not valid TOML: {error}. Text needs straight quotes, a backslash needs "
                "single ones, and numbers need a decimal point."
            ) from None
        return _parse(path, document)


def _keys(text: str) -> str:
    """The text without its comments and strings."""
    return re.sub(r"""#.*|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?""", "", text)


def _parse(path: Path, document: dict[str, Any]) -> Config:
    keys = [
        "inputs",
        "outputs",
        "constraints",
        "simulator",
        "parameters",
        "executor",
        "target_rmse",
    ]
    keys += [*_COMPONENTS, *_STUDY, *_RUN]
    top = Fields(document, "", keys)
    inputs = {name: an_input(name, table) for name, table in top.require("inputs", dict).items()}
    simulator = top.get("simulator", dict)
    readers = (simulator or {}).get("read")
    outputs = _outputs(top, list(readers) if isinstance(readers, dict) else ["y"])
    for name in [*inputs, *outputs]:
        if name in RESERVED:
            raise gale.GaleError(f"{name!r} is a column of GALE's own tables. Use another name.")
    study = {key: top.get(key, kind) for key, kind in _STUDY.items()}
    # What the file leaves out goes back to the default, and not to what an earlier version said.
    study |= {key: top.get(key, str, dict) or "default" for key in _COMPONENTS}
    study["keep_outside"] = bool(study["keep_outside"])
    run = {key: top.get(key, kind) for key, kind in _RUN.items() if key in top}
    if "target_rmse" in top:
        run["target_rmse"] = top.get("target_rmse", dict)
    if "executor" in top:
        run["executor"] = top.get("executor", str, dict)
    parameters = top.get("parameters", dict) or {}
    (parsed := Parameters.parse(parameters)).check_choices(inputs)
    texts, kept = parsed.texts(), {*inputs, *outputs}
    for name, output in outputs.items():
        if isinstance(output, gale.Derived):
            outputs[name] = attrs.evolve(output, formula=expanded(output.formula, texts, kept))
    constraints = [c if ":" in c else expanded(c, texts, kept) for c in top.texts("constraints")]
    return Config(path, inputs, outputs, constraints, simulator, study, run, parameters)


def _outputs(top: Fields, usual: list[str]) -> dict[str, Any]:
    if isinstance(table := top.get("outputs", list, dict), dict):
        return {name: an_output(name, entry) for name, entry in table.items()}
    names = top.texts("outputs") if "outputs" in top else usual
    for name in (name for name in names if names.count(name) > 1):
        raise gale.GaleError(f"The name {name!r} is used twice among the outputs. Rename one.")
    return dict.fromkeys(names, gale.Output())
