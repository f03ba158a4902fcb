"""The user's scripts and the files that they bring in, digested without running any."""

from __future__ import annotations

import ast
import functools
import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import gale
from gale_plugin_guard import syntax_digest, text_digest

SUFFIXES = (".py", ".sh", ".pl", ".r", ".jl", ".js", ".rb", ".ps1")
_SHELL = (".sh", ".bash", ".bat", ".cmd", ".ps1", "")
_OTHER = (".bash", ".bat", ".cmd", ".m", ".tcl", ".lua", ".awk")
_MOST_BYTES, _MOST_BYTES_OF_CODE, _MOST_FILES = 10**9, 5 * 10**6, 2000


def is_script(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES + _OTHER


def parsed(content: bytes) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(content) if len(content) <= _MOST_BYTES_OF_CODE else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def content_digest(name: str, content: bytes) -> str:
    """Line ends make no difference, nor do the comments and layout of Python code."""
    if name.lower().endswith(".py") and (tree := parsed(content)):
        return syntax_digest(tree)
    if b"\0" not in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\n")
    return text_digest(content)


def file_digest(path: Path) -> str | None:
    """None if it cannot be read. One of over 1,000 MB is known only by its size."""
    try:
        stat = path.stat()
        if stat.st_size <= _MOST_BYTES_OF_CODE:
            return content_digest(path.name, path.read_bytes()) if path.is_file() else None
        return _large_digest(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    except OSError:
        return None


@functools.lru_cache(maxsize=64)
def _large_digest(path: Path, size: int, *_times: int) -> str:
    if size > _MOST_BYTES:
        return f"{size:,} bytes"
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while piece := stream.read(1 << 22):
            digest.update(piece.replace(b"\r", b""))
    return text_digest(digest.digest())


def verify(digests: Mapping[Path, str]) -> None:
    """Files that runs read from the disk must stay as they were when the study checked them."""
    for path, digest in digests.items():
        if file_digest(path) not in (None, digest):
            raise gale.LostRunError(
                f"{path.name} was changed while the study was running, and runs of two models "
                "must not be mixed."
            )


def brought_in(name: str, content: bytes, folders: Sequence[Path]) -> list[Path]:
    """The files below `folders` that a script imports or starts, and those that they do."""
    found: dict[Path, None] = {}
    todo, roots = [(folders[0] / name if folders else Path(name), content)], list(folders)
    while todo and len(found) < _MOST_FILES:
        script, source = todo.pop()
        named = _imported if script.suffix.lower() == ".py" else _started
        for path in (Path(os.path.abspath(each)) for each in named(script, source, roots)):
            if path not in found and os.path.isfile(path) and os.access(path, os.R_OK):
                found[path] = None
                if path.stat().st_size <= _MOST_BYTES_OF_CODE:
                    todo.append((path, path.read_bytes()))
    return sorted(found)


def _started(script: Path, source: bytes, roots: list[Path]) -> Iterator[Path]:
    if script.suffix.lower() in _SHELL and b"\0" not in source:
        for word in set(re.findall(rb"[\w.-]++(?:/[\w.-]++)*+", source)):
            parts = Path(os.fsdecode(word)).parts  # the first may be a variable's name
            paths = (script.parent.joinpath(*parts[first:]) for first in (0, 1))
            yield from filter(is_script, paths)


def _imported(script: Path, source: bytes, roots: list[Path]) -> Iterator[Path]:
    """If it adds to ``sys.path``, the folders that it names are added to `roots`."""
    nodes = list(ast.walk(tree)) if (tree := parsed(source)) else []
    if re.search(rb"sys\.path\b|addsitedir", source):
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and type(n.value) is str]
        for base in (script.parent, script.parent.parent):
            places = [base, *(base / text for text in texts if 0 < len(text) < 200)]
            roots += [p for p in dict.fromkeys(places) if p not in roots and os.path.isdir(p)]
    for node in nodes:
        where, names = roots, []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            where = list(script.parents[node.level - 1 : node.level]) if node.level else roots
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            names = [str(node.args[0].value)] * (called in ("import_module", "__import__"))
        for name in names:
            yield from module_files(name, where)


def module_files(name: str, roots: Sequence[Path]) -> list[Path]:
    """The files that importing a dotted name runs, from the first of the `roots` that has any."""
    parts = [part for part in name.split(".") if part]
    for root in roots:
        stems = [root.joinpath(*parts[: i + 1]) for i in range(len(parts))]
        files = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
        if files := list(filter(os.path.isfile, files)):
            return files
    return []


def label(path: Path, home: Path) -> str:
    """The name of a file's part in a fingerprint, which stays when the folder is moved."""
    inside = path.is_relative_to(home := Path(os.path.abspath(home)))
    return f"the file {path.relative_to(home).as_posix() if inside else '/'.join(path.parts[-2:])}"
