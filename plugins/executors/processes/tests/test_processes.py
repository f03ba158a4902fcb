import os
import subprocess
import sys
import time
from pathlib import Path

import gale
import gale.testing
import pytest
from gale_plugin_processes.tree import kill_group, kill_tree

FAST = {"surrogate": "gp", "acquisition": "guess"}


class Third:
    def __init__(self, fate):
        self.fate = fate

    def run_trial(self, trial):
        if trial.id == 3:
            self.fate()
        return trial.x[0] ** 2


@pytest.mark.slow
@pytest.mark.usefixtures("cli")
def test_it_keeps_the_contract():
    gale.testing.check_executor("processes")


def hang():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    Path("child").write_text(str(child.pid))
    time.sleep(300)


@pytest.fixture(autouse=True)
def by_value():
    """Workers cannot import this module, just as they cannot import a notebook."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fate", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (hang, "timed out after 3 s"),
        (lambda: os._exit(7), "worker process died"),
    ],
)
@pytest.mark.filterwarnings("ignore:Waiting for a free worker")  # on a busy machine
def test_one_of_eight_parallel_runs_fails_alone(cli, fate, reason):
    study = gale.run(Third(fate), [(0, 1)], budget=8, workers=8, timeout=3, **FAST)
    assert study.y.tolist() == (study.X[:, 0] ** 2).tolist() and len(study.y) == 7
    assert reason in study.trials[2].reason
    if fate is hang:
        cli.wait_until(lambda: not cli.alive(Path("child").read_text()), 10)


@pytest.mark.slow
def test_lambdas_run_in_other_processes_that_end_with_the_study(cli):
    pids = set(gale.run(lambda x: os.getpid(), [(0, 1)], budget=6, workers=2, **FAST).y)
    assert pids and os.getpid() not in pids and not any(map(cli.alive, pids))


@pytest.mark.slow
def test_a_dead_worker_is_replaced():
    pool = gale.create("executor", "processes")
    dead, next_one = pool.submit(os._exit, 1), pool.submit(pow, 2, 5)
    pool.shutdown()
    assert isinstance(dead.exception(), gale.SimulationError) and next_one.result() == 32


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    with gale.create("executor", "processes", workers=os.cpu_count()) as pool:
        assert pool.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize("hard", [64, 1024])
def test_a_low_limit_on_open_files_is_raised_or_refused_before_any_run(cli, hard):
    import resource

    cli.write("model.py", "import time\ndef f(a):\n    time.sleep(1)\n    return a")
    inputs = "[inputs]\na = { low = 0, high = 1 }\n"
    cli.write("study.toml", f'surrogate = "gp"\n{inputs}[simulator]\npython = "model.py:f"')
    run = cli.start(
        *("run", "--workers", 8, "--budget", 8),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, hard)),
        stderr=subprocess.PIPE,
        text=True,
    )
    said = run.communicate(timeout=200)[1]
    statuses = [trial.status for trial in gale.load("study.gale").trials]
    if hard == 64:
        assert run.returncode == 2 and "ulimit -n" in said and not statuses
    else:
        assert run.returncode == 0 and statuses == ["done"] * 8


@pytest.mark.slow
def test_a_simulator_that_a_worker_cannot_load_is_not_charged():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

        def __call__(self, x):
            return 1.0

    with pytest.raises(gale.LostRunError, match="a_module_that_workers_lack") as caught:
        gale.run(Unloadable(), [(0, 1)], budget=3, timeout=60, **FAST)
    assert [trial.status for trial in caught.value.study.trials] == ["pending"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("is_orphan", [False, True])
def test_a_child_is_killed_outside_its_group_or_without_its_parent(cli, is_orphan):
    script = (
        "import subprocess\n"
        f"child = subprocess.Popen(['sleep', '60'], start_new_session={not is_orphan})\n"
        "print(child.pid, flush=True)\n"
    ) + ("" if is_orphan else "child.wait()")
    command = [sys.executable, "-S", "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as parent:
        child = int(parent.stdout.readline())
        assert cli.alive(child)
        if is_orphan:
            parent.wait()
            kill_group(parent.pid)
        else:
            kill_tree(parent.pid)
    cli.wait_until(lambda: not cli.alive(child), 10)
