"""The code in the README, the manual and the plugin kit."""

import importlib
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import gale
import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:^`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)
KINDS = ["surrogate", "acquisition", "optimizer", "benchmark"]


def blocks(page):
    """File name (if the line before gives one), language and text of each code block."""
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


@pytest.fixture
def shell(cli, tmp_path):
    """Runs a command; pip installs into a folder that only this test sees."""
    site = str(tmp_path / "site")
    variables = os.environ | {"PYTHONPATH": site}

    def call(line):
        program, *arguments = shlex.split(line)
        if program == "pip":  # as flags, since variables would reach the build's own pip too
            arguments += ["--target", site, "--no-deps", "--no-cache-dir"]
        modules = {"pip": ["-m", "pip"], "python": []}
        script = Path(sysconfig.get_path("scripts"), program)
        command = [sys.executable, *modules[program]] if program in modules else [script]
        ended = subprocess.run(
            [*command, *arguments], env=variables, capture_output=True, text=True
        )
        assert ended.returncode == 0, f"{line}\n{ended.stdout}{ended.stderr}"
        return ended.stdout

    return call


def follow(page, cli, shell):
    printed = ""
    for name, language, text in blocks(page):
        if name:
            cli.write(name, text)
        elif language == "sh":
            printed += "".join(map(shell, text.splitlines()))
    return printed


def test_the_reference_has_every_public_name():
    pages = "".join(p.read_text(encoding="utf-8") for p in ROOT.glob("docs/reference/*.md"))
    listed = re.findall(r"^::: (\S+)", pages, re.M)
    modules = {name.rpartition(".")[0] for name in listed}
    public = [f"{m}.{key}" for m in modules for key in importlib.import_module(m).__all__]
    assert sorted(listed) == sorted(public) and {"gale", "gale.kit", "gale.testing"} <= modules


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_run(cli, page):
    namespace = {"__name__": "example"}
    for _, language, text in blocks(page):
        if language == "python":
            exec(text, namespace)
    assert len(namespace["study"].y) >= 20 and namespace["mean"].shape == namespace["std"].shape


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_the_example_of_using_a_surrogate(cli):
    (text,) = (text for _, language, text in blocks("docs/using.md") if language == "python")
    exec(text, namespace := {})
    assert namespace["best"].outputs["area"].mean == pytest.approx(5.536, rel=0.01)
    assert len(namespace["front"]) == 5 and "void can(" in Path("can.c").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_the_example_of_a_design_under_scatter():
    (text,) = (text for _, language, text in blocks("docs/decisions.md") if language == "python")
    exec(text, namespace := {})
    assert namespace["best"].inputs["area"] == pytest.approx(
        stats.norm(50, 5).isf(0.02) / 15, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_the_examples_of_a_small_probability_a_calibration_and_gradients(cli):
    namespace = {}
    for page in ("docs/reliability.md", "docs/calibration.md", "docs/gradients.md"):
        (text,) = (text for _, language, text in blocks(page) if language == "python")
        exec(text, namespace)
    area = np.linspace(0.7, 1.3, 601)
    force = stats.gumbel_r(50 - 0.45005 * 7.5, 0.7797 * 7.5)
    exact = np.average(force.sf(110 * area), weights=stats.norm.pdf(area, 1, 0.05))
    assert 1 - namespace["chance"].probability == pytest.approx(exact, rel=0.2)
    assert namespace["fit"].inputs["stiffness"].mean == pytest.approx(20.04, abs=0.15)
    assert namespace["study"].predict([[2, 1]])[0] == pytest.approx(3.416, abs=0.02)


@pytest.mark.slow
@pytest.mark.needs("gale_plugin_fields")
def test_the_example_of_a_field():
    (text,) = (text for _, language, text in blocks("docs/fields.md") if language == "python")
    exec(text, namespace := {})
    x, found = namespace["found"].points[:, 0], namespace["found"]
    np.testing.assert_allclose(found.values, 8 * x * (1.5 - x), atol=0.05)


@pytest.mark.slow
def test_the_acquisition_tutorial(cli, shell):
    printed = follow("docs/tutorials/acquisition.md", cli, shell)
    assert "1 passed" in printed and printed.index("gp,guess,") < printed.index("gp,ei,")


@pytest.mark.slow
def test_the_surrogate_tutorial(cli, shell):
    printed = follow("docs/tutorials/surrogate.md", cli, shell)
    assert "acme-surrogates" in printed and "surrogate acme-rbf" in printed and "30 done" in printed


@pytest.mark.slow
def test_new_plugins_install_pass_their_tests_and_can_be_benchmarked(cli, shell):
    names = {kind: f"my-{kind.replace('_', '-')}" for kind in gale.kinds()}
    for kind, name in names.items():
        cli.ok("new-plugin", name, "--kind", kind)
    packages = " ".join(f"./gale-plugin-{name}" for name in names.values())
    shell(f"pip install --no-build-isolation {packages}")
    assert f"{len(names)} passed" in shell(f"pytest {packages}")
    flags = " ".join(f"--{kind} my-{kind}" for kind in KINDS)
    assert "my-surrogate,my-acquisition,2,0," in shell(f"gale bench --quick {flags}")
    assert cli("new-plugin", "../x", "--kind", "surrogate").code == 2
    assert "Choose another name" in cli("new-plugin", "guess", "--kind", "acquisition").err


@pytest.mark.slow
def test_an_outsiders_design_and_estimator_are_selected_in_study_toml(cli, shell):
    for name, kind in (("middles", "design"), ("wary", "estimator")):
        cli.ok("new-plugin", name, "--kind", kind)
    shell("pip install --no-build-isolation ./gale-plugin-middles ./gale-plugin-wary")
    cli.write("model.py", "def f(a):\n    return a**2")
    cli.write(
        "study.toml",
        """
        design = "middles"
        estimator = { name = "wary", margin = 2 }
        surrogate = "gp"
        initial = 5
        budget = 7
        inputs.a = { low = 0, high = 10 }
        simulator.python = "model.py:f"
        """,
    )
    shell("gale run")
    assert sorted(gale.load("study.gale").X[:5, 0]) == pytest.approx([1, 3, 5, 7, 9])
    status = shell("gale status")
    assert "design middles, estimator wary" in status and "It takes 20 runs." in status


@pytest.mark.slow
def test_the_tutorial_of_a_new_question(cli, shell):
    value, _, error = follow("docs/tutorials/question.md", cli, shell).split()[:3]
    assert abs(float(value) - np.pi / 4) < float(error) < 0.05
    assert len(Path("share.py").read_text().splitlines()) <= 50


@pytest.mark.slow
def test_the_tutorial_of_new_kinds(cli, shell):
    printed = follow("docs/tutorials/kinds.md", cli, shell)
    assert "load = from" in printed
    assert float(re.search(r"best design:\s+wind\s+([\d.]+)", printed)[1]) == pytest.approx(
        350, abs=3
    )
