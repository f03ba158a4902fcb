"""``gale check`` and ``gale reread``."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import gale
import numpy as np
import pytest

JOB = """
    import sys
    a, run = float(sys.argv[1]), int(sys.argv[2])
    print("u =", a)
    print("v =", 10 * a)
    print("w =" if run != 2 else "W =", -a)
    print("stalled" if run == 3 else "")
    sys.exit(run == 4)
"""


def study(cli, more="", **patterns):
    reads = "".join(f"read.{k} = {{ regex = '{v} = (\\S+)' }}\n" for k, v in patterns.items())
    command = json.dumps([sys.executable, "job.py", "{{a}}", "{{run_id}}"])
    if not Path("job.py").exists():
        cli.write("job.py", JOB)
    cli.write(
        "study.toml",
        'budget = 5\nsurrogate = "gp"\n[inputs]\na = { low = 1, high = 2 }\n[simulator]\n'
        f"command = {command}\n{reads}{more}",
    )


def ratios():
    """For each run, its outputs over its input, or else its status."""
    return [
        [round(y / t.params["a"]) for y in t.y.values()] if t.status == "done" else t.status
        for t in gale.load("study.gale").trials
    ]


def test_check_shows_what_went_in_and_came_out_and_stores_nothing(cli):
    cli.write("deck", "title\nhalf = {{half:.3f}}\n")
    study(cli, 'templates = ["deck"]\n[parameters]\nhalf = "a / 2"', y="v")
    shown = cli.ok("check").out
    assert "deck:2: half = 0.750" in shown and "y = 15\n      stdout.txt:2: v = 15.0" in shown
    report = json.loads(cli.ok("check", "--json").out)
    assert report["budget_seconds"] == 5 * report["seconds"] and not Path("study.gale").exists()
    study(cli, y="v", z="x")
    outcome = cli("check")
    assert outcome.code == 1 and "y = 15" in outcome.out and "matches nothing" in outcome.out


COLUMN = """
    import sys
    a = float(sys.argv[1])
    for value in [a * a - 2, 0.1, 1 - a**3 / 5, *[0] * int(sys.argv[2]) * (a > 1.5)]:
        print(value)
"""


def peak_study(cli, growing):
    cli.write("job.py", COLUMN)
    command = json.dumps([sys.executable, "job.py", "{{a}}", str(int(growing))])
    read = 'read.y = { column = 1, reduce = "maxabs" }'
    inputs = "[inputs]\na = { low = 1, high = 2 }"
    cli.write("study.toml", f"budget = 17\n{inputs}\n[simulator]\ncommand = {command}\n{read}\n")


@pytest.mark.slow
def test_the_column_behind_a_peak_is_used_and_an_older_study_gains_it(cli):
    def error():
        a = np.linspace(1, 2, 500)
        truth = np.abs([a * a - 2, 1 - a**3 / 5]).max(axis=0)
        return np.abs(gale.load("study.gale").predict(a[:, None]) - truth).max()

    peak_study(cli, growing=False)
    assert "from the values of which it is the extreme" in cli.ok("run").err
    assert error() < 1e-3 and "y[]" not in cli.ok("data").out
    with closing(sqlite3.connect("study.gale")) as db, db:
        db.execute("UPDATE trials SET extras = NULL")
        db.execute("DELETE FROM documents WHERE key IN ('step', 'latest')")
    assert error() > 1e-3
    said = cli.ok("reread").err
    assert "0 runs changed" in said and "values behind y are now stored" in said
    assert error() < 1e-3 and not gale.load("study.gale").superseded()
    assert json.loads(cli.ok("reread", "--json").out)["kept"] == []


@pytest.mark.slow
def test_a_column_whose_length_changes_is_not_used(cli):
    peak_study(cli, growing=True)
    assert "from the values" not in cli.ok("run").err
    study = gale.load("study.gale")
    assert len(study.y) == 17 and "peak" not in study.surrogate().describe()


def test_a_changed_pattern_is_noticed_and_reread_keeps_the_old_values(cli):
    study(cli, y="u")
    cli.ok("run")
    study(cli, y="v")
    refused = cli("run", "--budget", 6)
    assert refused.code == 2 and "gale reread" in refused.err
    assert cli.ok("reread", "--dry-run").out.count("->") == 4 and ratios()[0] == [1]
    folders = sorted(Path("study.runs").iterdir())
    assert len(json.loads(cli.ok("reread", "--json").out)["changes"]) == 4
    assert sorted(Path("study.runs").iterdir()) == folders
    cli.ok("run", "--budget", 6)
    assert ratios() == [[10], [10], [10], "failed", [10], [10]]
    first = cli.ok("reread", "--previous").rows[0]
    assert float(first["y"]) == gale.load("study.gale").X[0, 0]
    study(cli, y="u")
    cli.ok("reread")
    assert ratios() == [[1], [1], [1], "failed", [1], [1]] and not cli.ok("reread").out


def test_only_runs_that_failed_in_the_reading_come_back(cli):
    study(cli, y="typo")
    assert cli("run").code == 1
    assert "No run can be read" in cli("reread").err
    cli.ok("tell", "study.toml", "--failed", 5, "--reason", "bad mesh")
    study(cli, y="w")
    cli.ok("reread")
    assert ratios() == [[-1], "failed", [-1], "failed", "failed"]
    study(cli, "fail_if = 'stalled'", y="(?i)w")
    assert "fail_if" in cli("run").err and "Run 3: done -> failed" in cli.ok("reread").out
    assert ratios() == [[-1], [-1], "failed", "failed", "failed"]


def test_an_output_is_added_and_dropped(cli):
    study(cli, y="u")
    cli.ok("run")
    study(cli, y="u", z="v")
    assert "gale reread" in cli("run").err
    cli.ok("reread")
    cli.ok("run", "--budget", 6)
    assert ratios()[-2:] == [[1, 10]] * 2
    study(cli, z="v")
    cli.ok("run", "--budget", 7)
    assert ratios()[-3:] == [[10]] * 3 and list(cli.ok("data").rows[0])[:3] == ["id", "a", "z"]


def test_results_without_a_folder_of_their_own_need_a_decision(cli):
    study(cli, y="u")
    cli.ok("run")
    Path("study.gale").unlink()
    cli.ok("run")  # the same points again, in 0001-2 and so on
    shutil.rmtree("study.runs/0001-2")
    cli.write("mended.csv", "id,y\n2,0\n")
    cli.ok("tell", "study.toml", "mended.csv", "--withdraw", 2)
    study(cli, y="v")
    before = Path("study.gale").read_bytes()
    assert "2 results (first run 1)" in cli("reread").err
    assert Path("study.gale").read_bytes() == before
    cli.ok("reread", "--missing", "keep")
    assert ratios() == [[1], [0], [10], "failed", [10]]
    study(cli, y="v", z="u")
    assert cli("reread", "--missing", "keep").code == 2
    cli.ok("reread", "--missing", "withdraw")
    assert ratios() == ["withdrawn", "withdrawn", [10, 1], "failed", [10, 1]]


def test_a_study_of_the_first_release_is_guarded_and_reread_too(cli):
    study(cli, y="w")
    cli.ok("run")
    for record in Path("study.runs").glob("*/gale-run.json"):
        record.unlink()
    with closing(sqlite3.connect("study.gale")) as db, db:
        db.execute("DELETE FROM documents WHERE key = 'notes'")
    study(cli, y="v")
    shutil.rmtree("study.runs/0001")
    assert "gale reread" in cli("run").err and "first run 1" in cli("reread").err
    cli.ok("reread", "--missing", "withdraw")
    assert ratios() == ["withdrawn", [10], [10], "failed", [10]]


def test_check_says_when_one_of_several_tables_is_reduced(cli):
    cli.write("job.py", r"print('u = 1\nn s\n1 200\n\nn s\n1 20')")
    study(cli, 'read.z = { column = "s", reduce = "max" }', y="u")
    assert 'tables = "all"' in cli("check").err and cli("check").code != 0
