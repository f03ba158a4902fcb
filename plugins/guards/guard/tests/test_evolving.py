"""Inputs are added, held and renamed, and every run stays."""

import gale
import numpy as np
import pytest

FAST = {"surrogate": "gp", "acquisition": "guess"}
AB = {"a": (0, 1), "b": (0, 1)}


def model(a, b, c=2.0):
    return np.sin(3 * a) + b * c


@pytest.fixture
def path(tmp_path):
    X = np.random.default_rng(0).random((24, 2))
    gale.Study(AB, path=tmp_path / "s.gale", **FAST).add(X, model(*X.T))
    return tmp_path / "s.gale"


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        (gale.Real(1, 5, was=2), 2.0),
        (gale.Real(1, 5, log=True, step=0.5, was=2.25), 2.25),
        (gale.Integer(1, 5, was=2.0), 2),
        (gale.Ordered([1, 2, 5], was=2.0), 2),
        (gale.Choice(["x", "y", "z"], was="y"), "y"),
        (gale.Choice([False, True], was=False), False),
    ],
)
def test_an_added_input_keeps_every_run_and_is_varied_first(path, variable, value):
    before = gale.load(path).y
    study = gale.Study(AB | {"c": variable}, path=path)
    assert (study.y == before).all() and {repr(t.params["c"]) for t in study.trials} == {
        repr(value)
    }
    assert all(trial.params["c"] != value for trial in study.ask(4))
    assert gale.Study(AB | {"c": variable}, path=path).trials == study.trials


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["auto", "cv"])
def test_nothing_is_trusted_until_runs_have_varied_it_and_then_the_claim_holds(path, estimator):
    inputs = AB | {"c": gale.Real(1, 5, was=2)}
    options = {"path": path, "estimator": estimator, "acquisition": "imse"}
    for budget, words in (
        (24, "c was 2.0 in earlier runs, and no run has"),
        (30, "6 runs have varied it"),
    ):
        accuracy = gale.run(model, inputs, budget=budget, **options).accuracy()["y"]
        assert not accuracy.trusted and words in accuracy.caveat
    study = gale.run(model, inputs, budget=42, **options)
    X = np.random.default_rng(1).uniform([0, 0, 1], [1, 1, 5], (300, 3))
    score = study.validate(X, model(*X.T))["y"]
    assert score.claimed.trusted and score.r2 > 0.99
    assert estimator == "cv" or score.rmse < 2 * score.claimed.rmse


def test_a_wrong_was_is_corrected_and_an_input_that_no_run_has_varied_can_go_again(path):
    before = gale.load(path).trials
    gale.Study(AB | {"c": gale.Real(1, 5, was=3)}, path=path)
    assert set(gale.Study(AB | {"c": gale.Real(1, 5, was=2)}, path=path).X[:, 2]) == {2}
    assert gale.Study(AB, path=path).trials == before
    gale.Study(AB | {"c": gale.Real(1, 5, was=2)}, path=path).add([[0, 0, 4]], [0])
    study = gale.Study(AB | {"c": gale.Real(1, 5, was=3)}, path=path)
    assert study.X[:, 2].tolist() == [3] * 24 + [4]
    with pytest.raises(gale.GaleError, match="To stop varying c, keep it, and give it fix"):
        gale.Study(AB, path=path)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (AB | {"c": (1, 5)}, "give it was = "),
        ({"a": (0, 1), "w": (0, 1)}, 'give it formerly = "b"'),
        (AB | {"c": gale.Real(1, 5, was=0)}, "keep_outside"),
        ({"a": gale.Real(0, 1, formerly="b"), "c": gale.Real(0, 1, was=0)}, "both 'a' and 'b'"),
        ({k: gale.Real(0, 1, formerly="b") for k in "vw"} | {"a": (0, 1)}, "Two inputs"),
        ({k: gale.Real(0, 1, fix=0) for k in "ab"}, "nothing to vary"),
    ],
)
def test_a_refusal_gives_the_remedy_and_changes_nothing(path, inputs, words):
    stored = path.read_bytes()
    with pytest.raises(gale.GaleError, match=words):
        gale.Study(inputs, path=path)
    assert path.read_bytes() == stored


@pytest.mark.parametrize(
    "make",
    [
        lambda: gale.Real(0, 1, fix=2),
        lambda: gale.Real(0, 1, was="x"),
        lambda: gale.Real(1, 9, log=True, was=0),
        lambda: gale.Integer(0, 4, fix=1.5),
        lambda: gale.Ordered([1, 3], fix=2),
        lambda: gale.Choice(["x", "y"], was="z"),
        lambda: gale.Real(0, 1, formerly=3),
    ],
)
def test_values_that_the_input_cannot_have_are_refused(make):
    with pytest.raises(gale.GaleError, match="must be"):
        make()


def test_a_renamed_input_keeps_its_runs_and_derivatives(tmp_path):
    options = {"outputs": {"y": gale.Output(gradient=True)}, "path": tmp_path / "s.gale"}
    gale.Study(AB, **options).add([[0.1, 0.2]], {"y": [1], "y/a": [2], "y/b": [3]})
    swapped = {"a": gale.Real(0, 1, formerly="b"), "b": gale.Real(0, 1, formerly="a")}
    for _ in range(2):
        (trial,) = gale.Study(swapped, **options).trials
        assert trial.params == {"a": 0.2, "b": 0.1} and trial.extras == {"y/a": 3, "y/b": 2}
    renamed = {"a": (0, 1), "w": gale.Real(0, 1, formerly="b")}
    assert gale.Study(renamed, **options).trials[0].params == {"a": 0.2, "w": 0.1}
    assert gale.Study(AB, **options).trials[0].params == {"a": 0.2, "b": 0.1}


def test_a_run_that_was_under_way_at_a_renaming_keeps_its_derivatives(tmp_path):
    options = {"outputs": {"y": gale.Output(gradient=True)}, "path": tmp_path / "s.gale"}
    inputs = {"w": gale.Real(0, 1, formerly="b")}
    (trial,) = gale.run(lambda w: {"y": 1, "y/b": 3}, inputs, budget=1, **options).trials
    assert trial.extras == {"y/w": 3}


def test_a_study_that_is_open_elsewhere_is_not_left_with_the_old_inputs(path):
    old, inputs = gale.load(path), AB | {"c": gale.Real(1, 5, was=2)}
    with old.claim(), pytest.raises(gale.GaleError, match="already being run"):
        gale.Study(inputs, path=path)
    gale.Study(inputs, path=path)
    with pytest.raises(gale.GaleError, match="Open it again"):
        old.add([[0.5, 0.5]], [1])


def test_runs_without_a_column_are_refused_where_was_and_fix_differ(path):
    study = gale.Study(AB | {"c": gale.Real(1, 5, was=2, fix=3)}, path=path)
    with pytest.raises(gale.GaleError, match="may have either"):
        study.add({"a": [0.5], "b": [0.5]}, [1])


def test_a_fidelity_can_be_added(path):
    mesh = gale.Fidelity(["coarse", "fine"], cost=[1, 9], was="fine")
    study = gale.Study(AB | {"mesh": mesh}, path=path)
    assert study.spending()["fine"].runs == 24 and study.ask()


@pytest.mark.parametrize("acquisition", ["guess", "lhs", "dlased", "mepe"])
def test_new_runs_and_answers_have_the_fixed_value_and_the_old_runs_stay(path, acquisition):
    free = gale.load(path).predict([[0.3, 0.1], [0.3, 0.9]])
    study = gale.Study(AB | {"b": gale.Real(0, 1, fix=0.1)}, path=path, acquisition=acquisition)
    for X in ({"a": 0.3}, [[0.3]], [0.3], [{"a": 0.3}]):
        assert study.predict(X) == pytest.approx(free[:1])
    assert study.predict([[0.3, 0.9]]) == pytest.approx(free[1:])
    assert [trial.params["b"] for trial in study.ask(2)] == [0.1, 0.1]
    assert study.add({"a": [0.7]}, [1])[0].params == {"a": 0.7, "b": 0.1}


def test_the_other_inputs_of_a_fixed_one_can_be_run_out():
    inputs = {"n": gale.Integer(1, 3), "m": gale.Choice(["x", "y", "z"], fix="y")}
    study = gale.run(lambda n, m, t: n, inputs | {"t": gale.Real(0, 9, step=2, fix=0.7)}, budget=9)
    assert sorted(map(tuple, study.X)) == [(n, "y", 0.7) for n in (1, 2, 3)]
    assert study.stop_reason == "exhausted"


@pytest.mark.slow
def test_the_claim_is_for_the_fixed_value_and_a_value_that_no_run_has_is_doubted(tmp_path):
    options = {"path": tmp_path / "s.gale", **FAST}
    study = gale.run(model, AB | {"c": gale.Real(1, 5, fix=2)}, budget=24, **options)
    mean, std = study.predict([[0.5, 0.9, 2], [0.5, 0.9, 4]], return_std=True)
    assert study.accuracy()["y"].trusted and std[0] < 0.1
    assert abs(mean[1] - model(0.5, 0.9, 4)) < 1.96 * std[1]
    for c in (gale.Real(1, 5, fix=4), gale.Real(1, 5)):
        study = gale.Study(AB | {"c": c}, budget=25, **options)
        assert not study.history() and not study.accuracy()["y"].trusted
        assert study.copy().ask()[0].params["c"] != 2


def test_holding_an_input_that_the_runs_have_covered_keeps_the_trust(path):
    assert gale.Study(AB | {"b": gale.Real(0, 1, fix=0.4)}, path=path).accuracy()["y"].trusted
