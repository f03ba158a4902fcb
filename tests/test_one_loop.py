"""Whatever makes runs has all that ``gale run`` has."""

import json
import signal
import sys
from collections import Counter
from pathlib import Path

import gale
import numpy as np
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="POSIX")]
STUDY = """
    surrogate = "gp"
    acquisition = "guess"
    retries = 1
    [inputs]
    a = { low = 0, high = 1 }
    [simulator]
    python = "model.py:f"
    timeout = 600
"""
MODEL = """
    import math, os, time
    def f(a):
        print(a, file=open("began", "a"))
        while not os.path.exists("go"):
            time.sleep(0.01)
        print(a, file=open("ended", "a"))
        return math.sin(9 * a)
"""
SCRIPT = """
    import gale, model
    gale.simulate(model.f, gale.load("study.gale"), [[0.111], [0.222]], timeout=600)
"""
COMMANDS = {
    "optimize": ["optimize", "--minimize", "abs(y - 0.3)", "--confirm", 1],
    "propagate": ["propagate", "--input", "a=normal(0.5, 0.1)", "--limit", "y < 0", "--confirm", 1],
    "calibrate": ["calibrate", "study.toml", "y.csv", "--noise", 1e-4, "--confirm", 1],
    "fresh": ["validate", "study.toml", "--fresh", 2],
    "simulate": [],
}


def lines(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def started(cli, name):
    for file, text in {"study.toml": STUDY, "model.py": MODEL, "own.py": SCRIPT}.items():
        cli.write(file, text)
    cli.write("y.csv", "y\n0.5\n")
    X = np.linspace(0, 1, 5)
    gale.Study({"a": (0, 1)}, surrogate="gp", acquisition="guess", path="study.gale").add(
        X, np.sin(9 * X)
    )
    process = (
        cli.start(*COMMANDS[name])
        if COMMANDS[name]
        else cli.start("own.py", program=[sys.executable])
    )
    cli.wait_until(lambda: lines("began"))
    return process


@pytest.mark.parametrize("name", COMMANDS)
def test_a_run_that_had_finished_at_a_kill_is_adopted(cli, name):
    process = started(cli, name)
    process.send_signal(signal.SIGSTOP)
    Path("go").touch()
    cli.wait_until(lambda: any(Path("study.gale.receipts").glob("*.json")))
    process.kill()
    process.wait()
    (finished,) = lines("ended")
    assert gale.load("study.gale").trials[5].status == "pending"
    if COMMANDS[name]:
        assert json.loads(cli.ok(*COMMANDS[name], "--json").out)
    else:
        assert cli.start("own.py", program=[sys.executable]).wait() == 0
    assert gale.load("study.gale").trials[5].y == {"y": pytest.approx(np.sin(9 * float(finished)))}
    assert set(Counter(lines("began")).values()) == {1}
    assert not Path("study.gale.receipts").exists()


def test_sigterm_leaves_the_run_pending_and_the_same_command_carries_on(cli):
    process = started(cli, "fresh")
    process.terminate()
    assert process.wait() == 130
    Path("go").touch()
    assert json.loads(cli.ok(*COMMANDS["fresh"], "--json").out)["y"]["runs"] == 2
    assert [trial.status for trial in gale.load("study.gale").trials] == ["done"] * 7
