import gale
import numpy as np
import pytest
from gale_plugin_arrays._basis import principal
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor

GRID = np.linspace(0, 1, 60)
SQUARE = [(0, 1), (0, 1)]
X, T = np.random.default_rng(0).random((40, 2)), np.random.default_rng(1).random((100, 2))


def standing(x):
    return np.multiply.outer(np.sin(3 * x[..., 0]), GRID) + np.multiply.outer(
        x[..., 1] ** 2, np.cos(7 * GRID)
    )


def moving(x):
    return np.tanh((GRID - 0.2 - 0.3 * x.sum(axis=-1)[..., None]) / 0.02)


def filled(f, model=None, **options):
    study = gale.Study(SQUARE, outputs={"y": gale.Curve(GRID, model=model)}, **options)
    study.add(X, f(X))
    return study


@pytest.mark.parametrize("shape", [(12, 50), (50, 12)])
def test_the_shapes_are_scikit_learns_components(shape):
    Y = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_allclose(principal(Y - Y.mean(0), 5), PCA(5).fit(Y).components_, atol=1e-9)


@pytest.mark.slow
def test_shapes_that_stand_still_get_just_their_components():
    study = filled(standing)
    assert study.surrogate().describe().startswith("2 principal components")
    assert study.validate(T, standing(T))["y"].r2 > 0.99999


@pytest.mark.slow
def test_a_front_that_moves_gets_the_grid_as_an_input():
    study = filled(moving)
    score, linear = (
        s.validate(T, moving(T))["y"] for s in (study, filled(moving, "components", surrogate="gp"))
    )
    assert "place along" in study.surrogate().describe() and score.rmse < 0.5 * linear.rmse
    assert score.claimed.trusted and score.claimed.rmse > 0.6 * score.rmse and score.coverage > 0.8


class Plain:
    """A third party's, with no deviation."""

    def fit(self, X, y):
        self._model = GaussianProcessRegressor(optimizer=None, alpha=1e-8).fit(X, y)

    def predict(self, X):
        return self._model.predict(X)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surrogate", "acquisition"), [(Plain(), "tead"), ("gp", "mepe"), ("gp", "guess")]
)
def test_any_surrogate_and_strategy_serve(surrogate, acquisition):
    methods = {"surrogate": surrogate, "acquisition": acquisition}
    methods["optimizer"] = {"name": "candidates", "count": 200}
    study = gale.run(standing, SQUARE, outputs={"y": gale.Curve(GRID)}, budget=20, **methods)
    assert study.validate(T, standing(T))["y"].r2 > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, {"name": "grid", "points": 6}])
def test_resuming_and_looking_change_nothing(model, tmp_path):
    options = {"outputs": {"y": gale.Curve(GRID, model=model)}, "surrogate": "gp"}
    whole = gale.run(standing, SQUARE, budget=12, callback=lambda s: s.accuracy(), **options)
    for budget in (10, 12):
        resumed = gale.run(standing, SQUARE, budget=budget, path=tmp_path / "s.gale", **options)
    np.testing.assert_allclose(resumed.X, whole.X)
    loaded = gale.load(resumed.path).predict(T, True, output="y")
    np.testing.assert_allclose(loaded, whole.predict(T, True, output="y"))


def test_another_surrogate_on_the_grid_is_judged_by_whole_runs():
    def wild(X):
        return np.sin(40 * X[:, :1] * X[:, 1:]) + 0.1 * GRID

    assert filled(wild, {"name": "grid", "surrogate": "gp", "points": 3}).accuracy()["y"].r2 < 0.7


@pytest.mark.slow
def test_a_run_between_trainings_is_taken_in():
    study = filled(moving, {"name": "grid", "points": 4})
    study.ask()
    study.add(T[:2], moving(T[:2]))
    with study._engine.serving("sampling"):  # for an answer it would be trained
        np.testing.assert_allclose(study.predict(T[:2], output="y"), moving(T[:2]), atol=1e-4)


@pytest.mark.slow
def test_workers_batches_and_the_stop():
    outputs = {"y": gale.Curve(GRID), "top": gale.Derived("max(y)")}
    study = gale.run(
        standing, SQUARE, outputs=outputs, budget=60, target_r2=0.99, workers=2, surrogate="gp"
    )
    assert study.stop_reason == "target_r2"
    assert min(score.r2 for score in study.validate(T, standing(T)).values()) > 0.99


def test_a_constant_array_is_said_to_be_so():
    study = filled(lambda X: np.tile(GRID, (len(X), 1)))
    assert "constant" in study.accuracy()["y"].caveat
    np.testing.assert_allclose(study.predict(T[:1], output="y")[0], GRID, atol=1e-12)


def test_the_number_of_components_follows_the_data():
    x, rng = np.linspace(0, 1, 120)[:, None], np.random.default_rng(0)
    shapes = np.linalg.qr(rng.normal(size=(60, 24)))[0].T

    def count(waves):
        Y = np.cos(np.pi * x * np.arange(1, waves + 1)) @ shapes[:waves]
        model = gale.create("array_model", "components", surrogate="gp")
        model.attach(gale.Setup(gale.Vector(60), "gp", gale.kit.model))
        model.fit(gale.Runs(x, Y + rng.normal(0, 1e-3, Y.shape)))
        return int(model.describe().split()[0])

    assert 3 <= count(3) <= 5 and 24 <= count(24) <= 26


def test_an_untested_model_claims_no_certainty_between_its_runs():
    X, T = np.random.default_rng(0).random((6, 2)), np.array([[0.5, 0.5]])
    study = gale.Study([(0, 1), (0, 1)], outputs={"y": gale.Vector(2)})
    study.add(X, X @ [[1, 2], [3, -1]])
    assert np.isnan(study.accuracy()["y"].rmse)
    assert (study.predict(T, True, output="y")[1] > 0.3 * study.results("y").std(axis=0)).all()
