import gale
import numpy as np
import pytest
from gale_plugin_quantities import (
    Axis,
    Confirmation,
    Forecast,
    Limit,
    Quantity,
    cautions,
    distribution,
    has_failure_region,
    has_failures,
    lacks_output,
    values_in_draws,
)
from gale_plugin_quantities._conditions import parts_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

FAST = {"surrogate": "gp", "acquisition": "guess"}
STUDY = gale.Study(dict.fromkeys("ab", (0, 3)), outputs={"y": gale.Output(), "v": gale.Vector(2)})
GRID = dict(zip("ab", np.indices((4, 4)).reshape(2, -1) * 1.0, strict=True))
GRID |= {"y": np.where(GRID["a"] == 2, np.nan, GRID["b"] - 1)}
GRID |= {"v": np.column_stack([GRID["a"] - GRID["b"], GRID["b"] % 2])}


def joined(operands, forms):
    return st.builds(str.format, st.sampled_from(forms), operands, operands)


NUMBERS = st.recursive(
    st.sampled_from(["a", "b", "y", "v", "v[1]", "1", "2.5"]),
    lambda inner: joined(
        inner,
        [
            "{} - {}",
            "({}) * ({})",
            "{} - ({})",
            "-({})",
            "abs({})",
            "({})**2",
            "max({}, {})",
            "min({}, {})",
        ],
    ),
    max_leaves=3,
)
CONDITIONS = st.recursive(
    joined(
        NUMBERS,
        [*(f"{{}} {sign} {{}}" for sign in ("<", "<=", ">", ">=", "==", "!=")), "{} < a <= {}"],
    ),
    lambda inner: joined(inner, ["{} and {}", "{} or {}", "({}) and ({})", "not ({})", "not {}"]),
    max_leaves=4,
)


@given(CONDITIONS)
@settings(max_examples=300)
def test_a_limit_taken_apart_holds_where_its_formula_does(text):
    formula = gale.Formula(text)
    truth = formula(GRID)
    np.testing.assert_array_equal(gale.Formula(parts_of(formula).text)(GRID), truth)
    if formula.names:
        holds = Limit(STUDY, text).holds(Forecast(GRID))
        np.testing.assert_array_equal(holds, truth.reshape(16, -1).all(axis=1))


def test_an_or_has_a_margin_to_follow():
    margins = Limit(STUDY, "a < 1 or not b <= 2.5").margins(Forecast(GRID))
    np.testing.assert_allclose(margins[:, 0], np.maximum(1 - GRID["a"], GRID["b"] - 2.5), atol=1e-9)


def test_a_narrow_band_written_with_abs_has_the_chance_of_that_band():
    forecast = Forecast({"y": np.array([1.5])}, {"y": np.array([0.6])})
    found = Limit(STUDY, "abs(y - 1.5) < 0.002").confidence(forecast)
    assert found == pytest.approx(2 * stats.norm.cdf(0.002 / 0.6) - 1, rel=1e-3)


def test_a_distribution_may_be_cut_far_out_in_its_tail():
    scores = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    mean = distribution("x", "normal(0, 1, low=8)", {}).at(scores).mean()
    assert mean == pytest.approx(stats.norm.pdf(8) / stats.norm.sf(8), abs=1e-4)


def test_an_axis_gives_designs_samples_and_real_parts():
    u = (np.arange(1000) + 0.5) / 1000
    stepped, listed = Axis(gale.Real(1, 100, log=True, step=1)), Axis(gale.Ordered([2, 3, 10]))
    assert set(stepped.values(u)) == set(range(1, 101)) and np.median(stepped.quantiles(u)) == 10
    assert set(listed.values(u)) == {2, 3, 10} and listed.between(u) == pytest.approx(2 + 8 * u)
    assert [listed.values(np.array([listed.place(v)]))[0] for v in (2, 3, 10)] == [2, 3, 10]


def test_draws_of_a_formula_are_the_formula_of_the_draws():
    study = gale.run(lambda a: np.sin(9 * a), {"a": (0, 1)}, budget=5, **FAST)
    points = {"a": np.array([0.2, 0.6])}
    found = values_in_draws(study, points, Quantity(study, "a * y**2"), 50, seed=3)
    np.testing.assert_allclose(found, points["a"] * study.draw(points, 50, seed=3) ** 2)


def test_confirming_runs_are_capped_and_lie_between_steps_and_listed_values(tmp_path):
    inputs = {"gauge": gale.Ordered([3, 4, 5]), "w": gale.Real(0, 1, step=0.5)}
    study = gale.Study(inputs, path=tmp_path / "s.gale", **FAST)
    points = [{"gauge": 3.9, "w": w} for w in (0.1, 0.2, 0.3)]
    trials = Confirmation(study, lambda gauge, w: gauge + w, 2).run(lambda: points)
    assert [trial.params for trial in trials] == points[:2]
    assert len(gale.Study(inputs | {"w": (0, 2)}, path=study.path).y) == 2


def test_a_missing_output_a_lone_failure_and_a_region_of_failures():
    study = gale.Study({"a": (0, 1)}, outputs={"y": gale.Output(optional=True)}, **FAST)
    assert not has_failures(study, "y")
    study.add({"a": [0.0, 0.1, 0.2, 0.3]}, [np.nan, 1, 2, 3])
    assert lacks_output(study, "y").tolist() == [True, False, False, False]
    assert has_failures(study, "y") and not has_failures(study)
    gale.simulate(lambda a: 1 / 0, study, [{"a": 1.0}])
    assert has_failures(study) and not has_failure_region(study)
    gale.simulate(lambda a: 1 / 0, study, [{"a": 0.9}])
    assert has_failure_region(study)


def test_a_caveat_that_outputs_share_is_given_once():
    study = gale.Study({"a": (0, 1)}, outputs={"y": gale.Output(), "z": gale.Output(low=0)}, **FAST)
    a = np.linspace(0, 0.3, 12)
    study.add({"a": a}, {"y": np.sin(a), "z": a**2 - 0.01})
    (both,), (alone,) = cautions(study, ["y", "z"]), cautions(study, ["y"])
    assert alone == f"Do not yet trust the accuracy of y. {study.accuracy()['y'].caveat}"
    assert both.startswith("Do not yet trust the accuracy of y, z. ") and " On z: " in both
    assert both.count("Part of the region is unseen") == 1
