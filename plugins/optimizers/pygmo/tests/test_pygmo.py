import gale
import gale.testing
import numpy as np
import pytest

pytestmark = pytest.mark.needs("pygmo")


def test_looking_ahead_gives_plain_seas_answer_in_few_calls():
    from gale_plugin_pygmo._sea import evolve

    calls = []

    def score(X):
        calls.append(len(X))
        return np.sin(9 * X).sum(axis=1) - X[:, 0] * X[:, 1]

    def search():
        return gale.testing.context(np.eye(4), np.arange(4.0)).search

    found = gale.create("optimizer", "pygmo").maximize(score, search())
    assert len(calls) < 100
    twin = search()
    seed, parents = int(twin.rng.integers(2**31)), twin.sample(200)
    plain = evolve(lambda x: -score(x[None])[0], parents, -score(parents), 1000, seed)
    np.testing.assert_array_equal(found, plain)


@pytest.mark.slow
@pytest.mark.parametrize(("surrogate", "chosen"), [("gp", "pygmo"), ("sklearn", "de")])
def test_it_is_preferred_except_for_batched_surrogates(surrogate, chosen):
    study = gale.Study([(0, 1)], surrogate=surrogate, acquisition="mepe")
    assert type(study._engine.methods.optimizer) is gale.find("optimizer", chosen).factory
