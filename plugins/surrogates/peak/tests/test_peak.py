import gale
import numpy as np
import pytest
from gale_plugin_peak._places import Places
from hypothesis import given, seed
from hypothesis import strategies as st

SQUARE = [(0, 1)] * 2
X, T = np.split(np.random.default_rng(0).random((330, 2)), [30])
REDUCTIONS = {"max": np.max, "min": np.min, "maxabs": lambda v, **k: np.abs(v).max(**k)}


def column(X):
    a, b = np.transpose(X)
    return np.transpose([np.sin(3 * a) * b, a * a - 2 * b * a, 1 - a - b, 0.3 + 0 * a, -b * b])


def fitted(y, columns, **options):
    model = gale.create("surrogate", "peak", **options)
    return model.fit(X, y, gale.Runs(X, y, values=np.fromiter(columns, object)))


def rmse(model, truth):
    return np.sqrt(np.mean((model.predict(T) - truth) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("reduce", REDUCTIONS.values(), ids=REDUCTIONS)
def test_the_column_takes_the_kinks_away(reduce):
    y, truth = reduce(column(X), axis=1), reduce(column(T), axis=1)
    model = fitted(y, column(X))
    assert rmse(model, truth) < 0.1 * rmse(fitted(y, [None] * len(y)), truth)
    std = model.predict(T, return_std=True)[1]
    np.testing.assert_allclose(model.covariance(T, T).diagonal(), std**2, atol=1e-9)
    assert np.abs(model.leave_one_out()[0]).mean() < 0.01 * y.std()


@seed(0)
@given(st.integers(0, 999), st.sampled_from(list(REDUCTIONS)), st.integers(2, 6))
def test_the_places_give_back_each_runs_peak(number, reduce, most):
    columns = np.random.default_rng(number).normal(size=(20, 15))
    y = REDUCTIONS[reduce](columns, axis=1)
    places = Places.of(list(columns), y, most)
    assert 1 < len(places.names) <= most
    np.testing.assert_array_equal(places.sign * np.max(places.sign * places.values, axis=0), y)


def test_mirror_images_are_one_place():
    columns = np.hstack([column(X), column(X) + np.random.default_rng(0).normal(0, 1e-8, (30, 5))])
    assert len(Places.of(list(columns), columns.max(axis=1), 10).names) == len(
        set(column(X).argmax(axis=1))
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda columns: [np.append(columns[0], -9), *columns[1:]],
        lambda columns: [None] * 10 + list(columns[10:]),
        lambda columns: 2 * columns,
    ],
    ids=["another length", "too few", "another quantity"],
)
def test_an_unusable_column_gives_the_plain_surrogate(spoil):
    y = column(X).max(axis=1)
    model = fitted(y, spoil(column(X)), surrogate="gp")
    assert not model.suits(X, y)
    np.testing.assert_allclose(
        model.predict(T), gale.create("surrogate", "gp").fit(X, y).predict(T)
    )


def test_long_tails_of_both_signs_are_compressed():
    def tails(X):
        a, b = np.transpose(X)
        return np.transpose([np.sinh(9 * a - 5) * (1 + b), np.sinh(3 - 7 * b)])

    y, truth = tails(X).max(axis=1), tails(T).max(axis=1)
    model, plain = fitted(y, tails(X), surrogate="gp"), gale.create("surrogate", "gp")
    each = [plain.fit(X, values).predict(T) for values in tails(X).T]
    assert rmse(model, truth) < 0.5 * np.sqrt(np.mean((np.max(each, axis=0) - truth) ** 2))
    std = model.predict(T, return_std=True)[1]
    np.testing.assert_allclose(model.covariance(T, T).diagonal(), std**2, rtol=1e-4, atol=1e-6)
    assert model.condition(T[:1], truth[:1]).predict(T[:1]) == pytest.approx(truth[0], abs=1e-3)


def test_runs_without_a_column_still_count():
    y = column(X).max(axis=1)
    model = fitted(y, [None] * 5 + list(column(X)[5:]), surrogate="gp")
    np.testing.assert_allclose(model.predict(X), y, atol=1e-3)
    assert np.abs(model.leave_one_out()[0][:5]).max() > np.abs(model.predict(X) - y).max()


def simulate(x, mixed=False):
    values = column(x)
    order = np.random.default_rng(int(1e9 * x[0])).permutation(5) if mixed else slice(None)
    return {"y": values.max(), "y[]": values[order]}


@pytest.mark.slow
def test_the_default_uses_it_and_stores_it(tmp_path):
    study = gale.run(simulate, SQUARE, budget=30, path=tmp_path / "s.gale")
    truth, claim = column(T).max(axis=1), study.accuracy()["y"]
    assert study.surrogate().shares["peak"] > 0.8 and rmse(study, truth) < 0.01 * truth.std()
    assert claim.trusted and claim.r2 > 0.99
    assert study.outputs == ["y"] and all(list(t.y) == ["y"] for t in study.trials)
    np.testing.assert_array_equal(gale.load(study.path).predict(T), study.predict(T))


def test_a_column_whose_meaning_changes_does_no_harm():
    quick = {"name": "auto", "members": ["gp", {"name": "peak", "surrogate": "gp"}]}
    mixed, plain = (gale.Study(SQUARE, surrogate=quick) for _ in range(2))
    for study in (mixed, plain):
        study.add(T[:40], column(T[:40]).max(axis=1))
    mixed.revise({t.id: simulate(t.x, mixed=True) for t in mixed.trials})
    assert "peak" not in mixed.surrogate().shares and "peak had" in mixed.surrogate().describe()
    np.testing.assert_allclose(mixed.predict(X), plain.predict(X), rtol=1e-6)


def test_a_conditioned_model_has_an_error_for_each_run():
    model, new = fitted(column(X).max(axis=1), column(X)), column(T[:3]).max(axis=1)
    errors, _ = model.condition(T[:3], new).leave_one_out()
    np.testing.assert_allclose(errors, np.r_[model.leave_one_out()[0], new - model.predict(T[:3])])
