"""A Python function named as ``file.py:function`` or ``module:function``."""

from __future__ import annotations

import functools
import hashlib
import importlib
import inspect
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs
import gale
from gale_plugin_driver import scripts
from gale_plugin_driver.fields import suggestion
from gale_plugin_guard import Fingerprint

from gale_plugin_cli._simulators import python_code
from gale_plugin_cli._simulators.sources import Sources

_MOST_SOURCE_BYTES = 2_000_000
_loading = threading.RLock()
_loaded: dict[tuple[str, str, str], Callable[..., Any]] = {}


@attrs.frozen
class Function:
    """It carries its source and its neighbours', so a worker without the disk can load it too."""

    module: str
    name: str
    folder: str
    sources: dict[str, bytes] = attrs.field(repr=False)
    version: str
    fingerprint_now: Callable[[], Fingerprint] = attrs.field(repr=False, eq=False)
    on_disk: dict[Path, str] = attrs.field(repr=False)

    @classmethod
    def locate(cls, text: str, folder: Path, key: str, inputs: Sequence[str]) -> Function:
        """Load it, and check that it takes the inputs."""
        module, _, name = text.rpartition(":")
        if not module or not name:
            raise gale.GaleError(f'{key} must be like "model.py:simulate", not {text!r}.')
        code, data = python_code.fingerprint(text, folder)
        now = functools.partial(python_code.with_data, code, data, folder)
        entry, imported = python_code.files(module, folder)
        if module.endswith(".py"):
            file = folder / module
            if not file.is_file():
                raise gale.GaleError(f"{key}: there is no file {file}. Check the path.")
            folder, module = file.parent, file.name
        sources = _sources(folder, module)
        digest = hashlib.sha256(repr((text, sorted(sources.items()), _stamps(folder))).encode())
        carried = {Path(os.path.abspath(folder / file)) for file in sources}
        others = [path for path in (entry, *imported) if path and path not in carried]
        on_disk = {path: found for path in others if (found := scripts.file_digest(path))}
        function = cls(module, name, str(folder), sources, digest.hexdigest(), now, on_disk)
        try:
            inspect.signature(function._load()).bind(**dict.fromkeys(inputs))
        except gale.GaleError as error:
            raise gale.GaleError(f"{key}: {error}") from None
        except TypeError as error:
            raise gale.GaleError(
                f"{key}: {name}() cannot be called with the inputs {', '.join(inputs)} ({error}). "
                "Give it one parameter for each input, of the same name."
            ) from None
        except ValueError:
            pass  # compiled functions may hide their signature
        return function

    def fingerprint(self, study: gale.Study) -> Fingerprint:
        return self.fingerprint_now()

    def __call__(self, /, **params: Any) -> Any:
        return self._load()(**params)

    def run_trial(self, trial: gale.Trial) -> Any:
        try:
            function = self._load()
        except gale.GaleError as error:  # it loaded at the start, so this worker lacks something
            raise gale.LostRunError(str(error)) from None
        return function(**trial.params)

    def _load(self) -> Callable[..., Any]:
        key = (self.module, self.name, self.folder + self.version)
        with _loading:
            if key not in _loaded:
                scripts.verify(self.on_disk)
                _loaded[key] = self._import()
            return _loaded[key]

    def _import(self) -> Callable[..., Any]:
        folder = Path(self.folder)
        if self.sources and not all((folder / name).exists() for name in self.sources):
            folder = Path(tempfile.mkdtemp(prefix="gale-"))
            for name, source in self.sources.items():
                (folder / name).write_bytes(source)
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        sources = Sources(folder, self.sources)
        sources.install()
        try:
            module = sources.run(self.module) if self.module.endswith(".py") else None
            module = module or importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            raise gale.GaleError(
                f"Loading {self.module} raised {type(error).__name__}: {error}. Mend that first."
            ) from None
        if not callable(getattr(module, self.name, None)):
            known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise gale.GaleError(
                f"{self.module} has no function {self.name!r}. {suggestion(self.name, known)}"
            )
        return getattr(module, self.name)


def _sources(folder: Path, first: str) -> dict[str, bytes]:
    sources, room = {}, _MOST_SOURCE_BYTES
    for file in sorted(folder.glob("*.py"), key=lambda file: file.name != first):
        if file.is_file() and (size := file.stat().st_size) <= room:
            sources[file.name], room = file.read_bytes(), room - size
    return sources


def _stamps(folder: Path) -> list[tuple[str, int]]:
    """When the files of the packages in a folder were last changed."""
    packages = [file.parent for file in sorted(folder.glob("*/__init__.py"))]
    files = [file for package in packages for file in sorted(package.rglob("*.py"))]
    return [(str(file), file.stat().st_mtime_ns) for file in files if file.is_file()]
