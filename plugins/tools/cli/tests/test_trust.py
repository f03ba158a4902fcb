"""How doubts about the accuracy reach the user."""

import json
import re
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_cli import _progress
from gale_plugin_cli._progress import Progress

STUDY = """
surrogate = "gp"
acquisition = "guess"
outputs = ["u", "v"]
[inputs]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
[simulator]
python = "model.py:f"
"""


def table(name, count, seed, change=lambda rows: None):
    a, b = np.random.default_rng(seed).random((2, count))
    rows = np.column_stack([a, b, np.sin(3 * a) + b, 0 * a + 7])
    change(rows)
    np.savetxt(name, rows, delimiter=",", header="a,b,u,v", comments="")


@pytest.mark.slow
def test_every_command_says_when_the_figure_is_not_trusted(cli):
    cli.write("study.toml", STUDY)
    cli.write("model.py", "def f(a, b):\n    return a + b, 7")
    *progress, summary = cli.ok("run", "--budget", 12).err.partition("Stopped")
    assert "(u, not trusted)" in progress[0]
    assert "not trusted. 12 runs are too few" in summary and "v: It is constant" in summary
    assert "not trusted" in cli.ok("status").out
    figures = json.loads(cli.ok("status", "--json").out)["accuracy"]["u"]
    assert figures["trusted"] is False and figures["r2"] > 0.99 and "too few" in figures["caveat"]
    table("new.csv", 3, 0)
    assert "do not yet trust the accuracy of u" in cli.ok("predict", "study.toml", "new.csv").err
    cli.ok("report")
    page = Path("report.html").read_text()
    assert "not to be trusted yet" in page and "excellent" not in page and "v does not vary" in page


@pytest.mark.slow
def test_the_budget_that_is_suggested_exceeds_the_runs_that_there_are(cli):
    cli.write("study.toml", STUDY)
    cli.write("model.py", "def f(a, b):\n    return a + b, 7")
    table("old.csv", 10, 0)
    cli.ok("tell", "study.toml", "old.csv")
    assert "run study.toml --budget 16 " in cli.ok("run", "--budget", 4).err


def test_a_suspect_is_shown_with_the_way_to_withdraw_it(cli):
    cli.write("study.toml", STUDY)
    table("old.csv", 40, 0, lambda rows: rows.__setitem__((4, 2), 1.7e8))
    assert "tell study.toml --withdraw 5" in cli.ok("tell", "study.toml", "old.csv").err
    cli.write("model.py", "def f(a, b):\n    return a + b, 7")
    assert "tell study.toml --withdraw 5" in cli.ok("run", "--budget", 40).err
    cli.ok("report")
    assert "tell study.toml --withdraw 5" in Path("report.html").read_text()
    assert "not trusted" not in cli.ok("tell", "study.toml", "--withdraw", 5).err


def test_validate_sets_the_measured_beside_the_claimed(cli):
    cli.write("study.toml", STUDY)
    table("old.csv", 40, 0)
    cli.ok("tell", "study.toml", "old.csv")
    table("new.csv", 30, 1, lambda rows: rows.__setitem__((0, 2), np.nan))
    found = json.loads(cli.ok("validate", "study.toml", "new.csv", "--json").out)
    assert found["u"]["runs"] == 29 and found["u"]["r2"] > 0.99 and found["u"]["claimed"]["trusted"]
    assert found["v"]["r2"] is None and found["v"]["rmse"] == 0
    table("other.csv", 30, 1, lambda rows: rows.__setitem__((slice(None), 2), rows[:, 0]))
    assert "over twice the claim" in cli.ok("validate", "study.toml", "other.csv").out
    assert "has not seen" in cli("validate", "study.toml", "old.csv").err


def test_the_progress_line_leaves_out_a_figure_that_is_outdated(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_SHARE", 1e-9)  # there is time for one estimate only
    study = gale.Study([(0, 1), (0, 1)], surrogate="gp", acquisition="guess")
    X, progress, shown = np.random.default_rng(0).random((30, 2)), Progress(study, None), []
    for rows in (X[:20], X[20:22], X[22:]):
        study.add(rows, np.sin(3 * rows[:, 0]) + rows[:, 1])
        progress(study)
        shown.append("R²" in capsys.readouterr().err.splitlines()[-1])
    assert shown == [True, True, False]


def test_the_last_progress_line_the_summary_and_status_give_one_figure(cli, monkeypatch):
    """The output is nearly exact, and the target stops the study between two shown estimates."""
    monkeypatch.setattr(_progress, "_SHARE", 1e-9)
    monkeypatch.setattr(_progress, "_CURRENT", 0)
    cli.write("study.toml", STUDY.replace(', "v"', ""))
    cli.write("model.py", "def f(a, b):\n    return 2 * a + 3 * b")
    progress, _, summary = cli.ok("run", "--budget", 60, "--target-r2", 0.9).err.partition(
        "Stopped"
    )
    figures = re.search(r"u: (estimated R² [^,]+), RMSE \S+\n", cli.ok("status").out)
    assert figures[0] in summary and "target accuracy" in summary
    assert progress.strip().endswith(f"/60 runs, {figures[1]}")
