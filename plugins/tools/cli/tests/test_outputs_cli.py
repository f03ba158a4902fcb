"""Declared outputs and levels of fidelity, from study.toml."""

import csv
import json
import sys
from pathlib import Path

import gale
import numpy as np
import pytest

JOB = """
    import json, sys
    a = float(sys.argv[1])
    rows = [(f, a * (1 + f)) for f in (4, 3, 1.5, 0.5, 0)]
    open("ac.txt", "w").write("f gain\\n" + "".join(f"{f} {g}\\n" for f, g in rows))
    print("onset =", 2 * a if a > 1.4 else "none")
    print(json.dumps({"v": [a, -2 * a]}))
"""


def program(cli, outputs, reads):
    cli.write("job.py", JOB)
    command = json.dumps([sys.executable, "{{study_dir}}/job.py", "{{a}}"])
    cli.write(
        "study.toml",
        'budget = 9\nsurrogate = "gp"\n[inputs]\na = { low = 1, high = 2, step = 0.05 }\n'
        f"[outputs]\n{outputs}\n[simulator]\ncommand = {command}\n{reads}\n",
    )


CURVE = 'read.gain = { file = "ac.txt", column = "gain", along = 1 }'


def test_a_curve_is_interpolated_from_the_solvers_grid_and_predicted(cli):
    outputs = 'gain = { grid = [0, 1, 4], unit = "dB" }\ntop = { formula = "max(gain)", low = 0 }'
    program(cli, outputs, CURVE)
    assert json.loads(cli.ok("check", "--json").out)["outputs"]["top"] == {"value": 7.5}
    assert "3 values, from 1.5 to 7.5" in cli.ok("check").out
    said = cli.ok("run").err
    assert "gain (3 values)" in said and " dB" in said and "top (at least 0)" in said
    row = cli.ok("data").rows[0]
    assert float(row["gain[1]"]) == pytest.approx(2 * float(row["a"]))
    cli.write("points.csv", "a\n1.23\n")
    (row,) = cli.ok("predict", "study.toml", "points.csv").rows
    assert float(row["gain[2]"]) == float(row["top"]) == pytest.approx(6.15, abs=0.01)
    assert 0 < float(row["gain[0]_std"]) < 0.01
    cli.write("new.csv", "a,gain[0],gain[1],gain[2]\n1.11,1.11,2.22,5.55\n1.77,1.77,3.54,8.85\n")
    scores = json.loads(cli.ok("validate", "study.toml", "new.csv", "--json").out)
    assert scores["gain"]["r2"] > 0.999 and scores["top"]["runs"] == 2


@pytest.mark.parametrize(
    ("outputs", "reads", "words"),
    [
        ("gain = { grid = [0, 5] }", CURVE, "does not cover its grid"),
        (
            "gain = { size = 3 }",
            CURVE.replace(", along = 1", ""),
            "has 5 values in ac.txt, and not 3",
        ),
        ("gain = {}", CURVE, "along, which is for a curve"),
        ("gain = { size = 3, grid = [1, 2] }", CURVE, "Remove grid"),
        ("gain = { units = 'm' }", CURVE, "Did you mean 'unit'"),
    ],
)
def test_an_array_that_does_not_fit_is_never_stored(cli, outputs, reads, words):
    program(cli, outputs, reads)
    assert words in cli("check").err


def test_a_curves_axis_and_a_derived_outputs_model_are_declared(cli):
    outputs = """gain = { grid = [0, 1, 4], axis = "frequency" }
        area = { formula = "integral(gain)", model = "formula" }
        middle = { formula = "at(gain, 2)" }"""
    program(cli, outputs, CURVE)
    cli.ok("run")
    study = gale.load("study.gale")
    assert study.declared["gain"].axis == "frequency" and study.declared["area"].model == "formula"
    np.testing.assert_allclose(study.y, study.X * [12, 3])


def test_a_peak_of_columns_that_differ_in_length_gets_advice(cli):
    cli.write("column.py", "import sys\nprint([0.5, 1] + [float(sys.argv[1])] * int(sys.argv[2]))")
    cli.write(
        "study.toml",
        f"""
        surrogate = "gp"
        inputs.a = {{ low = 2, high = 3 }}
        simulator.command = ['{sys.executable}', "column.py", "{{{{a}}}}", "{{{{run_id}}}}"]
        simulator.read.peak = {{ regex = '([\\d.]+)', reduce = "max" }}
        """,
    )
    assert "derive it" in cli.ok("run", "--budget", 3).err


def test_a_maximum_becomes_a_vector_without_a_run(cli):
    program(cli, "peak = {}", 'read.peak = { json = "v", reduce = "maxabs" }')
    assert "derive it" not in cli.ok("run", "--budget", 3).err  # its column is learnt as it is
    before = gale.load("study.gale").y
    program(cli, 'v = { size = 2 }\npeak = { formula = "max(abs(v))" }', 'read.v = { json = "v" }')
    assert "2 values" in cli.ok("reread").out
    assert (gale.load("study.gale").y == before).all() and "0 runs changed" in cli.ok("reread").err
    assert "9 done" in cli.ok("run").err


def test_optional_revives_the_runs_that_lacked_a_reading(cli):
    reads = CURVE + "\nread.onset = { regex = 'onset = (\\S+)' }"
    program(cli, "gain = { grid = [0, 4] }\nonset = {}", reads)
    assert "optional = true" in cli.ok("run").err and len(gale.load("study.gale").y) < 9
    program(cli, "gain = { grid = [0, 4] }\nonset = { optional = true }", reads)
    assert "9 done" in cli.ok("run").err and len(list(Path("study.runs").iterdir())) == 9
    assert "Read 9 run folders; 0 runs changed" in cli.ok("reread").err
    assert all((row["onset"] == "") == (float(row["a"]) <= 1.4) for row in cli.ok("data").rows)


@pytest.mark.slow
def test_wide_tables_go_round_by_hand_at_two_levels(cli):
    cli.write(
        "study.toml",
        """
        max_cost = 70
        surrogate = "gp"
        constraints = ["a * bolt < 20"]
        [inputs]
        a = { low = 1, high = 2, unit = "m" }
        bolt = { values = [6, 8, 12] }
        mesh = { levels = ["coarse", "fine"], cost = [1, 8] }
        [outputs]
        v = { size = 300 }
        extra = { optional = true }
        top = { formula = "max(v)" }
        """,
    )
    while rows := cli.ok("ask", "-n", 13).rows:
        for row in rows:
            size = float(row["a"]) * int(row["bolt"]) * (1 if row["mesh"] == "fine" else 0.9)
            row |= {f"v[{i}]": size * i / 299 for i in range(300)}
        with open("done.csv", "w", newline="") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
        assert f"{len(rows)} stored" in cli.ok("tell", "study.toml", "done.csv").err
    levels = json.loads(cli.ok("status", "--json").out)["levels"]
    assert (
        62 < levels[0]["cost"] + levels[1]["cost"] <= 70 and "mesh = fine" in cli.ok("status").out
    )
    Path("all.csv").write_text(cli.ok("data").out)
    assert "stored" not in cli.ok("tell", "study.toml", "all.csv").err
    assert np.nanmax(gale.load("study.gale").y[:, 1]) < 20
    cli.write("points.csv", "a,bolt\n1.5,8\n")
    assert float(cli.ok("predict", "study.toml", "points.csv").rows[0]["top"]) == pytest.approx(
        12, 0.02
    )
