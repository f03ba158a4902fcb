"""The fingerprint of a Python function: its code, its helpers', and the constants they read."""

from __future__ import annotations

import contextlib
import enum
import functools
import importlib.util
import inspect
import os
import re
import sys
import sysconfig
import time
from collections.abc import Mapping
from pathlib import Path, PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import gale
import numpy as np

from gale_plugin_guard._code import function_digests, instructions, nested, text_digest
from gale_plugin_guard._fingerprint import Fingerprint

_MOST_KEYS, _DEEPEST, _LONGEST_SHOWN = 100, 10, 40
_AT_ONCE, _MONTH = 2**20, 30 * 86_400
# The state of these libraries' objects is data, such as a curve's points or a matrix's entries.
_NUMERICAL = ("numpy", "scipy", "sklearn", "pint")
_TEMPORARY = re.compile(r"\btmp[a-z0-9_]{8}\b")
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")


class _NotPlain(Exception):
    """A value is more than numbers and text."""


def of_a_function(f: Any) -> Fingerprint:
    """It may also be a partial, a method, or an object that is called or has ``run_trial``."""
    inner = f
    while isinstance(inner, functools.partial):
        inner = inner.func
    name = getattr(inner, "__name__", None) or type(inner).__name__
    walk = _Walk()
    if isinstance(unwrapped := inspect.unwrap(inner), FunctionType):
        walk.function(unwrapped)  # even a library's
    walk.visit("self", f)
    walk.attributes()
    return Fingerprint(walk.parts, f"function {name}", walk.constants)


class _Walk:
    """Follows names from the user's code, and stops at libraries."""

    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        self.constants: set[str] = set()
        self._seen: dict[Any, Any] = {}
        self._names: set[str] = set()
        self._owners: list[tuple[str, Any]] = []

    def visit(self, label: str, value: Any, keys: set[Any] | None = None) -> None:
        """Of a dict, only the `keys` if they are known."""
        if isinstance(value, dict) and 0 < len(value) <= _MOST_KEYS and self._is_new(value, label):
            if keys is None:
                self._constant(f"{label}.keys()", set(value))
            for key in (k for k in value if isinstance(k, str | int) and k in (keys or value)):
                self.visit(f"{label}[{key!r}]", value[key])
            if not all(isinstance(key, str | int) for key in value):
                self._constant(label, value)
        elif not self._constant(label, value) and self._is_new(value):
            self._follow(label, value)

    def function(self, f: FunctionType) -> None:
        if not self._is_new(f.__code__, *map(id, f.__closure__ or ()), id(f.__defaults__)):
            return
        self._add(f"the function {f.__name__}", function_digests(f))
        known = dict(f.__globals__)
        for name, cell in zip(f.__code__.co_freevars, f.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                known[name] = cell.cell_contents
        for name, keys in self._read_by(f).items():
            if name in known and not name.startswith("__"):
                self.visit(name, known[name], keys)
        last = f.__code__.co_varnames[: f.__code__.co_argcount][::-1]
        defaults = dict(zip(last, (f.__defaults__ or ())[::-1], strict=False))
        for name, value in (defaults | (f.__kwdefaults__ or {})).items():
            self.visit(name, value)

    def attributes(self) -> None:
        """Those of the user's modules, classes and objects that any of the code names."""
        while todo := [
            (f"{label}.{name}", inspect.getattr_static(owner, name), owner, name)
            for label, owner in self._owners
            for name in sorted(self._names.intersection(dir(owner)))
            if self._is_new(owner, name) and inspect.getattr_static(owner, name, self) is not self
        ]:
            for label, value, owner, name in todo:
                is_slot = inspect.ismemberdescriptor(value)
                self.visit(label, getattr(owner, name, None) if is_slot else value)

    def _follow(self, label: str, value: Any) -> None:
        if isinstance(value, functools.partial):
            numbered = {f"argument {i}": given for i, given in enumerate(value.args, 1)}
            for key, given in (numbered | value.keywords).items():
                self.visit(key, given)
            self.visit(label, value.func)
        elif inspect.ismethod(value):
            self.visit(label, value.__func__)
            self.visit(label, value.__self__)
        elif isinstance(value, FunctionType) and _is_users(value.__code__.co_filename):
            self.function(value)
        elif isinstance(value, list | tuple) and len(value) <= _MOST_KEYS:
            for i, entry in enumerate(value):
                self.visit(f"{label}[{i}]", entry)
        elif _holds_users_values(value):
            self._names |= {"__call__", "__init__", "run_trial", "for_study"}
            self._owners.append((label, value))
        elif inspect.isroutine(value) or isinstance(value, np.ufunc):
            if (name := getattr(value, "__name__", None)) and not label.endswith(name):
                self.constants.add(self._add(f"the function in {label}", name))
        elif type(value).__module__.partition(".")[0] in _NUMERICAL and not inspect.isclass(value):
            slots = (k for kind in type(value).__mro__ for k in vars(kind).get("__slots__", ()))
            for key in (k for k in [*getattr(value, "__dict__", ()), *slots] if k[:2] != "__"):
                self.visit(f"{label}.{key}", getattr(value, key, None))
        # Decorators, properties, and the wrappers of NumPy and Numba keep the function so.
        for key in ("__wrapped__", "__func__", "fget", "func", "pyfunc", "py_func"):
            if inspect.getattr_static(value, key, None) is not None and not inspect.isclass(value):
                self.visit(label, getattr(value, key, None))

    def _read_by(self, f: FunctionType) -> dict[str, set[Any] | None]:
        """The outer names that it reads and does not alter, each with its keys if known."""
        read: dict[str, Any] = {}
        altered = set()
        for code in nested(f.__code__):
            self._names.update(name for name in code.co_names if not name.startswith("__"))
            steps = instructions(code)
            for step, after, third in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
                name = step.argval
                is_outer = "DEREF" not in step.opname or name in f.__code__.co_freevars
                if step.opname == "IMPORT_NAME":
                    self._imported(name, f.__globals__.get("__package__"))
                elif step.opname in ("STORE_GLOBAL", "STORE_DEREF") and is_outer:
                    altered.add(name)
                elif step.opname in _LOADS and is_outer:
                    is_item = third.opname == "BINARY_SUBSCR" or third.argrepr == "[]"
                    if is_item and after.opname == "LOAD_CONST" and read.get(name, ()) is not None:
                        read.setdefault(name, set()).add(after.argval)
                    else:
                        read[name] = None
        return {name: keys for name, keys in read.items() if name not in altered}

    def _imported(self, name: str, package: str | None) -> None:
        """A module of the user's that a function imports when it is called."""
        with contextlib.suppress(Exception):  # the run will say what is wrong with it
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and spec.has_location and _is_users(spec.origin):
                self.visit(name, importlib.import_module(name, package))

    def _constant(self, label: str, value: Any) -> bool:
        """An empty container is there to be filled, and the time of the start is always another."""
        if (isinstance(value, list | dict | set) and not value) or _is_a_time(label, value):
            return True
        try:
            text = _plain(value, 0)
        except _NotPlain:
            return False
        # Text may be a password.
        is_shown = len(text) <= _LONGEST_SHOWN and not {"'", '"'} & set(text)
        if self._is_new(value, label, "constant"):
            part = self._add(f"the constant {label}", text if is_shown else text_digest(text))
            self.constants.add(part)
        return True

    def _add(self, part: str, text: Any) -> str:
        label, count = part, 1
        while self.parts.get(label, text) != text:
            label = f"{part} ({(count := count + 1)})"
        self.parts[label] = text
        return label

    def _is_new(self, value: Any, *more: Any) -> bool:
        if (key := (id(value), *more)) in self._seen:
            return False
        self._seen[key] = value  # kept, so that its id is not used again
        return True


def _plain(value: Any, depth: int) -> str:
    """Numbers have 12 digits, since computed ones end differently on another processor."""
    if isinstance(value, np.generic | enum.Enum):
        value = value.item() if isinstance(value, np.generic) else value.value
    if isinstance(value, str | PurePath) and _TEMPORARY.search(str(value)):
        return repr(_TEMPORARY.sub("", PurePath(value).name))
    if isinstance(value, PurePath) or (isinstance(value, str) and os.path.isabs(value)):
        path = PurePath(value)  # a folder may be moved
        is_file = bool(path.suffix) and not os.path.isdir(path)
        return repr(path.name * is_file if path.is_absolute() else path.as_posix())
    if isinstance(value, float | complex):
        return f"{value:.12g}"
    if value is None or isinstance(value, str | bytes | int | range):
        return repr(value)
    if type(value).__module__.startswith("pandas.") and hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > _MOST_KEYS:
        pieces = (value.flat[i : i + _AT_ONCE] for i in range(0, value.size, _AT_ONCE))
        return f"'{value.shape}{text_digest(''.join(map(_array_digest, pieces)))}'"
    if isinstance(value, np.ndarray):
        return _plain(value.tolist(), depth + 1)
    if depth > _DEEPEST or not isinstance(value, list | tuple | Mapping | set | frozenset):
        raise _NotPlain
    entries = [
        _plain(v, depth + 1) for v in (value.items() if isinstance(value, Mapping) else value)
    ]
    return f"[{', '.join(entries if isinstance(value, list | tuple) else sorted(entries))}]"


def _is_a_time(label: str, value: Any) -> bool:
    if not isinstance(value, float) or value.is_integer():
        return False
    # A clock that starts with the machine shows values that a constant may have too.
    is_named = any(word in label.lower() for word in ("start", "beg", "t0", "tic"))
    clocks = [
        time.time(),
        *[time.monotonic(), time.perf_counter()] * (is_named and len(repr(value)) > 11),
    ]
    return any(0 <= now - value < _MONTH for now in clocks)


def _array_digest(values: Any) -> str:
    """To seven digits, so that hardly any of many values lies where rounding could tip it."""
    mantissas, exponents = np.frexp(np.asarray(values, dtype=float))
    return text_digest(mantissas.astype("<f4").tobytes() + exponents.astype("<i4").tobytes())


def _holds_users_values(value: Any) -> bool:
    if isinstance(value, SimpleNamespace) or type(value).__name__ == "Namespace":
        return True
    kind = value if inspect.isclass(value) else type(value)
    module = value if isinstance(value, ModuleType) else sys.modules.get(kind.__module__)
    if module is None or module.__name__ == "__main__":
        return True
    return _is_users(getattr(module, "__file__", None))


@functools.cache
def _is_users(file: str | None) -> bool:
    """As against a file of Python itself, of GALE, or of an installed library."""
    if not file or file.startswith("<frozen"):
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    is_gales = path.is_relative_to(Path(gale.__file__).parent)
    is_plugin = any(part.startswith("gale_plugin_") for part in path.parts[:-1])
    is_pythons = path.is_relative_to(sysconfig.get_path("stdlib"))
    return not (is_installed or is_gales or is_plugin or is_pythons)
