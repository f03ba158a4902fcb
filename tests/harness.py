"""Test settings and fixtures for every package, loaded by pytest before collection.

``@pytest.mark.needs("tensorflow")`` names a module or a program that a test cannot run without.
Where it is missing the test is skipped with that reason, except in CI, where it fails.
"""

import csv
import gc
import importlib.metadata
import importlib.util
import io
import os
import shutil
import subprocess
import sys
import sysconfig
import textwrap
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

# Small matrices gain nothing from BLAS threads, and parallel test workers would fight over cores.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# What depends on the time that a command takes has tests of its own.
os.environ["GALE_CORES"], os.environ["GALE_PROGRESS"] = "1", "0"

# The README's install compiles nothing, so without a cache of bytecode each of the hundreds of
# processes that the tests start would compile SciPy anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile("gale", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("gale")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*names): modules or programs that the test requires")
    config.addinivalue_line("markers", "slow: takes over a second or so")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest test first, or one worker would run it alone at the end.

    Tests that share something costly go to the same worker, or each worker would pay for it.
    """
    items.sort(key=lambda item: item.path.name != "test_install.py")
    for item in items:
        if not item.get_closest_marker("xdist_group") and (shared := _costly_part(item)):
            item.add_marker(pytest.mark.xdist_group(shared))


def _needs(item):
    return [name for mark in item.iter_markers("needs") for name in mark.args]


def _costly_part(item):
    """A name for its share in TensorFlow's start and graphs, or in its module's fixtures."""
    if "tensorflow" in _needs(item):
        return "tensorflow"
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    return item.path.stem if any(f[-1].scope == "module" for f in fixtures) else None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for name in _needs(item):
        if importlib.util.find_spec(name) is None and shutil.which(name) is None:
            report = pytest.fail if os.environ.get("CI") else pytest.skip
            report(f"{name} is not installed")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


class Workplace:
    """An empty current folder, and the gale command."""

    command = (sys.executable, "-m", "gale_plugin_cli")

    def __init__(self, capsys, monkeypatch):
        self._capsys, self._monkeypatch = capsys, monkeypatch
        self.started = []

    def write(self, name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text), encoding="utf-8")

    def __call__(self, *arguments):
        """Run gale in this process, which saves a second a call."""
        from gale_plugin_cli._main import main

        self._monkeypatch.setattr(sys, "argv", ["gale", *map(str, arguments)])
        self._capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            warnings.simplefilter("always", UserWarning)
            main()
        code = ended.value.code
        if sys.platform == "win32":  # let go of the study's file, as the end of a process would
            del ended
            gc.collect()
        return Outcome(code, *self._capsys.readouterr())

    def ok(self, *arguments):
        outcome = self(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    def start(self, *arguments, program=command, **options):
        """Run it as a process of its own, in the background."""
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        self.started.append(subprocess.Popen([*program, *map(str, arguments)], **options))
        return self.started[-1]

    @staticmethod
    def wait_until(condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)

    @staticmethod
    def alive(pid):
        import psutil

        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    workplace = Workplace(capsys, monkeypatch)
    yield workplace
    for process in workplace.started:
        process.kill()
        process.wait()


@pytest.fixture
def activated(monkeypatch):
    """As in an activated environment, which the script `gmsh` needs."""
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Makes a distribution with this source visible, as if it had been installed."""
    from gale._plugins import registry

    def install(name, source):
        site = tmp_path / "site"
        info = site / f"{name}-1.2.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[gale]\n{name} = {name}\n")
        (site / f"{name}.py").write_text("import gale\n" + textwrap.dedent(source))
        monkeypatch.syspath_prepend(site)
        importlib.metadata.MetadataPathFinder().invalidate_caches()
        sys.modules.pop(name, None)
        registry._registry.cache_clear()

    yield install
    registry._registry.cache_clear()
