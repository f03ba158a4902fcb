import attrs
import gale
import numpy as np
import pytest
from gale_plugin_auto_gp._member import Member
from gale_plugin_auto_gp._structures import STRUCTURES
from gale_plugin_auto_gp._terms import Pairs
from gale_plugin_auto_gp._training import Candidate, Cost
from scipy.spatial.distance import squareform
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from tests.estimators import LeaveOneOut

rng = np.random.default_rng(0)
X, T = rng.random((40, 3)), rng.random((300, 3))
y = np.exp(np.sin(4 * X).sum(axis=1))
every_structure = pytest.mark.parametrize("structure", STRUCTURES)


def candidate(structure, **fields):
    fresh = Candidate.fresh(structure, 3, STRUCTURES[structure].starts[0])
    kernel = np.random.default_rng(1).normal(fresh.kernel, 0.3).tolist()
    return attrs.evolve(fresh, **{"kernel": kernel, "noise": -6.0, "power": 0.3} | fields)


def fitted(X, y):
    return gale.create("surrogate", "auto-gp").fit(X, y)


def error(model, f):
    return np.sqrt(np.mean((model.predict(T) - f(T)) ** 2)) / f(T).std()


@every_structure
@pytest.mark.parametrize("stretch", [0.0, 2.0])
def test_cost_gradient_matches_finite_differences(structure, stretch):
    # The long length scales bring in the penalty on a huge variance.
    cost = Cost(candidate(structure, noise=-6.0 - 4 * stretch), Pairs(X), y)
    theta = cost.start + stretch * (np.arange(len(cost.start)) < 3)
    numeric = [(cost(theta + h)[0] - cost(theta - h)[0]) / 2e-4 for h in 1e-4 * np.eye(len(theta))]
    np.testing.assert_allclose(cost(theta)[1], numeric, rtol=1e-3, atol=1e-3)


@every_structure
def test_the_fast_kernel_matches_the_training_kernel(structure):
    grid = (
        np.random.default_rng(0).integers(5, size=(100, 3)) / 4
    )  # repeated values take a shortcut
    for points in (X, grid):
        for term, p in candidate(structure).terms(3):
            slow = squareform(term.gram(p, Pairs(points))[0]) + term.variance(p) * np.eye(
                len(points)
            )
            np.testing.assert_allclose(term.cross(p, points, points), slow, atol=1e-12)


@every_structure
def test_mean_gradient_matches_finite_differences(structure):
    member = Member(candidate(structure), X, y)
    numeric = [(member.mean(T + h) - member.mean(T - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(member.gradient(T), np.transpose(numeric), rtol=1e-3, atol=1e-3)


def test_a_member_matches_scikit_learn_and_brute_force():
    scales = [0.4, 0.5, 0.7]
    member = Member(Candidate("matern", np.log(scales).tolist(), power=0.0, noise=-7.0), X, y)
    z, kernel = np.log(y) - np.log(y).mean(), sk.ConstantKernel(1) + sk.Matern(scales, nu=2.5)

    def twin(rows):
        return GaussianProcessRegressor(kernel, alpha=2 * np.exp(-7), optimizer=None).fit(
            X[rows], z[rows]
        )

    whole, unit = twin(slice(None)), np.exp(np.log(y).mean())
    mean, covariance = whole.predict(T, return_cov=True)
    size = unit * np.exp(mean) * np.sqrt(z @ whole.alpha_ / len(z))
    np.testing.assert_allclose(member.mean(T), unit * np.exp(mean))
    np.testing.assert_allclose(
        member.covariance(T, T), covariance * np.outer(size, size), atol=1e-9
    )
    left_out = [twin(np.arange(40) != i).predict(X[i : i + 1])[0] for i in range(40)]
    np.testing.assert_allclose(y - member.leave_one_out()[0], unit * np.exp(left_out))


def test_it_finds_additivity_and_the_logarithm():
    def f(X):
        return np.exp(np.sin(7 * X).sum(axis=1))

    model = fitted(X, f(X))
    assert error(model, f) < 0.1 * error(gale.create("surrogate", "gp").fit(X, f(X)), f)
    assert "additive" in model.describe() and "log" in model.describe()


@pytest.mark.slow
def test_clean_outputs_are_interpolated_and_noisy_ones_smoothed():
    def f(X):
        return np.sin(3 * X[:, 0]) * X[:, 1] + X[:, 2]

    points = np.random.default_rng(2).random((80, 3))
    clean = fitted(points, f(points))
    noisy = fitted(points, f(points) + np.random.default_rng(3).normal(0, 0.05, 80))
    np.testing.assert_allclose(clean.predict(points), f(points), atol=1e-4)
    assert "clean" in clean.describe() and "noisy" in noisy.describe()
    assert noisy.noise_variance**0.5 == pytest.approx(0.05, rel=0.3) and error(noisy, f) < 0.1


@pytest.mark.slow
def test_a_transformation_stays_tame_and_is_dropped_when_ruled_out():
    steep = np.exp(30 * X[:, 0] + 9 * X[:, 1])
    model = fitted(X, steep)
    mean, std = model.predict(np.random.default_rng(0).uniform(-1e3, 1e3, (500, 3)), True)
    assert "log" in model.describe()
    assert np.isfinite(std).all() and np.abs(mean).max() < 10 * steep.max()
    model.fit(np.vstack([X, T[:1]]), np.append(steep, -1e12))
    assert "output" not in model.describe().partition(". The")[0]
    assert model.predict(T[:1])[0] < 0


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-30, -1e30])
def test_the_outputs_units_hardly_matter(factor):
    np.testing.assert_allclose(
        fitted(X, factor * y).predict(T) / factor, fitted(X, y).predict(T), 0.05
    )


def test_the_gradient_on_the_logs_of_the_inputs_matches_finite_differences():
    member = Member(candidate("matern", bends=[1.5, 0.0, -0.7]), X, y)
    numeric = [(member.mean(T + h) - member.mean(T - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(member.gradient(T), np.transpose(numeric), rtol=1e-3, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("ripple", "most"), [(0, 1e-3), (0.05, 0.03)])
def test_a_power_law_is_found_from_a_handful_of_runs(ripple, most):
    def f(a, b, n):
        return -(a**2.5) * n / b**3 * (1 + ripple * np.sin(a))

    inputs = {"a": (1, 4), "b": gale.Real(1, 10, log=True), "n": gale.Integer(2, 9)}
    methods = {"surrogate": "auto-gp", "estimator": LeaveOneOut()}
    study = gale.run(f, inputs, budget=12 if ripple else 9, **methods)
    points = np.column_stack([1 + 3 * T[:, 0], 10 ** T[:, 1], 2 + np.floor(8 * T[:, 2])])
    assert 1 - study.validate(points, f(*points.T))["y"].r2 < most**2
    assert "product of powers" in study.surrogate().describe()


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_one_zero_does_not_switch_off_the_transformation(sign):
    def f(X):
        return sign * np.exp(5 * X[:, 0] + 3 * X[:, 1] * X[:, 2]) * X.any(axis=1)

    points = np.vstack([X, np.zeros(3)])
    model = fitted(points, f(points))
    assert error(model, f) < 0.03 and abs(model.predict(points[-1:])[0]) < 0.01


def test_a_state_serves_the_same_data_as_another_processor_rounds_them():
    X = np.random.default_rng(0).random((12, 2))
    y = np.sin(5 * X[:, 0]) * X[:, 1]
    state = gale.create("surrogate", "auto-gp").fit(X, y).get_state()
    for change, is_kept in ((1e-14, True), (1e-2, False)):
        model = gale.create("surrogate", "auto-gp")
        model.set_state(state)
        assert (model.fit(X, y + change * np.cos(9 * X[:, 1])).get_state() == state) is is_kept


def test_noise_that_left_out_runs_do_not_show_is_not_reported():
    points = np.random.default_rng(0).random((30, 3))
    model, y = gale.create("surrogate", "auto-gp"), (1 + points).prod(axis=1)
    model.set_origins([-1.0] * 3)
    state = model.fit(points, y).get_state()
    # A fit that a study once reached on this product, with a noise of about 0.002.
    law = {"structure": "power-law", "kernel": [6.0, 5.4, 5.4, 5.4, -19.6], "power": 3e-6}
    law |= {"noise": -24.7, "bends": [2 / 3] * 3}
    model.set_state(state | {"pool": [law], "active": 1, "variances": [1e300]})
    model.fit(points, y)
    assert model.noise_variance**0.5 > 1e-3 and "clean" in model.describe()
