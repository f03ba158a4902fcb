import gale
import gale.testing
import numpy as np
import pytest
from gale_plugin_auto._scores import weigh

SQUARE = [(0, 1)] * 2
T = np.random.default_rng(0).random((300, 2))


def wave(X):
    return np.sin(9 * X[..., 0]) * np.cos(7 * X[..., 1])


class Company:
    """Knows the form of the answer, and offers nothing optional."""

    def fit(self, X, y):
        self.factor = wave(X) @ y / (wave(X) @ wave(X))

    def predict(self, X):
        return self.factor * wave(X)


class Parrot:
    """Perfect on its own runs and by its own account, and useless elsewhere."""

    fits = 0

    def fit(self, X, y):
        type(self).fits += 1
        self.known = {x.tobytes(): value for x, value in zip(X, y, strict=True)}

    def predict(self, X):
        return np.array([self.known.get(x.tobytes(), 3.0) for x in X])

    def leave_one_out(self):
        return np.zeros(len(self.known)), np.ones(len(self.known))


def auto(*members):
    return {"name": "auto", "members": list(members)}


def test_weights_fall_with_the_sixth_power_of_the_error():
    errors = np.random.default_rng(0).normal(size=(3, 20_000)) * [[1], [1.25], [30]]
    weights, lags = weigh(errors[:2], ages := np.arange(20_000) % 3, 100)
    assert weights == pytest.approx([0.79, 0.21], abs=0.04) and lags[0] == 1
    assert weigh(errors, ages, 100)[0][2] == 0


def test_on_a_table_only_a_member_that_is_nearly_as_good_has_a_share():
    errors = np.random.default_rng(0).normal(size=(3, 20_000)) * [[1], [1.5], [1.05]]
    assert weigh(errors, np.zeros(20_000), 100)[0] == pytest.approx([0.57, 0, 0.43], abs=0.03)


class Choosy(Company):
    def suits(self, X, y):
        return 5 <= len(y) <= 24


def test_a_member_takes_part_only_while_the_data_suit_it():
    model = gale.create("surrogate", "auto", members=["gp", Choosy()])
    leads = [model.fit(T[:m], wave(T[:m])).shares.get("Choosy", 0) > 0.9 for m in range(3, 28)]
    assert model.max_points == 5000 and leads == [12 <= m <= 24 for m in range(3, 28)]


def hills(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2


def test_a_member_that_cannot_take_all_runs_keeps_to_the_first():
    class Small(gale.find("surrogate", "gp").factory):
        max_points = 20

    model = gale.create("surrogate", "auto", members=[Parrot(), Small()])
    for m in range(10, 41, 2):
        model.fit(T[:m], hills(T[:m]))
    (small,) = model._blend.models
    assert (small.X == T[:20]).all()
    errors = model.leave_one_out()[0]
    assert errors[:20] == pytest.approx(small.leave_one_out()[0])
    assert errors[20:] == pytest.approx(hills(T[20:40]) - small.mean(T[20:40]))
    assert len(model.condition(T[40:43], hills(T[40:43])).leave_one_out()[0]) == 43
    # Of a table that is sorted, the first rows would be one end of it.
    table = T[T[:, 0].argsort()]
    model = gale.create("surrogate", "auto", members=[Parrot(), Small()]).fit(table, hills(table))
    assert np.ptp(model._blend.models[0].X[:, 0]) > 0.7


def test_the_state_of_fewer_members_is_kept():
    old = gale.create("surrogate", "auto", members=["gp", Company()]).fit(T[:40], wave(T[:40]))
    new = gale.create("surrogate", "auto", members=["gp", Company(), Parrot()])
    Parrot.fits, state = 0, old.get_state()
    new.set_state({key: value for key, value in state.items() if key != "names"})
    assert new.fit(T[:40], wave(T[:40])).shares == old.shares and Parrot.fits == 0


def test_a_companys_model_wins_and_sampling_goes_on():
    study = gale.run(lambda x: 3 * wave(x), SQUARE, budget=30, surrogate=auto("gp", Company()))
    np.testing.assert_allclose(study.predict(T), 3 * wave(T), atol=1e-9)
    assert (
        "It uses Company" in study.surrogate().describe() and len(np.unique(study.X, axis=0)) == 30
    )
    with pytest.raises(gale.GaleError, match=r"Company.*export_mean"):
        study.surrogate().export_mean(None, None)


@pytest.mark.slow
def test_a_member_far_behind_is_seldom_trained():
    Parrot.fits = 0
    study = gale.run(wave, SQUARE, budget=60, surrogate=auto("gp", Parrot()))
    assert Parrot.fits <= 5 and "When last tried, Parrot had" in study.surrogate().describe()


def test_a_table_is_cross_validated_with_repeats_kept_together():
    X = np.tile(T[:40], (2, 1))
    model = gale.create("surrogate", "auto", members=[Parrot(), "gp"]).fit(X, wave(X))
    alone = gale.create("surrogate", "gp").fit(X, wave(X))
    np.testing.assert_allclose(model.predict(T), alone.predict(T))
    assert np.nanstd(model.held_out()[0]) > 0.1


@pytest.mark.slow
def test_results_out_of_order_and_a_restart_give_the_same_model(tmp_path):
    def advance(study):
        for trial in reversed(study.ask(3)):
            study.tell(trial, wave(trial.x))
        return study

    members = auto("gp", {"name": "nets", "members": 2, "depth": 2})
    whole = gale.Study(SQUARE, surrogate=members)
    for _ in range(8):
        advance(whole).predict(T)
        parts = advance(gale.Study(SQUARE, surrogate=members, path=tmp_path / "s.gale"))
    np.testing.assert_array_equal(whole.X, parts.X)
    np.testing.assert_array_equal(whole.predict(T), gale.load(parts.path).predict(T))


@pytest.mark.slow
def test_members_with_nothing_optional_still_make_a_whole_surrogate():
    forest = {"name": "sklearn", "estimator": "KernelRidge", "kernel": "poly", "alpha": 1e-6}
    study = gale.run(wave, SQUARE, budget=14, surrogate=auto(forest | {"members": 2}))
    assert len(np.unique([trial.x for trial in study.trials], axis=0)) == 14


@pytest.mark.parametrize(
    ("members", "words"), [([], "from 1 to"), ("nets", "must list"), (["nest"], "mean 'nets'")]
)
def test_bad_members_are_refused_before_any_run(members, words):
    with pytest.raises(gale.GaleError, match=words):
        gale.run(pytest.fail, SQUARE, budget=9, surrogate={"name": "auto", "members": members})


class Wild(Company):
    def predict(self, X):
        return np.full(len(X), 1e20)


def test_a_wild_member_does_not_hide_the_differences_among_the_others():
    X = np.random.default_rng(1).random((40, 2))
    model = gale.create("surrogate", "auto", members=[Parrot(), Company(), Wild()]).fit(X, wave(X))
    assert model.shares == {"Company": 1}


class Adjoint(Company):
    uses = ("gradient",)

    def fit(self, X, y, runs):
        super().fit(X, y)


def test_a_member_that_is_out_of_reach_of_the_gradients_is_tried_on_one_fold():
    X, Parrot.fits = np.random.default_rng(1).random((100, 2)), 0
    model = gale.create("surrogate", "auto", members=[Parrot(), Adjoint()]).fit(X, wave(X))
    assert model.shares == {"Adjoint": 1} and Parrot.fits == 1
