"""Cases in which a narrow, wrong interval is the easy answer."""

import json

import gale
import numpy as np
import pytest
from gale_plugin_calibrate import _outliers, _sampler, calibrate, plot_fit
from gale_plugin_calibrate._likelihood import Likelihood
from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._text import text
from scipy import stats

pytestmark = [pytest.mark.filterwarnings("ignore::gale.GaleWarning"), pytest.mark.slow]

SMOOTH = {"surrogate": {"name": "gp", "kernel": "rbf"}}


def normal(count):
    return np.random.default_rng(0).normal(size=count)


def of_a_curve(f, bounds, grid, measured, noise, runs=20):
    """The study and the fit, where `f` takes the one unknown, x, and the places."""
    study = gale.Study({"x": bounds}, outputs={"y": gale.Curve(grid, axis="t")}, **SMOOTH)
    fit = calibrate(study, measured, noise, confirm=runs, simulator=lambda x: {"y": f(x, grid)})
    return study, fit


def of_a_table(f, bounds, runs):
    study, x = gale.Study({"x": bounds}, **SMOOTH), np.linspace(*bounds, runs)
    study.add(x, f(x))
    return study


def holds(fit, *values):
    return all(fit.inputs["x"].low <= value <= fit.inputs["x"].high for value in values)


def said(fit, words):
    return any(words in note for note in fit.warnings)


def assert_exact(fit, x, log_likelihood):
    weights = np.exp(log_likelihood - log_likelihood.max())
    mean = np.average(x, weights=weights)
    std = np.average((x - mean) ** 2, weights=weights) ** 0.5
    assert fit.inputs["x"].mean == pytest.approx(mean, abs=0.3 * std)
    assert fit.inputs["x"].std == pytest.approx(std, rel=0.2)


def decay(time, t):
    return np.exp(-t / time)


@pytest.mark.parametrize(
    ("spacing", "noise", "verdict"), [(1, 0.001, True), (1, None, True), (5, 0.001, None)]
)
def test_the_error_of_interpolating_a_coarse_grid_counts(spacing, noise, verdict):
    t = np.linspace(0.1, 5, 25)
    measured = {"t": t, "y": decay(0.6, t) + 0.001 * normal(25)}
    _, fit = of_a_curve(decay, (0.2, 3), np.arange(0, 10.1, spacing), measured, noise)
    assert holds(fit, 0.6) and not fit.outliers and fit.inputs["x"].std < 0.05 * spacing
    assert fit.consistent is verdict and said(fit, "A finer grid")


def test_mirror_solutions_of_a_curve_are_both_reported():
    t = np.linspace(0, 3, 20)
    measured = {"y": np.cos(1.3 * t) + 0.02 * normal(20)}
    _, fit = of_a_curve(lambda x, t: np.cos(x * t), (-2, 3), t, measured, 0.02, runs=30)
    assert np.mean(fit.samples["x"] > 0) == pytest.approx(0.5, abs=0.15)
    assert holds(fit, -1.3, 1.3) and said(fit, "2 separate modes")


def test_a_mode_with_few_samples_is_named_and_held():
    """The slopes give it 1 part in 80 of the posterior."""

    def f(x):
        return x * np.exp(-x)

    study = gale.Study({"x": (0, 8)}, **SMOOTH)
    fit = calibrate(study, {"y": f(6.0)}, 0.001, confirm=40, simulator=f)
    assert holds(fit, 0.0151, 6) and said(fit, "2 separate modes")


def test_an_interval_holds_the_start_of_a_plateau():
    """The central 95% of the exact posterior starts at 9."""
    study = gale.Study({"x": (0.1, 200)}, **SMOOTH)
    measured = {"y": 1 - np.exp(-4.3)}
    fit = calibrate(study, measured, 0.01, confirm=14, simulator=lambda x: 1 - np.exp(-x))
    assert holds(fit, 4.3, 200) and fit.consistent is not False


def test_the_few_measurements_that_leave_a_plateau_are_followed_and_not_set_aside():
    t = np.linspace(0, 5, 21)
    measured = {"y": np.exp(-4.3 * t) + 0.02 * normal(21)}
    _, fit = of_a_curve(lambda x, t: np.exp(-x * t), (0.1, 300), t, measured, 0.02, runs=25)
    assert holds(fit, 4.3) and fit.inputs["x"].std < 1 and not fit.outliers


def test_a_percentage_holds_over_decades():
    t, x = np.linspace(0, 2, 41), np.linspace(0.119, 0.121, 401)
    y = decay(0.12, t) * (1 + 0.02 * normal(41))
    _, fit = of_a_curve(decay, (0.05, 0.5), t, {"y": y}, "2%")
    model = decay(x[:, None], t)
    assert_exact(fit, x, stats.norm.logpdf(y, model, 0.02 * model).sum(axis=1))
    assert fit.outputs["y"].noise == pytest.approx(0.02 * decay(0.12, t), rel=0.05)
    assert fit.consistent


@pytest.mark.parametrize(("column", "noise"), [({}, "20%"), ({"y_std [%]": 20}, None)])
def test_a_percentage_is_of_the_models_value(column, noise):
    class Exact:
        def moments(self, u):
            return u * [1, -1e-6, 3], np.zeros(len(u))

        def errors(self, u, count, rng):
            return np.zeros((len(u) * count, 3))

    emulator, y, u = Exact(), np.array([1.2, -0.7e-6, 3.3]), np.array([[0.6], [1.0], [1.7]])
    measurements = Measurements(gale.Study({"x": (0, 2)}), {"y": y} | column, noise, {})
    (emulator.series,), model = measurements.series, emulator.moments(u)[0]
    found = Likelihood(emulator, u, 2, np.random.default_rng(0)).log_density(u, np.ones(3))
    exact = stats.norm.logpdf(y, model, 0.2 * np.abs(model)).sum(axis=1)
    np.testing.assert_allclose(np.diff(found), np.diff(exact), rtol=1e-6)


@pytest.mark.parametrize(("wild", "noise"), [(0.9, 0.02), (5000, None)])
def test_a_wild_measurement_is_set_aside_and_named(wild, noise):
    t, x = np.linspace(0, 4, 41), np.linspace(0.7, 1.1, 401)
    y = decay(0.9, t) + 0.02 * normal(41)
    y[[2, 7]] = np.nan, wild
    study, fit = of_a_curve(decay, (0.3, 3), t, {"y": y}, noise)
    squares = (np.delete(y - decay(x[:, None], t), [2, 7], axis=1) ** 2).sum(axis=1)
    assert_exact(fit, x, -squares / noise**2 / 2 if noise else -39 / 2 * np.log(squares))
    assert fit.consistent and fit.outliers == [7] and fit.outputs["y"].outliers == [6]
    assert said(fit, f"{wild} in row 7 at 0.7") and "1 set aside, in row 7" in text(fit)
    assert [words.get_text() for words in plot_fit(study, fit).axes[0].texts] == [f"row 7: {wild}"]


def test_a_feature_that_the_model_lacks_is_no_outlier():
    t = np.linspace(0, 4, 41)
    y = decay(0.9, t) + 0.01 * normal(41) + 0.3 * np.exp(-(((t - 2) / 0.15) ** 2))
    _, fit = of_a_curve(decay, (0.3, 3), t, {"y": y}, 0.01)
    assert fit.consistent is False and not fit.outliers


def test_outliers_that_mask_each_other_against_a_fit_without_them():
    terms = 1e4 * np.vander(np.linspace(0, 1, 30), 3).T
    y = normal(30) + 0.01 * terms[0]
    assert not _outliers._extremes(y, terms, is_estimated=True)[0]
    y[[0, 11, 20]] += 40
    wild, left = _outliers._extremes(y, terms, is_estimated=True)
    fit = np.linalg.lstsq(np.delete(terms.T, wild, axis=0), np.delete(y, wild), rcond=None)[0]
    assert sorted(wild) == [0, 11, 20]
    np.testing.assert_allclose(left, y - fit @ terms, atol=1e-4)


def test_the_command_names_outliers_and_withholds_its_verdict(cli):
    cli.write("model.py", "def f(x):\n    return 2 * x\n")
    lines = 'surrogate = "gp"', "[inputs]", "x = { low = 0, high = 2 }", "[simulator]"
    cli.write("study.toml", "\n".join([*lines, 'python = "model.py:f"']))
    cli.write("m.csv", "y\n2.01\n1.98\n2.02\n20.1\n1.99\n2.00\n")
    flags = ["calibrate", "study.toml", "m.csv", "--noise", 0.02, "--confirm"]
    assert cli.ok(*flags, 4).out.startswith("DO NOT YET TRUST")
    found = json.loads(cli.ok(*flags, 12, "--json").out)
    assert found["consistent"] is True and found["outliers"] == [3]
    assert found["inputs"]["x"]["mean"] == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("measured", [0.5, 7.0])
def test_too_few_runs_give_no_verdict(measured):
    fit = calibrate(of_a_table(np.sin, (0, 1), 4), {"y": measured}, 0.02)
    assert fit.consistent is None and "too few" in fit.warnings[0]


def test_an_error_that_matters_and_is_not_trusted_gets_no_verdict():
    fit = calibrate(of_a_table(np.cbrt, (0, 1), 15), {"y": 0.7}, 1e-4)
    assert fit.consistent is None and "no run has tested" in fit.warnings[0]


@pytest.fixture(scope="module")
def line():
    return of_a_table(np.positive, (0, 1), 12)


@pytest.mark.parametrize(
    ("measured", "options", "words"),
    [
        (0.5, {"noise": None}, "too few measurements to show its noise"),
        (1.028, {}, "beyond its upper bound"),
        (0.7, {"prior": {"x": "normal(0.5, 0.05)"}}, "tail of its prior"),
    ],
)
def test_an_answer_that_rests_on_a_doubtful_assumption_gets_no_verdict(
    line, measured, options, words
):
    fit = calibrate(line, {"y": measured}, **{"noise": 0.01} | options)
    assert fit.consistent is None and words in fit.warnings[0]


def test_a_sampler_that_has_not_converged_gets_no_verdict(line, monkeypatch):
    assert calibrate(line, {"y": 0.5}, 0.01).consistent is True
    monkeypatch.setattr(_sampler, "_AGREEMENT", 0)
    assert calibrate(line, {"y": 0.5}, 0.01).consistent is None


def test_a_posterior_where_runs_fail_gets_no_verdict():
    study = gale.Study({"x": (0, 1)}, **SMOOTH)
    gale.simulate(lambda x: x if x < 0.7 else np.nan, study, np.linspace(0, 1, 20)[:, None])
    fit = calibrate(study, {"y": 0.85}, 0.01)
    assert fit.consistent is None and said(fit, "where runs fail")


def test_residuals_in_a_small_pattern_get_no_verdict():
    t = np.linspace(0, 4, 41)
    _, fit = of_a_curve(decay, (0.3, 3), t, {"y": decay(0.9, t) + 0.01 * np.sin(3 * t)}, 0.01)
    assert fit.consistent is None and "follow a pattern" in fit.warnings[0]
