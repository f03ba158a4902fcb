import gale
import numpy as np
import pytest
from gale_plugin_export import export
from gale_plugin_gek import _training
from gale_plugin_gek._agreement import needed_factors, screened
from gale_plugin_gek._form import Form, Runs
from gale_plugin_gek._kernel import Kernel
from gale_plugin_gek._posterior import Posterior
from gale_plugin_kriging import Matern, SquaredExponential
from scipy.optimize import approx_fprime
from scipy.stats import qmc

from tests.estimators import LeaveOneOut

INPUTS = {"a": (1, 3), "b": gale.Real(0.1, 10, log=True), "c": (-1, 1)}
OUTPUTS = {"y": gale.Output(gradient=True)}
WILD = [1e9, 1e30, -1e300]


def f(a, b, c):
    size, slope = a**2 * b**0.3, a**2 * b**0.3 * np.cos(a + 3 * c)
    y = size * (2 + np.sin(a + 3 * c))
    return {"y": y, "y/a": 2 * y / a + slope, "y/b": 0.3 * y / b, "y/c": 3 * slope}


def points(count, seed=0):
    u = qmc.LatinHypercube(3, rng=seed).random(count)
    return {"a": 1 + 2 * u[:, 0], "b": 0.1 * 100 ** u[:, 1], "c": 2 * u[:, 2] - 1}


def fitted(count, change=dict, **options):
    study = gale.Study(INPUTS, **{"outputs": OUTPUTS} | options)
    study.add(points(count), change(f(**points(count))))
    return study


def error(study):
    truth = f(**points(300, 1))["y"]
    return np.sqrt(np.mean((study.predict(points(300, 1)) - truth) ** 2)) / truth.std()


def wave(X):
    slopes = np.c_[3 * np.cos(3 * X[:, 0]) * X[:, 1], np.sin(3 * X[:, 0])]
    return np.sin(3 * X[:, 0]) * X[:, 1] + 2, slopes


KERNELS = [Kernel(k, own) for k in (SquaredExponential(), Matern(2.5)) for own in ((), (0.3, 0.5))]


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_covariances_are_the_kernels_derivatives(kernel):
    S, steps = np.random.default_rng(0).random((2, 2)), 1e-4 * np.eye(2)

    def k(a, b):
        return kernel.covariance(a[None], b[None]).item()

    def row(a):
        return np.array([k(a, S[1]), *((k(a, S[1] + h) - k(a, S[1] - h)) / 2e-4 for h in steps)])

    block = [row(S[0]), *((row(S[0] + h) - row(S[0] - h)) / 2e-4 for h in steps)]
    np.testing.assert_allclose(kernel.gram(S)[:3, 3:], block, atol=1e-5)
    np.testing.assert_allclose(kernel.cross(S[:1], S)[0, 3:], block[0], atol=1e-6)
    assert kernel.variance == pytest.approx(k(S[0], S[0]))


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_costs_gradient_with_some_derivatives_missing(kernel):
    X, theta = np.random.default_rng(0).random((7, 2)), np.array([-0.7, 0.2, -5, -3])
    Z = np.column_stack(wave(X))
    Z[2, 1:] = Z[4, 2] = np.nan

    def cost(values):
        return _training.cost(
            values[:4], X, Z, Kernel(kernel.profile, tuple(values[4:])), 1 + X[:, 0]
        )

    values = np.append(theta, kernel.additive)
    slopes = approx_fprime(values, lambda v: cost(v)[0], 1e-7)
    np.testing.assert_allclose(cost(values)[1], slopes, atol=1e-3)


def in_eight_inputs(response, surrogate):
    """A study of 20 runs, and its true error."""
    X, test = (qmc.LatinHypercube(8, rng=seed).random(m) for seed, m in ((0, 20), (1, 300)))
    study = gale.Study([(0, 1)] * 8, outputs=OUTPUTS, surrogate=surrogate, estimator=LeaveOneOut())
    steps = zip(study.inputs, 1e-6 * np.eye(8), strict=True)
    slopes = {f"y/{name}": (response(X + h) - response(X - h)) / 2e-6 for name, h in steps}
    study.add(X, {"y": response(X)} | slopes)
    return study, np.sqrt(np.mean((study.predict(test) - response(test)) ** 2))


def assert_exports(study, folder):
    export(study, folder / "model.py")
    exec((folder / "model.py").read_text(encoding="utf-8"), namespace := {})
    X = np.random.default_rng(0).random((20, 8))
    np.testing.assert_allclose(np.ravel(namespace["predict"](X)), study.predict(X), atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Do not yet trust")
def test_a_sum_of_single_inputs_is_found(tmp_path):
    study, error = in_eight_inputs(lambda X: np.sin(6 * X + np.arange(8)).sum(axis=1), "gek")
    assert error < 0.02 and "a term for each input" in study.surrogate().describe()
    assert_exports(study, tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Do not yet trust")
def test_an_oblique_direction_is_found(tmp_path):
    def ridge(X):
        return np.sin(2 * X @ np.resize([1, -1], 8))

    study, error = in_eight_inputs(ridge, "gek-subspace")
    assert error < 0.3 * in_eight_inputs(ridge, "gek")[1]
    assert_exports(study, tmp_path)


@pytest.mark.slow
def test_the_axes_do_not_see_a_run_that_is_left_out():
    def bumps(X):
        return np.sin(3 * X * np.roll(X, 1, axis=1)).sum(axis=1)

    study = in_eight_inputs(bumps, "gek-subspace")[0]
    model = study.surrogate()
    before = study.y.ravel()[0] - model.leave_one_out()[0][0]
    model.posterior.runs.G[0] *= -50
    assert study.y.ravel()[0] - model.leave_one_out()[0][0] == pytest.approx(before)


def test_a_run_is_left_out_with_its_gradient():
    X, form = np.random.default_rng(0).random((8, 2)), Form(False, True, [-1, None], [0, 0, -9, -7])
    y, G = wave(X)
    whole = Posterior(form, Runs(X, y, G))
    others = Posterior(form, whole.runs[np.arange(8) != 3], like=whole)
    assert whole.leave_one_out()[0][3] == pytest.approx(y[3] - others.mean(X[3:4])[0], rel=1e-5)
    np.testing.assert_allclose(
        approx_fprime(X[0], lambda x: whole.mean(x[None])[0]), G[0], atol=0.05
    )


def test_right_gradients_are_not_accused_and_wrong_ones_are():
    for seed in range(30):
        X = np.random.default_rng(seed).random((25, 2))
        y, G = wave(X)
        assert not needed_factors(X, y, G)
        assert needed_factors(X, y, G * [-1, 1000]) == pytest.approx({0: -1, 1: 1e-3}, rel=0.3)


def test_right_gradients_of_waves_between_the_runs_are_seldom_accused():
    designs = (qmc.LatinHypercube(8, rng=seed).random(20) for seed in range(40))
    phases = ((X, 6 * X + np.arange(8)) for X in designs)
    accused = [needed_factors(X, np.sin(a).sum(axis=1), 6 * np.cos(a)) for X, a in phases]
    assert sum(map(bool, accused)) <= 2


@pytest.mark.slow
def test_the_defaults_gain_by_gradients_and_export_them(tmp_path):
    study, plain = fitted(20), fitted(20, outputs=["y"], surrogate="auto-gp")
    assert error(study) < 0.5 * error(plain) and "gek" in "".join(study.surrogate().shares)
    assert not study.accuracy()["y"].caveat or "disagree" not in study.accuracy()["y"].caveat
    export(study, tmp_path / "model.py")
    exec((tmp_path / "model.py").read_text(encoding="utf-8"), namespace := {})
    X = np.column_stack(list(points(20, 2).values()))
    np.testing.assert_allclose(np.ravel(namespace["predict"](X)), study.predict(X), rtol=1e-4)


@pytest.mark.slow
def test_a_wrong_sign_is_named_and_left_out():
    among = {"name": "auto", "members": ["gp", "gek", "gek-subspace"]}
    study = fitted(30, lambda y: y | {"y/c": -y["y/c"]}, surrogate=among)
    assert "that by c is about -" in study.accuracy()["y"].caveat and error(study) < 0.1


@pytest.mark.slow
def test_a_study_runs_and_resumes_with_gradients_that_come_now_and_then(tmp_path):
    def sometimes(a, b, c):
        return {k: v for k, v in f(a, b, c).items() if k == "y" or (a > 1.5 and k != "y/b")}

    gale.run(sometimes, INPUTS, outputs=OUTPUTS, budget=14, path=tmp_path / "s.gale")
    study = gale.run(sometimes, gale.load(tmp_path / "s.gale"), budget=24)
    assert error(study) < 0.1 and {len(t.extras) for t in study.trials} == {0, 2}


@pytest.mark.slow
def test_past_its_equations_it_keeps_every_result_and_some_gradients(monkeypatch):
    whole, plain = fitted(24), fitted(24, outputs=["y"])
    monkeypatch.setattr("gale_plugin_gek._form._MOST_EQUATIONS", 87)
    thinned = fitted(24)
    assert error(thinned) < 0.5 * error(plain) and not thinned.accuracy()["y"].caveat
    assert "gradients of 21 runs" in thinned.surrogate().describe()
    assert np.abs(thinned.predict(points(24)) - thinned.y).max() < 0.01 * thinned.y.std()
    monkeypatch.undo()
    assert "gradients of 24 runs" in whole.surrogate().describe()


@pytest.mark.parametrize("additive", [(), (0.3, 0.5)])
@pytest.mark.parametrize("sloped", [0, 4, 7])
def test_runs_without_derivatives_give_the_same_rows_of_the_covariance(additive, sloped):
    rng, kernel = np.random.default_rng(0), Kernel(Matern(2.5), additive)
    S, T, given = rng.random((7, 3)), rng.random((5, 3)), np.zeros((7, 4), dtype=bool)
    given[:, 0] = given[rng.permutation(7)[:sloped], 1:3] = True
    given = given.ravel()
    np.testing.assert_allclose(kernel.gram_given(S, given), kernel.gram(S)[np.ix_(given, given)])
    np.testing.assert_allclose(kernel.cross_given(T, S, given), kernel.cross(T, S)[:, given])


def screened_wave(change, seed):
    X = np.random.default_rng(seed).random((25, 2))
    y, G = wave(X)
    kept, notes = screened(X, y, change(G.copy()), ["a", "b"], range(1, 26))
    return G, kept, " ".join(notes)


@pytest.mark.parametrize(
    ("factor", "word"), [(1e3, "steeper"), (-1e6, "steeper"), (1e290, "steeper"), (0, "zero")]
)
def test_a_run_whose_adjoint_failed_is_named_and_only_its_gradient_is_left_out(factor, word):
    for seed in range(10):
        y = wave(np.random.default_rng(seed).random((25, 2)))[0]
        is_bad = np.isin(np.arange(25), np.argsort(y)[[8, 16]])[:, None]
        G, kept, note = screened_wave(lambda G, at=is_bad: np.where(at, factor * G, G), seed)
        np.testing.assert_array_equal(kept, np.where(is_bad, np.nan, G))
        assert "runs {}, {}:".format(*np.flatnonzero(is_bad) + 1) in note and word in note


def test_a_wrong_unit_is_not_taken_for_diverged_runs():
    G, kept, note = screened_wave(lambda G: G * [1, 1e6], 0)
    np.testing.assert_array_equal(kept[:, 0], G[:, 0])
    assert "that by b" in note and "steeper" not in note


def test_a_derivative_that_is_always_zero_is_named_only_if_its_input_matters():
    assert "that by b is always zero" in screened_wave(lambda G: G * [1, 0], 0)[2]
    for seed in range(30):
        X = np.random.default_rng(seed).random((25, 3))
        y, G = wave(X)
        assert not screened(X, y, np.c_[G, np.zeros(25)], "abc", range(25))[1]


@pytest.mark.parametrize(
    ("response", "slope"),
    [
        (lambda s: np.exp(12 * s), lambda s: 12 * np.exp(12 * s)),
        (lambda s: (s + 0.05) ** -3, lambda s: -3 * (s + 0.05) ** -4),
        (lambda s: np.maximum(s - 1, 0), lambda s: 1.0 * (s > 1)),
        (lambda s: np.clip(s, 0.7, 1.3), lambda s: 1.0 * (abs(s - 1) < 0.3)),
    ],
)
def test_right_gradients_over_decades_and_on_plateaus_are_kept(response, slope):
    for seed in range(20):
        X = qmc.LatinHypercube(2, rng=seed).random(25)
        s = X.sum(axis=1)
        _, notes = screened(X, response(s), np.c_[slope(s), slope(s)], "ab", range(25))
        assert "is not used for" not in "".join(notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wild", "surrogate"), [*((wild, "gek") for wild in WILD), (np.repeat(WILD, 10), "auto")]
)
def test_a_few_wild_gradients_do_not_spoil_it_or_the_default(wild, surrogate):
    def spoilt(y):
        return y | {"y/a": np.where(np.arange(30) % 10 == 3, wild, y["y/a"])}

    assert error(fitted(30, spoilt, surrogate=surrogate)) < 0.1


@pytest.mark.slow
def test_a_result_that_states_much_noise_counts_for_little():
    def noisy(y):
        std = np.where(np.arange(30) % 2, 0.01, 5)
        return y | {"y": y["y"] + std * np.random.default_rng(0).normal(size=30), "y_std": std}

    both = {"y": gale.Output(gradient=True, noise=True)}
    known = fitted(30, noisy, outputs=both, surrogate="gek")
    unknown = fitted(30, lambda y: y | {"y": noisy(y)["y"]}, surrogate="gek")
    assert error(known) < 0.6 * error(unknown)


def test_rounding_leaves_no_point_without_a_deviation():
    X, T = np.linspace(0, 1, 30)[:, None], np.linspace(0, 1, 2001)[:, None]
    form = Form(True, False, None, [2.0, -40.0, -40.0])
    _, std = Posterior(form, Runs(X, X[:, 0] ** 2, 2 * X, None)).mean_and_std(T)
    assert 0 < std.min() < 1e-4


@pytest.mark.slow
def test_fast_ripples_are_not_taken_for_noise():
    rng = np.random.default_rng(2)
    X, T = rng.random((600, 3)), rng.random((500, 3))
    phase, truth = (9 * A[:, 0] * A[:, 1] + 14 * A[:, 2] ** 2 for A in (X, T))
    G = np.cos(phase)[:, None] * np.c_[9 * X[:, 1], 9 * X[:, 0], 28 * X[:, 2]]
    y = np.sin(phase)
    model = gale.create("surrogate", "gek").fit(X, y, gale.Runs(X, y, gradient=G))
    # The rough kernel, which would serve in its place, leaves 0.03.
    assert np.std(model.predict(T) - np.sin(truth)) < 0.01
