import gale
import numpy as np
import pytest
from gale_plugin_auto_gp._terms import Pairs
from gale_plugin_auto_gp._training import Candidate, Cost
from scipy.optimize import approx_fprime


def clean(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2


def test_the_costs_gradient_with_known_noise():
    rng = np.random.default_rng(0)
    X, known = rng.random((20, 2)), rng.uniform(0.001, 0.1, 20)
    candidate = Candidate("matern", Candidate.fresh("matern", 2, (1.0,)).kernel, noise=-3.0)
    cost = Cost(candidate, Pairs(X), clean(X), known)
    slopes = approx_fprime(cost.start, lambda theta: cost(theta)[0], 1e-7)
    np.testing.assert_allclose(cost(cost.start)[1], slopes, rtol=1e-3, atol=1e-3)


@pytest.mark.slow
def test_precise_runs_count_for_more_and_the_accuracy_is_of_the_clean_response():
    rng = np.random.default_rng(0)
    X, test, std = rng.random((80, 2)), rng.random((500, 2)), np.resize([0.01, 0.3], 80)
    results, errors = {"y": clean(X) + std * rng.normal(size=80), "y_std": std}, []
    for output in (gale.Output(), gale.Output(noise=True)):
        study = gale.Study([(0, 1)] * 2, outputs={"y": output}, surrogate="auto-gp")
        study.add(X, results)
        errors.append(np.sqrt(np.mean((study.predict(test) - clean(test)) ** 2)))
    assert errors[1] < 0.4 * errors[0] and 0.3 < study.accuracy()["y"].rmse / errors[1] < 4


@pytest.mark.slow
def test_a_noisy_point_may_be_run_again():
    rng, outputs = np.random.default_rng(0), {"y": gale.Output(noise=0.5)}
    options = {"outputs": outputs, "surrogate": "auto-gp", "initial": 4, "budget": 20}
    study = gale.run(lambda k: k + rng.normal(0, 0.5), {"k": gale.Integer(1, 5)}, **options)
    assert len(study.X) == 20 and np.bincount(study.X[:, 0].astype(int)).max() < 12


def noisy_study(stated, true=0.05):
    rng = np.random.default_rng(0)
    X = rng.random((40, 2))
    study = gale.Study([(0, 1)] * 2, outputs={"y": gale.Output(noise=True)}, surrogate="auto-gp")
    study.add(X, {"y": clean(X) + true * rng.normal(size=40), "y_std": np.resize(stated, 40)})
    return study


@pytest.mark.slow
@pytest.mark.parametrize("wild", [1e12, 1e30, 1e300])
def test_a_wild_deviation_spoils_nothing(wild):
    study, test = noisy_study([0.05] * 9 + [wild]), np.random.default_rng(1).random((200, 2))
    assert np.sqrt(np.mean((study.predict(test) - clean(test)) ** 2)) < 0.08
    assert study.accuracy()["y"].rmse < 0.2


@pytest.mark.slow
def test_a_percentage_for_a_deviation_is_named():
    assert "not a percentage" in noisy_study(5.0).accuracy()["y"].caveat
    assert "percentage" not in (noisy_study(0.05).accuracy()["y"].caveat or "")
