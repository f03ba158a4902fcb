import gale
import numpy as np
import pandas as pd
import pytest
from gale_plugin_calibrate import _sampler, _table, calibrate
from gale_plugin_calibrate._likelihood import _MULTIPLES, _SHARES, Likelihood
from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._process import Process
from scipy import stats
from scipy.optimize import approx_fprime

GRID = np.array([0.0, 1, 2, 4, 5])


@pytest.fixture
def study():
    outputs = {"v": gale.Curve(GRID, axis="t"), "pair": gale.Vector(2), "peak": gale.Output()}
    inputs = {"a": (0, 1), "load": (0, 9), "kind": gale.Choice(["x", "y"])}
    return gale.Study(inputs, outputs=outputs, surrogate="gp", acquisition="guess")


def series(study, measured, noise=1):
    return {s.name: s for s in Measurements(study, measured, noise, {}).series}


@pytest.mark.parametrize(
    "measured",
    [
        {"load": [1, 2], "v": [[0, 1, 2, 3, np.nan], [5, 6, 7, 8, 9]]},
        {"load": np.repeat([1, 2], 5), "v": [0, 1, 2, 3, None, 5, 6, 7, 8, 9]},
        {"load": [1, 2], "v[4]": [None, 9]} | {f"v[{i}]": [i, i + 5] for i in range(4)},
        {"load": [1, 2], "v": np.ma.masked_equal(np.arange(10).reshape(2, 5), 4)},
        {"load": [1, 2], "v": [np.ma.masked_equal(range(5), 4), range(5, 10)]},
        {"load": np.repeat([1, 2], 5), "v": [0, 1, 2, 3, np.ma.masked, 5, 6, 7, 8, 9]},
        {"load": np.repeat([1, 2], 5), "v": pd.array([0, 1, 2, 3, pd.NA, 5, 6, 7, 8, 9])},
        *(
            {"load": np.repeat([1, 2], 5), "v": [0, 1, 2, 3, overload, 5, 6, 7, 8, 9]}
            for overload in (9.9e37, -9.99999999e37)
        ),
        pd.DataFrame({"load": np.repeat([1, 2], 5), "t": [*GRID] * 2, "v": range(10)}).drop(4),
    ],
)
def test_curves_in_every_layout(study, measured):
    found = series(study, measured)["v"]
    assert found.values.tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert found.places.tolist() == [*GRID[:4], *GRID] and found.rows.tolist() == [0] * 4 + [1] * 5


def test_a_unit_in_a_frames_heading_is_converted():
    inputs = {"a": (0, 1), "load": gale.Real(0, 9, unit="kN", formerly="F")}
    study = gale.Study(inputs, outputs={"sag": gale.Output(unit="mm")})
    frame = pd.DataFrame({"F [N]": [500], "sag (m)": [0.002], "sag_std [um]": [30], "sag_raw": [1]})
    found = Measurements(study, frame, None, {})
    assert found.conditions["load"].tolist() == [0.5]
    assert (found.series[0].values.tolist(), found.series[0].std.tolist()) == ([2], [0.03])
    with pytest.raises(gale.GaleError, match="cannot be converted"):
        Measurements(study, {"sag [s]": 1}, 1, {})


def test_a_cubic_is_interpolated_exactly_and_a_peak_beside_it_counts_once(study):
    t = np.array([0.0, 0.3, 2.5, 4.9, 7.0])
    found = series(study, {"t": t, "v": t, "peak": [3.0] * 5, "pair": [1, np.nan]}, "10%")
    np.testing.assert_allclose(found["v"].at_places(GRID**3 - GRID), t[:4] ** 3 - t[:4], atol=1e-12)
    assert found["peak"].std.tolist() == pytest.approx([0.3]) and found["v"].std[0] > 0
    assert found["pair"].places.tolist() == [0]


@pytest.mark.parametrize(
    ("measured", "options", "words"),
    [
        ("m.csv", {}, "data frame"),
        ({"Peak": 1}, {}, "There is no measurement"),
        ({"peak": ["1 mm"]}, {}, "must hold numbers"),
        ({"peak": np.array([1 + 2j])}, {}, "complex numbers"),
        ({"peak": pd.Series([1, 2j])}, {}, "complex numbers"),
        ({"peak": [1, 0], "peak_std": [1, 0]}, {}, "peak_std is 0 in row 1"),
        ({"peak": [1, 2], "load": np.ma.masked_array([1, 2], [0, 1])}, {}, "a finite number"),
        ({"peak": 1, "laod": 2}, {}, "If it is 'load', call it so"),
        ({"peak": 1, "peak_sd": 2}, {}, "If it is 'peak_std'"),
        ({"peak": np.inf}, {}, "infinite"),
        ({"peak": [1, 2], "load": [1, 2, 3]}, {}, "load has 3 values, and peak has 2"),
        ({"peak": [1, 2], "load": [1, None]}, {}, "a finite number"),
        ({"peak": 1, "load": 10}, {}, "outside its bounds"),
        ({"peak": np.ones(201), "load": np.linspace(0, 9, 201)}, {}, "the limit is 200"),
        ({"v": np.ones(5001), "t": np.linspace(0, 5, 5001)}, {}, "the limit is 5,000"),
        ({"v": [1, 2, 3]}, {}, "Add a column 't'"),
        ({"v": [1, 2], "t": [100, 200]}, {}, "Check the unit"),
        ({"peak": 1}, {"noise": 0}, "a deviation above 0"),
        ({"peak": 1}, {"noise": {"sag": 1}}, "no output 'sag'"),
        ({"peak": [1, 2], "peak_std": [0.1, None]}, {}, "Fill in peak_std"),
        ({"peak": 1}, {"fix": {}, "prior": {"kind": "normal(0, 1)"}}, "kind is a choice"),
        ({"peak": 1, "kind": "x"}, {}, "is a column too"),
        ({"peak": 1, "a": 1, "load": 1}, {}, "unknown inputs, not 0"),
        ({"peak": 1}, {"prior": {"a": "0.5"}}, "fix it"),
        ({"peak": 1}, {"prior": {"a": "normal(50, 1)"}}, "outside its bounds"),
        ({"peak": 1}, {"simulator": None}, "needs a simulator"),
        ({"peak": 1}, {"confirm": 0}, "confirm with about 40 runs"),
    ],
)
def test_nothing_is_run_on_bad_input(study, measured, options, words):
    usual = {"fix": {"kind": "x"}, "confirm": 5, "simulator": print}
    with pytest.raises(gale.GaleError, match=words):
        calibrate(study, measured, **usual | options)
    assert not study.trials


@pytest.mark.parametrize("is_smooth", [True, False])
def test_the_process_against_finite_differences_and_dense_algebra(is_smooth):
    X = np.random.default_rng(0).random((15, 2))
    Y = np.c_[np.sin(5 * X[:, 0]) * X[:, 1], np.abs(X[:, 0] - X[:, 1])]
    process = Process(X, Y, is_smooth)
    scaled, theta = process._X, np.array([0.2, 0.5, -1, -5])
    process._gaps = (scaled[:, None] - scaled) ** 2
    slopes = approx_fprime(theta, lambda theta: process._cost(theta)[0], 1e-6)
    np.testing.assert_allclose(process._cost(theta)[1], slopes, atol=1e-4)
    K = process._kernel(scaled, scaled) + np.exp(process._theta[-1]) * np.eye(15)
    Y = Y - Y.mean(axis=0)
    for row, others in ((14, np.arange(14)), (3, np.delete(np.arange(15), 3))):
        error = Y[row] - K[row, others] @ np.linalg.solve(K[np.ix_(others, others)], Y[others])
        np.testing.assert_allclose(process.left_out[row], error, atol=1e-4)


def test_the_likelihood_is_a_normal_density_with_correlated_errors(study):
    shape, rng = np.array([1.0, 2, 2, 0, -4]), np.random.default_rng(0)

    class Emulator:
        def moments(self, u):
            return u * np.ones(5), 9 * u[:, 0]

        def errors(self, u, count, rng):
            return rng.normal(size=(len(u) * count, 1)) * shape

    emulator, u = Emulator(), np.array([[0.1], [0.7]])
    emulator.series = series(study, {"v": [1, 0, 2, 1, 3]}, 0.5)["v"]
    found = Likelihood(emulator, u, 4, rng).log_density(u, np.ones(2))
    for x, own in zip(u[:, 0], found, strict=True):
        floor, errors = np.eye(5) * (1 + 0.01 * 3.6 / 5), (emulator.series.values - x) / 0.5
        exact = sum(
            share * stats.multivariate_normal.pdf(errors, cov=floor + k * np.outer(shape, shape))
            for k, share in zip(9 * x / 25 * _MULTIPLES**2, _SHARES, strict=True)
        )
        assert own == pytest.approx(np.log(exact) + 2.5 * np.log(2 * np.pi))


@pytest.mark.slow
def test_the_sampler_gives_narrow_modes_their_shares():
    def density(u):
        left = stats.norm.logpdf(u, 0.2, 0.004).sum(axis=1) + np.log(0.3)
        return np.logaddexp(left, stats.norm.logpdf(u, 0.7, 0.006).sum(axis=1) + np.log(0.7))

    class Slanted:
        dimension = 2

        def sample(self, count, rng):
            return rng.random((count, 2)) ** 2

        def log_density(self, u):
            return -np.log(u).sum(axis=1) / 2

    found, converged = _sampler.checked(density, Slanted(), 2, 4000, np.random.default_rng(0))
    right = found.u[found.u[:, 0] > 0.5]
    assert converged and len(right) / 4000 == pytest.approx(0.7, abs=0.08)
    np.testing.assert_allclose(right.std(axis=0), 0.006, rtol=0.12)


def test_a_frames_headings_give_units_to_conditions_and_deviations():
    inputs = {"k": gale.Real(0, 1), "T": gale.Real(0, 200, unit="°C", fix=60)}
    study = gale.Study(inputs, outputs={"v": gale.Output(unit="V")})
    for deviations in ({"v_std": [2, 4]}, {"v_std [%]": [10, 10]}, {"v_std_V": [0.002, 0.004]}):
        found = _table.read(study, {"T_K": 383.15, "v mV": [20, 40], **deviations}, ())[0]["v"]
        assert found.std == pytest.approx([0.002, 0.004])
        assert found.conditions["T"] == pytest.approx([110, 110])
    with pytest.raises(gale.GaleError, match=r"'Temp' is not used\. If it is 'T'"):
        _table.read(study, {"Temp": [110, 110], "v": [20, 40]}, ())
