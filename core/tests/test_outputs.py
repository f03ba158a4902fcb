"""Declared outputs: arrays, derived and optional ones, and bounds."""

import contextlib
import pickle
import sqlite3

import gale
import numpy as np
import pandas as pd
import pytest
from gale._modelling.forecasts import sketch
from gale._sampling.proposer import Proposer

SQUARE = {"a": (0, 1), "b": (0, 1)}
QUICK = {"surrogate": "gp", "acquisition": "imse"}
TREES = {"name": "sklearn", "estimator": "ExtraTreesRegressor"}
X = np.random.default_rng(0).random((30, 2))
T = np.random.default_rng(1).random((200, 2))


def three(a, b):
    return np.array([np.sin(3 * a) + b, 1.5 - a * b - b, 0.1 * a]).T


def filled(outputs, y, **options):
    study = gale.Study(SQUARE, outputs=outputs, **QUICK | options)
    study.add(X, y)
    return study


def test_shapes_follow_the_single_numbers():
    outputs = {"m": gale.Output(), "v": gale.Vector(3), "top": gale.Derived("max(v) + a")}
    study = gale.run(lambda a, b: (a * b, three(a, b)), SQUARE, outputs=outputs, budget=14, **QUICK)
    assert study.y.shape == study.out_of_sample().shape == (14, 2)
    np.testing.assert_array_equal(study.results("v"), three(*study.X.T))
    np.testing.assert_array_equal(study.y[:, 1], study.results("v").max(axis=1) + study.X[:, 0])
    mean, std = study.predict(T, True, output="v")
    assert mean.shape == std.shape == (200, 3) and study.trials[0].y["top"] == study.y[0, 1]
    np.testing.assert_allclose(study.predict(T)[:, 1], mean.max(axis=1) + T[:, 0])
    assert pickle.loads(pickle.dumps(study)).trials == study.trials


@pytest.mark.parametrize(
    "form",
    [
        lambda m, v: {"m": m, "v": v},
        lambda m, v: np.c_[m, v],
        lambda m, v: list(zip(m, v, strict=True)),
        lambda m, v: [{"v": list(row), "m": one} for one, row in zip(m, v, strict=True)],
        lambda m, v: pd.DataFrame(np.c_[v, m], columns=["v[0]", "v[1]", "v[2]", "m"]),
    ],
)
def test_tables_of_arrays_are_taken_in_any_form(form):
    study = filled({"m": gale.Output(), "v": gale.Vector(3)}, form(X[:, 0], three(*X.T)))
    assert (study.y == X[:, 0]).all() and (study.results("v") == three(*X.T)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        (lambda: {"v": gale.Vector(100_001)}, "100,000"),
        (lambda: {"v": gale.Curve({"low": 0, "high": 1, "count": 10**12})}, "100,000"),
        (lambda: {"v": gale.Curve([1, 3, 2])}, "rise"),
        (lambda: {"v": gale.Vector(3), "d": gale.Derived("2 * v")}, "one number"),
        (lambda: {"v": gale.Vector(3), "d": gale.Derived("v[3]")}, "count from 0"),
        (lambda: {"v": gale.Output(), "d": gale.Derived("w")}, "'w' is not known"),
        (lambda: {"v": gale.Output(), "d": gale.Derived("d + v")}, "themselves"),
        (lambda: {"d": gale.Derived("a")}, "Every output is derived"),
        (lambda: {"v": gale.Vector(3, model="grid")}, "needs a curve"),
        (lambda: {"v": gale.Vector(300, model="values")}, "at most 200"),
        (lambda: {"v": gale.Vector(3, model="pca")}, "No array_model named"),
        (lambda: {"v": gale.Vector(3, model={"name": "values", "surrogate": TREES})}, "covariance"),
        (lambda: {"v": gale.Output(low=2, high=1)}, "Swap"),
    ],
)
def test_bad_outputs_are_refused_before_anything_is_stored(outputs, words, tmp_path):
    with pytest.raises(gale.GaleError, match=words):
        gale.Study(SQUARE, outputs=outputs(), path=tmp_path / "s.gale")
    assert not list(tmp_path.iterdir())


def test_an_array_of_another_size_is_refused(tmp_path):
    study = filled({"v": gale.Vector(3)}, three(*X.T), path=tmp_path / "s.gale")
    with pytest.raises(gale.GaleError, match="3 values in a row"):
        study.tell(study.ask()[0], [1, 2])
    with pytest.raises(gale.GaleError, match="another size"):
        gale.Study(SQUARE, outputs={"v": gale.Vector(4)}, path=study.path)


def test_a_multiple_of_an_output_has_that_multiple_of_its_figures():
    outputs = {"u": gale.Output(), "d": gale.Derived("-2 * u"), "area": gale.Derived("a * b")}
    study = gale.run(lambda a, b: np.sin(5 * a * b), SQUARE, outputs=outputs, budget=25, **QUICK)
    (mean, std), accuracy = study.predict(T, True), study.accuracy()
    np.testing.assert_allclose(std[:, 1], 2 * std[:, 0], rtol=1e-6)
    assert accuracy["d"].rmse == pytest.approx(2 * accuracy["u"].rmse, rel=1e-6)
    assert accuracy["area"] == gale.Accuracy(1.0, 0.0, True, None) and not std[:, 2].any()
    np.testing.assert_array_equal(mean[:, 2], T.prod(axis=1))


@pytest.mark.slow
def test_a_maximum_is_better_derived_and_its_accuracy_is_fair():
    outputs = {"v": gale.Vector(3), "top": gale.Derived("max(v)")}
    study = gale.run(three, SQUARE, outputs=outputs, budget=30, **QUICK)
    direct = gale.run(lambda a, b: three(a, b).max(), SQUARE, budget=30, **QUICK)
    score = study.validate(T, three(*T.T))["top"]
    assert score.rmse < 0.4 * direct.validate(T, three(*T.T).max(axis=1))["y"].rmse
    assert score.claimed.trusted and 0.5 < score.claimed.rmse / score.rmse < 3


def test_sampling_spends_little_on_a_member_that_is_never_the_largest():
    def f(a, b):
        return 5 + np.sin(9 * a), np.sin(9 * b)

    outputs = {"u": gale.Output(), "w": gale.Output(), "top": gale.Derived("max(u, w)")}
    engine = gale.run(f, SQUARE, outputs=outputs, budget=14, **QUICK)._engine
    parts = engine.methods.one("allocator").weigh(Proposer(engine, engine.data)._step())
    weights = {part.output: part.weight for part in parts}
    assert weights["u"] > 5 * weights["w"] > 0


@pytest.mark.slow
def test_derived_outputs_change_without_a_run_or_a_stale_figure(tmp_path):
    path, outputs = tmp_path / "s.gale", {"v": gale.Vector(3), "d": gale.Derived("max(v)")}
    before = gale.run(three, SQUARE, outputs=outputs, budget=22, path=path, **QUICK)
    outputs |= {"d": gale.Derived("1000 * v[0]"), "e": gale.Derived("d + 1")}
    study = gale.Study(SQUARE, outputs=outputs, path=path)
    np.testing.assert_allclose(study.y[:, 1], 1000 * three(*study.X.T)[:, 0] + 1)
    assert all("d" not in each for each in study.history().values())
    assert study.accuracy()["v"] == before.accuracy()["v"]
    score = study.validate(T, three(*T.T))["d"]
    assert 0.3 < score.claimed.rmse / score.rmse < 10


def test_a_derived_output_that_has_no_value_in_places_says_so():
    outputs = {"u": gale.Output(), "root": gale.Derived("sqrt(u)")}
    study = gale.run(lambda a, b: a - 0.3 + b / 9, SQUARE, outputs=outputs, budget=30, **QUICK)
    assert "in which runs give it" in study.accuracy()["root"].caveat
    with pytest.warns(gale.GaleWarning, match="give no root"):
        root = study.predict([[0.02, 0.5], [0.94, 0]])[:, 1]
    np.testing.assert_allclose(root, [np.nan, 0.8], atol=0.01)


def onset(a, b):
    return {"m": a + b**2, "t": 3 * a + np.sin(3 * b) if a > 0.4 else np.nan}


@pytest.mark.slow
def test_a_run_that_lacks_an_output_keeps_the_rest_and_can_be_revived(tmp_path):
    path = tmp_path / "s.gale"
    study = gale.run(onset, SQUARE, outputs=["m", "t"], budget=16, path=path, **QUICK)
    failed = [trial for trial in study.trials if trial.status == "failed"]
    assert failed and all("optional = true" in t.reason and t.y["m"] > 0 for t in failed)
    outputs = {"m": gale.Output(), "t": gale.Output(optional=True)}
    study = gale.run(onset, SQUARE, outputs=outputs, budget=40, path=path)
    assert len(study.y) == 40 and (np.isnan(study.y[:, 1]) == (study.X[:, 0] <= 0.4)).all()
    accuracy = study.accuracy()
    assert accuracy["m"].caveat is None and "in which runs give it" in accuracy["t"].caveat
    with pytest.warns(gale.GaleWarning, match="give no t"):
        mean = study.predict([[0.05, 0.5], [0.8, 0.5]])
    assert mean[0, 0] == pytest.approx(0.3, abs=0.02) and mean[1, 1] == pytest.approx(3.4, abs=0.02)
    assert (
        len(gale.Study(SQUARE, outputs=["m", "t"], path=path).y)
        == np.isfinite(study.y).all(1).sum()
        < 40
    )


def test_an_output_that_no_run_has_given_is_unknown():
    outputs = {"m": gale.Output(), "t": gale.Vector(2, optional=True), "d": gale.Derived("t[0]")}
    study = gale.run(lambda a, b: {"m": a * b}, SQUARE, outputs=outputs, budget=18, **QUICK)
    assert (
        np.isnan(study.predict(T, True, output="t")).all()
        and np.isnan(study.predict(T)[:, 1]).all()
    )
    accuracy = study.accuracy()
    assert not accuracy["d"].trusted and accuracy["m"].trusted and accuracy["m"].r2 > 0.9


def test_bounds_hold_the_prediction_and_a_result_beyond_them_is_told():
    y = np.maximum(X[:, 0] - 0.5, 0)
    assert filled(["y"], y).predict(T).min() < 0
    study = filled({"y": gale.Output(low=0, unit="mm")}, y)
    assert study.predict(T).min() == 0 and study.accuracy()["y"].trusted
    accuracy = filled({"y": gale.Output(high=0.2)}, y).accuracy()["y"]
    assert not accuracy.trusted and "outside the declared bounds" in accuracy.caveat


@pytest.mark.slow
def test_many_outputs_are_all_learnt_and_resume_alike(tmp_path):
    def f(a, b):
        return [np.sin(k * a / 3 + b) for k in range(10)]

    options = {"outputs": [f"y{k}" for k in range(10)], **QUICK}
    whole = gale.run(f, SQUARE, budget=22, **options)
    for budget in (13, 22):
        resumed = gale.run(f, SQUARE, budget=budget, path=tmp_path / "s.gale", **options)
    np.testing.assert_allclose(resumed.X, whole.X)
    assert min(s.r2 for s in whole.validate(T, np.transpose(f(*T.T))).values()) > 0.99


def test_arrays_are_stored_compactly_and_damage_is_noticed(tmp_path):
    Y = np.random.default_rng(0).random((30, 5000))
    path = filled({"v": gale.Vector(5000)}, Y, path=tmp_path / "s.gale").path
    assert path.stat().st_size < 1.1 * Y.nbytes and (gale.load(path).results("v") == Y).all()
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE arrays SET value = zeroblob(40000) WHERE rowid = 3")
    with pytest.raises(gale.GaleError, match="damaged"):
        gale.load(path).results("v")


def test_a_sketch_keeps_the_size_of_an_error_however_narrow():
    spike, wave = np.eye(1, 100_000, 31_337)[0], np.sin(np.arange(100_000) / 999)
    for values in (spike, wave, np.ones(100_000), wave[:40]):
        assert np.linalg.norm(sketch(values)) == pytest.approx(np.mean(values**2) ** 0.5, rel=0.3)


def test_a_crossing_is_interpolated_on_the_curves_own_scale():
    grid = np.geomspace(1, 1e4, 5)
    curves = {"g": [[3, 3, 1, -1, -3], [-1, 1, -1, 1, 1], [1, 1, 1, 1, 1]]}
    found = gale.Formula("crossing(g, 0)")(curves, {"g": grid})
    np.testing.assert_allclose(found, [10**2.5, 10**2.5, np.nan])
    assert gale.Formula("crossing(g, 2)")(curves, {"g": np.arange(5.0)})[0] == 1.5
