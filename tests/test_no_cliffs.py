"""What a user does not think of as a change does not change the answer much."""

import gale
import numpy as np
import pytest


@pytest.mark.slow
def test_runs_from_seed_zero_do_not_lie_on_the_points_that_judge_them():
    X, T = np.split(np.random.default_rng(0).random((1600, 5)), [600])
    study = gale.Study([(0, 1)] * 5, surrogate="gp")
    study.add(X, np.sin(4 * X).prod(axis=1))
    error = np.sqrt(np.mean((study.predict(T) - np.sin(4 * T).prod(axis=1)) ** 2))
    assert 0.6 < study.accuracy()["y"].rmse / error < 1.7


@pytest.mark.parametrize("peak", [np.max, np.min, lambda values: np.abs(values).max()])
def test_too_many_values_behind_a_peak_are_thinned_and_still_give_it(peak):
    from gale_plugin_peak._places import Places

    columns, study = np.random.default_rng(0).normal(size=(4, 120_001)), gale.Study([(0, 1)])
    study.add([[0.1], [0.3], [0.6], [0.9]], [{"y": peak(c), "y[]": c} for c in columns])
    kept = [np.asarray(trial.extras["y[]"]) for trial in study.trials]
    assert len(kept[0]) <= 50_000 and list(map(peak, kept)) == study.y.tolist()
    assert len(Places.of(kept, study.y, 10).names) == 4


def test_a_part_that_has_come_near_the_peak_is_modelled_before_it_takes_over():
    from gale_plugin_peak._places import Places

    x = np.linspace(0, 1, 20)
    columns = np.column_stack([x - 2, 1 + 0.9 * x, 0.1 * x, -1.45 * np.sin(np.pi * x) ** 8])
    assert Places.of(list(columns), abs(columns).max(axis=1), 10).names == ["-1", "2", "-4"]


@pytest.mark.slow
def test_the_default_surrogate_with_a_seed_models_arrays_as_the_default_does():
    X, found = np.random.default_rng(1).random((14, 2)), []
    for surrogate in ("auto", {"name": "auto", "seed": 0}):
        study = gale.Study([(0, 1)] * 2, outputs={"y": gale.Vector(3)}, surrogate=surrogate)
        study.add(X, np.sin(X @ [[1, 2, 3], [3, 1, 0]]))
        found.append(study.predict([[0.4, 0.4]], output="y"))
        assert type(study.surrogate()._model._models[0].plugin).__name__ == "AutoGP"
    assert (found[0] == found[1]).all()


@pytest.mark.slow
def test_between_trainings_a_peak_learns_from_the_new_runs_columns():
    X = np.random.default_rng(2).random((330, 2))
    V = np.column_stack([np.sin(7 * X[:, 0] + X[:, 1]), np.cos(6 * X[:, 1] - X[:, 0])])
    runs = gale.Runs(X, V.max(axis=1), values=np.fromiter(V, object, len(V)))
    model = gale.create("surrogate", "auto", members=["peak"]).fit(X[:18], runs.y[:18], runs[:18])
    told, untold = model.extended(runs[:30]), model.condition(X[18:30], runs.y[18:30])
    places = np.sort([own.y[18:] for own in told._blend.models[0].plugin._models], axis=0)
    np.testing.assert_allclose(places, np.sort(V[18:30].T, axis=0))
    errors = [np.std(each.predict(X[30:]) - runs.y[30:]) for each in (told, untold)]
    assert errors[0] < errors[1] and len(told.leave_one_out()[0]) == 30


def test_the_blocks_of_a_large_gram_matrix_are_those_of_the_whole():
    from gale_plugin_nets import _network

    weights = _network.initial(3, 8, 3, rng := np.random.default_rng(0))
    J, spread = _network.Pass.of(weights, rng.random((450, 3))).tangent(), rng.random((4, 8))
    np.testing.assert_allclose(np.triu(J.upper_gram(spread)), np.triu(J.gram(spread)), atol=1e-12)


def test_shared_forecasts_the_runs_that_it_cannot_take(monkeypatch):
    monkeypatch.setattr("gale_plugin_arrays._shared._MOST_EXACT", 10)
    X = np.random.default_rng(1).random((19, 2))
    model = gale.create("array_model", "shared").fit(gale.Runs(X, Y := np.sin(3 * X)))
    np.testing.assert_allclose(model.leave_one_out()[0][1::2], (Y - model.predict(X))[1::2])
