import gale
import numpy as np
import pytest
from gale_plugin_nets import _network, _training
from gale_plugin_nets._network import Pass
from gale_plugin_nets._posterior import Slack
from gale_plugin_nets._transform import candidates, to_json
from hypothesis import given
from hypothesis import strategies as st

rng = np.random.default_rng(0)
X, T = rng.random((90, 4)), rng.random((400, 4))
WEIGHTS = [W + rng.normal(0, 0.2, W.shape) for W in _network.initial(4, 5, 3, rng)]


def ridges(X):
    return np.maximum(X @ [1, -1, 0.5, 0], X @ [-1, 0.5, 0, 1]) + np.abs(X @ [1, 1, -1, -1])


def error(model, f):
    return np.sqrt(np.mean((model.predict(T) - f(T)) ** 2)) / f(T).std()


def jacobian(points):
    """By central differences in each weight."""
    columns = []
    for layer, W in enumerate(WEIGHTS):
        for step in 1e-6 * np.eye(W.size):
            up, down = (
                Pass.of([*WEIGHTS[:layer], W + s.reshape(W.shape), *WEIGHTS[layer + 1 :]], points)
                for s in (step, -step)
            )
            columns.append((up.output - down.output) / 2e-6)
    return np.transpose(columns)


def prior():
    spread = _training.spread(WEIGHTS[0])
    return spread, np.concatenate([spread.ravel() ** 2, *(np.ones(W.size) for W in WEIGHTS[1:])])


def test_the_tangents_products_match_finite_differences():
    J, tangent, (spread, v) = jacobian(X), Pass.of(WEIGHTS, X).tangent(), prior()
    flat = np.concatenate([W.ravel() for W in WEIGHTS])
    np.testing.assert_allclose(tangent.times(WEIGHTS), J @ flat, atol=1e-6)
    back = np.concatenate([W.ravel() for W in tangent.transposed(X[:, 0])])
    np.testing.assert_allclose(back, J.T @ X[:, 0], atol=1e-6)
    np.testing.assert_allclose(tangent.gram(spread), J * v @ J.T, atol=1e-6)


def test_the_slack_samples_the_laplace_posterior():
    runs, new, v = jacobian(X[:20]), jacobian(T[:30]), prior()[1]
    K = runs * v @ runs.T + 0.01 * np.eye(20)
    cross = new * v @ runs.T
    exact = np.diag(new * v @ new.T - cross @ np.linalg.solve(K, cross.T))
    slacks = [Slack.of(WEIGHTS, X[:20], np.full(20, 0.01), s, False) for s in range(200)]
    tangent = Pass.of(WEIGHTS, T[:30]).tangent()
    draws = np.hstack([tangent.times_each(slack.changes) for slack in slacks])
    np.testing.assert_allclose(draws.var(axis=1), exact, rtol=0.12)
    np.testing.assert_allclose(slacks[0].left_out, 1 / np.linalg.inv(K).diagonal(), rtol=1e-5)


@given(
    st.lists(st.integers(-1000, 1000), min_size=3, max_size=9), st.sampled_from([1e-20, -1, 1e20])
)
def test_every_transformation_inverts_on_its_data(values, unit):
    for y in (unit * np.array(values, dtype=float), unit * np.abs(values)):
        for transform in candidates(y):
            back = transform.covering(y).back(transform.forward(y))[0]
            np.testing.assert_allclose(back, y, atol=1e-6 * abs(unit))


def test_a_zero_does_not_rule_out_the_logarithm():
    y = np.append(np.exp(8 * X[1:, 0]), 0)
    assert [to_json(t)["power"] for t in candidates(y)] == [0, 0.5, 1]


@pytest.mark.slow
def test_it_beats_the_gp_on_ridges_and_its_held_out_errors_are_not_hopeful():
    nets, gp = (gale.create("surrogate", name).fit(X, ridges(X)) for name in ("nets", "auto-gp"))
    assert error(nets, ridges) < 0.6 * error(gp, ridges) and "clean" in nets.describe()
    held_out = np.sqrt(np.mean(nets.leave_one_out()[0] ** 2)) / ridges(T).std()
    assert 0.8 < held_out / error(nets, ridges) < 4


@pytest.mark.slow
def test_noise_is_measured_and_smoothed():
    def f(X):
        return np.sin(3 * X[:, 0]) + X[:, 1]

    points = np.random.default_rng(1).random((150, 4))
    y = f(points) + np.random.default_rng(2).normal(0, 0.1, 150)
    model = gale.create("surrogate", "nets").fit(points, y)
    assert model.noise_variance**0.5 == pytest.approx(0.1, rel=0.3) and "noisy" in model.describe()
    assert error(model, f) * f(T).std() < 0.06


@pytest.mark.slow
def test_a_study_larger_than_a_batch_gains_from_its_runs():
    points = np.random.default_rng(1).random((700, 4))
    small, large = (
        gale.create("surrogate", "nets", members=2).fit(P, ridges(P))
        for P in (points[:120], points)
    )
    assert error(large, ridges) < 0.6 * error(small, ridges)


@pytest.mark.slow
def test_a_withdrawn_result_is_forgotten():
    y = ridges(X[:30])
    used = gale.create("surrogate", "nets", members=2).fit(X[:31], np.append(y, 3.0)).fit(X[:30], y)
    fresh = gale.create("surrogate", "nets", members=2).fit(X[:30], y)
    np.testing.assert_array_equal(used.predict(T), fresh.predict(T))


def with_stated_noise(y, std):
    return gale.create("surrogate", "nets", members=3).fit(X, y, gale.Runs(X, y, std=std))


@pytest.mark.slow
def test_precise_runs_count_for_more():
    std = np.resize([0.01, 0.5], len(X))
    y = ridges(X) + std * np.random.default_rng(1).normal(size=len(X))
    unknown = gale.create("surrogate", "nets", members=3).fit(X, y)
    assert error(with_stated_noise(y, std), ridges) < 0.8 * error(unknown, ridges)


@pytest.mark.slow
def test_noise_that_the_results_do_not_have_is_not_believed():
    model = with_stated_noise(ridges(X), np.full(len(X), 30.0))
    assert error(model, ridges) < 0.3 and not model.knows_noise
