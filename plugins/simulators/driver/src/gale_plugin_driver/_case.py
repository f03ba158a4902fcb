"""The files that each run starts with."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import gale
from gale_plugin_tables import read_bytes

from gale_plugin_driver._templates import Placeholders

_MOST_FILES = 10_000
_MOST_MEGABYTES, _MOST_MEGABYTES_IN_ALL = 200, 1000
# What a pattern such as * must not sweep up: the study itself, and the earlier runs.
_OUR_OWN = re.compile(r".*\.(runs|gale|gale[.-].*)|\.git|\.venv|__pycache__")


@attrs.frozen
class File:
    content: bytes
    mode: int
    is_template: bool


@attrs.frozen
class Case:
    """It carries the files' contents, so workers need no shared disk."""

    files: dict[str, File] = attrs.field(repr=False)
    folders: list[str]

    @classmethod
    def gather(cls, home: Path, templates: Sequence[str], copy: Sequence[str]) -> Case:
        """A file that both lists name is copied untouched."""
        sources: dict[str, Path] = {}
        untouched: set[str] = set()
        for entries in (templates, copy):
            for name, path in (found for entry in entries for found in _matches(home, entry)):
                if os.path.realpath(sources.setdefault(name, path)) != os.path.realpath(path):
                    raise gale.GaleError(
                        f"{sources[name]} and {path} would both be {name} in a run's folder. "
                        "Rename one."
                    )
                if len(sources) > _MOST_FILES:
                    raise gale.GaleError(_too_much(f"{_MOST_FILES:,} files"))
                untouched.update([name] if entries is copy else [])
        paths = {name: path for name, path in sources.items() if not path.is_dir()}
        sizes = [path.stat().st_size for path in paths.values() if path.exists()]
        if sum(sizes) > _MOST_MEGABYTES_IN_ALL * 10**6:
            raise gale.GaleError(_too_much(f"{_MOST_MEGABYTES_IN_ALL:,} MB"))
        files = {name: _file(path, name not in untouched) for name, path in paths.items()}
        return cls(files, [name for name in sources if name not in files])

    @property
    def templates(self) -> dict[str, bytes]:
        return {name: file.content for name, file in self.files.items() if file.is_template}

    def write(self, folder: Path, placeholders: Placeholders, values: Mapping[str, Any]) -> None:
        for name in self.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            fill = file.is_template
            path.write_bytes(placeholders.filled(file.content, values) if fill else file.content)
            path.chmod(file.mode | 0o600)

    def is_leftover(self, folder: Path, name: str) -> bool:
        """Whether a file came with the case and is still the same, so that it is no result."""
        file, path = self.files.get(Path(name).as_posix()), folder / name
        if file is None or path.stat().st_size != len(file.content):
            return False
        return path.read_bytes() == file.content


def _matches(home: Path, entry: str) -> Iterator[tuple[str, Path]]:
    """What lies below `home` keeps its relative path in the run's folder; all else, its name."""
    names: Any = [entry]
    if not os.path.lexists(home / entry) and re.search(r"[*?[]", entry):
        names = glob.iglob(entry, root_dir=home, recursive=True)
        names = (n for n in names if not any(map(_OUR_OWN.fullmatch, Path(n).parts)))
    count = 0
    for count, name in enumerate(map(Path, names), 1):  # noqa: B007
        outside = name.is_absolute() or ".." in name.parts
        path = home / name
        yield from _tree(path, Path(Path(os.path.abspath(path)).name) if outside else name, ())
    if not count:
        raise gale.GaleError(f"No file matches {entry} in {home}. Check the pattern.")


def _tree(path: Path, name: Path, above: tuple[Path, ...]) -> Iterator[tuple[str, Path]]:
    yield name.as_posix(), path
    if path.is_dir():
        if (real := path.resolve()) in above or len(above) > 100:
            raise gale.GaleError(f"{path} leads to a folder that holds it. Remove that link.")
        for child in sorted(path.iterdir()):
            if not _OUR_OWN.fullmatch(child.name):
                yield from _tree(child, name / child.name, (*above, real))


def _file(path: Path, is_template: bool) -> File:
    if path.exists() and not path.is_file():
        raise gale.GaleError(f"{path} is a pipe or a device, and cannot be copied. Leave it out.")
    content = read_bytes(path, _MOST_MEGABYTES)
    if is_template and content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise gale.GaleError(
            f"The template {path.name} is in UTF-16. Save it as UTF-8, or list it under copy."
        )
    return File(content, path.stat().st_mode & 0o777, is_template)


def _too_much(limit: str) -> str:
    return (
        f"simulator.templates and simulator.copy are over the limit of {limit} in all. List less, "
        "and let the program find large files through {{study_dir}}."
    )
