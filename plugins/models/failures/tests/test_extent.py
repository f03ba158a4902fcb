import gale
import numpy as np


def test_the_largest_extent_holds_an_oblique_region():
    T, missed = np.random.default_rng(9).random((2000, 2)), []
    for seed in range(10):
        X, model = np.random.default_rng(seed).random((30, 2)), gale.create("failure_model", "auto")
        failing = X[:, 0] - X[:, 1] > 0.4
        model.fit(X[~failing], X[failing])
        largest, true = model.fails(T, 1), T[:, 0] - T[:, 1] > 0.4
        missed.append((true & ~largest).sum() / true.sum())
        assert largest.mean() < 0.55
    assert np.mean(missed) < 0.02
