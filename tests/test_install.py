"""Installing as a user would, with pip, into an environment that has nothing."""

import contextlib
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from flit_core import buildapi

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"
WITHOUT_COMMANDS = """
import gale, gale_plugin_calibrate, gale_plugin_export
import gale_plugin_optimize, gale_plugin_propagate, gale_plugin_report
study = gale.run(sum, [(0, 1)], budget=9, surrogate="gp")
gale_plugin_optimize.optimize(study, minimize="y")
gale_plugin_propagate.propagate(study, {"x1": "uniform(0, 1)"}, "y < 0.5", samples=100)
gale_plugin_calibrate.calibrate(study, {"y": 0.5}, 0.1)
gale_plugin_export.export(study, "alone.c")
gale_plugin_report.write_report(study, "alone.html")
print(gale.available("command"), gale.broken_plugins())
"""


def call(*command, cwd, check=True):
    ended = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0 or not check, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


@pytest.mark.slow
def test_from_wheels_and_then_from_a_git_url(tmp_path):
    """One test, so that the large dependencies are installed only once."""
    source, work = tmp_path / "source", tmp_path / "work"
    work.mkdir()
    (source / "dist").mkdir(parents=True)
    for name in ("core", "plugins"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    venv.create(tmp_path / "env")
    python, gale = (tmp_path / "env" / SCRIPTS / name for name in ("python", "gale"))
    pip = [sys.executable, "-m", "pip", "--python", python]

    def main_job(name):
        call(gale, "init", name, cwd=work)
        assert "12 done" in call(gale, "run", "--budget", 12, cwd=work / name)
        (work / "points.csv").write_text("length,load,material\n1,1000,steel\n")
        row = call(gale, "predict", f"{name}/study.toml", "points.csv", cwd=work).split()[1]
        assert float(row.split(",")[3]) == pytest.approx(1e6 / (3 * 210e9 * 8e-6), rel=0.25)

    listed = tomllib.loads((source / "pyproject.toml").read_text())["project"]["dependencies"]
    for entry in listed:  # in this process: pip starts two for each, and gets its turn below
        with contextlib.chdir(source / entry.partition("{root:uri}/")[2]):
            buildapi.build_wheel(source / "dist")
    wheels = sorted((source / "dist").iterdir())

    call(*pip, "install", "--no-compile", wheels[0], cwd=work)
    alone = call(python, "-c", "import gale; gale.Study([(0, 1)])", cwd=work, check=False)
    assert "No surrogate named 'auto'" in alone and "`pip install .`" in alone

    commands = ("gale_plugin_cli-", "gale_plugin_bench-")
    libraries = [wheel for wheel in wheels if not wheel.name.startswith(commands)]
    call(*pip, "install", "--no-compile", *libraries, cwd=work)
    assert not gale.exists() and "[] {}" in call(python, "-c", WITHOUT_COMMANDS, cwd=work)

    call(*pip, "install", "--no-compile", *wheels, cwd=work)
    main_job("wheels")
    assert 'pip install ".[dgcn]"' in call(gale, "plugins", "dgcn", cwd=work, check=False)
    assert 'pip install ".[onnx]"' in call(gale, "export", "-o", "m.onnx", cwd=work, check=False)
    for file in ("m.c", "m.py", "m.fmu"):
        assert "Wrote" in call(gale, "export", "-o", file, cwd=work / "wheels")
    assert "Wrote" in call(gale, "report", cwd=work / "wheels")
    without_pygmo = (
        "import gale; study = gale.Study([(0, 1)], acquisition='mmse'); "
        "print(study._engine.methods.optimizer)"
    )
    assert "DifferentialEvolution" in call(python, "-c", without_pygmo, cwd=work)

    call(*pip, "uninstall", "-y", *(entry.split()[0] for entry in listed), cwd=work)
    assert not gale.exists()
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "all"]):
        call(*git, *arguments, cwd=source)
    # An environment for each package's build would take over a minute. .ci/lowest installs so.
    call(*pip, "install", "--no-compile", "flit_core<5", "hatchling", cwd=work)
    shared = ["--no-build-isolation", "--check-build-dependencies"]
    call(*pip, "install", "--no-compile", *shared, f"git+{source.as_uri()}", cwd=work)
    main_job("git")
