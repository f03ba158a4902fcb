import contextlib
import sqlite3

import gale
import numpy as np
import pytest

INPUTS = {"a": (0, 1), "b": gale.Choice(["p", "q"])}


def f(a, b):
    return np.sin(5 * a) + (b == "p")


@pytest.fixture
def path(tmp_path):
    gale.run(f, INPUTS, budget=12, surrogate="gp", path=tmp_path / "s.gale")
    return tmp_path / "s.gale"


@pytest.mark.slow
def test_a_loaded_study_predicts_the_same_and_is_not_written_to(tmp_path):
    study = gale.run(f, INPUTS, budget=14, path=tmp_path / "s.gale")
    before, loaded = study.path.read_bytes(), gale.load(study.path)
    T = [[0.3, "p"], [0.8, "q"]]
    np.testing.assert_array_equal(loaded.predict(T, True), study.predict(T, True))
    assert loaded.accuracy() == study.accuracy() and loaded.trials == study.trials
    assert loaded.stop_reason == "budget" and study.path.read_bytes() == before
    with contextlib.closing(sqlite3.connect(study.path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (4,)
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_two_handles_on_one_file_never_hand_out_the_same_run(path):
    one, two = gale.Study(INPUTS, budget=20, path=path), gale.Study(INPUTS, path=path)
    trials = one.ask() + two.ask() + one.ask()
    two.tell(trials[0], 0.5)
    assert [t.id for t in trials] == [13, 14, 15] and len({t.params["a"] for t in trials}) == 3
    assert one.y[-1] == 0.5


def test_wider_bounds_more_choices_and_a_larger_budget_carry_on(path):
    before = gale.load(path).y
    wider = {"b": gale.Choice(["r", "q", "p"]), "a": (-1, 1)}
    study = gale.run(f, wider, budget=18, path=path)
    assert (study.y[:12] == before).all() and len(study.y) == 18
    assert [f(a, b) for b, a in study.X] == study.y.tolist()
    assert "r" in study.X[:, 0] and study.X[:, 1].min() < 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"inputs": INPUTS | {"a": (0.4, 0.6)}}, "'a' is .* in stored run"),
        ({"inputs": INPUTS | {"b": gale.Choice(["p", "r"])}}, "'b' is q in stored run"),
        ({"inputs": INPUTS | {"c": (0, 1)}}, "'c' is new"),
        ({"inputs": INPUTS, "outputs": ["z"]}, "'z' is new and 'y' is gone"),
    ],
)
def test_other_changes_are_refused_by_name(path, change, words):
    before = path.read_bytes()
    with pytest.raises(gale.GaleError, match=words):
        gale.Study(path=path, **change)
    assert path.read_bytes() == before


def execute(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute(sql)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:9000]), "truncated"),
        (lambda p: p.write_bytes(p.read_bytes()[:-10]), "truncated"),
        (lambda p: p.write_bytes(p.read_bytes()[:50]), "truncated"),
        (lambda p: p.write_text("x,y\n" * 100), "not a GALE study"),
        (lambda p: execute(p, "PRAGMA application_id = 0"), "not a GALE study"),
        (lambda p: execute(p, "PRAGMA user_version = 99"), "newer.*upgrade"),
    ],
)
def test_a_bad_file_is_named_and_left_alone(path, spoil, words):
    spoil(path)
    before = path.read_bytes()
    for opening in (gale.load, lambda p: gale.Study(INPUTS, path=p)):
        with pytest.raises(gale.GaleError, match=words):
            opening(path)
    assert path.read_bytes() == before


def test_a_full_disk_is_named_and_loses_nothing(path):
    study, before = gale.load(path), path.read_bytes()
    study._engine.store._db.execute(
        "PRAGMA max_page_count = 1"
    )  # SQLite's own way to fill the disk
    with pytest.raises(gale.GaleError, match="disk is full"):
        study.add([[a, "p"] for a in np.linspace(0, 1, 500)], np.zeros(500))
    assert path.read_bytes() == before and len(study.y) == 12


def test_a_result_that_cannot_be_stored_is_in_the_message(path):
    study = gale.Study(INPUTS, budget=13, path=path)

    def simulate(a, b):
        study._engine.store._db.execute("PRAGMA query_only = ON")
        return 123.456

    with pytest.raises(gale.GaleError, match=r"run 13.*123\.456"):
        gale.run(simulate, study)


def test_code_is_not_stored_and_is_asked_for_again(tmp_path):
    code = {"surrogate": gale.create("surrogate", "gp"), "constraints": [lambda a, b: a < 0.5]}
    path = gale.run(f, INPUTS, budget=9, path=tmp_path / "s.gale", **code).path
    study = gale.load(path)
    assert len(study.y) == 9 and study.constrained
    with pytest.raises(gale.GaleError, match=r"gale.load\(path, surrogate="):
        study.predict([[0.1, "p"]])
    with pytest.raises(gale.GaleError, match="constraints"):
        study.ask()
    assert gale.run(f, gale.load(path, **code), budget=12).X[:, 0].max() < 0.5


def test_a_copy_is_independent_and_can_be_a_file(path):
    study = gale.load(path)
    copy = study.copy()
    copy.withdraw(1)
    saved = copy.copy(path.with_name("other.gale"))
    assert (len(study.y), len(gale.load(saved.path).y)) == (12, 11)
    with pytest.raises(gale.GaleError, match="exists"):
        copy.copy(path)


def test_closing_releases_the_file_and_keeps_the_runs(tmp_path):
    import psutil

    path = tmp_path / "s.gale"
    gale.run(sum, [(0, 1)], budget=3, path=path).close()
    with gale.load(path, surrogate="gp") as study:
        assert len(study.y) == 3
    assert not [file for file in psutil.Process().open_files() if file.path == str(path)]
    study.close()
    with pytest.raises(gale.GaleError, match="has been closed"):
        study.ask()


@pytest.mark.parametrize("name", ["budget", "seed", "surogate"])
def test_loading_changes_no_setting(tmp_path, name):
    gale.Study(INPUTS, budget=12, path=(path := tmp_path / "s.gale")).close()
    with pytest.raises(gale.GaleError, match=f"not '{name}'"):
        gale.load(path, **{name: 5})
    with gale.load(path, design="sobol") as study:
        assert study.budget == 12 and study.methods["design"] == "sobol"
