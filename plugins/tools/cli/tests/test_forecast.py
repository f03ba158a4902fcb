"""The forecast of ``gale status``."""

import json

import pytest
from gale_plugin_cli._forecast import runs_needed

STUDY = """
surrogate = "gp"
budget = 40
target_rmse = { y = TARGET }
[inputs]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
[simulator]
python = "model.py:f"
"""


@pytest.mark.parametrize("power", [0.7, 1, 1.5, 2])
def test_the_range_holds_the_runs_of_a_power_law(power):
    errors = {runs: runs**-power for runs in range(10, 51, 4)}
    likeliest, low, high = runs_needed(errors, 90**-power)
    assert 50 < low <= 90 <= high < 3 * low and low <= likeliest <= high


def test_a_short_or_flat_history_or_a_distant_target_gives_none():
    falling = {runs: 1 / runs for runs in range(10, 51, 4)}
    assert runs_needed({48: 0.2, 50: 0.1}, 0.05) is None
    assert runs_needed(dict.fromkeys(falling, 0.1), 0.05) is None
    assert runs_needed(falling, 1e-4) is None


@pytest.mark.slow
def test_status_forecasts_the_target_of_the_toml_file(cli):
    cli.write("model.py", "from math import sin\ndef f(a, b):\n    return sin(3 * a) + a * b**2\n")
    cli.write("study.toml", STUDY.replace("TARGET", "1e-12"))
    cli.ok("run")
    status = json.loads(cli.ok("status", "--json").out)
    assert status["forecast"]["runs"] is None and "Forecast: none for y" in cli.ok("status").out
    near = STUDY.replace("TARGET", repr(status["accuracy"]["y"]["rmse"] / 2))
    cli.write("study.toml", near)
    found = json.loads(cli.ok("status", "--json").out)["forecast"]
    assert 40 < found["low"] <= found["runs"] <= found["high"] < 400 and found["hours"] > 0
    assert f"at about {found['runs']} results ({found['low']} to" in cli.ok("status").out
    cli.write("study.toml", STUDY.replace("TARGET", "10"))
    assert "the target is met." in cli.ok("status").out
    cli.write("study.toml", near)
    cli.write("more.csv", "a,b,y\n" + "".join(f"{k / 401},0.5,{k % 7}\n" for k in range(1, 400)))
    cli.ok("tell", "study.toml", "more.csv")
    assert "Forecast: none for y" in cli.ok("status").out


def test_only_a_current_estimate_says_that_the_target_is_met(cli):
    cli.write("model.py", "def f(a, b):\n    return a + b**2\n")
    cli.write("study.toml", text := STUDY.replace("TARGET", "10"))
    cli.ok("run")
    assert "the target is met." in cli.ok("status").out
    cli.write("study.toml", text.replace("high = 1", "high = 3"))
    assert "Forecast: none for y" in cli.ok("status").out
    cli.write("study.toml", text)
    cli.write("more.csv", "a,b,y\n0.31,0.72,900\n")
    cli.ok("tell", "study.toml", "more.csv")
    assert "Forecast: none for y" in cli.ok("status").out


def test_a_target_without_its_output_is_shown_the_form_of_the_command_line(cli):
    cli.write("study.toml", STUDY.replace("TARGET", "10"))
    assert "OUTPUT=ERROR" in cli("run", "--target-rmse", "5").err
