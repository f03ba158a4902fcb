"""The accuracy estimate on designs and results that could fool it."""

import gale
import numpy as np
import pytest
from scipy.stats import qmc
from sklearn.metrics import r2_score

from tests.estimators import LeaveOneOut

CUBE = [(0, 1)] * 3
T = qmc.Sobol(3, rng=9).random(512)
FAST = {"surrogate": "gp", "acquisition": "guess"}
BEAM = {"length": (300, 800), "height": (30, 90), "width": (8, 30), "load": (1000, 5000)}


class Cubic:
    """A third party's surrogate, with nothing optional."""

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(self.terms(X), y, rcond=1e-10)[0]

    def predict(self, X):
        return self.terms(X) @ self.weights

    def terms(self, X):
        return np.column_stack([X**0, X, X**2, X**3])


def smooth(X):
    a, b, c = np.transpose(X)
    return np.sin(3 * a) + b**2 + 3 * c


def wavy(X):
    a, b, c = np.transpose(X)
    return np.sin(7 * a) * np.cos(5 * b) + np.sin(6 * a * c)


def deflection(length, height, width, load):
    return 4 * load * length**3 / (210_000 * width * height**3)


def design(count, seed=0):
    return qmc.LatinHypercube(3, rng=seed).random(count)


def added(X, y, **options):
    study = gale.Study(CUBE, **options)
    study.add(X, y)
    return study


@pytest.mark.slow
@pytest.mark.parametrize(("surrogate", "runs"), [("auto", 8), ("auto", 12), ("gp", 12)])
def test_a_few_runs_are_not_trusted_and_their_intervals_are_fair(surrogate, runs):
    study = gale.run(deflection, BEAM, budget=runs, surrogate=surrogate)
    X = qmc.scale(qmc.Sobol(4, rng=0).random(512), *np.transpose(list(BEAM.values())))
    score = study.validate(X, deflection(*X.T))["y"]
    assert not score.claimed.trusted and "too few" in score.claimed.caveat
    assert score.coverage > 0.75
    assert surrogate == "gp" or score.r2 > 1 - 0.001**2  # the power law is found


def test_an_untrusted_figure_does_not_stop_a_study():
    study = gale.run(lambda x: x.sum(), CUBE, budget=40, target_r2=0.9, **FAST)
    assert study.stop_reason == "target_r2" and study.accuracy()["y"].trusted
    early = study.history()[study.initial]["y"]
    assert early.r2 > 0.9 and not early.trusted and len(study.y) >= 18


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 1e-4])
@pytest.mark.parametrize(("count", "surrogate"), [(15, "auto-gp"), (30, "auto"), (30, "gp")])
def test_a_cluster_is_left_out_whole(count, surrogate, shift):
    X = design(count) * 0.999
    X = np.vstack([X, X + shift])
    score = added(X, wavy(X), surrogate=surrogate).validate(T, wavy(T))["y"]
    assert 0.6 < score.claimed.rmse / score.rmse < 4 and score.coverage > 0.75
    assert count == 30 or "only 15 places" in score.claimed.caveat


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"surrogate": Cubic(), "acquisition": "tead"}])
def test_an_input_that_never_varied_is_named(options):
    X = design(30)
    X[:, 2] = 0.5
    study = added(X, smooth(X), **options)
    score = study.validate(T, smooth(T))["y"]
    assert not score.claimed.trusted and "x3 = 0.5" in score.claimed.caveat
    assert score.claimed.r2 < 0.7
    if not options:
        on, off = study.predict([[0.5, 0.5, 0.5], [0.5, 0.5, 1]], return_std=True)[1]
        assert score.coverage > 0.9 and off > 10 * on


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda X: np.c_[X[:, 0], 0.99 * X[:, 0] + 0.01 * X[:, 1], X[:, 2]], "x1 and x2 vary"),
        (lambda X: X * [1, 0.5, 1], "every run has x2 between"),
        (lambda X: np.c_[X[:, :2], X[:, 2].round()], "no run has x3 between 0 and 1"),
    ],
)
def test_runs_that_leave_part_of_the_region_unseen(change, words):
    X = change(design(40))
    score = added(X, smooth(X), surrogate="auto-gp").validate(T, smooth(T))["y"]
    assert not score.claimed.trusted and words in score.claimed.caveat and score.coverage > 0.75


def test_an_empty_corner_and_an_untried_choice_are_noticed():
    X = qmc.Sobol(2, rng=0).random(128)
    X = X[X.min(axis=1) < 0.35]
    study = gale.Study(CUBE[:2], **FAST)
    study.add(X, X.sum(axis=1))
    assert "far from every run" in study.accuracy()["y"].caveat
    study = gale.Study({"a": (0, 1), "alloy": gale.Choice(list("pqrst"))}, **FAST)
    a = np.linspace(0, 1, 40)
    study.add({"a": a, "alloy": list("pqst") * 10}, a)
    assert "no run has alloy = 'r'" in study.accuracy()["y"].caveat


@pytest.mark.parametrize("options", [FAST, {"surrogate": Cubic(), "acquisition": "tead"}])
def test_a_table_that_fills_the_region_is_trusted_and_about_right(options):
    X = np.random.default_rng(1).random((60, 3))
    score = added(X, smooth(X), **options).validate(T, smooth(T))["y"]
    assert score.claimed.trusted and score.claimed.caveat is None
    assert 0.6 < score.claimed.rmse / score.rmse < 2


@pytest.mark.slow
@pytest.mark.parametrize("wild", [50, -1e6, 1e30, 1.7e308])
def test_a_wild_result_is_named_and_kept_until_withdrawn(wild):
    X = design(25)
    y = smooth(X)
    y[7] = wild
    study = added(X, y)
    assert [trial.id for trial in study.suspects()] == [8] and len(study.y) == 25
    assert not study.accuracy()["y"].trusted and "run 8" in study.accuracy()["y"].caveat
    assert len(study.ask()) == 1
    study.withdraw(8)
    assert study.suspects() == [] and r2_score(smooth(T), study.predict(T)) > 0.99


def test_several_wild_results_do_not_hide_each_other():
    X = design(60)
    y = smooth(X)
    y[[3, 20, 41]] = 1e30, -999, 1e30
    assert [trial.id for trial in added(X, y, **FAST).suspects()] == [4, 21, 42]


@pytest.mark.parametrize(
    "f",
    [
        lambda X: smooth(X) + 200 * np.exp(-((X - 0.5) ** 2).sum(axis=1) / 0.002),
        lambda X: np.exp(25 * X[:, 0] + 9 * X[:, 1]),
        lambda X: np.maximum(X.sum(axis=1) - 2.4, 0),
        lambda X: 1.0 * (X[:, 0] > 0.7) + X[:, 1],
        lambda X: X @ [1, 2, 3],
        lambda X: np.random.default_rng(0).normal(size=len(X)),
    ],
    ids=["peak", "decades", "threshold", "jump", "plane", "noise"],
)
def test_true_features_are_not_suspected(f):
    X = np.vstack([design(60), 0.5 + 0.04 * np.eye(4, 3)])
    assert added(X, f(X), **FAST).suspects() == []


@pytest.mark.slow
def test_a_region_where_runs_fail_is_left_out_and_warned_of():
    study = gale.run(lambda x: np.nan if x[0] < 0.3 else smooth(x), CUBE, budget=45, **FAST)
    accuracy = study.accuracy()["y"]
    assert accuracy.trusted and "of the region in which runs succeed" in accuracy.caveat
    assert 55 < int(accuracy.caveat.split("%")[0][-2:]) < 85
    safe = study.predict([[0.8, 0.5, 0.5]], return_std=True)[1]
    with pytest.warns(gale.GaleWarning, match="Runs fail around 1 of the 1"):
        assert study.predict([[0.05, 0.5, 0.5]], return_std=True)[1] > 5 * safe


def test_a_constant_output_does_not_hold_up_the_stop():
    def f(x):
        return smooth(x), 0.1 + x[0] * 1e-17

    study = gale.run(f, CUBE, outputs=["u", "v"], budget=80, target_r2=0.95, **FAST)
    constant = study.accuracy()["v"]
    assert study.stop_reason == "target_r2" and constant.rmse == 0 and "constant" in constant.caveat


def test_validation_matches_a_calculation_by_hand_and_stores_nothing():
    X = design(30)
    study = added(X, smooth(X), **FAST)
    mean, std = study.predict(T, return_std=True)
    errors = np.abs(mean - smooth(T))
    with pytest.warns(gale.GaleWarning, match="30 of the 542 rows"):
        score = study.validate(np.vstack([X.round(6), T]), smooth(np.vstack([X, T])))["y"]
    assert (score.runs, len(study.trials), score.claimed) == (512, 30, study.accuracy()["y"])
    assert [score.rmse, score.max_error, score.r2, score.coverage] == pytest.approx(
        [
            np.sqrt(np.mean(errors**2)),
            errors.max(),
            1 - np.mean(errors**2) / smooth(T).var(),
            np.mean(errors < 1.96 * std),
        ]
    )
    with pytest.raises(gale.GaleError, match="other inputs"):
        study.validate(X, smooth(X))


@pytest.mark.slow
@pytest.mark.parametrize("low", [0, 1, -1])
def test_an_exact_product_is_not_called_noisy(low):
    study = gale.run(np.prod, [(low, 2)] * 3, budget=30, estimator=LeaveOneOut())
    assert "clean" in study.surrogate().describe() and "noisy" not in study.surrogate().describe()


@pytest.mark.parametrize("form", ["{:.2f}", "{:.3g}", "{:.1f}"])
def test_a_studys_own_runs_are_recognised_when_a_table_has_rounded_them(form):
    def f(X):
        return 30 * np.sin(5 * X[..., 0]) * X[..., 1]

    bounds, rounded = [(0, 1), (1, 300)], np.vectorize(lambda v: float(form.format(v)))
    study = gale.run(f, bounds, budget=25, initial=25, surrogate="gp", acquisition="guess")
    with pytest.raises(gale.GaleError, match="None of the 25 rows"):
        study.validate(rounded(study.X), rounded(study.y))
    new = rounded(np.random.default_rng(0).uniform(*np.transpose(bounds), (50, 2)))
    assert study.validate(new, rounded(f(new)))["y"].runs == 50
    corners = np.array([[0, 1], [1, 1], [0, 300], [1, 300]])  # round, but not rounded
    assert study.validate(corners, f(corners))["y"].runs == 4


class CubicWithErrors(Cubic):
    def fit(self, X, y):
        super().fit(X, y)
        basis = self.terms(X)
        leverage = np.einsum("ij,ji->i", basis, np.linalg.pinv(basis))
        self.errors = (y - self.predict(X)) / (1 - leverage)

    def leave_one_out(self):
        return self.errors, np.ones(len(self.errors))


class Fickle(CubicWithErrors):
    """Its folds choose all terms, and the whole table only a plane."""

    def fit(self, X, y):
        self.is_whole = len(y) >= 60
        super().fit(X, y)

    def terms(self, X):
        return np.c_[X[:, 0] ** 0, X] if self.is_whole else super().terms(X)


def test_folds_that_chose_a_better_model_do_not_vouch_for_the_one_in_use():
    X = np.random.default_rng(0).random((60, 3))
    study = gale.Study(CUBE, surrogate=Fickle(), acquisition="lhs")
    study.add(X, smooth(X))
    error = np.sqrt(np.mean((study.predict(T) - smooth(T)) ** 2))
    assert 0.6 < study.accuracy()["y"].rmse / error < 1.5


def test_large_tables_seldom_understate_an_error_that_lies_in_a_corner():
    def response(X):
        return X[:, 0] + np.exp(-8 * X.sum(axis=1))

    tests, ratios = qmc.Sobol(3, rng=0).random(2**14), []
    for seed in range(15):
        X = np.random.default_rng(seed).random((200, 3))
        study = gale.Study(CUBE, surrogate=CubicWithErrors(), acquisition="lhs")
        study.add(X, response(X))
        error = np.sqrt(np.mean((study.predict(tests) - response(tests)) ** 2))
        ratios.append(study.accuracy()["y"].rmse / error)
    assert 0.8 < np.median(ratios) < 2 and np.sum(np.array(ratios) < 0.5) <= 3
