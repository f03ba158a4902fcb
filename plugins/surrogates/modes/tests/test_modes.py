import json

import gale
import numpy as np
import pytest
from gale_plugin_kriging import BoxCox, Transform
from gale_plugin_modes._fit import SOFTNESS, Fit, Posterior
from gale_plugin_modes._kernels import CONSTANT, Kernels
from gale_plugin_modes._transform import candidates
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

rng = np.random.default_rng(0)
X, T = rng.random((70, 3)), rng.random((400, 3))
KERNELS = Kernels(rng.normal(0, 0.7, (3, 5)), np.array([1.5, -2.0, 0.3]))


def worst(X):
    a, b, c = X.T
    return np.max([np.sin(2 * a) + b * c, 1.6 - 2 * a + c**2, 2 * b - c], axis=0)


def error(model, f):
    return np.sqrt(np.mean((model.predict(T) - f(T)) ** 2)) / f(T).std()


@pytest.fixture(scope="module")
def fitted():
    return gale.create("surrogate", "modes").fit(X, worst(X))


def between(kernels, A, B):
    return kernels.between(kernels.scaled(A), kernels.scaled(B))


def test_the_kernels_match_scikit_learns():
    U = np.expm1(KERNELS.bends * (X - 0.5)) / KERNELS.bends
    for found, row in zip(between(KERNELS, X, X), np.exp(KERNELS.settings), strict=True):
        plane = row[-1] * (U * row[:-2]) @ U.T
        expected = CONSTANT + plane + row[-2] * Matern(row[:-2] ** -0.5, nu=2.5)(U)
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_settings_gradients_match_finite_differences():
    weights = rng.normal(size=(3, 12, 12))
    weights, S = weights + weights.transpose(0, 2, 1), KERNELS.scaled(X[:12])

    def total(point):
        return np.sum(
            weights * between(Kernels(point[:15].reshape(3, 5), point[15:]), *[X[:12]] * 2)
        )

    point = np.r_[KERNELS.settings.ravel(), KERNELS.bends]
    expected = [(total(point + h) - total(point - h)) / 2e-6 for h in 1e-6 * np.eye(18)]
    by_setting, by_bend = KERNELS.gradients(X[:12], weights, KERNELS.parts(S, S))
    np.testing.assert_allclose(np.r_[by_setting.ravel(), by_bend], expected, atol=1e-5)


def test_without_modes_it_is_a_gaussian_process():
    class Own(Matern):
        def __call__(self, A, B=None):
            return between(kernels, A, A if B is None else B)[0]

    kernels, y = Kernels(KERNELS.settings[:1], KERNELS.bends), worst(X)
    ours = Posterior(Fit(Transform(), 1, kernels, np.log(1e-3), np.empty((0, 70))), X, y)
    theirs = GaussianProcessRegressor(Own(), alpha=1e-3 + 1e-7, optimizer=None)
    mean, covariance = theirs.fit(X, y).predict(T[:9], return_cov=True)
    found, effects, explained = ours.factors(T[:9])
    np.testing.assert_allclose(found, mean, atol=1e-8)
    prior = ours.prior(T[:9], T[:9], effects, effects)
    np.testing.assert_allclose(prior - explained @ explained.T, covariance, atol=1e-8)
    without = theirs.fit(X[1:], y[1:]).predict(X[:1])
    assert ours.left_out[0][0] == pytest.approx(y[0] - without[0], abs=1e-8)


@pytest.mark.slow
def test_the_covariance_is_that_of_the_linearised_soft_maximum(fitted):
    member, P = fitted.posterior.members[0], np.vstack([X, T[:8]])
    values = np.hstack([member.fit.values, member.values(T[:8])[1:]])
    shares = np.vstack([np.ones(78), np.exp(values / SOFTNESS - logsumexp(values / SOFTNESS, 0))])
    J = np.hstack(list(map(np.diag, shares)))
    prior = sum(
        J[:, 78 * k : 78 * (k + 1)] @ K @ J[:, 78 * k : 78 * (k + 1)].T
        for k, K in enumerate(between(member.fit.kernels, P, P))
    )
    seen = prior[:70, :70] + (np.exp(member.fit.log_noise) + 1e-7) * np.eye(70)
    expected = prior[70:, 70:] - prior[70:, :70] @ np.linalg.solve(seen, prior[:70, 70:])
    _, effects, explained = member.factors(T[:8])
    found = member.prior(T[:8], T[:8], effects, effects) - explained @ explained.T
    np.testing.assert_allclose(found / np.outer(*[effects[0]] * 2), expected, atol=1e-6)


@pytest.mark.slow
def test_it_beats_the_gp_on_a_maximum_and_says_what_it_found(fitted):
    gp = gale.create("surrogate", "auto-gp").fit(X, worst(X))
    assert error(fitted, worst) < 0.6 * error(gp, worst)
    assert "the largest of" in fitted.describe()


@pytest.mark.slow
def test_a_minimum_is_found_too():
    model = gale.create("surrogate", "modes").fit(X, -worst(X))
    assert error(model, lambda X: -worst(X)) < 0.08 and "the smallest of" in model.describe()


@pytest.mark.slow
def test_new_runs_are_taken_in_from_the_stored_state_without_a_search(fitted, monkeypatch):
    more, model = np.vstack([X, T[:3]]), gale.create("surrogate", "modes")
    model.set_state(json.loads(json.dumps(fitted.get_state())))
    monkeypatch.setattr(model, "_searched", None)
    np.testing.assert_array_equal(model.fit(X, worst(X)).predict(T), fitted.predict(T))
    mean, std = model.fit(more, worst(more)).predict(T[:3], return_std=True)
    assert np.abs(mean - worst(T[:3])).max() < 0.02
    assert (std < fitted.predict(T[:3], return_std=True)[1]).all()


@pytest.mark.slow
def test_with_many_runs_the_search_sees_some_and_the_fit_all(fitted, monkeypatch):
    monkeypatch.setattr("gale_plugin_modes._model._MOST_TO_SEARCH_ON", 70)
    more = np.vstack([X, np.random.default_rng(1).random((110, 3))])
    model = gale.create("surrogate", "modes").fit(more[:150], worst(more[:150]))
    assert error(model.fit(more, worst(more)), worst) < error(fitted, worst)
    np.testing.assert_allclose(model.predict(more), worst(more), atol=0.03)


@pytest.mark.slow
def test_a_run_on_a_seam_is_followed_too(fitted):
    for points in np.split(T[:60], 20):
        mean, std = fitted.condition(points, worst(points)).predict(points, return_std=True)
        assert np.abs(mean - worst(points)).max() < 0.02 and std.max() < 0.05


@pytest.mark.slow
def test_a_withdrawn_result_is_forgotten():
    y, used = worst(X[:20]), gale.create("surrogate", "modes", members=1)
    used.fit(X[:21], np.append(y, 9.0)).fit(X[:20], y)
    fresh = gale.create("surrogate", "modes", members=1).fit(X[:20], y)
    np.testing.assert_array_equal(used.predict(T), fresh.predict(T))


@given(
    st.lists(st.integers(-1000, 1000), min_size=3, max_size=9), st.sampled_from([1e-20, -1, 1e20])
)
def test_every_transformation_inverts_on_its_data(values, unit):
    for y in (unit * np.array(values, dtype=float), unit * np.abs(values)):
        for transform in candidates(y):
            np.testing.assert_allclose(
                transform.back(transform.forward(y))[0], y, atol=1e-6 * abs(unit)
            )


def test_a_ceiling_with_a_long_tail_below_is_found():
    def pressure(X):
        return 50 - np.exp(X @ [3, -2, 2])

    model = gale.create("surrogate", "modes", members=1).fit(X[:15], pressure(X[:15]))
    transform = model.posterior.members[0].fit.transform
    assert isinstance(transform, BoxCox)
    assert transform.unit < 0 and transform.origin > pressure(X[:15]).max()


@pytest.mark.parametrize("options", [{"most": 1}, {"members": 0}, {"most": 2.5}])
def test_bad_options_are_refused(options):
    with pytest.raises(gale.GaleError, match="of modes must be a whole number"):
        gale.create("surrogate", "modes", **options)
