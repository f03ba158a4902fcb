"""A stranger's kinds of input and output, in every tool."""

import json
import pickle
import runpy
import sys
import tracemalloc

import attrs
import gale
import numpy as np
import pytest
from gale import testing

KINDS = """
import attrs
import numpy as np

@attrs.frozen(repr=False)
class Angle(gale.Real):
    low: float = 0
    high: float = 360
    width = 2

    def encode(self, values):
        return 0.5 + 0.5 * np.column_stack([np.cos(np.radians(values)), np.sin(np.radians(values))])

    def decode(self, columns):
        return np.degrees(np.arctan2(columns[:, 1] - 0.5, columns[:, 0] - 0.5)) % 360

    def export_columns(self, op, values):
        turn = op("Mul", values, np.pi / 180)
        circle = op("Concat", op("Cos", turn), op("Sin", turn), axis=1)
        return op("Add", op("Mul", circle, 0.5), 0.5)

@attrs.frozen(repr=False)
class Extremes(gale.Vector):
    size: int = attrs.field(default=2, init=False)
    gain: float = 1.0

    def numbers(self, value):
        if len(value) < 2:
            raise ValueError("a signal has two samples or more")
        return np.multiply([np.min(value), np.max(value)], self.gain if len(value) > 2 else 1)

    def behind(self, value):
        return value if len(value) > 2 else None

    def show(self, numbers):
        return f"from {numbers[0]:.3g} to {numbers[1]:.3g}"

@gale.hookimpl
def gale_input_kinds():
    return {"angle": Angle}

@gale.hookimpl
def gale_output_kinds():
    return {"extremes": Extremes}
"""
STUDY = """
budget = 22
surrogate = "auto-gp"
[inputs]
wind = { kind = "angle", unit = "deg" }
speed = { low = 1, high = 2 }
[outputs]
load = { kind = "extremes" }
swing = { formula = "load[1] - load[0]" }
[simulator]
python = "model.py:gust"
"""
MODEL = """
import numpy as np

def gust(wind, speed):
    size = speed * (2 + np.cos(np.radians(wind - 350)))
    return {"load": 1 + size * np.linspace(0, 1, 50 + int(wind))}
"""


def swing(wind, speed):
    return speed * (2 + np.cos(np.radians(wind - 350)))


@pytest.fixture
def kinds(plugin):
    plugin("acme", KINDS)
    return gale.find("input_kind", "angle").factory, gale.find("output_kind", "extremes").factory


def test_they_and_the_cores_own_keep_the_contract(kinds):
    testing.check_input_kind("angle", unit="deg")
    testing.check_output_kind("extremes", values=[[1, 5, 2], [0, 1], [3, 4, 9, 2]])
    testing.check_input_kind("integer")
    testing.check_input_kind("choice", choices=["p", "q", "r"])
    testing.check_output_kind("curve", grid=[1, 2, 4])
    with pytest.raises(AssertionError, match="decode must undo encode"):
        testing.check_input_kind("angle", low=0, high=720)


@pytest.mark.slow
def test_they_serve_every_command(kinds, cli):
    cli.write("study.toml", STUDY)
    cli.write("model.py", MODEL)
    assert "load = from 1 to" in cli.ok("check").out
    cli.ok("run")
    study = gale.load("study.gale")
    assert all(len(t.extras["load[]"]) == 50 + int(t.params["wind"]) for t in study.trials)
    X = np.array([[0, 1.5], [360, 1.5], [100, 1.2]])
    mean, std = study.predict(X, True)
    np.testing.assert_allclose(mean, swing(*X.T), rtol=0.01)
    assert mean[0] == pytest.approx(mean[1]) and std[0] == pytest.approx(std[1], rel=1e-3)

    best = json.loads(cli.ok("optimize", "--maximize", "swing", "--json").out)
    assert best["inputs"]["wind"] == pytest.approx(350, abs=4)
    scatter = "--input", "wind=normal(170, 5)", "--input", "speed=1.5", "--samples", 2000
    found = json.loads(cli.ok("propagate", *scatter, "--json").out)
    assert found["outputs"]["swing"]["mean"] == pytest.approx(1.506, rel=0.01)
    cli.write("measured.csv", f"wind,swing\n10,{swing(10, 1.3)}\n200,{swing(200, 1.3)}\n")
    fit = json.loads(
        cli.ok("calibrate", "study.toml", "measured.csv", "--noise", 0.02, "--json").out
    )
    assert fit["inputs"]["speed"]["low"] < 1.3 < fit["inputs"]["speed"]["high"]
    cli.ok("export", "-o", "surrogate.py")
    np.testing.assert_allclose(runpy.run_path("surrogate.py")["predict"](X)[:, 2], mean, rtol=1e-6)
    cli.ok("report")
    cli.ok("validate", "study.toml", "--fresh", 3)


def test_a_study_goes_on_until_the_kinds_option_or_code_changes(kinds, cli, monkeypatch):
    cli.write("study.toml", STUDY.replace("22", "4"))
    cli.write("model.py", MODEL)
    cli.ok("run")
    cli.ok("run", "--budget", 5)
    cli.write("study.toml", STUDY.replace('"extremes"', '"extremes", gain = 2'))
    assert "an option of the kind of load differs" in cli.ok("status").out and cli("run").code == 2
    cli.write("study.toml", STUDY)
    cli.ok("run", "--budget", 6)
    monkeypatch.setattr(kinds[1], "numbers", lambda self, value: [0, np.max(value)])
    assert "the code of the kind of load differs" in cli("run").err


PROGRAM = """
budget = 3
inputs.a = {{ low = 1, high = 2 }}
outputs.y = {{ kind = "extremes" }}
[simulator]
command = ['{python}', '-c', 'print("y"); [print(k * {{{{a}}}}) for k in (2, 5, 1, 3)]']
read.y = {{ column = "y" }}
"""


def test_a_programs_column_of_any_length_is_a_kinds_value(kinds, cli):
    cli.write("study.toml", PROGRAM.format(python=sys.executable))
    cli.ok("run")
    for trial in gale.load("study.gale").trials:
        np.testing.assert_allclose(trial.y["y"], trial.x * [1, 5])
        np.testing.assert_allclose(trial.extras["y[]"], trial.x * [2, 5, 1, 3])
    assert "0 runs changed" in cli.ok("reread").err


def test_a_value_that_the_kind_refuses_fails_its_run_with_the_cause(kinds):
    study = gale.Study({"a": (0, 1)}, outputs={"y": kinds[1]()}, surrogate="gp")
    with pytest.raises(gale.SimulationError, match="a signal has two samples"):
        gale.run(lambda a: {"y": [a]}, study, budget=6)


def test_a_study_whose_kind_is_not_installed_says_so(kinds, tmp_path, monkeypatch):
    gale.Study({"a": kinds[0]()}, path=tmp_path / "s.gale")
    monkeypatch.undo()
    gale._plugins.registry._registry.cache_clear()
    with pytest.raises(gale.GaleError, match="No input_kind named 'angle' is installed"):
        gale.load(tmp_path / "s.gale")


@attrs.frozen(repr=False)
class Root(gale.Real):
    def encode(self, values):
        return np.sqrt(super().encode(values))

    def decode(self, columns):
        return super().decode(np.clip(columns, 0, 1) ** 2)


def test_a_subclass_needs_no_package_and_is_not_exported_as_its_base(tmp_path):
    from gale_plugin_export import export

    options = {"surrogate": "gp", "budget": 10, "path": tmp_path / "s.gale"}
    study = gale.run(lambda a: (a - 1) ** 0.5, {"a": Root(1, 5)}, **options)
    assert gale.load(study.path).predict([[1.04]]) == pytest.approx(0.2, abs=0.005)
    with pytest.raises(gale.GaleError, match="Root has no method export_columns"):
        export(study, tmp_path / "model.py")


def test_large_values_stay_in_the_file_until_they_are_asked_for(kinds, tmp_path):
    path, size = tmp_path / "s.gale", 200_000
    with gale.Study({"a": (0, 1)}, outputs={"y": kinds[1]()}, path=path, surrogate="gp") as study:
        X = np.linspace(0, 1, 20)
        study.add({"a": X}, {"y": [a * np.arange(size) for a in X]})
        study.predict([[0.5]], output="y")  # for its imports
    tracemalloc.start()
    with gale.load(path) as study:
        trials = study.trials
        assert study.predict([[0.5]], output="y")[0, 1] == pytest.approx(size / 2, rel=0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * size * len(X)
    extras = trials[-1].extras
    for own in (extras, dict(extras), {**extras}, {} | extras, pickle.loads(pickle.dumps(extras))):
        for values in (own["y[]"], own.get("y[]"), *own.values()):
            assert isinstance(values, np.ndarray) and values[-1] == size - 1
