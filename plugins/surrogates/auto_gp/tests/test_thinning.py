"""More runs than are factorised. The limit is lowered, so that brute force can check it."""

import gale
import numpy as np
import pytest
from gale_plugin_auto_gp import _thinning
from gale_plugin_export import export

X, T = np.split(np.random.default_rng(3).random((800, 2)), [300])


def f(X):
    return np.abs(X[:, 0] - X[:, 1] ** 2) + np.sin(7 * X[:, 0] * X[:, 1]) - 0.7


def error(model):
    return np.sqrt(np.mean((model.predict(T) - f(T)) ** 2))


@pytest.fixture(autouse=True)
def few(monkeypatch):
    monkeypatch.setattr(_thinning, "MOST_EXACT", 60)


def test_the_kept_runs_are_spread_and_hold_the_extremes():
    crowded = np.vstack([X[:100], 0.5 + 0.01 * X[100:]])
    kept = _thinning.kept_rows(crowded, y := f(crowded))
    assert len(kept) == 60 and np.sum(kept >= 100) <= 2 and {y.argmin(), y.argmax()} <= set(kept)
    assert len(_thinning.kept_rows(np.zeros((70, 2)), np.arange(70))) == 60


@pytest.mark.slow
def test_the_adjustment_is_that_of_least_squares_and_lowers_the_error():
    model = gale.create("surrogate", "auto-gp", members=1).fit(X, f(X))
    kept, (adjusted,) = model._kept, model._ensemble.members
    (exact,), others = model._condition(model.get_state(), X, f(X)), np.delete(X, kept, axis=0)
    W = exact.cross(others) @ exact.factor.inverse()
    wanted = np.append(exact.z, exact.transform.forward(f(others)))
    z = np.linalg.lstsq(np.vstack([np.eye(60), W]), wanted, rcond=None)[0]
    assert np.linalg.norm(adjusted.z - z) < 0.05 * np.linalg.norm(exact.z - z)
    assert error(model) < np.sqrt(np.mean((exact.mean(T) - f(T)) ** 2))
    assert np.delete(model.leave_one_out()[0], kept) == pytest.approx(
        f(others) - exact.mean(others)
    )


@pytest.mark.slow
def test_noise_is_averaged_over_all_runs():
    noisy = f(X) + np.random.default_rng(1).normal(0, 0.1, len(X))
    model = gale.create("surrogate", "auto-gp", members=1).fit(X, noisy)
    (exact,) = model._condition(model.get_state(), X, noisy)
    assert error(model) < 0.9 * np.sqrt(np.mean((exact.mean(T) - f(T)) ** 2))


@pytest.mark.slow
def test_a_study_past_the_limit_samples_claims_and_exports(tmp_path):
    study = gale.Study([(0, 1)] * 2, surrogate="auto-gp")
    study.add(X, f(X))
    assert len({tuple(trial.x) for trial in study.ask(3)}) == 3
    assert 0.7 < study.accuracy()["y"].rmse / error(study) < 2.5
    export(study, tmp_path / "model.py")
    exec((tmp_path / "model.py").read_text(), names := {})
    np.testing.assert_allclose(names["predict"](T).ravel(), study.predict(T), atol=1e-5)
