import gale
import numpy as np
import pytest
from gale_plugin_propagate import Candidates, check_learning_function
from scipy.stats import norm


@pytest.mark.parametrize("name", ["sur", "u"])
def test_it_conforms(name):
    check_learning_function(name)


def test_the_check_refuses_a_rule_that_prefers_sure_samples():
    class Farthest:
        def score(self, candidates):
            return np.abs(candidates.margin)

    with pytest.raises(AssertionError, match="in doubt"):
        check_learning_function(Farthest)


def test_sur_is_the_mean_fall_over_the_results_that_a_run_could_give():
    x, weights = np.array([0.0, 0.4, 1.5]), np.array([0.2, 0.5, 0.3])
    margin, deviation = np.array([0.3, -1.0, 0.8]), np.array([1.0, 2.0, 0.5])
    alike = np.exp(-(np.subtract.outer(x, x) ** 2))
    results = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    before, falls = norm.cdf(margin / deviation), []
    for rho in alike:
        after = norm.cdf((margin / deviation + rho * results) / np.sqrt(1 - rho**2 + 1e-20))
        falls.append(weights @ (before * (1 - before) - (after * (1 - after)).mean(axis=0)))
    rule = gale.create("learning_function", "sur")
    found = rule.score(Candidates({"x": x}, margin, deviation, alike, weights))
    np.testing.assert_allclose(found, falls, rtol=1e-3)
