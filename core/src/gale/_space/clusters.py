"""Groups of runs that are so close that one gives the others away."""

import numpy as np
from numpy.typing import NDArray

from gale._arrays import Array
from gale._space.geometry import clearance

# Of the usual gap between runs. Adaptive sampling seldom comes closer.
_REACH = 0.15
_PROBES = 256


def clusters(X: Array) -> NDArray[np.intp]:
    """For each row of `X`, the number of its group of repeats and near-repeats, from 0."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng([*b"probes"])  # a plain seed may have given the runs themselves
    probes = rng.uniform(X.min(axis=0), X.max(axis=0), (_PROBES, X.shape[1]))
    reach = max(_REACH * float(np.median(clearance(probes, X))), 1e-3 / len(X))
    tree, leader = KDTree(X), np.arange(len(X))
    for row in np.flatnonzero(tree.query(X, k=2, distance_upper_bound=reach)[0][:, 1] < reach):
        if leader[row] == row:
            near = np.array(tree.query_ball_point(X[row], reach))
            leader[near[(leader[near] == near) & (near > row)]] = row
    return np.unique(leader, return_inverse=True)[1]


def folds(X: Array, count: int) -> NDArray[np.intp]:
    """For each row of `X`, in the unit cube, its fold from 0 to `count` − 1.

    Repeats and near-repeats share a fold. Rows are dealt out in shuffled rounds, so that a table
    sorted along a grid does not lose whole planes.
    """
    cluster = clusters(X)
    rounds = np.random.default_rng(0).random((cluster.max() // count + 1, count))
    return rounds.argsort(axis=1).ravel()[cluster]
