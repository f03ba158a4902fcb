"""The Python API, with a real Slurm."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import gale
import gale.testing
import pytest

from tests.slurm import PROGRAMS

ROOT = Path(__file__).parents[4]
pytestmark = [pytest.mark.needs(*PROGRAMS), pytest.mark.slow, pytest.mark.xdist_group("slurm")]


@pytest.mark.usefixtures("slurm")
def test_it_keeps_the_contract():
    gale.testing.check_executor("slurm", poll=0.3)
    assert not list(Path().iterdir())


def test_resources_and_text_reach_the_job_as_given(slurm, monkeypatch, tmp_path):
    text = 'it\'s $(touch hit) `touch hit` %j; "a"'
    Path(text).mkdir()
    monkeypatch.chdir(text)
    monkeypatch.delenv("OMP_NUM_THREADS")
    # The executor's keys overrule the shell, whose other wishes hold. There is no other cluster.
    shell = {"PARTITION": "aside", "TIMELIMIT": "1", "MEM_PER_CPU": "9", "ACCOUNT": "other"}
    shell |= {"EXPORT": "NONE", "ARRAY_INX": "1-3", "WAIT": "1", "CLUSTERS": "far"}
    for name, value in (shell | {"NETWORK": "mine", "JOB_NAME": "mine"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    executor = {"name": "slurm", "nodes": 2, "tasks_per_node": 2, "cpus": 3, "memory": "1.5G"}
    executor |= {"walltime": "02:03:00", "account": "p-7", "partition": "main", "poll": 0.3}
    executor |= {
        "setup": ["export A='x y' # a comment"],
        "directives": ["--comment='$(touch hit)'"],
    }

    def f(a):
        if a == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        shown = subprocess.getoutput("scontrol show job $SLURM_JOB_ID; echo $A/$OMP_NUM_THREADS")
        Path("job").write_text(shown)
        return len(subprocess.check_output(["srun", "echo", "rank"]).split())

    study = gale.Study({"a": (0, 1)}, path="study.gale")
    done, crashed = gale.simulate(f, study, [[1], [0]], executor=executor, workers=2)
    assert done.y == {"y": 4} and "process died: Killed" in crashed.reason
    wanted = ["NumNodes=2 NumCPUs=12 NumTasks=4 CPUs/Task=3", "MinMemoryNode=1.50G", "x y/3"]
    wanted += ["TimeLimit=02:03:00", "Account=p-7", "Comment=$(touch hit)"]
    wanted += ["Partition=main", "Network=mine"]
    assert "ArrayTaskId" not in Path("job").read_text()
    assert [words for words in wanted if words not in Path("job").read_text()] == []
    assert not list(tmp_path.rglob("hit"))


@pytest.mark.needs("dask_jobqueue")
def test_the_manuals_dask_recipe_gets_new_jobs_when_its_workers_end(cli, slurm):
    manual = (ROOT / "docs/parallel.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```python\n(from dask_jobqueue.*?)```", manual, re.DOTALL)
    recipe = recipe.replace("=20", "=1").replace("budget=400", "budget=1")
    cli.write("recipe.py", recipe.replace("SLURMCluster(", 'SLURMCluster(interface="lo", '))
    model = """
        import os, signal, time
        def simulate(load, gap):
            stopped = []
            signal.signal(signal.SIGTERM, lambda *_: stopped.append(1))
            print(1, file=open("began", "a"), flush=True)
            while os.path.exists("hold") and not stopped:
                time.sleep(0.01)
            return -1 if stopped else gap
    """
    cli.write("model.py", model)
    cli.write("hold", "")
    quick = os.environ | {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1s"}
    run = cli.start("recipe.py", program=(*slurm.inside, sys.executable), env=quick, stderr=None)
    began = Path("began")
    cli.wait_until(began.exists)
    slurm("scancel", *slurm.jobs())  # the same signals as at the wall time
    cli.wait_until(lambda: len(began.read_text().split()) == 2)
    Path("hold").unlink()
    assert run.wait(90) == 0 and [y > 0 for y in gale.load("study.gale").y] == [True]
