"""With a real scheduler and workers, on loopback."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import gale
import pytest

pytestmark = pytest.mark.needs("distributed")
FAST = {"surrogate": "gp", "acquisition": "guess"}
STUDY = f"""
    budget = 14
    surrogate = "gp"
    outputs = ["y"]
    [inputs]
    a = {{ low = 0, high = 1 }}
    [simulator]
    command = [{json.dumps(sys.executable)}, "job.py"]
    templates = ["job.py"]
    read.y = {{ regex = '(.+)' }}
"""


@pytest.fixture
def cluster(cli):
    dask = (sys.executable, "-m", "dask")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    Path("node").mkdir()
    file = Path("scheduler.json").absolute()
    cli.start("scheduler", "--port", 0, "--scheduler-file", file, *local, program=dask)
    joining = ("worker", "--scheduler-file", file, "--no-nanny", "--nthreads", 1, *local)
    workers = [cli.start(*joining, program=dask, cwd="node") for _ in range(2)]
    cli.wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    from distributed import Client

    with Client(json.loads(file.read_text())["address"], set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
        yield client, workers


def test_a_command_study_outlives_a_killed_worker(cli, cluster):
    client, workers = cluster
    cli.write("study.toml", STUDY)
    cli.write("job.py", "import time; time.sleep(0.4); print({{a}} ** 2)")
    run = cli.start("run", "--scheduler", client.scheduler.address)
    cli.wait_until(lambda: Path("study.runs/0005").exists())
    Path("job.py").unlink()  # templates travel with each run
    workers[0].kill()
    assert run.wait(120) == 0
    study = gale.load("study.gale")
    assert len(study.y) == 14 and study.y.tolist() == (study.X[:, 0] ** 2).tolist()


def test_functions_timeouts_and_interruption(cli, cluster):
    client, workers = cluster

    def f(x):
        while x[0] > 7 / 8:
            time.sleep(0.05)
        return os.getpid()

    study = gale.run(f, [(0, 1)], budget=8, executor=client, timeout=2, **FAST)
    assert len(study.y) == 7 and set(study.y) <= {worker.pid for worker in workers}
    assert [t.reason for t in study.trials if t.reason] == ["timed out after 2 s"]

    cli.write("study.toml", STUDY)
    cli.write("job.py", "import os, time; print(os.getpid(), flush=True); time.sleep(300)  # {{a}}")
    run = cli.start("run", "--scheduler", client.scheduler.address)
    logs = [Path(f"study.runs/000{i}/stdout.txt") for i in (1, 2)]
    cli.wait_until(lambda: all(log.exists() and log.read_text() for log in logs))
    run.send_signal(signal.SIGTERM)
    assert run.wait(60) == 130
    cli.wait_until(lambda: not any(cli.alive(log.read_text()) for log in logs), 10)


def test_a_bad_address_is_named():
    with pytest.raises(gale.GaleError, match="No Dask scheduler answers at nonsense://"):
        gale.create("executor", "dask", address="nonsense://127.0.0.1")
