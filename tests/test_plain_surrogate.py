"""A surrogate needs only fit and predict. Every command works with one, or names what it lacks."""

import json
from pathlib import Path

import gale
import pytest

STUDY = """
budget = 24
surrogate = "spline"
acquisition = "tead"
[inputs]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
[outputs]
y = {}
curve = { grid = [0, 1, 2, 3] }
top = { formula = "max(curve)" }
[simulator]
python = "model.py:f"
"""
SPLINE = """
from scipy.interpolate import RBFInterpolator

class Spline:
    def fit(self, X, y):
        self.model = RBFInterpolator(X, y, smoothing=1e-9)

    def predict(self, X):
        return self.model(X)

@gale.hookimpl
def gale_surrogates():
    return {"spline": Spline}
"""
MODEL = """
def f(a, b):
    return {"y": a + b * b, "curve": [a * t + b for t in range(4)]}
"""


@pytest.mark.slow
def test_every_command_works_without_a_standard_deviation(cli, plugin):
    plugin("company", SPLINE)
    cli.write("study.toml", STUDY)
    cli.write("model.py", MODEL)
    cli.ok("run")

    cli.write("points.csv", "a,b\n0.5,0.5\n")
    answer = cli.ok("predict", "study.toml", "points.csv")
    (row,), accuracy = answer.rows, gale.load("study.gale").accuracy()
    assert [float(row[k]) for k in ("y", "curve[2]", "top")] == pytest.approx([0.75, 1.5, 2], 0.1)
    assert float(row["y_std"]) == pytest.approx(accuracy["y"].rmse) and "RMSE" in answer.err

    cli.ok("report")
    assert "Each input's effect" in Path("report.html").read_text(encoding="utf-8")
    assert "export_mean" in cli("export", "-o", "model.c").err

    goal = "--maximize", "y", "--subject-to", "top < 2", "--confirm", 1, "--json"
    assert json.loads(cli.ok("optimize", *goal).out)["inputs"]["b"] > 0.8

    scatter = "--input", "a=normal(0.5, 0.1)", "--input", "b=0.5", "--limit", "y < 0.75"
    chance = json.loads(cli.ok("propagate", *scatter, "--confirm", 2, "--json").out)["together"]
    assert chance["probability"] == pytest.approx(0.5, abs=0.1)

    cli.write("measured.csv", "b,y\n0.2,0.44\n0.8,1.04\n")
    fit = cli.ok(
        "calibrate", "study.toml", "measured.csv", "--noise", 0.02, "--confirm", 2, "--json"
    )
    assert json.loads(fit.out)["inputs"]["a"]["mean"] == pytest.approx(0.4, abs=0.05)
    scores = cli.ok("validate", "study.toml", "--fresh", 3, "--json")
    assert json.loads(scores.out)["y"]["rmse"] < 0.1
