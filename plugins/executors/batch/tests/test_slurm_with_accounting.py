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


def test_jobs_are_followed_and_cancelled_on_the_cluster_that_the_shell_sent_them_to(work, clusters):
    work.write(options="file_wait = 0.2")
    work.start(**clusters.environment, SBATCH_CLUSTERS="far")
    work.wait_for_runs(1)
    work.end(signal.SIGKILL)
    work.start(**clusters.environment, SLURM_CLUSTERS="test")  # another login, with other habits
    asked = clusters.calls("squeue")
    work.wait_until(lambda: clusters.calls("squeue") > asked + 3)
    assert work.end(signal.SIGINT) == 130 and "Cancelled 1 job" in work.said()
    work.wait_until(lambda: states(clusters, "far") == ["CA"])

    work.edit("file_wait = 0.2", 'directives = ["-M far"]')
    work.start(**clusters.environment, SBATCH_CLUSTERS="test")
    work.finish(1)
    assert work.began() == [1, 1] and len(states(clusters, "far")) == 2


def test_a_limit_on_submitted_jobs_is_waited_out(work, clusters):
    clusters("sacctmgr", "-i", "modify", "qos", "normal", "set", "MaxSubmitJobsPerUser=1")
    work.write(2, 2)
    work.start(**clusters.environment)
    work.wait_for_words("QOSMaxSubmitJobPerUserLimit")
    work.finish(2)
    assert work.began() == [1, 2] and len(states(clusters, "test")) == 2
