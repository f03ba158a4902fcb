"""Commands that must not train, and what is shown while one works."""

import io
import json
import subprocess
import sys
import threading
from pathlib import Path

import gale
import numpy as np
import pytest
from gale import kit
from gale_plugin_cli import _waiting

STUDY = """
surrogate = "gp"
inputs.a = { low = 0, high = 1 }
simulator.python = "model.py:f"
"""


@pytest.fixture
def fits(cli, monkeypatch):
    cli.write("study.toml", STUDY)
    cli.write("model.py", "def f(a):\n    return a**2")
    for name, count in (("first.csv", 30), ("more.csv", 2)):
        X = np.random.default_rng(count).random(count)
        cli.write(name, "a,y\n" + "".join(f"{a},{a**2}\n" for a in X))
    made, fit = [], kit.Model.fit_runs
    monkeypatch.setattr(kit.Model, "fit_runs", lambda *given: made.append(1) or fit(*given))
    return made


def status(cli, *flags):
    return json.loads(cli.ok("status", "--json", *flags).out)


def test_only_an_answer_fits_and_an_old_estimate_is_not_trusted(cli, fits):
    assert "--fit" in cli.ok("tell", "study.toml", "first.csv").err
    assert status(cli)["accuracy"]["y"]["r2"] is None and not fits
    cli.ok("predict", "study.toml", "more.csv")
    fits.clear()
    current = status(cli)
    assert current["accuracy"]["y"]["trusted"] and current["accuracy_at"] == 30
    cli.ok("tell", "study.toml", "more.csv")
    cli.ok("data")
    old = status(cli)
    assert not old["accuracy"]["y"]["trusted"] and old["accuracy_at"] == 30 and not fits
    assert old["accuracy"]["y"]["rmse"] == current["accuracy"]["y"]["rmse"]
    assert "out of date" in cli.ok("status").out
    assert status(cli, "--fit")["accuracy"]["y"]["trusted"] and status(cli)["accuracy_at"] == 32


@pytest.mark.slow
@pytest.mark.parametrize(
    "question",
    ["optimize --minimize y", "propagate --input a=0.5", "sensitivity", "export -o f.py"],
)
def test_each_question_keeps_its_fit(cli, fits, question):
    cli.ok("tell", "study.toml", "first.csv")
    cli.ok(*question.split())
    assert status(cli)["accuracy"]["y"]["trusted"]


def test_fit_takes_up_an_edit_of_the_toml_file(cli, fits):
    cli.ok("tell", "study.toml", "first.csv")
    status(cli, "--fit")
    cli.write(
        "study.toml",
        STUDY.replace("high = 1", "high = 1.001")
        + 'outputs = { y = {}, twice = { formula = "2 * y" } }',
    )
    assert "gale status --fit" in status(cli)["accuracy"]["y"]["caveat"]
    assert status(cli, "--fit")["accuracy"]["twice"]["trusted"]


@pytest.mark.slow
def test_a_design_keeps_its_scatter_and_an_export_says_where_its_accuracy_holds(cli, fits):
    cli.ok("tell", "study.toml", "first.csv")
    cli.write("best.json", '{"inputs": {"a": 0.5}, "scatter": {"a": "normal(a, 0.1)"}}')
    question = "propagate", "--around", "best.json", "--limit", "y < 0.36", "--json"
    (limit,) = json.loads(cli.ok(*question).out)["limits"].values()
    assert limit["probability"] == pytest.approx(0.841, abs=0.01)
    (limit,) = json.loads(cli.ok(*question, "--input", "a=normal(a, 0.05)").out)["limits"].values()
    assert limit["probability"] == pytest.approx(0.977, abs=0.01)
    study = gale.run(sum, [(0, 1), (0, 1)], budget=9, surrogate="gp", path="two.gale")
    study = gale.Study([(0, 1), gale.Real(0, 1, fix=0.5)], path=study.path)
    cli.ok("export", "two.gale", "-o", "two.c")
    assert 'but only at "x2" = 0.5' in " ".join(Path("two.c").read_text().replace("*", "").split())


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("tell first.csv", "gale tell study.toml first.csv"),
        ("report best.json", "gale report study.toml --with best.json"),
        ("data out.csv", "gale data study.toml -o out.csv"),
        ("ask 5", "--help lists the options"),
        ("init model.py", "under `templates`"),
    ],
)
def test_a_misplaced_argument_gets_advice(cli, fits, typed, advice):
    assert advice in cli(*typed.split()).err


def test_a_corrected_result_outdates_the_estimate_though_the_count_is_the_same(cli, fits):
    cli.ok("tell", "study.toml", "first.csv")
    status(cli, "--fit")
    cli.write("one.csv", "a,y\n0.5,7\n")
    cli.ok("tell", "study.toml", "one.csv", "--withdraw", 3)
    assert not status(cli)["accuracy"]["y"]["trusted"]


@pytest.mark.slow
def test_status_of_levels_does_not_fit_and_keeps_their_worth(cli, fits):
    cli.write("study.toml", STUDY + "inputs.n = { levels = [1, 2], cost = [1, 9] }")
    cli.write("model.py", "import math\ndef f(a, n):\n    return math.sin(9 * a) + a * n")
    cli.ok("run", "--max-cost", 70)
    fits.clear()
    assert status(cli)["levels"][0]["worth"] > 1
    cli.ok("tell", "study.toml", "--withdraw", 1)
    assert status(cli)["levels"][0]["worth"] is None and not fits


@pytest.mark.slow
def test_watch_follows_a_run_to_its_end(cli, fits):
    watch = cli.start("status", "--watch", stdout=subprocess.PIPE, text=True)
    assert "No runs yet" in watch.stdout.readline()
    cli.ok("run", "--budget", 30)
    last = watch.communicate(timeout=120)[0].strip().split("\n\n")[-1]
    assert watch.returncode == 0 and "Runs: 30 done" in last and "budget is used up" in last
    assert last.partition("  results")[2].splitlines()[0].split()[-1] == "30"


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_silent_command_says_what_it_does_and_the_time_left(cli, monkeypatch, is_terminal):
    monkeypatch.delenv("GALE_PROGRESS")
    monkeypatch.setattr(_waiting, "_SILENCE", 0.3)
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    threads = threading.active_count()
    with _waiting.showing_waits("at work"):
        cli.wait_until(lambda: "] at work" in screen.getvalue())
        with kit.progress("sorting\x1b", 1000) as advance:
            cli.wait_until(lambda: "] sorting?, 0 of 1000" in screen.getvalue())
            advance(), advance()
            cli.wait_until(lambda: "2 of 1000, about" in screen.getvalue())
        print("done", file=sys.stderr)
    before = screen.getvalue().partition("done")[0]
    assert before.endswith(" \r" if is_terminal else "\n") and threading.active_count() <= threads


def test_progress_costs_a_program_nothing(capsys):
    with kit.progress("sorting", 2) as advance:
        advance()
    assert gale.hooks().gale_progress(what="sorting", steps=0) is None
    assert capsys.readouterr() == ("", "")
