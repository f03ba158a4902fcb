"""``gale simulate``, tables as files, and ``target_rmse``."""

import json
from pathlib import Path

import gale
import numpy as np
import openpyxl
import pytest

STUDY = """
surrogate = "gp"
budget = 2
constraints = ["a + b < 3"]
[inputs]
a = { low = 0, high = 2, unit = "mm" }
b = { low = 0, high = 2, fix = 1 }
kind = { choices = ["=steel", "alu"] }
[outputs]
y = {}
twice = { formula = "2 * y" }
[simulator]
python = "model.py:f"
"""
MODEL = """
def f(a, b, kind):
    print("solving")
    with open("log", "a") as log:
        log.write("x")
    return a / 3 + b if a else float("nan")
"""


@pytest.fixture
def work(cli):
    cli.write("study.toml", STUDY)
    cli.write("model.py", MODEL)
    return cli


def test_rows_are_run_once_beyond_the_budget_and_listed_in_their_order(work):
    work.write("designs.csv", "Kind;a [cm]\nalu;0,1\n=steel;0,05\n\nalu;0\nalu;0,1\n")
    first = work.ok("simulate", "study.toml", "designs.csv")
    assert [row["status"] for row in first.rows] == ["done", "done", "failed", "done"]
    assert float(first.rows[1]["twice"]) == pytest.approx(2 * (0.5 / 3 + 1))
    assert "4/4 runs" in first.err and "Run 3 failed" in first.err
    again = json.loads(work.ok("simulate", "study.toml", "designs.csv", "--json").out)
    assert [run["id"] for run in again] == [1, 2, 3, 4] and Path("log").read_text() == "xxxx"
    assert again[0]["outputs"]["y"] == pytest.approx(4 / 3) and gale.load("study.gale").budget == 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("a,b,kind\n1,1,alu\n2,2,alu\n", "Row 3 of designs.csv breaks a constraint"),
        ("a,b,kind\n1,1,alu\n2.5,0,alu\n", "widen the bounds"),
        ("a,kind\n", "no rows"),
        ("b,kind\n1,alu\n", "'a'"),
    ],
)
def test_nothing_is_run_of_a_table_with_a_mistake(work, table, words):
    work.write("designs.csv", table)
    outcome = work("simulate", "study.toml", "designs.csv")
    assert outcome.code == 2 and words in outcome.err and not Path("log").exists()


def test_a_workbook_keeps_text_as_text_and_numbers_exact_and_can_be_told(work):
    work.write("designs.csv", "a,kind\n1,=steel\n0.7,alu\n0,alu\n")
    assert not work.ok("simulate", "study.toml", "designs.csv", "-o", "runs.xlsx").out
    header, first, *_ = openpyxl.load_workbook("runs.xlsx").active.rows
    cells = {name.value: cell for name, cell in zip(header, first, strict=True)}
    assert (cells["kind"].value, cells["kind"].data_type) == ("=steel", "s")
    assert cells["y"].value == 1 / 3 + 1 and cells["reason"].value is None
    work.ok("data", "-o", "all.csv")
    assert Path("all.csv").read_text() == work.ok("data").out
    work.ok("predict", "study.toml", "runs.xlsx", "-o", "predicted.xlsx")
    assert openpyxl.load_workbook("predicted.xlsx").active.max_row == 4

    work.write("other.toml", STUDY)
    work.ok("ask", "other.toml", "-n", 2, "-o", "asked.xlsx")
    book = openpyxl.load_workbook("asked.xlsx")
    book.active["E2"], book.active["E3"] = 4.5, 6
    book.save("asked.xlsx")
    assert "exists already" in work("ask", "other.toml", "--pending", "-o", "asked.xlsx").err
    work.ok("tell", "other.toml", "asked.xlsx")
    assert gale.load("other.gale").results("y").tolist() == [4.5, 6]


def test_the_table_that_is_read_is_not_overwritten(work):
    work.write("designs.csv", "a,kind\n1,alu\n")
    outcome = work("simulate", "study.toml", "designs.csv", "-o", "designs.csv")
    assert outcome.code == 2 and Path("designs.csv").read_text() == "a,kind\n1,alu\n"


TARGET = """
surrogate = "auto-gp"
budget = 60
outputs = ["u", "rough"]
target_rmse = { u = 0.5 }
inputs = { a = { low = 0, high = 1 }, b = { low = 0, high = 1 } }
simulator.python = "model.py:f"
"""


@pytest.mark.slow
def test_it_stops_once_the_named_output_is_within_its_error(cli):
    cli.write("study.toml", TARGET)
    cli.write(
        "model.py", "from math import *\ndef f(a, b): return 100 * sin(3 * a + b), sin(1e4 * a * b)"
    )
    assert "target accuracy was reached" in cli.ok("run").err
    study, T = gale.load("study.gale"), np.random.default_rng(0).random((500, 2))
    errors = study.predict(T, output="u") - 100 * np.sin(T @ [3, 1])
    assert study.stop_reason == "target_rmse" and np.sqrt(np.mean(errors**2)) < 0.5
    runs = len(study.y)
    cli.ok("run", "--target-rmse", "u=1e-9", "--budget", runs + 2)
    assert study.stop_reason == "budget"
    cli.ok("run", "--target-r2", 0.9, "--budget", runs + 4)
    assert study.stop_reason == "budget"
    for flag, words in {"v=1": "['u', 'rough']", "u=0": "above 0", "u": "OUTPUT=ERROR"}.items():
        assert words in cli("run", "--target-rmse", flag).err
