import json
import re
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_propagate import propagate
from gale_plugin_quantities import Forecast, Limit, Quantity
from scipy import stats

FAST = {"surrogate": {"name": "gp", "kernel": "matern52"}, "acquisition": "guess"}
NORMALS = {"a": "normal(5, 0.5)", "b": "normal(4, 0.5)"}


def two(a, b):
    return {"sum": a + 2 * b, "product": a * b, "both": [a, -b]}


@pytest.fixture(scope="module")
def study():
    outputs = {"sum": gale.Output(unit="N"), "product": gale.Output(), "both": gale.Vector(2)}
    outputs["peak"] = gale.Derived("max(abs(both))")
    inputs = {"a": (0, 10), "b": (0, 10)}
    return gale.run(two, inputs, outputs=outputs, budget=40, initial=40, **FAST)


def assert_covers(chance, exact, width=0.025):
    assert chance.low <= exact <= chance.high < chance.low + width
    assert chance.low <= chance.probability <= chance.high


def test_a_sum_of_normals(study):
    limits = ["sum < 15", "12 < sum <= 14", "sum < 11 or sum > 15", "abs(both) < 5", "peak < 5"]
    result = propagate(study, NORMALS, limits, samples=20_000)
    exact, found = stats.norm(13, 1.25**0.5), result.outputs["sum"]
    assert (found.mean, found.std) == pytest.approx((13, exact.std()), rel=5e-3)
    for level, value in found.quantiles.items():
        assert value == pytest.approx(exact.ppf(float(level)), abs=0.06)
    assert found.shares == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.015)
    expected = 20_000 * np.diff(exact.cdf(found.histogram["edges"]))
    np.testing.assert_allclose(found.histogram["counts"], expected, atol=150)
    assert result.outputs["both"].mean == pytest.approx([5, -4], abs=0.01)
    both_below = 0.5 * stats.norm.cdf(2)
    chances = [exact.cdf(15), exact.cdf(14) - exact.cdf(12), 2 * exact.cdf(11), *[both_below] * 2]
    for limit, probability in zip(limits, chances, strict=True):
        assert_covers(result.limits[limit], probability, 0.03)
    assert result.together.probability == 0 and result.outside == 0 and not result.warnings


def test_a_product_of_lognormals(study):
    inputs = {"a": "lognormal(4, 0.4)", "b": stats.lognorm(0.1, scale=3)}
    variance = np.log(1.01)
    exact = stats.lognorm(np.sqrt(variance + 0.01), scale=12 * np.exp(-variance / 2))
    result = propagate(study, inputs, "product > 15", samples=20_000)
    assert_covers(result.limits["product > 15"], exact.sf(15))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("uniform(2, 8)", stats.uniform(2, 6)),
        ("triangular(b, b + 1, max(7, b))", stats.triang(0.25, 3, 4)),
    ],
)
def test_bounded_distributions_about_a_design(study, text, exact):
    result = propagate(study, {"a": text}, "sum < 10.5", around={"a": 1, "b": 3}, samples=20_000)
    assert_covers(result.limits["sum < 10.5"], exact.cdf(4.5))


@pytest.mark.filterwarnings("ignore:The surrogate's error is large")
def test_a_table_keeps_its_correlation_and_limits_the_evidence(study):
    a = np.linspace(2, 6, 200)
    result = propagate(study, {"a": a, "b": 5 - a / 2}, "sum < 10.5")
    assert result.samples == 200 and result.outputs["sum"].std < 0.02
    assert result.limits["sum < 10.5"].low == pytest.approx(0.025 ** (1 / 200))


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_a_rough_surrogate_widens_the_interval_and_says_so():
    def f(x):
        return np.sin(7 * x[0]) + x[0]

    rough, fine = (gale.run(f, [(0, 2)], budget=n, initial=n, **FAST) for n in (6, 30))
    exact = np.mean(f([np.linspace(0, 2, 100_001)]) < 1)
    wide, narrow = (propagate(s, {"x1": "uniform(0, 2)"}, "y < 1") for s in (rough, fine))
    assert_covers(narrow.together, exact, 0.06)
    assert_covers(wide.together, exact, 1.01)
    assert wide.together.high - wide.together.low > 0.3 and not wide.together.trusted
    assert rough.accuracy()["y"].caveat in wide.warnings[0]
    assert "Go by that interval" in wide.warnings[-1] and not narrow.warnings


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_it_says_when_a_long_array_gets_fewer_samples(study, monkeypatch):
    monkeypatch.setattr("gale_plugin_propagate._propagate._SECONDS", 0)
    result = propagate(study, NORMALS, "sum < 13")
    assert result.samples == 1000 and "only 1,000 samples" in result.warnings[-1]
    assert_covers(result.together, 0.5, 0.08)


def test_samples_outside_the_bounds_and_where_runs_fail():
    def f(x, kind):
        return np.nan if x < 0.3 else x + (kind == "hot")

    inputs = {"x": (0, 1), "kind": gale.Choice(["hot", "cold"])}
    study = gale.run(f, inputs, budget=40, initial=40, constraints=["x < 0.95"], **FAST)
    with pytest.warns(gale.GaleWarning):
        high = propagate(study, {"x": "normal(0.9, 0.1)", "kind": "cold"}, samples=5000)
        low = propagate(study, {"x": "uniform(0, 0.6)", "kind": ["hot", "cold"] * 500}, "y < 9")
    assert high.outside == pytest.approx(stats.norm.sf(1), abs=1e-3)
    assert "15.9% of the samples are outside" in " ".join(high.warnings)
    assert "break the study's constraints" in " ".join(high.warnings)
    assert 0.35 < low.together.low < 0.6 and low.outputs["y"].shares["kind"] > 0.8


def test_a_surrogate_without_a_deviation():
    class Plane:
        def fit(self, X, y):
            self.line = np.polyfit(X[:, 0], y, 1)

        def predict(self, X):
            return np.polyval(self.line, X[:, 0])

    options = {"surrogate": Plane(), "acquisition": "tead", "budget": 30, "initial": 30}
    study = gale.run(lambda x: x[0] + 0.1 * x[0] ** 2, [(0, 1)], **options)
    chance = propagate(study, {"x1": "uniform(0, 1)"}, "y < 0.525").together
    assert_covers(chance, 0.5, 0.06)


@pytest.mark.parametrize(
    "text",
    [
        "a <= 1",
        "(a < 1) and (not b > a or a == 2)",
        "((1 <= a) and b != 1 < 2)",
        "(a < 1) + (b < 1) >= 1",
    ],
)
def test_a_limits_margins_agree_with_its_formula(study, text):
    values = dict(zip("ab", np.indices((4, 4)).reshape(2, -1), strict=True))
    np.testing.assert_array_equal(
        Limit(study, text).holds(Forecast(values)), gale.Formula(text)(values)
    )


@pytest.mark.parametrize(
    ("text", "reach"), [("sum - product", np.hypot(0.1, 0.2)), ("both[0] - both[1]", 0.7)]
)
def test_errors_do_not_cancel(study, text, reach):
    values = {"sum": [1.0], "product": [1.0], "both": [[1.0, 1.0]]}
    errors = {"sum": [0.1], "product": [0.2], "both": [[0.3, 0.4]]}
    forecast = Forecast(*({k: np.array(v) for k, v in each.items()} for each in (values, errors)))
    np.testing.assert_allclose(Quantity(study, text).interval(forecast, 1), [[-reach], [reach]])


def test_the_command(cli, study):
    study.copy("study.gale")
    cli.write("design.json", '{"inputs": {"a": 5, "b": 4}}')
    flags = ["--around", "design.json", "--input", "a=normal(a, 0.5)", "--limit", "sum < 13.5"]
    found = json.loads(cli.ok("propagate", *flags, "--samples", 5000, "--json").out)
    assert found["outputs"]["sum"]["std"] == pytest.approx(0.5, rel=0.01)
    chance = found["limits"]["sum < 13.5"]
    assert chance["low"] < stats.norm.cdf(1) < chance["high"]
    cli.write("b.csv", "note;b\n" + "x;3,5\nx;4,5\n" * 50)
    out = cli.ok("propagate", *flags, "--samples", 5000, "--table", "b.csv", "--plot", "p.png").out
    assert "sum [N]: mean 13" in out and re.search("shares +b (79|80|81)%, a (19|20|21)%", out)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--input", "a=1"], "Nothing is given for b"),
        (["--input", "c=1"], "no input 'c'"),
        (["--input", "a"], "NAME=VALUE"),
        (["--input", "a=normal(1, -1)"], "deviation above 0"),
        (["--input", "a=normal(a, 1)"], "--around"),
        (["--input", "a=cauchy(1, 2)"], "triangular(low, mode, high)"),
        (["--input", "a=nan"], "finite number"),
        (["--limit", "sum"], "not a condition"),
        (["--limit", "mass < 1"], "'mass' is not known"),
        (["--samples", 10**12], "from 100 to 2,000,000"),
        (["--around", "study.gale"], "not one design"),
    ],
)
def test_bad_input_is_refused(cli, study, flags, words):
    study.copy("study.gale")
    outcome = cli("propagate", *flags)
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_samples_outside_the_bounds_could_go_either_way():
    study = gale.run(lambda x: x + 20 * max(0, x - 2.8), {"x": (-2.5, 2.5)}, budget=25, **FAST)
    result = propagate(study, {"x": "normal(0, 1)"}, ["y < 5", "x < 2.6"])
    assert_covers(result.limits["y < 5"], stats.norm.cdf(61 / 21), 0.015)
    assert_covers(result.limits["x < 2.6"], stats.norm.cdf(2.6), 0.001)


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_an_output_that_is_missing_in_part_of_the_region():
    def f(a):
        return {"mass": a, "onset": 10 * a if a >= 0.5 else None}

    outputs = {"mass": gale.Output(), "onset": gale.Output(optional=True)}
    outputs["half"] = gale.Derived("onset / 2")
    study = gale.run(f, {"a": (0, 1)}, outputs=outputs, budget=40, initial=40, **FAST)
    limits = {"onset < 8": 0.3, "half < 4": 0.3, "onset < 8 or mass < 0.2": 0.5, "mass < 0.9": 0.9}
    result = propagate(study, {"a": "uniform(0, 1)"}, limits, samples=20_000)
    onset = result.outputs["onset"]
    assert (onset.missing, onset.mean / 10) == pytest.approx((0.5, 0.75), abs=0.025)
    assert result.outputs["half"].missing == onset.missing and not result.outputs["mass"].missing
    for text, exact in limits.items():
        assert result.limits[text].probability == pytest.approx(exact, abs=0.025)
        assert_covers(result.limits[text], exact, 0.4 if "or" in text else 0.12)
    assert any("a limit on it fails there" in note for note in result.warnings)


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_an_output_that_is_missing_now_and_then_widens_the_interval():
    a = np.linspace(0, 1, 60)
    study = gale.Study(
        {"a": (0, 1)}, outputs={"m": gale.Output(), "y": gale.Output(optional=True)}, **FAST
    )
    study.add(a, {"m": a, "y": np.where(np.arange(60) % 4 == 1, np.nan, a)})
    assert propagate(study, {"a": "uniform(0, 1)"}, "y < 2", samples=2000).together.low < 0.75
