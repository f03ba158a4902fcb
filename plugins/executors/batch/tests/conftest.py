import json
import marshal
import multiprocessing.forkserver
import os
import shutil
import sys
import time
from pathlib import Path

import gale
import pytest

from tests.slurm import Slurm

STUDY = """
surrogate = "gp"
acquisition = "guess"
budget = {budget}
workers = {workers}
executor = {{ name = "{executor}", poll = {poll}{options} }}
[inputs]
a = {{ low = 0, high = 1 }}
[simulator]
{simulator}
{more}
"""
PROGRAM = """command = ["sh", "solver.sh"]
templates = ["solver.sh"]
read.y = { regex = 'y = (.+)' }
"""
# Like many solvers, both answer SIGTERM with their last iterate, as if all were well.
SOLVER = """
    trap 'echo y = -1; exit 0' TERM
    cd "{{study_dir}}"
    echo {{run_id}} >>began
    while [ -e hold ] || [ -e hold-{{run_id}} ]; do sleep 0.1; done
    [ -e fail-{{run_id}} ] && exit 3
    echo y = {{a}}
"""
MODEL = """
    import os, signal, time
    def f(a):
        stopped = []
        signal.signal(signal.SIGTERM, lambda *_: stopped.append(1))
        print(1, file=open("began", "a"), flush=True)
        while os.path.exists("hold") and not stopped:
            time.sleep(0.05)
        return -1 if stopped else a
"""
# A test run that was started in the background inherits ignored signals.
COMMAND = """
import os, signal, sys
from gale_plugin_cli._main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
os.environ.clear()
os.environ.update(variables)
os.dup2(os.open("said", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
sys.argv = ["gale", *arguments]
main()
"""


class Work:
    """A study in the current folder. A run waits while the file ``hold`` or ``hold-ID`` exists."""

    def __init__(self, cli):
        self.cli, self.executor, self.started = cli, "slurm", []

    def wait_until(self, condition):
        """Less often than `cli` looks, since most conditions here start a process."""
        self.cli.wait_until(lambda: condition() or time.sleep(0.06))

    def write(
        self, budget=1, workers=1, options="", *, more="", poll=0.25, python=False, hold=True
    ):
        simulator = 'python = "model.py:f"' if python else PROGRAM
        executor, options = self.executor, options and f", {options}"
        self.cli.write("study.toml", STUDY.format_map(locals()))
        self.cli.write("solver.sh", SOLVER)
        self.cli.write("model.py", MODEL)
        if hold:
            self.hold()

    def edit(self, old, new, file="study.toml"):
        text = Path(file).read_text()
        assert old in text
        Path(file).write_text(text.replace(old, new))

    def hold(self, *runs):
        """Hold these runs only, or with none given, all."""
        wanted = [f"hold-{run}" for run in runs] or ["hold"]
        for name in wanted:
            Path(name).touch()
        self.release(but=wanted)

    def release(self, but=()):
        for file in Path().glob("hold*"):
            if file.name not in but:
                file.unlink()

    def start(self, *arguments, **variables):
        """``gale run`` by default, in a process that is forked with its imports done."""
        context = multiprocessing.get_context("forkserver")
        Path("said").write_text("")
        names = {
            "arguments": [*map(str, arguments or ["run"])],
            "variables": os.environ | variables,
        }
        self.started.append(context.Process(target=exec, args=(COMMAND, names)))
        self.started[-1].start()

    def end(self, signal=None):
        """The exit code of the latest command."""
        if signal is not None:
            os.kill(self.started[-1].pid, signal)
        self.started[-1].join(90)
        return self.started[-1].exitcode

    def finish(self, count):
        """Let the runs go, and check that the study ends with their true results."""
        self.release()
        assert self.end() == 0, self.said()
        assert self.are_right(count)

    def stop_all(self):
        for process in self.started:
            process.kill()
            process.join()

    def said(self):
        return Path("said").read_text()

    def wait_for_words(self, words):
        self.wait_until(lambda: words in self.said() or not self.started[-1].is_alive())
        assert words in self.said()

    def began(self):
        file = Path("began")
        return sorted(map(int, file.read_text().split())) if file.exists() else []

    def wait_for_runs(self, *runs):
        self.wait_until(lambda: len(self.began()) >= len(runs) or not self.started[-1].is_alive())
        assert self.began() == list(runs), self.said()

    def trials(self):
        with gale.load("study.gale") as study:
            return study.trials

    def statuses(self):
        return [trial.status for trial in self.trials()]

    def are_right(self, count):
        return [t.y == {"y": t.params["a"]} for t in self.trials()] == [True] * count

    def jobs(self):
        return json.loads(self.cli.ok("status", "--json").out)["jobs"]

    def job_file(self, run, name):
        (record,) = Path().glob(f"study.gale.jobs/{run:04d}*/job.json")
        return record.with_name(name)

    def change_record(self, run, **fields):
        record = self.job_file(run, "job.json")
        record.write_text(json.dumps(json.loads(record.read_text()) | fields))


@pytest.fixture(scope="session")
def fork_server():
    multiprocessing.set_forkserver_preload(["warm_start"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        multiprocessing.forkserver.ensure_running()


@pytest.fixture
def work(cli, fork_server):
    yield (work := Work(cli))
    work.stop_all()


def _running(**options):
    """Outside CI, a machine that cannot start it skips the tests."""
    try:
        running = Slurm(**options)
    except OSError as error:
        if "Operation not permitted" in str(error) and not os.environ.get("CI"):
            pytest.skip("starting Slurm needs root, and namespaces")
        raise
    yield running
    running.close()


@pytest.fixture(scope="session")
def cluster():
    yield from _running()


@pytest.fixture(scope="module")
def clusters():
    yield from _running(accounting=True)


@pytest.fixture
def slurm(cluster, work, monkeypatch):
    for name, value in cluster.environment.items():
        monkeypatch.setenv(name, value)
    yield cluster
    work.stop_all()
    work.release()
    cluster.start_controller()
    for partition in ("main", "urgent"):
        cluster("scancel", f"--partition={partition}")
    work.wait_until(lambda: not cluster.jobs())


class StandIn:
    """The controls of stand_in.py."""

    def __init__(self, folder, work):
        self.folder, self.work = folder, work

    def switch(self, *names):
        """Turn these on, and the others off."""
        (self.folder / "draft").write_text(" ".join(names))
        (self.folder / "draft").replace(self.folder / "switches")

    def jobs(self):
        files = sorted(self.folder.glob("*.job"), key=lambda file: int(file.stem))
        return [marshal.loads(file.read_bytes()) for file in files]

    def change(self, id, **fields):
        (self.folder / f"{id}.job").write_bytes(marshal.dumps(self.jobs()[id - 1] | fields))

    def calls(self, *names):
        return sum(map((self.folder / "calls").read_text().split().count, names))

    def wait_for_questions(self, count):
        asked = self.calls("qstat", "bjobs")
        self.work.wait_until(lambda: self.calls("qstat", "bjobs") >= asked + count)

    def signal(self, id, number, reason=""):
        (self.folder / f"{id}.reason").write_text(reason)
        os.killpg(self.jobs()[id - 1]["pid"], number)


@pytest.fixture
def queue(request, work, tmp_path, monkeypatch):
    """A stand-in for the scheduler that the test names, or else for PBS."""
    work.executor = getattr(request, "param", "pbs")
    (folder := tmp_path / "queue").mkdir()
    shutil.copy(Path(__file__).with_name("stand_in.py"), folder)
    for name in ("qsub", "qstat", "qselect", "qdel", "bsub", "bjobs", "bkill"):
        code = f"import sys; sys.path.insert(0, {str(folder)!r}); import stand_in; stand_in.main()"
        (folder / name).write_text(f'#!/bin/sh\nexec {sys.executable} -SI -c "{code}" {name} "$@"')
        (folder / name).chmod(0o755)
    (folder / "calls").touch()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    (stand_in := StandIn(folder, work)).switch()
    yield stand_in
    work.stop_all()
    stand_in.switch("gone")
    work.release()
    work.wait_until(lambda: all(job["state"] != "running" for job in stand_in.jobs()))
