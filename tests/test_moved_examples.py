"""No example takes a move, a checkout with other line ends or a reformat for a change."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
SOLVERS = {"amplifier": ["ngspice"], "bracket": ["ccx"], "cavity": ["simpleFoam"]}
SOLVERS["lug"] = ["ccx", "gmsh"]
STUDIES = [
    pytest.param(path, marks=pytest.mark.needs("git", "ruff", *SOLVERS.get(path.parent.name, ())))
    for path in sorted(EXAMPLES.glob("*/*.toml"))
]


def inline(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{json.dumps(k)}={inline(v)}' for k, v in value.items())} }}"
    return f"[{','.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)


def call(*command):
    subprocess.run(command, check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_carries_on_in_a_reformatted_clone_with_windows_line_ends(cli, activated, path):
    shutil.copytree(path.parent, "first", ignore=shutil.ignore_patterns("*.gale*", "*.runs"))
    cli.ok("run", f"first/{path.name}", "--budget", 1, "--workers", 1)
    git = ("git", "-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "core.autocrlf=true")
    for step in (["init"], ["add", "."], ["commit", "-m", "Store"], ["clone", ".", "../clone"]):
        call(*git, "-C", "first", *step)
    shutil.rmtree("first", ignore_errors=True)
    os.chdir("clone")
    assert b"\r\n" in Path(path.name).read_bytes()
    style = ("--config", "format.quote-style='single'", "--config", "format.indent-style='tab'")
    call(sys.executable, "-m", "ruff", "format", "--line-length", "50", *style, ".")
    settings = tomllib.loads(Path(path.name).read_text())
    Path(path.name).write_text("".join(f"{k}={inline(v)}\n" for k, v in sorted(settings.items())))
    assert json.loads(cli.ok("status", path.name, "--json").out)["changes"] == []
    cli.ok("run", path.name, "--budget", 2, "--workers", 1)
    assert [row["status"] for row in cli.ok("data", path.name).rows] == ["done"] * 2
