import csv
import json

import gale
import numpy as np
import pytest
from scipy.stats import qmc

STUDY = """
surrogate = "auto-gp"
outputs = ["y"]
[inputs]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
c = { low = 0, high = 1 }
d = { low = 0, high = 1, fix = 0.5 }
"""


@pytest.fixture
def told(cli):
    def tell(count):
        X = qmc.Sobol(4, rng=0).random(64)[:count]
        rows = np.c_[X, X @ [1, 2, 0.01, 1] + 0.05 * np.sin(3 * X[:, 0] * X[:, 1])]
        np.savetxt("runs.csv", rows, delimiter=",", header="a,b,c,d,y", comments="")
        cli.write("study.toml", STUDY)
        cli.ok("tell", "study.toml", "runs.csv")

    return tell


def answer(cli, *arguments):
    return json.loads(cli.ok("sensitivity", "--json", *arguments).out)


@pytest.mark.slow
def test_over_the_bounds_and_under_distributions(cli, told):
    told(64)
    found = answer(cli, "-o", "indices.csv")
    assert list(found["outputs"]["y"]) == ["a", "b", "c"] and found["can_fix"] == ["c"]
    assert found["outputs"]["y"]["b"]["total"]["value"] == pytest.approx(0.8, abs=0.02)
    with open("indices.csv") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[1]["total_high"]) == found["outputs"]["y"]["b"]["total"]["high"]
    assert "You can hold c with fix" in cli.ok("sensitivity").out

    # With b at 0 the response is a + d, whose variances are 0.1² and 0.05².
    given = "--input", "a=normal(0.5, 0.1)", "--input", "b=0", "--input", "d=normal(0.5, 0.05)"
    found = answer(cli, *given, "--input", "c=0.3")
    indices = found["outputs"]["y"]
    assert list(indices) == ["a", "d"] and found["trusted"] == {"y": True}
    for name, share in (("a", 0.8), ("d", 0.2)):
        for index in indices[name].values():
            assert index["low"] <= share <= index["high"] < index["low"] + 0.2


def test_nothing_is_to_be_held_on_doubtful_figures(cli, told):
    told(12)
    found = answer(cli)
    assert found["trusted"] == {"y": False} and not found["can_fix"] and found["warnings"]


@pytest.mark.slow
def test_scatter_past_the_bounds_is_not_trusted(cli, told):
    told(64)
    found = answer(cli, "--input", "a=normal(1, 0.1)")
    assert found["trusted"] == {"y": False} and "50.0% of the samples" in found["warnings"][-1]


def test_mistakes_are_named(cli, told):
    told(12)
    for arguments, words in {
        ("--input", "e=1"): "no input 'e'",
        ("--input", "a=1", "--input", "b=1", "--input", "c=1"): "Every input is held",
        ("-o", "indices.txt"): ".csv or .xlsx",
    }.items():
        assert (outcome := cli("sensitivity", *arguments)).code == 2 and words in outcome.err
    assert len(gale.load("study.gale").y) == 12
