import gale
import numpy as np
import pytest
from gale_plugin_gp import _table
from gale_plugin_gp._kernels import KERNELS
from gale_plugin_gp._training import Likelihood
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

rng = np.random.default_rng(0)
X, T = rng.random((30, 3)), rng.random((900, 3))
y = 50 + 7 * np.sin(4 * X).sum(axis=1)
TWINS = {
    "matern12": lambda scale: sk.Matern(scale, nu=0.5),
    "matern32": lambda scale: sk.Matern(scale, nu=1.5),
    "matern52": lambda scale: sk.Matern(scale, nu=2.5),
    "squared-exponential": sk.RBF,
    "rational-quadratic": lambda scale: sk.RationalQuadratic(scale, alpha=1.0),
    "dot-product": lambda scale: sk.DotProduct(1.0),
}
every_kernel = pytest.mark.parametrize("kernel", KERNELS)
either_shape = pytest.mark.parametrize("scale", [0.4, [0.3, 0.5, 0.8]])


def gp(**options):
    return gale.create("surrogate", "gp", **options)


def fixed(kernel, scale=0.4):
    return gp(kernel=kernel, length_scale=scale, signal_variance=2.0, noise=1e-3, optimize=False)


def fixed_twin(kernel, scale):
    return GaussianProcessRegressor(
        2.0 * TWINS[kernel](scale), alpha=1e-3, optimizer=None, normalize_y=True
    )


@every_kernel
@either_shape
def test_matches_scikit_learn(kernel, scale):
    ours = fixed(kernel, scale).fit(X, y)
    twin = fixed_twin(kernel, 1.0)
    twin.fit(X / scale, y)
    np.testing.assert_allclose(
        ours.predict(T, True), twin.predict(T / scale, True), rtol=0, atol=1e-8
    )
    covariance = twin.predict(T[:9] / scale, return_cov=True)[1]
    np.testing.assert_allclose(ours.covariance(T[:4], T[:9]), covariance[:4], rtol=0, atol=1e-8)


@pytest.mark.parametrize("noise", [None, 1e-2])
def test_training_finds_scikit_learns_optimum(noise):
    kernel = sk.ConstantKernel() * sk.Matern(1.0, (1e-3, 10), nu=1.5)
    twin = GaussianProcessRegressor(kernel, alpha=noise or 1e-10, normalize_y=True).fit(X, y)
    state = gp(noise=noise).fit(X, y).get_state()
    ours = [state["signal_variance"], *state["length_scale"]]
    np.testing.assert_allclose(ours, np.exp(twin.kernel_.theta), rtol=0.02)


@every_kernel
@pytest.mark.parametrize("ard", [False, True])
@pytest.mark.parametrize("noise", [None, 0.05, 0.0])
def test_likelihood_gradient_matches_finite_differences(kernel, ard, noise):
    count = 4 if kernel == "dot-product" else 30  # beyond its rank, the jitter is all there is
    cost = Likelihood(KERNELS[kernel], ard, noise, X[:count], y[:count] - 55)
    theta = np.linspace(-1.5, -1, len(cost.bounds))
    steps = 1e-5 * np.eye(len(theta))
    numeric = [(cost(theta + step)[0] - cost(theta - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(cost(theta)[1], numeric, rtol=1e-4, atol=1e-6)


@every_kernel
@either_shape
def test_mean_gradient_matches_finite_differences(kernel, scale):
    model = fixed(kernel, scale).fit(X, y)
    numeric = [(model.predict(T + h) - model.predict(T - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(model.gradient(T), np.transpose(numeric), atol=1e-4)


@every_kernel
def test_leave_one_out_matches_brute_force(kernel):
    errors, std = fixed(kernel).fit(X, y).leave_one_out()
    for i in range(len(y)):
        twin = GaussianProcessRegressor(2.0 * TWINS[kernel](1.0), alpha=1e-3, optimizer=None)
        twin.fit(np.delete(X, i, 0) / 0.4, np.delete(y - y.mean(), i))
        mean, spread = twin.predict(X[i : i + 1] / 0.4, return_std=True)
        assert errors[i] == pytest.approx(y[i] - y.mean() - mean[0], abs=1e-8)
        assert std[i] == pytest.approx(y.std() * np.sqrt(spread[0] ** 2 + 1e-3), abs=1e-8)


def test_conditioning_is_the_gaussian_update():
    model = fixed("matern52").fit(X, y)
    new, value = T[:1], np.array([70.0])
    gain = model.covariance(T, new)[:, 0] / (
        model.covariance(new, new)[0, 0] + model.noise_variance
    )
    expected = model.predict(T) + gain * (value - model.predict(new))
    np.testing.assert_allclose(model.condition(new, value).predict(T), expected)


def test_refit_every_only_conditions_in_between():
    model = gp(refit_every=3)
    scales = [model.fit(X[:m], y[:m]).get_state()["length_scale"] for m in (20, 21, 22, 23)]
    assert scales[0] == scales[1] == scales[2] != scales[3]
    np.testing.assert_allclose(model.fit(X[:24], y[:24]).predict(X[23:24]), y[23])


@pytest.mark.parametrize("kernel", ["matern32", "matern52", "squared-exponential"])
@pytest.mark.parametrize("scale", [0.05, 0.4, 5.0])
def test_the_mean_at_very_many_points_comes_from_a_table_and_matches(kernel, scale, monkeypatch):
    many, calls = np.vstack([X, np.random.default_rng(1).random((100_000, 3))]), []
    lookup = _table.mean
    monkeypatch.setattr(_table, "_fast_exponential", lambda: False)
    monkeypatch.setattr(_table, "mean", lambda *given: calls.append(1) or lookup(*given))
    twin = fixed_twin(kernel, scale)
    ours = fixed(kernel, scale).fit(X, y).predict(many)
    assert calls
    np.testing.assert_allclose(ours, twin.fit(X, y).predict(many), rtol=0, atol=1e-8)


@pytest.mark.parametrize("scale", [0.001, 0.4, 5.0])
@pytest.mark.filterwarnings("error")
def test_the_fused_mean_matches_also_at_the_data(scale):
    many = np.vstack([X, T, 100 * T[:7], X])
    twin = fixed_twin("matern32", scale)
    ours = fixed("matern32", scale).fit(X, y).predict(many)
    np.testing.assert_allclose(ours, twin.fit(X, y).predict(many), rtol=0, atol=1e-8)


def test_fitted_noise_is_found():
    noisy = np.sin(3 * T[:200, 0]) + np.random.default_rng(1).normal(0, 0.1, 200)
    assert gp(noise="fit", ard=True).fit(T[:200], noisy).noise_variance == pytest.approx(0.01, 0.3)


@given(st.sampled_from(list(KERNELS)), st.floats(-2, 1), st.integers(1, 9), st.integers(3, 150))
def test_screening_bounds_hold(kernel, log_scale, n, m):
    rng = np.random.default_rng(m)
    X, T = rng.random((m, n)), rng.random((2000, n)).round(2)
    model = gp(kernel=kernel, length_scale=10**log_scale, optimize=False).fit(
        X, np.sin(9 * X).sum(1)
    )
    (low, high, bound), (mean, std) = model.screen(T), model.predict(T, return_std=True)
    assert (low <= mean).all() and (mean <= high).all() and (std <= bound).all()


@pytest.mark.parametrize("options", [{"kernel": "cubic"}, {"noise": -1}, {"length_scale": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(gale.GaleError, match=next(iter(options))):
        gp(**options)
