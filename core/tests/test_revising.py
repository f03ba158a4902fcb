"""Changes to what a study has on record."""

import gale
import numpy as np
import pandas as pd
import pytest

FAST = {"surrogate": "gp", "acquisition": "guess"}
LINE = {"a": (0, 1)}


@pytest.fixture
def study(tmp_path):
    options = {"outputs": ["u", "v"], "budget": 12, "path": tmp_path / "s.gale", **FAST}
    return gale.run(lambda a: (np.sin(5 * a), a), LINE, **options)


def test_revised_results_replace_the_old_in_the_model_and_those_stay_on_record(study):
    before = study.trials
    study.predict([[0.5]])
    study.revise({t.id: {"u": 1000 * t.params["a"], "v": t.y["v"]} for t in before})
    assert not study.history() and not any("u" in t.forecast for t in study.trials)
    for each in (study, gale.load(study.path)):
        assert each.predict([[0.5]])[0] == pytest.approx([500, 0.5], rel=1e-2)
        assert each.superseded() == before


def test_an_output_is_added_only_with_every_value(study):
    results = {t.id: t.y | {"w": 2.0 * t.id} for t in study.trials}
    stored = study.path.read_bytes()
    with pytest.raises(gale.GaleError, match="'w' is new"):
        study.revise({1: results[1]}, outputs=["u", "v", "w"])
    assert study.path.read_bytes() == stored and study.outputs == ["u", "v"]
    study.revise(results | {2: "diverged"}, outputs=["w", "u"])
    assert gale.load(study.path).y[:2, 0].tolist() == [2, 6]
    study.accept()
    assert gale.run(lambda a: (1, 2), study, budget=14).y.shape == (13, 2)


def test_a_dropped_output_can_come_back_until_a_run_lacks_it(study):
    y, path = study.y, study.path
    fewer = gale.Study(LINE, outputs=["v"], path=path)
    fewer.tell(1, y[0, 1])
    assert list(fewer.trials[0].y) == ["v"] and {*map(len, fewer.history().values())} == {1}
    assert (gale.Study(LINE, outputs=["u", "v"], path=path).y == y).all()
    fewer.accept()
    gale.run(lambda a: a, LINE, outputs=["v"], budget=13, path=path)
    with pytest.raises(gale.GaleError, match="'u' is new"):
        gale.Study(LINE, outputs=["u", "v"], path=path)


def test_notes_are_stored(study):
    study.notes["mine"] = {"k": [1]}
    assert dict(gale.load(study.path).notes) == {"mine": {"k": [1]}}
    del study.notes["mine"]
    assert not gale.load(study.path).notes


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["gp", "default"])
def test_runs_outside_the_bounds_inform_the_fit_and_new_ones_stay_inside(surrogate, tmp_path):
    def f(x):
        return np.sin(2 * x[0]) + x[1] ** 2

    X, path = np.random.default_rng(0).uniform(-1, 2, (40, 2)), tmp_path / "s.gale"
    gale.Study([(-1, 2)] * 2, surrogate=surrogate, path=path).add(X, f(X.T))
    with pytest.raises(gale.GaleError, match="keep_outside"):
        gale.Study([(0, 1)] * 2, path=path)
    study = gale.Study([(0, 1)] * 2, path=path, keep_outside=True)
    study.add([[2.5, 0]], [f([2.5, 0])])
    T = np.random.default_rng(1).random((200, 2))
    assert np.abs(study.predict(T) - f(T.T)).max() < 0.05
    assert all(((t.x >= 0) & (t.x <= 1)).all() for t in study.ask(2))


def test_a_series_with_text_labels_is_matched_to_its_rows():
    frame = pd.DataFrame({"a": [0.1, 0.2, 0.3], "load": [1, 2, 3]}, index=["p", "q", "r"])
    study = gale.Study(LINE, **FAST)
    study.add(frame, frame["load"][::-1])
    study.add([[0.4], [0.5], [0.6]], frame["load"])
    assert study.y.tolist() == [1, 2, 3] * 2


@pytest.mark.slow
def test_fractions_that_sum_to_one_get_advice():
    with pytest.raises(gale.GaleError, match="drop one input, and derive it"):
        gale.Study([(0, 1)] * 3, constraints=[lambda x: x[0] + x[1] + x[2] == 1], **FAST)
