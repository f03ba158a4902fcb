"""Runs that are chosen before a cluster has room for them."""

import concurrent.futures as futures
import time

import gale
import pytest


class Pool(futures.Executor):
    """Notes, at each submission, how many later runs have been chosen already."""

    def __init__(self):
        self.pool, self.waiting = futures.ThreadPoolExecutor(1), []

    def submit(self, call, *task):
        trial = task[1]
        self.waiting.append(sum(t.id > trial.id for t in self.study.trials))
        return self.pool.submit(lambda: time.sleep(0.25) or call(*task))


class Cluster(Pool):
    def attach(self, study, simulator):
        return ()

    def submit_trial(self, trial, seconds, *task):
        return self.submit(*task)

    def detach(self):
        pass


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "ahead"), [(Pool, 0), (Cluster, 1)])
def test_only_a_cluster_has_runs_in_reserve(kind, ahead):
    study = gale.Study([(0, 1)], surrogate="gp", acquisition="lhs", budget=22)
    (executor := kind()).study = study
    gale.run(lambda x: x[0] ** 2, study, executor=executor, workers=8)
    assert len(study.y) == 22 and max(executor.waiting) == ahead
