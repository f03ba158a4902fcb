"""The commands, with a real Slurm."""

import json
import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import gale
import pytest

from tests.slurm import PROGRAMS

ROOT = Path(__file__).parents[4]
pytestmark = [pytest.mark.needs(*PROGRAMS), pytest.mark.slow, pytest.mark.xdist_group("slurm")]
NO_EXECUTOR = ("executor =", "# executor =")


@pytest.fixture(scope="module")
def overdue(cluster, tmp_path_factory):
    """A folder for a study whose job is past its wall time.

    Slurm looks at the clocks only twice a minute, so one test leaves the job and a later one
    collects it.
    """
    return tmp_path_factory.mktemp("overdue")


def leave_an_overdue_job(work, slurm):
    if not Path("study.gale").exists():
        work.write(options='partition = "aside", walltime = "01:00:00"')
        work.start()
        work.wait_for_runs(1)
        work.end(signal.SIGKILL)
        slurm("scontrol", "update", f"jobid={work.jobs()[0]['id']}", "endtime=now+1")


def test_a_job_is_running_after_gale_was_killed(work, slurm, overdue, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir(overdue)
        leave_an_overdue_job(work, slurm)
        assert work.statuses() == ["pending"] and work.job_file(1, "pulse").exists()


@pytest.mark.needs("ccx")
def test_the_bracket_from_study_toml_alone(cli, slurm):
    for name in ("study.toml", "job.inp", "mesh.py"):
        shutil.copy(ROOT / "docs/examples/bracket" / name, name)
    executor = 'executor = { name = "slurm", partition = "main", cpus = 2, walltime = "00:10:00" }'
    head = f'{executor}\nsurrogate = "gp"\nacquisition = "guess"\n'
    cli.write("study.toml", head + Path("study.toml").read_text())
    submitted = slurm.calls("sbatch")
    here, there = (json.loads(cli.ok("check", "--json", *f).out) for f in (["--no-submit"], []))
    assert here["outputs"] == there["outputs"] and slurm.calls("sbatch") == submitted + 1
    assert not list(Path().glob("gale-jobs-*"))


def test_every_command_that_simulates_makes_jobs_and_adopts_its_own(cli, work, slurm):
    work.write(workers=4)
    scatter = ("--input", "a=normal(0.5, 0.1)", "--limit", "y < 0.7", "--samples", 1000)
    propagate = ("propagate", *scatter, "--confirm", 4, "--json")
    submitted = slurm.calls("sbatch")
    work.start(*propagate)
    work.wait_for_runs(1, 2, 3, 4)
    work.end(signal.SIGKILL)
    work.release()
    found = json.loads(cli.ok(*propagate).out)
    assert found["limits"]["y < 0.7"]["probability"] == pytest.approx(0.977, abs=0.01)
    assert found["runs"] == 4
    cli.write("measured.csv", "y\n0.9\n")
    cli.ok("calibrate", "study.toml", "measured.csv", "--noise", 1e-6, "--confirm", 1)
    cli.ok("optimize", "--minimize", "y", "--confirm", 1)
    assert "y, on 2 new runs" in cli.ok("validate", "study.toml", "--fresh", 2).out
    assert work.are_right(8) and work.began() == list(range(1, 9))
    assert slurm.calls("sbatch") == submitted + 8 and not list(Path().glob("*.jobs"))
    assert all(trial.seconds > 0 for trial in work.trials())


def test_jobs_outlive_gale_and_are_adopted_or_collected(cli, work, slurm):
    work.write(4, 4, "cpus = 8")
    submitted = slurm.calls("sbatch")
    for sign in (signal.SIGHUP, signal.SIGTERM, signal.SIGKILL):
        work.start()
        asked = slurm.calls("squeue")
        work.wait_until(lambda asked=asked: slurm.calls("squeue") > asked + 1)
        work.wait_until(lambda: work.began() == [1, 2] and len(slurm.jobs()) == 4)
        ids = slurm.jobs()
        work.end(sign)
        assert sign == signal.SIGKILL or f"Left 4 jobs ({' '.join(ids)})" in work.said()
    work.hold(2, 3, 4)
    work.wait_until(lambda: work.began() == [1, 2, 3])
    states = ["ended", "running", "running", "queued"]
    assert [(job["id"], job["state"]) for job in work.jobs()] == list(zip(ids, states, strict=True))
    assert f"run 4: job {ids[3]}, queued" in cli.ok("status").out
    work.change_record(4, id=None)  # as if the kill had come before the id was stored
    work.start("run", "--workers", 1)
    work.wait_until(lambda: work.statuses()[0] == "done")
    work.finish(4)
    assert work.began() == [1, 2, 3, 4] and slurm.calls("sbatch") == submitted + 4


@pytest.mark.parametrize(
    ("python", "events"),
    [(False, ["scancel", "preemption"]), (True, ["scancel", "node"])],
    ids=["program", "function"],
)
def test_a_run_that_the_system_ends_is_neither_a_result_nor_a_failure(work, slurm, python, events):
    work.write(options='directives = ["--nodelist=n1"]', python=python)
    work.start()
    for count, event in enumerate(events, 1):
        work.wait_for_runs(*[1] * count)
        if event == "scancel":
            slurm("scancel", *slurm.jobs("RUNNING"))
        elif event == "preemption":
            slurm("sbatch", "-purgent", "-wn1", "-c8", "-o", os.devnull, "--wrap", "true")
        else:
            for state in ("down", "resume"):
                slurm("scontrol", "update", "nodename=n1", f"state={state}", "reason=test")
    work.wait_for_runs(1, 1, 1)
    assert work.statuses() == ["pending"] and work.said().count("Run 1 stays pending: job") == 2
    work.finish(1)


def test_a_job_that_is_requeued_or_submitted_twice_makes_its_run_once(work, slurm):
    work.write()
    work.start()
    work.wait_for_runs(1)
    (job,) = slurm.jobs()
    slurm("scontrol", "update", f"jobid={job}", "requeue=1")
    slurm("scontrol", "requeue", job)
    work.wait_for_runs(1, 1)
    work.wait_until(lambda: job not in slurm.jobs())
    script = work.job_file(1, "job.sh")
    slurm("sbatch", "-o", os.devnull, f"--job-name=gale-{script.parent.name}", script)
    work.wait_until(lambda: len(slurm.jobs()) == 1)
    asked = slurm.calls("squeue")
    work.wait_until(lambda: slurm.calls("squeue") > asked + 1)
    work.finish(1)
    assert work.began() == [1, 1]


def test_a_suspension_neither_loses_a_job_nor_counts_toward_its_timeout(work, slurm):
    work.write(options="file_wait = 0.2", more="timeout = 4", python=True)
    work.start()
    work.wait_for_runs(1)
    (job,) = slurm.jobs()
    slurm("scontrol", "suspend", job)
    time.sleep(4.2)
    work.release()
    slurm("scontrol", "resume", job)
    work.finish(1)
    assert work.began() == [1]


def test_a_timeout_ends_the_job_and_the_queue_counts_for_nothing(cli, work, slurm):
    work.write(2, 2, "nodes = 2, cpus = 8", more="timeout = 2")
    work.hold(1)
    cli.ok("run")
    first, second = work.trials()
    assert "timed out after 2 s" in first.reason and second.status == "done"
    assert second.seconds < first.seconds  # though it waited for as long as the first ran
    work.wait_until(lambda: not slurm.jobs())


def test_a_job_that_is_over_its_memory_fails_its_run(cli, work, slurm):
    work.write(options='memory = "200M"')
    hungry = "import time; a = b'x' * 200_000_000; time.sleep(300)"
    cli.write("solver.sh", f'{sys.executable} -S -c "{hungry}"  # {{{{a}}}}')
    cli("run")
    assert "ran out of memory" in work.trials()[0].reason


@pytest.mark.parametrize(
    ("options", "words", "submissions"),
    [
        ('partition = "nowhere"', "Slurm refused the job: .*invalid partition", 1),
        ('setup = ["module load ccx"]', "The set-up line failed: module load ccx", 6),
    ],
    ids=["refused", "set-up"],
)
def test_a_job_that_cannot_run_stops_the_study_uncharged(
    cli, work, slurm, options, words, submissions
):
    work.write(9, 2, options)
    submitted, outcome = slurm.calls("sbatch"), cli("run")
    assert outcome.code == 1 and re.search(f"Error: .*{words}", outcome.err)
    assert set(work.statuses()) == {"pending"} and slurm.calls("sbatch") <= submitted + submissions


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ('walltime = "2-00:00:00"', "PartitionTimeLimit"),
        ('directives = ["--begin=2099-01-01"]', "BeginTime"),
    ],
)
def test_a_job_that_can_never_start_is_named_and_max_time_cancels_it(
    cli, work, slurm, options, reason
):
    work.write(options=options)
    work.start()
    work.wait_for_words(f"may never start: Slurm gives the reason {reason}")
    work.end(signal.SIGKILL)
    assert "Cancelled 1 job" in cli.ok("run", "--max-time", 0.1).err and not slurm.jobs()


def test_a_finished_job_is_not_run_again_without_the_executor_nor_mixed_with_another_model(
    cli, work, slurm
):
    work.write()
    work.start()
    work.wait_for_runs(1)
    work.end(signal.SIGKILL)
    work.hold(0)
    work.wait_until(lambda: not slurm.jobs())
    work.edit(*NO_EXECUTOR)
    assert "Jobs have finished run 1" in cli("run").err
    work.edit(*reversed(NO_EXECUTOR))
    work.edit("echo y = {{a}}", "echo y = {{a}} # metres", "solver.sh")
    assert "solver.sh differs" in cli("run").err
    cli.ok("accept")
    cli.ok("run")
    assert len(gale.load("study.gale").y) == 1 and Path("began").read_text() == "1\n"


def test_jobs_of_no_further_use_are_cancelled_and_none_is_run_beside_them(cli, work, slurm):
    work.write(2, 2)
    work.start()
    work.wait_for_runs(1, 2)
    work.end(signal.SIGKILL)
    old = slurm.jobs()
    work.edit(*NO_EXECUTOR)
    assert f"queued or running: {' '.join(old)}" in cli("run").err
    gale.load("study.gale").tell(1, failed="by hand")
    work.edit(*reversed(NO_EXECUTOR))
    work.edit("y = (.+)", "y = (.+)$")
    work.start()
    work.wait_for_runs(1, 2, 2)
    work.wait_until(lambda: not set(old) & set(slurm.jobs()))
    work.release()
    assert work.end() == 0 and work.statuses() == ["failed", "done"]


def test_srun_as_a_command_gets_a_note_and_its_cancelled_run_is_no_result(cli, work, slurm):
    work.write(hold=False)
    work.edit('["sh"', '["srun", "sh"')
    work.edit(*NO_EXECUTOR)
    cli.write("bin/srun", f'#!/bin/sh\nexec {" ".join(slurm.inside)} {shutil.which("srun")} "$@"')
    Path("bin/srun").chmod(0o755)
    path = f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}"
    work.start("check", PATH=path)
    assert work.end() == 0 and 'executor = { name = "slurm" }' in work.said()
    work.hold()
    work.start(PATH=path)
    work.wait_for_runs(0, 1)
    slurm("scancel", *slurm.jobs("RUNNING"))
    work.wait_for_runs(0, 1, 1)
    work.finish(1)


def test_a_rank_that_takes_the_others_with_it_fails_its_run(cli, work, slurm):
    """Slurm reports that in the same words as a cancellation."""
    work.write(options="tasks_per_node = 2")
    work.edit('["sh"', '["srun", "--kill-on-bad-exit", "sh"')
    cli.write("solver.sh", '[ "$SLURM_PROCID" = 0 ] && exit 3; sleep 300  # {{a}}')
    submitted = slurm.calls("sbatch")
    cli("run")
    assert work.statuses() == ["failed"] and slurm.calls("sbatch") == submitted + 1


def test_wall_time_fails_a_run_also_once_slurm_has_forgotten_the_job(
    cli, work, slurm, overdue, monkeypatch
):
    monkeypatch.chdir(overdue)
    leave_an_overdue_job(work, slurm)
    work.wait_until(lambda: not slurm("squeue", "--noheader", "--partition=aside"))
    work.change_record(1, name="unknown to Slurm")
    with gale.load("study.gale") as study:
        study.notes["batch jobs"] = {"1": "unknown to Slurm"}
    cli("run")
    assert "ran out of wall time" in work.trials()[0].reason and work.trials()[0].seconds > 0


def test_a_submission_that_times_out_but_gets_through_is_not_made_again(work, slurm):
    work.write()
    submitted, controller = slurm.calls("sbatch"), slurm.controller()
    controller.suspend()
    try:
        work.start(SLURM_CONF=slurm.impatient())
        work.wait_for_words("Socket timed out")
    finally:
        controller.resume()
    work.wait_for_runs(1)
    work.finish(1)
    assert slurm.calls("sbatch") == submitted + 1


def test_it_rides_out_a_controller_that_restarts(work, slurm):
    work.write(3, 2, "file_wait = 0.2")
    work.start(SLURM_CONF=slurm.impatient())
    work.wait_for_runs(1, 2)
    slurm.stop_controller()
    work.hold(2)
    work.wait_for_words("Slurm does not answer")
    work.wait_for_words("Slurm takes no job for now")
    assert work.statuses() == ["done", "pending", "pending"]
    slurm.start_controller()
    work.wait_for_runs(1, 2, 3)
    work.finish(3)
    assert work.began() == [1, 2, 3]
