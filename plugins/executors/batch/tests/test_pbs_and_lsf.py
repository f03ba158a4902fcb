"""Whole studies with the stand-ins for PBS and LSF. Their jobs are real processes."""

import os
import signal
import time
from pathlib import Path

import pytest

pytestmark = [pytest.mark.needs("bash"), pytest.mark.slow]
both = pytest.mark.parametrize("queue", ["pbs", "lsf"], indirect=True)


def pulse(work, run):
    file = work.job_file(run, "pulse")
    return int(file.read_text() or 0) if file.exists() else 0


def wait_for_beats(work, run, count):
    """Twice `file_wait` is 8 beats."""
    first = max(pulse(work, run) for _ in range(9))
    work.wait_until(lambda: pulse(work, run) >= first + count)


@both
def test_no_silence_of_the_scheduler_ends_a_run(work, queue):
    work.write(3, 3, "file_wait = 0.4")
    work.start()
    work.wait_for_runs(1, 2, 3)
    queue.switch("mute")
    work.wait_for_words("does not answer")
    wait_for_beats(work, 1, 8)
    queue.switch("down")
    assert [job["state"] for job in work.jobs()] == ["running"] * 3
    Path("fail-3").touch()
    work.hold(1)
    work.wait_until(lambda: work.statuses() == ["pending", "done", "failed"])
    work.release()
    assert work.end() == 0 and work.statuses() == ["done", "done", "failed"]
    assert len(queue.jobs()) == 3 and "s3cr3t" not in work.said()


def test_a_job_that_the_scheduler_has_forgotten_lives_by_its_pulse_whatever_its_clock(work, queue):
    """Its set-up takes longer than `file_wait`, and waits for all its children."""
    setup = '["wait", "touch set-up; while [ -e hold ]; do sleep 0.1; done"]'
    work.write(options=f"file_wait = 0.8, setup = {setup}", poll=0.2)
    work.start()
    work.wait_until(Path("set-up").exists)
    queue.switch("amnesia")
    first, file = pulse(work, 1), work.job_file(1, "pulse")
    work.wait_until(lambda: os.utime(file, (0, 0)) or pulse(work, 1) > first + 8)
    work.finish(1)
    assert len(queue.jobs()) == 1


def test_a_program_that_times_out_because_its_job_was_suspended_is_run_again(work, queue):
    work.write(more="timeout = 2")
    group = "$(cut -d' ' -f5 /proc/$PPID/stat)"
    work.edit("echo {{run_id}}", f"[ -e began ] || kill -STOP -{group}; echo 1", "solver.sh")
    work.start()
    work.wait_for_runs(1)
    time.sleep(2.1)
    queue.signal(1, signal.SIGCONT)
    work.wait_for_words("timed out after a suspension")
    work.finish(1)


def test_pbs_that_answers_only_for_the_first_id_is_asked_for_the_others(work, queue):
    work.write(3, 3, "file_wait = 0.4")
    queue.switch("first-only", "paused", "history")
    work.start()
    work.wait_until(lambda: len(queue.jobs()) == 3)
    work.wait_for_words("gives the reason Can Never Run: Insufficient amount of resource: ngpus")
    queue.wait_for_questions(9)
    assert [job["state"] for job in work.jobs()] == ["queued"] * 3
    assert work.end(signal.SIGINT) == 130 and "Cancelled 3 jobs" in work.said()
    work.wait_until(lambda: [job["state"] for job in queue.jobs()] == ["ended"] * 3)
    assert not work.began() and "s3cr3t" not in work.said()


@both
def test_a_job_is_submitted_once_and_lost_only_when_a_scheduler_that_answers_disowns_it(
    work, queue
):
    work.write(options="file_wait = 0.2", poll=0.1)
    queue.switch("full")
    work.start()
    work.wait_for_words("takes no job for now")
    queue.switch("down")
    sent = queue.calls("qsub", "bsub")
    work.wait_until(lambda: queue.calls("qsub", "bsub") > sent + 1)
    queue.switch("dropped")
    work.wait_for_words("does not answer")
    queue.switch("cut-off", "paused")
    work.wait_for_words("ngpus")
    for silence in ("mute", "down"):
        queue.switch("paused", silence)
        queue.wait_for_questions(4)
    assert len(queue.jobs()) == 1 and "stays pending" not in work.said()
    queue.switch("paused", "amnesia")
    work.wait_for_words("Run 1 stays pending")
    assert work.end(signal.SIGTERM) and not work.began()


@pytest.mark.parametrize(
    ("queue", "switches"),
    [("pbs", []), ("pbs", ["history", "no-report"]), ("lsf", [])],
    indirect=["queue"],
)
def test_the_cause_of_an_end_decides_whether_a_run_fails_or_is_repeated(work, queue, switches):
    work.write(3, 3, 'file_wait = 0.4, walltime = "02:00:00"')
    queue.switch(*switches)
    work.start()
    work.wait_for_runs(1, 2, 3)
    queue.signal(1, signal.SIGTERM, "walltime")
    queue.signal(2, signal.SIGKILL, "mem")
    queue.signal(3, signal.SIGTERM, "owner")
    work.wait_for_runs(1, 2, 3, 3)
    work.release()
    assert work.end() == 0
    first, second, third = work.trials()
    assert "out of wall time" in first.reason and "out of memory" in second.reason
    assert third.y == {"y": third.params["a"]} and work.began() == [1, 2, 3, 3]


def test_a_job_that_vanishes_at_its_wall_time_fails_its_run(work, queue):
    work.write(options='file_wait = 0.2, walltime = "02:00:00"')
    queue.switch("no-report")
    work.start()
    work.wait_for_runs(1)
    os.utime(work.job_file(1, "started"), (time.time() - 7200,) * 2)
    queue.signal(1, signal.SIGTERM, "walltime")
    work.end()
    assert "out of wall time" in work.trials()[0].reason and work.began() == [1]


def test_a_finished_run_outlasts_a_late_file_a_failing_disk_and_its_jobs_wall_time(work, queue):
    work.write(poll=0.1)
    work.start()
    work.wait_for_runs(1)
    work.end(signal.SIGKILL)
    work.release()
    work.wait_until(lambda: queue.jobs()[0]["state"] == "ended")
    result = work.job_file(1, "result.pickle")
    whole = result.read_bytes()
    result.unlink()
    work.start()
    queue.wait_for_questions(2)
    result.write_bytes(whole[:20])
    queue.wait_for_questions(2)
    work.end(signal.SIGKILL)
    result.unlink()
    result.mkdir()  # to read it is an error, as on a disk that fails
    work.edit("poll = 0.1", "poll = 0.1, file_wait = 0.1")
    work.start()
    work.wait_for_words("cannot be read")
    queue.wait_for_questions(4)
    work.end(signal.SIGKILL)
    result.rmdir()
    result.write_bytes(whole)
    queue.change(1, reason="walltime")
    queue.switch("history")
    work.start()
    work.finish(1)
    assert work.began() == [1]


def test_a_job_that_cannot_be_cancelled_in_an_outage_is_told_through_the_disk(work, queue):
    work.write()
    queue.switch("paused")
    work.start()
    work.wait_for_words("ngpus")
    queue.switch("paused", "down")
    assert work.end(signal.SIGINT) == 130 and "could not be cancelled" in work.said()
    queue.switch()
    work.wait_until(lambda: queue.jobs()[0]["state"] == "ended")
    assert not work.began()
