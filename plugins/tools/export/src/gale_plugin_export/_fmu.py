"""An FMI 2.0 unit for model exchange and co-simulation: C source, and a binary if one builds."""

from __future__ import annotations

import io
import os
import platform
import shlex
import shutil
import string
import subprocess
import sys
import sysconfig
import tempfile
import uuid
import warnings
import zipfile
from importlib import resources
from pathlib import Path

import attrs
import gale

from gale_plugin_export import _c
from gale_plugin_export._graph import Graph
from gale_plugin_export._loops import literal
from gale_plugin_export._model_description import model_description

_SYSTEMS = {"linux": ("linux", ".so"), "darwin": ("darwin", ".dylib"), "win32": ("win", ".dll")}
_SECONDS_TO_COMPILE = 600
_LONGEST_LOGGED = 900  # hosts format a message into a buffer, often of 1,024 bytes


def archive(graph: Graph, name: str) -> bytes:
    last = graph.nodes["Y"]
    with_checks = last._replace(operands=(*last.operands, *graph.checks.values()))
    checked = attrs.evolve(graph, nodes=graph.nodes | {"Y": with_checks})
    model = _c.source(checked, "predict", static=True)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, name + model)}}}"
    wrapper = string.Template(_resource("fmu.c")).substitute(
        name=name,
        guid=guid,
        inputs=len(graph.inputs),
        outputs=sum(entry["size"] or 1 for entry in graph.outputs),
        checks=len(graph.checks),
        rules="".join(f"\n    {_log_text(rule)}," for rule in graph.checks),
        starts=", ".join(literal(float(entry["start"])) for entry in graph.inputs),
    )
    source = f"{model}\n{wrapper}".encode()
    files = {"modelDescription.xml": model_description(graph, name, guid)}
    files |= {f"sources/{name}.c": source}
    try:
        files |= _binary(source, name)
    except gale.GaleError as error:
        warnings.warn(
            f"The FMU holds C source and no binary, because {error}. Many tools compile the source "
            "themselves. For a binary, set CC to a compiler such as gcc and export again.",
            gale.GaleWarning,
            stacklevel=3,
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as unit:
        for path, content in files.items():
            unit.writestr(path, content)
    return buffer.getvalue()


def _log_text(text: str) -> str:
    """A C string for FMI's logger, which takes a single # for the start of a variable's number."""
    plain = (string.ascii_letters + string.digits + " .,_+-<=>()#").encode()
    data = text.replace("#", "##").encode()[:_LONGEST_LOGGED].decode(errors="ignore").encode()
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03o}" for b in data) + '"'


def _resource(name: str) -> str:
    return (resources.files("gale_plugin_export") / name).read_text("utf-8")


def _compiler() -> list[str]:
    """CC is a path, perhaps with spaces, or a command line. On Windows nothing is escaped."""
    given = os.environ.get("CC", "")
    if shutil.which(given):
        return [given]
    try:
        words = shlex.split(given.replace("\\", "\\\\") if sys.platform == "win32" else given)
    except ValueError as error:
        raise gale.GaleError(f"CC is no command ({error})") from None
    return words or [*filter(None, map(shutil.which, ("cc", "gcc", "clang")))][:1]


def _platform_folders(system: str) -> list[str]:
    """FMI 2.0.4 keeps names such as linux64 for x86, and gives ARM those of FMI 3.0.

    FMPy, among other tools, still looks only under the former, so an ARM binary goes in both.
    """
    is_64 = sys.maxsize > 2**32
    folders = [f"{system}{64 if is_64 else 32}"]
    # Windows on ARM also runs a Python for x86.
    machine = sysconfig.get_platform() if system == "win" else platform.machine()
    if "arm" in machine or "aarch" in machine:
        folders.append(f"aarch{64 if is_64 else 32}-{'windows' if system == 'win' else system}")
    return folders


def _binary(source: bytes, name: str) -> dict[str, bytes]:
    compiler = _compiler()
    if not compiler:
        raise gale.GaleError("no C compiler was found")
    if sys.platform not in _SYSTEMS:
        raise gale.GaleError(f"FMI 2.0 has no name for the platform {platform.system()}")
    system, suffix = _SYSTEMS[sys.platform]
    with tempfile.TemporaryDirectory(prefix="gale-") as folder:
        code, library = Path(folder, "unit.c"), Path(folder, f"unit{suffix}")
        code.write_bytes(source)
        Path(folder, "fmi2Functions.h").write_text(_resource("fmi2Functions.h"), "utf-8")
        command = [*compiler, "-std=c99", "-O2", "-shared", "-fPIC", str(code), "-o", str(library)]
        try:
            ended = subprocess.run(
                [*command, "-lm"], capture_output=True, timeout=_SECONDS_TO_COMPILE
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise gale.GaleError(f"the compiler {compiler[0]} did not run ({error})") from None
        if ended.returncode or not library.is_file():
            said = ended.stderr.decode(errors="replace").strip()[-300:]
            raise gale.GaleError(f"the compiler {compiler[0]} failed ({said or 'silently'})")
        content = library.read_bytes()
    return {f"binaries/{each}/{name}{suffix}": content for each in _platform_folders(system)}
