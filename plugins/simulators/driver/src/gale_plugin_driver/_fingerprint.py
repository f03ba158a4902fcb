"""What a program's results depend on, in terms that name no folder."""

from __future__ import annotations

import ast
import contextlib
import glob
import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gale_plugin_guard import Fingerprint, text_digest

from gale_plugin_driver import _steps, scripts
from gale_plugin_driver._case import File
from gale_plugin_driver._setup import Setup

_HOME, _FILES = "{{study_dir}}", "the set of templates and copied files"
# What editors and file managers leave in a folder.
_LITTER = re.compile(
    r".*(~|\.(bak|orig|tmp|sw[op]|pyc|foam))|#.*#|\.(#.*|~lock.*|_.*|DS_Store|git.*)|~\$.*|"
    r"Thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_HIDDEN_FOLDER = re.compile(r"(^|/)\.(\w+_cache|ipynb_checkpoints|idea|vscode|svn)/")
_ANSWERS = (".html", ".png", ".svg", ".pdf", ".onnx", ".fmu", ".md", ".log", ".out")
_PYTHON = re.compile(r"py(thon[\d.]*)?(\.exe)?", re.IGNORECASE)


def present(entries: Any, home: Path) -> Any:
    """Those of ``templates`` or ``copy`` that lead to a file."""
    if not isinstance(entries, list | tuple):
        return entries
    return [
        entry
        for entry in entries
        if not isinstance(entry, str)
        or os.path.exists(home / entry)
        or any(glob.iglob(entry, root_dir=home, recursive=True))
    ]


def fingerprint(setup: Setup, table: Mapping[str, Any]) -> Fingerprint:
    """The `table` has the settings as they were written. `setup` may lack files that it lists."""
    entries = {key: table.get(key, []) for key in ("templates", "copy")}
    is_whole = all(present(listed, setup.home) == listed for listed in entries.values())
    files, swept = _case(setup, [*entries["templates"], *entries["copy"]])
    on_disk = {scripts.label(path, setup.home): text for path, text in read_by_runs(setup).items()}
    data = {scripts.label(path, setup.home): path for path in _named_data(setup)}
    files = {k: text for k, text in files.items() if k not in swept or k not in data}
    data = {k: path for k, path in data.items() if k not in files and k not in on_disk}
    digests = {k: text for k, path in data.items() if (text := scripts.file_digest(path))}
    values = _parameters(setup)
    used = setup.parameters.sources({name for _, name, _ in setup.uses})
    parameters = {f"the parameter {k}": _shown(v) for k, v in values.items() if k in used}
    # Where a template is absent, any parameter may reach it.
    unsure = {f"the parameter {k}": _shown(v) for k, v in values.items() if not is_whole}
    lists = [_digest(sorted(e for listed in entries.values() for e in listed))]
    lists += [_digest(sorted(files.keys() - swept))] * is_whole
    parts = _commands(setup, table) | {_FILES: lists}
    return Fingerprint(
        {**unsure, **parameters, **digests, **on_disk, **files, **parts},
        incidental={*swept, *digests, *(unsure.keys() - parameters.keys())},
        parameters=values,
        is_whole=is_whole,
    )


def read_by_runs(setup: Setup) -> dict[Path, str]:
    """The digests of the scripts and local programs that are not copied to a run's folder."""
    named, home = dict[Path, None](), Path(os.path.abspath(setup.home))
    search = [Path(path) for s in setup.steps for path in _located(setup, s.env.get("PYTHONPATH"))]
    for step in setup.steps:
        for i, argument in enumerate(step.arguments):
            for path in map(Path, _located(setup, argument, separator="\0")):
                is_program = (
                    not i and path.is_relative_to(home) and not _PYTHON.fullmatch(path.name)
                )
                if (is_program or scripts.is_script(path)) and os.path.isfile(path):
                    named[path] = None
    named |= dict.fromkeys(filter(scripts.is_script, _named_data(setup)))
    found = list(named)
    for path in named:
        with contextlib.suppress(OSError):
            is_text = scripts.is_script(path) or path.stat().st_size < 10**6
            content = path.read_bytes() if is_text else b""
            found += scripts.brought_in(path.name, content, [path.parent, *search])
    for name, file in setup.case.files.items() if search else ():
        found += scripts.brought_in(name, file.content, search) if name.endswith(".py") else []
    return {path: text for path in found if (text := scripts.file_digest(path))}


def as_an_earlier_release_stored(setup: Setup, now: Fingerprint, model: Any) -> Any:
    """The parts, as far as its `model` tells: the parameters, and one digest of all the files."""
    parts: dict[str, Any] = dict(now.parts)
    for name, value in model["parameters"].items():
        if (part := f"the parameter {name}") in parts:
            parts[part] = _shown(value)

    def digest(line_end: bytes | None) -> str:
        total = hashlib.sha256()
        for name, file in sorted(setup.case.files.items()):
            content = file.content
            if line_end and b"\0" not in content:
                content = content.replace(b"\r\n", b"\n").replace(b"\n", line_end)
            total.update(os.fsencode(name) + hashlib.sha256(content).digest())
        return total.hexdigest()

    if now.is_whole and model["files"] not in map(digest, (None, b"\n", b"\r\n")):
        parts[_FILES] = "#"
    return parts


def _case(setup: Setup, entries: list[str]) -> tuple[dict[str, str], set[str]]:
    """Each file's digest; and which of them only a ``*`` has swept up beside study.toml."""
    sweeps = any(entry.strip("./*") == "" for entry in entries)
    texts = [text for step in setup.steps for text in step.texts]
    digests, swept = {}, set()
    for name, file in setup.case.files.items():
        is_listed = name in entries or name in texts
        is_litter = _LITTER.fullmatch(name.rpartition("/")[2]) or _HIDDEN_FOLDER.search(name)
        is_study = name.endswith(".toml") and b"[simulator]" in file.content
        is_swept = sweeps and "/" not in name
        if is_listed or not (is_litter or is_study or (is_swept and name.endswith(_ANSWERS))):
            digests[f"the file {name}"] = _file_digest(setup, name, file)
            swept |= {f"the file {name}"} if is_swept and not is_listed else set()
    return digests, swept


def _file_digest(setup: Setup, name: str, file: File) -> str:
    def as_a_name(match: re.Match[bytes]) -> bytes:
        """So that Python code with placeholders can be parsed."""
        return b"_%b_" % hashlib.sha256(repr(match.groups(b"")).encode()).hexdigest()[:16].encode()

    is_filled = file.is_template and b"\0" not in file.content
    content = setup.placeholders.pattern.sub(as_a_name, file.content) if is_filled else file.content
    return scripts.content_digest(name, content)


def _commands(setup: Setup, table: Mapping[str, Any]) -> dict[str, list[str]]:
    def both(value: Any) -> list[str]:
        """A path that is written out may have been changed with the folder, or left."""
        text, home = json.dumps(value, sort_keys=True), json.dumps(str(setup.home))[1:-1]
        return [_digest(text), _digest(text.replace(home, _HOME))]

    commands = [list(map(str, entry)) for entry in _steps.as_written(table["command"])]
    for arguments in commands:
        if _PYTHON.fullmatch(re.split(r"[/\\]", arguments[0])[-1]):
            arguments[0] = "python"
    return {
        "the command": both(commands),
        "env": both([step.env for step in setup.steps if step.env]),
        "stdin": both([step.stdin for step in setup.steps if step.stdin]),
    }


def _located(setup: Setup, text: str | None, separator: str = os.pathsep) -> list[str]:
    """The absolute paths that the text is, once ``{{study_dir}}`` is filled in."""

    def home(match: re.Match[bytes]) -> bytes:
        return os.fsencode(setup.home) if match[1] == b"study_dir" else match[0]

    filled = os.fsdecode(setup.placeholders.pattern.sub(home, os.fsencode(text or "")))
    return [os.path.abspath(path) for path in filled.split(separator) if os.path.isabs(path)]


def _named_data(setup: Setup) -> Iterator[Path]:
    """The files that the command or a template reaches through ``{{study_dir}}``."""
    if all(name != "study_dir" for _, name, _ in setup.uses):
        return
    texts = [os.fsencode(text) for step in setup.steps for text in step.texts]
    for content in (*texts, *setup.case.templates.values()):
        for match in setup.placeholders.pattern.finditer(content):
            if match[1] == b"study_dir":
                rest = re.split(rb"[\r\n\0]", content[match.end() : match.end() + 500])[0]
                ends = [end.start() for end in re.finditer(rb"[\s\"',;:)>]|$", rest)]
                names = [os.fsdecode(rest[:end]).lstrip("/\\") for end in ends[::-1]]
                paths = [Path(os.path.abspath(setup.home / name)) for name in names]
                yield from list(filter(os.path.isfile, paths))[:1]


def _parameters(setup: Setup) -> dict[str, Any]:
    return {k: getattr(v, "text", v) for k, v in setup.parameters.definitions.items()}


def _shown(value: float | str) -> str:
    """The same however the number or the formula is spelt."""
    if not isinstance(value, str):
        return repr(float(value)).removesuffix(".0")
    tree = scripts.parsed(" ".join(value.split()).encode())
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            node.value = int(node.value) if node.value.is_integer() else node.value
    return ast.unparse(tree) if tree else "".join(value.split())


def _digest(value: Any) -> str:
    return text_digest(json.dumps(value))
