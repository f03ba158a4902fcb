"""Choices in formulas, and parameters by choice, from study.toml to each of their uses."""

import json
import runpy
import sys
from pathlib import Path

import gale
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::gale.GaleWarning")
STUDY = """
budget = 24
initial = 24
constraints = ["area > 2 or material != '6061'"]
[inputs]
area = { low = 1, high = 8 }
material = { choices = ["steel", "6061"] }
[parameters]
allowed = { by = "material", steel = 235, 6061 = 120 }
density = { by = "material", steel = 7.8, 6061 = 2.7 }
safe = "allowed / 1.5"
[outputs]
stress = {}
mass = { formula = "density * area" }
use = { formula = "stress / allowed" }
[simulator]
command = [PYTHON, "solve.py", "{{area}}", "{{density}}"]
copy = ["solve.py"]
read.stress = { regex = 'stress (\\S+)' }
""".replace("PYTHON", json.dumps(sys.executable))


@pytest.fixture
def work(cli):
    cli.write("study.toml", STUDY)
    cli.write(
        "solve.py", "import sys\na, d = map(float, sys.argv[1:])\nprint('stress', 400 / a + d)"
    )
    return cli


def test_a_choice_is_tested_by_its_text_or_its_number():
    values = {"m": np.array(["it's", "alu", 4], object), "x": [1.0, 2.0, 3.0]}
    assert gale.Formula("m == 'alu' or \"it's\" == m")(values).tolist() == [True, True, False]
    assert gale.Formula("(m != '4') * x")(values).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("m == 'Steel'", r"never 'Steel'. Use one of \['alu', 'steel'\]"),
        ("m > 1", "Test it, as in m == 'alu'"),
        ("m == steel", "Put a choice in quotes"),
        ("x == 'steel'", "'x' is no choice"),
        ("m < 'steel'", "only tests a choice"),
    ],
)
def test_a_test_that_could_never_hold_is_refused(text, words):
    inputs = {"m": gale.Choice(["steel", "alu"]), "x": (0, 1)}
    with pytest.raises(gale.GaleError, match=words):
        gale.Study(inputs, constraints=[text])
    with pytest.raises(gale.GaleError, match=words):
        gale.Study(inputs, outputs={"y": gale.Output(), "z": gale.Derived(text)})


@pytest.mark.slow
def test_parameters_by_choice_reach_the_solver_limits_derived_outputs_and_exports(work):
    work.ok("run")
    with gale.load("study.gale") as study:
        area, is_steel = study.X[:, 0].astype(float), study.X[:, 1] == "steel"
        density = np.where(is_steel, 7.8, 2.7)
        assert area[~is_steel].min() > 2 > area.min()
        assert study.results("stress") == pytest.approx(400 / area + density)
        assert study.results("mass") == pytest.approx(density * area)
        assert study.results("use") == pytest.approx(
            study.results("stress") / np.where(is_steel, 235, 120)
        )
        points = {"area": [1.5, 4.0], "material": ["steel", "6061"]}
        expected = study.predict(points)
    work.ok("export", "-o", "surrogate.py")
    exported = runpy.run_path("surrogate.py")
    assert exported["predict"]([[1.5, 0], [4.0, 1]]) == pytest.approx(expected, rel=1e-6)

    def best(*more):
        flags = ["--minimize", "mass", "--subject-to", "stress < safe", *more, "--json"]
        return json.loads(work.ok("optimize", *flags).out)["inputs"]

    assert best() == {"area": pytest.approx(400 / (80 - 2.7), rel=0.03), "material": "6061"}
    assert best("--subject-to", "material == 'steel'")["area"] == pytest.approx(2.69, rel=0.03)
    # The solver never saw it, so the runs still hold.
    work.write("study.toml", STUDY.replace("6061 = 120", "6061 = 150"))
    assert best()["area"] == pytest.approx(400 / (100 - 2.7), rel=0.03)
    work.write("study.toml", STUDY.replace("6061 = 2.7", "6061 = 2.8"))
    assert "the parameter density" in work("optimize", "--minimize", "mass").err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (", 6061 = 120", "", "allowed has no value for the material '6061'"),
        ('"material", steel = 235', '"area", steel = 235', "no input with choices"),
        ("steel = 235", 'steel = "high"', "parameters.allowed.steel must be a number"),
        ("allowed / 1.5", "material == 'stele'", "material is never 'stele'"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_run(work, old, new, words):
    work.write("study.toml", STUDY.replace(old, new))
    assert words in work("run").err and not Path("study.gale").exists()
