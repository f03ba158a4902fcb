"""A real Slurm with a database, and so with limits and a second cluster."""

import signal

import pytest

from tests.slurm import FOR_ACCOUNTING, PROGRAMS

pytestmark = [
    pytest.mark.needs(*PROGRAMS, *FOR_ACCOUNTING),
    pytest.mark.slow,
    pytest.mark.xdist_group("slurm with accounting"),
]


def states(clusters, name):
    listed = clusters("squeue", "--noheader", "--states=all", "--format=%t", f"--clusters={name}")
    return [word for word in listed if word not in ("CLUSTER:", name)]


def test_jobs_are_adopted_and_cancelled_on_the_cluster_that_the_shell_sent_them_to(work, clusters):
    work.write(2, 2, "cpus = 8, file_wait = 0.2")
    work.start(**clusters.environment, SBATCH_CLUSTERS="far")
    work.wait_until(lambda: work.began() == [1] and len(states(clusters, "far")) == 2)
    work.end(signal.SIGKILL)
    work.start("run", "--workers", 1, **clusters.environment, SLURM_CLUSTERS="test")
    asked = clusters.calls("squeue")
    work.wait_until(lambda: clusters.calls("squeue") > asked + 2)
    assert work.end(signal.SIGINT) == 130 and "Cancelled 2 jobs (1 2)" in work.said()
    work.wait_until(lambda: states(clusters, "far") == ["CA"] * 2)
    assert work.statuses() == ["pending"] * 2 and not work.jobs()

    work.edit("cpus = 8", 'directives = ["-M far"]')
    work.start(**clusters.environment, SBATCH_CLUSTERS="test")
    work.finish(2)
    assert work.began() == [1, 1, 2] and len(states(clusters, "far")) == 4
    assert "stays pending" not in work.said()


def test_a_limit_on_submitted_jobs_is_waited_out(work, clusters):
    clusters("sacctmgr", "-i", "modify", "qos", "normal", "set", "MaxSubmitJobsPerUser=1")
    work.write(2, 2)
    work.start(**clusters.environment)
    work.wait_for_words("QOSMaxSubmitJobPerUserLimit")
    work.finish(2)
    assert work.began() == [1, 2] and len(states(clusters, "test")) == 2
