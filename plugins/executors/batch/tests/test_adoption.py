"""Which of the jobs beside a study file are taken for its runs."""

import json
import shutil
import signal

import attrs
import gale
import pytest
from gale_plugin_batch._adoption import StudyJobs

pytestmark = pytest.mark.needs("bash")


@pytest.fixture
def study(queue):
    queue.switch("paused")
    with gale.Study({"a": (0, 9), "b": (0, 9)}, path="study.gale") as study:
        yield study


def leave_a_job(study, queue):
    """As a driver does that loses its login."""
    (trial,) = study.ask(1)
    pool = gale.create("executor", "pbs")
    pool.attach(study, sum)
    pool.submit_trial(trial, None, int)
    queue.work.wait_until(queue.jobs)
    with pytest.warns(gale.GaleWarning, match="Left 1 job"):
        pool.detach()
    return trial


def adopted(study, simulator=sum):
    return list(StudyJobs(study, simulator).sorted_out()[0])


def test_a_job_outlasts_an_added_or_renamed_input_but_no_other_point(study, queue, monkeypatch):
    trial = leave_a_job(study, queue)
    a, b = trial.params.values()
    for params, wanted in [
        ({"a": a, "b": b}, [1]),
        ({"a": a, "b": b, "c": 2}, [1]),
        ({"width": a, "b": b, "c": 2}, [1]),
        ({"a": a, "b": b + 1}, []),
        ({"a": b, "b": a}, []),
        ({"width": a + 1, "b": b}, []),
    ]:
        monkeypatch.setattr(gale.Study, "trials", [attrs.evolve(trial, params=params)])
        assert adopted(study) == wanted, params


def test_an_older_copy_of_the_study_takes_no_later_job_even_at_the_same_point(study, queue):
    pool = gale.create("executor", "pbs")
    pool.attach(study, sum)
    pool.detach()
    study.copy("backup.gale").close()
    trial = leave_a_job(study, queue)
    study.close()
    shutil.copy("backup.gale", "study.gale")
    with gale.load("study.gale") as restored:
        assert restored.ask(1) == [trial] and adopted(restored) == []


def test_the_job_of_a_withdrawn_run_is_cancelled_and_never_taken_for_its_point(study, queue):
    trial = leave_a_job(study, queue)
    study.withdraw(trial.id)
    queue.switch("first-paused")
    with pytest.warns(gale.GaleWarning, match="Cancelled 1 job"):
        (again,) = gale.simulate(lambda a, b: 7, study, [trial.params], executor="pbs")
    assert again.id == 2 and again.y == {"y": 7} and queue.jobs()[0]["reason"] == "owner"


@pytest.mark.slow
@pytest.mark.parametrize("withdraw", [False, True])
def test_a_job_holds_after_gale_accept_unless_the_runs_are_withdrawn(cli, work, queue, withdraw):
    work.write()
    work.start()
    work.wait_for_runs(1)
    work.end(signal.SIGKILL)
    work.edit(
        "a = { low = 0,", 'c = { low = 0, high = 9, was = 2 }\nw = { formerly = "a", low = 0,'
    )
    work.edit("{{a}}", "7  # {{w}} {{c}}", "solver.sh")
    assert cli("run").code == 2
    cli.ok("accept", *["--withdraw"] * withdraw)
    work.release()
    said = cli.ok("run").err
    last = work.trials()[-1]
    assert len(queue.jobs()) == last.id == 1 + withdraw and "changed" not in said
    assert last.y == {"y": 7 if withdraw else last.params["w"]}


def test_a_job_of_the_last_release_is_adopted_unless_it_reads_otherwise(study, work):
    (trial,) = study.ask(1)
    study.notes["batch"] = "mark"
    subject = json.dumps(["mark", {"y": study.declared["y"].size}, None, trial.params])
    record = {"scheduler": "pbs", "name": "gale-0001-a", "run": 1, "subject": subject}
    work.cli.write(
        "study.gale.jobs/0001-a/job.json", json.dumps(record | {"digest": "", "id": "5"})
    )
    assert adopted(study, type("Program", (), {"reading": "other"})) == []
    pool = gale.create("executor", "pbs")
    assert pool.attach(study, sum) == {1}
    pool.detach()
    assert adopted(study) == [1]
