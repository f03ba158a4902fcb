"""Real processes, real signals."""

import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import gale
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
HEAD = (
    'surrogate = "gp"\nacquisition = "guess"\nbudget = 2000\n[inputs]\na = { low = 0, high = 1 }\n'
)
MODEL = """
    import math, time
    from pathlib import Path
    def log(name, a):
        with open(name, "a") as file:
            file.write(f"{a!r}\\n")
    def f(a):
        log("began", a)
        time.sleep(PAUSE)
        log("ended", a)
        return math.sin(40 * a)
"""
# It forks gale for each line that it reads. It prints the process id, and a line when that is over.
FORKING = """
import os, sys, scipy.optimize, scipy.stats, gale
from gale_plugin_cli._main import main
gale.installed("command")
while sys.stdin.readline():
    if not (pid := os.fork()):
        os.dup2(2, 1)
        main()
    print(pid, flush=True)
    os.waitpid(pid, 0)
    print(flush=True)
"""


def lines(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def function_study(cli, pause):
    cli.write("model.py", MODEL.replace("PAUSE", pause))
    cli.write("study.toml", HEAD + '[simulator]\npython = "model.py:f"')


@pytest.fixture
def forked_run(cli):
    """`gale run` for the length of a ``with`` block, without the second that its imports take."""

    @contextlib.contextmanager
    def running():
        parent.stdin.write(b"\n")
        pid = int(parent.stdout.readline())
        try:
            yield
        finally:
            os.kill(pid, signal.SIGKILL)
            parent.stdout.readline()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with cli.start("run", program=(sys.executable, "-c", FORKING), **pipes) as parent:
        yield running


@pytest.mark.slow
def test_fifty_kills_at_random_moments(cli, forked_run):
    function_study(cli, "0.01")
    chance, kept, unsaved = random.Random(0), [], set()
    for kill in range(50):
        before = len(lines("began"))
        if kill % 5:
            with forked_run():
                cli.wait_until(lambda before=before: len(lines("began")) > before)
                time.sleep(chance.uniform(0, 0.12))
        else:  # while it starts
            run = cli.start("run")
            time.sleep(chance.uniform(0, 1))
            run.kill()
            run.wait()
        if kept or Path("study.gale").exists():
            study = gale.load("study.gale")
            stored = [repr(a) for a in study.X[:, 0].tolist()]
            pending = [repr(t.params["a"]) for t in study.trials if t.status == "pending"]
            assert stored[: len(kept)] == kept and len(pending) <= 1
            assert set(lines("ended")) <= {*stored, *pending}
            if not any(Path("study.gale.receipts").glob("*.json")):
                unsaved |= set(pending) & set(lines("ended"))
            kept = stored
            assert not set(kept[:-1]) & set(lines("began")[-1:])
    cli.ok("run", "--budget", len(kept) + 2)
    assert set(lines("began")) == set(map(repr, gale.load("study.gale").X[:, 0].tolist()))
    # A run is finished twice only if the kill fell between its last line and its receipt. How many
    # kills fall there depends on the load and on the disk.
    assert {a for a, count in Counter(lines("ended")).items() if count > 1} <= unsaved
    assert len(unsaved) < len(kept) / 4


@pytest.mark.slow
def test_the_killed_run_is_made_again_once_and_a_second_runner_is_refused(cli):
    function_study(cli, "300 if len(Path('began').read_text().split()) == 4 else 0")
    run = cli.start("run")
    cli.wait_until(lambda: len(lines("began")) == 4)
    second = cli("run", "--budget", 5)
    assert second.code == 2 and "already being run" in second.err
    assert gale.load("study.gale").budget == 2000
    run.kill()
    run.wait()
    cli.ok("run", "--budget", 6)
    assert list(Counter(lines("began")).values()) == [1, 1, 1, 2, 1, 1]


@pytest.mark.slow
def test_a_result_that_arrives_while_the_study_is_busy_outlives_a_kill(cli):
    function_study(cli, "1")
    run = cli.start("run", "--workers", 2)
    cli.wait_until(lambda: lines("began"))
    run.send_signal(signal.SIGSTOP)
    cli.wait_until(lambda: any(Path("study.gale.receipts").glob("*.json")))
    time.sleep(0.3)
    run.kill()
    run.wait()
    finished = lines("ended")
    cli.ok("run", "--budget", 2)
    assert len(gale.load("study.gale").y) == 2 and lines("began").count(finished[0]) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sign", "workers"),
    [("SIGINT", 1), ("SIGTERM", 1), ("SIGINT", 2), ("SIGTERM", 2), ("SIGKILL", 2)],
)
def test_a_signal_keeps_results_and_leaves_no_child(cli, sign, workers):
    job = """
        import os, time
        if {{run_id}} > 3:
            print(os.getpid(), os.getppid(), file=open(r"{{study_dir}}/pids", "a"), flush=True)
            time.sleep(300)
        print({{a}})
    """
    cli.write("job.py", job)
    simulator = f'command = [{json.dumps(sys.executable)}, "job.py"]\ntemplates = ["job.py"]\n'
    cli.write("study.toml", f"{HEAD}[simulator]\n{simulator}read.y = {{ regex = '(.+)' }}")
    # A test run that was started in the background inherits an ignored SIGINT.
    run = cli.start(
        "run", "--workers", workers, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    cli.wait_until(lambda: len(lines("pids")) == 2 * workers)
    run.send_signal(getattr(signal, sign))
    assert run.wait(60) == (-9 if sign == "SIGKILL" else 130)
    cli.wait_until(lambda: not any(map(cli.alive, lines("pids"))), 10)
    status = json.loads(cli.ok("status", "--json").out)
    assert (status["done"], status["failed"], status["pending"]) == (3, 0, workers)


@pytest.mark.slow
def test_tells_at_once_are_all_stored(cli):
    cli.write("study.toml", HEAD)
    for i in range(4):
        cli.write(f"{i}.csv", "a,y\n" + "".join(f"{(i + k / 30) / 4},{k}\n" for k in range(30)))
    tells = [cli.start("tell", "study.toml", f"{i}.csv", stderr=None) for i in (0, 1, 2, 3, 3)]
    assert [tell.wait(120) for tell in tells] == [0] * 5
    assert len(gale.load("study.gale").y) == 120
