"""Each strategy against a slow, literal version of its equation, on scikit-learn's GP."""

import math

import gale
import numpy as np
import pytest
from scipy.spatial import Delaunay
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from tests.estimators import LeaveOneOut

GP = {"name": "gp", "length_scale": 0.4, "optimize": False}
rng = np.random.default_rng(0)
X0 = np.vstack([[[0, 0], [0, 1], [1, 0], [1, 1]], rng.random((12, 2))])
T = rng.random((25, 2))


def f(X):
    return 10 * np.sin(7 * X[..., 0] * X[..., 1]) + 3


class Literal:
    def __init__(self, X, kernel=None):
        self.X, self.y, self.kernel = X, f(X), kernel or Matern(0.4, nu=1.5)
        self.gp = GaussianProcessRegressor(self.kernel, optimizer=None, normalize_y=True).fit(
            X, self.y
        )

    def mu(self, x):
        return self.gp.predict([x])[0]

    def sigma(self, x):
        return self.gp.predict([x], return_std=True)[1][0]

    def o(self, x):
        return min(range(len(self.X)), key=lambda i: math.dist(x, self.X[i]))

    def d(self, x):
        return math.dist(x, self.X[self.o(x)])

    def grad(self, x):
        return np.array([(self.mu(x + h) - self.mu(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)])

    def delta(self, x):
        xo = self.X[self.o(x)]
        return abs(self.mu(x) - self.mu(xo) - self.grad(xo) @ (x - xo))

    def loo(self, i):
        centred, rest = self.y - self.y.mean(), np.arange(len(self.y)) != i
        gp = GaussianProcessRegressor(self.kernel, optimizer=None).fit(self.X[rest], centred[rest])
        return centred[i] - gp.predict(self.X[[i]])[0]

    def error_model(self):
        return gale.create("surrogate", "gp").fit(
            self.X, np.abs([*map(self.loo, range(len(self.X)))])
        )


def over(term):
    return np.array([term(x) for x in T])


def relative(term):
    return over(term) / over(term).max()


def study(acquisition, path=None):
    made = gale.Study([(0, 1)] * 2, surrogate=GP, acquisition=acquisition, path=path)
    made.add(X0, f(X0))
    return made


def after_one_step_and_a_restart(acquisition, path):
    first = study(acquisition, path / "s.gale")
    (trial,) = first.ask()
    first.tell(trial, f(trial.x))
    return gale.load(first.path), trial.x


M = Literal(X0)
POINTWISE = [
    ({"name": "mmse"}, lambda x: M.sigma(x) ** 2),
    ({"name": "wmmse"}, lambda x: M.loo(M.o(x)) ** 2 * M.sigma(x) ** 2),
    ({"name": "wmmse", "alpha": 0.5}, lambda x: abs(M.loo(M.o(x))) * M.sigma(x) ** 2),
    ({"name": "mepe"}, lambda x: 0.5 * M.loo(M.o(x)) ** 2 + 0.5 * M.sigma(x) ** 2),
    ({"name": "eigf"}, lambda x: (M.mu(x) - M.y[M.o(x)]) ** 2 + M.sigma(x) ** 2),
    (
        {"name": "vigf"},
        lambda x: 4 * M.sigma(x) ** 2 * (M.mu(x) - M.y[M.o(x)]) ** 2 + 2 * M.sigma(x) ** 4,
    ),
    (
        {"name": "ggess"},
        lambda x: (M.y[M.o(x)] - M.mu(x) - M.grad(x) @ (M.X[M.o(x)] - x)) ** 2 + M.sigma(x) ** 2,
    ),
    ({"name": "guess"}, lambda x: (M.delta(x) + 1) * M.sigma(x)),
    (
        {"name": "guess", "alpha": 2, "standardize": True},
        lambda x: (M.delta(x) ** 2 / M.y.var() + 1) * M.sigma(x),
    ),
]


@pytest.mark.parametrize(("acquisition", "formula"), POINTWISE)
def test_pointwise(acquisition, formula):
    np.testing.assert_allclose(study(acquisition).acquisition_values(T), over(formula), rtol=1e-4)


def test_tead():
    expected = relative(M.d) + (1 - over(M.d) / math.sqrt(2)) * relative(M.delta)
    np.testing.assert_allclose(study("tead").acquisition_values(T), expected, rtol=1e-4)


def test_masa():
    twins = [M, Literal(X0, Matern(0.4, nu=2.5)), Literal(X0, RBF(0.4))]
    members = [GP | {"kernel": kernel} for kernel in ("matern32", "matern52", "rbf")]

    def disagreement(x):
        mean = sum(twin.mu(x) for twin in twins) / 3
        return sum((twin.mu(x) - mean) ** 2 for twin in twins) / 3

    found = study({"name": "masa", "members": members}).acquisition_values(T)
    np.testing.assert_allclose(found, relative(disagreement) + relative(M.d), rtol=1e-5)


def test_mepes_balance_adapts_and_survives_a_restart(tmp_path):
    resumed, new = after_one_step_and_a_restart("mepe", tmp_path)
    alpha = 0.99 * min(0.5 * (f(new) - M.mu(new)) ** 2 / M.loo(M.o(new)) ** 2, 1)
    now = Literal(resumed.X)
    expected = over(lambda x: alpha * now.loo(now.o(x)) ** 2 + (1 - alpha) * now.sigma(x) ** 2)
    assert abs(alpha - 0.5) > 0.05
    np.testing.assert_allclose(resumed.acquisition_values(T), expected, rtol=1e-5)


def dlased(model, alpha):
    triangles = Delaunay(model.X)

    def g(x):
        support = triangles.simplices[triangles.find_simplex(x)]
        volume = abs(np.linalg.det(model.X[support[1:]] - model.X[support[0]])) / 2
        return volume * math.prod(
            math.dist(x, model.X[i]) * abs(model.mu(x) - model.y[i]) for i in support
        )

    errors = model.error_model().predict(T)
    return (1 - alpha) * relative(g) + alpha * errors / errors.max()


def test_dlased_and_its_weight_after_a_restart(tmp_path):
    np.testing.assert_allclose(study("dlased").acquisition_values(T), dlased(M, 0.5), atol=1e-4)
    resumed, new = after_one_step_and_a_restart("dlased", tmp_path)
    now = Literal(resumed.X)
    local = now.loo(16) ** 2 / M.error_model().predict(new[None])[0] ** 2
    overall = sum(now.loo(i) ** 2 for i in range(17)) / sum(M.loo(i) ** 2 for i in range(16))
    alpha = min(0.5 * local / overall, 1)
    assert abs(alpha - 0.5) > 0.05
    np.testing.assert_allclose(resumed.acquisition_values(T), dlased(now, alpha), atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("acquisition", ["guess", "ggess", "eigf", "vigf", "mmse", "wmmse", "mepe"])
@pytest.mark.parametrize("benchmark", ["rosenbrock-4d", "ackley-3d", "eggholder"])
def test_screening_keeps_the_winner(acquisition, benchmark):
    g, designs = gale.create("benchmark", benchmark), []
    for screenable in (True, False):
        strategy = gale.create("acquisition", acquisition)
        strategy.screenable = screenable
        options = {"surrogate": "gp", "acquisition": strategy, "optimizer": "candidates"}
        options["estimator"] = LeaveOneOut()
        designs.append(gale.run(g, g.bounds, initial=60, budget=63, **options).X)
    np.testing.assert_array_equal(*designs)
