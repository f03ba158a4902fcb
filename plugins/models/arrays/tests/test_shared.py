import gale
import numpy as np
from gale_plugin_arrays._shared_kernel import Kernel
from scipy.optimize import approx_fprime

rng = np.random.default_rng(0)
X, T = rng.random((30, 4)), rng.random((50, 4))


def loaded(X):
    """Two loads on a spring of some stiffness."""
    grid = np.linspace(0, 3, 20)
    shapes = np.outer(X[:, 0] - 0.5, np.sin(grid)) + np.outer(X[:, 1] - 0.5, np.cos(grid))
    return shapes / (0.3 + X[:, 2:3])


def test_the_gradient_of_the_cost_matches_differences():
    logs, products = rng.normal(-1, 1, 15), loaded(X) @ loaded(X).T
    for nu in (1.5, 2.5):
        slopes = approx_fprime(logs, lambda own, nu=nu: Kernel(nu, own).cost(X, products)[0], 1e-6)
        np.testing.assert_allclose(Kernel(nu, logs).cost(X, products)[1], slopes, atol=1e-3)


def test_it_learns_loads_and_leaves_runs_out_as_by_brute_force():
    model = gale.create("array_model", "shared").fit(gale.Runs(X, Y := loaded(X)))
    assert np.std(model.predict(T) - loaded(T)) < 0.02 * Y.std()
    kernel = model._posterior.kernel
    K = kernel(X[1:], X[1:]) + kernel.noise * np.eye(29)
    missed = Y[0] - Y.mean(0) - kernel(X[:1], X[1:])[0] @ np.linalg.solve(K, Y[1:] - Y.mean(0))
    np.testing.assert_allclose(model.leave_one_out()[0][0], missed, atol=1e-5)
