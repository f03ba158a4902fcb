"""Designs under scatter, against cases that are worked by hand."""

import json
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_optimize import optimize, trade_off
from gale_plugin_quantities import distribution
from scipy import optimize as solvers
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::gale.GaleWarning")
BAR = {"area": (1, 10), "load": (20, 80)}
LOADED = {"minimize": "area", "subject_to": "stress < 15", "scatter": {"load": "normal(50, 5)"}}


def bar(area, load):
    return {"stress": load / area}


def exact(inputs, **formulas):
    """Its outputs are formulas of the inputs, so that only the method can be wrong."""
    outputs = {"y": gale.Output()} | {k: gale.Derived(v) for k, v in formulas.items()}
    options = {"budget": 30, "initial": 30, "surrogate": "gp", "outputs": outputs}
    return gale.run(lambda **p: 1 + next(iter(p.values())), inputs, **options)


@pytest.fixture(scope="module")
def plane():
    return exact({"a": (-5, 5), "b": (-5, 5)}, total="a + b", bowl="(a - 1)**2 + 4 * b**2")


@pytest.mark.parametrize("failure", [0.1, 1e-3, 1e-6])
def test_the_design_keeps_just_the_margin_that_the_probability_needs(plane, failure):
    scatter = {"a": "normal(a, 0.3)", "b": "normal(b, 0.4)"}
    best = optimize(
        plane, minimize="a**2 + b**2", subject_to="total > 1", scatter=scatter, failure=failure
    )
    a, b = best.inputs.values()
    true, own = stats.norm.cdf((1 - a - b) / 0.5), best.failure["total > 1"]
    assert 0.85 * failure < true < 1.05 * failure and a == pytest.approx(b, abs=0.01)
    assert own.value == pytest.approx(true, rel=0.1) and own.low < own.value < own.high


@pytest.mark.slow
def test_both_sides_of_a_range_share_the_probability(plane):
    limit, options = "0 < total < 1.3", {"fix": {"b": 0}, "scatter": {"a": "normal(a, 0.25)"}}
    best = optimize(plane, maximize="a", subject_to=limit, failure=0.012, **options)
    a = best.inputs["a"]
    true = stats.norm.cdf(-a / 0.25) + stats.norm.sf((1.3 - a) / 0.25)
    assert a > 0.65 and true == pytest.approx(0.0114, rel=0.06)
    with pytest.raises(gale.GaleError, match=r"No design .* misses 0 < total < 1\.3"):
        optimize(plane, maximize="a", subject_to=limit, failure=0.008, **options)


def test_a_tolerance_may_grow_with_its_input_and_a_load_is_not_chosen():
    study = exact(BAR, stress="load / area")
    scatter = {"area": "lognormal(area, 0.05 * area)", "load": "lognormal(50, 5)"}
    best = optimize(study, **LOADED | {"scatter": scatter}, failure=1e-3)
    variances = np.log1p(np.square([0.1, 0.05]))
    centre = np.log(50 / best.inputs["area"]) - variances @ [0.5, -0.5]
    true = stats.norm.sf((np.log(15) - centre) / variances.sum() ** 0.5)
    assert true == pytest.approx(0.95e-3, rel=0.08) and best.inputs["load"] == 50


def test_without_a_probability_limits_hold_at_the_nominal_design_and_show_their_failure():
    best = optimize(exact(BAR, stress="load / area"), **LOADED)
    assert best.inputs["area"] == pytest.approx(50 / 15, rel=1e-4)
    assert best.failure["stress < 15"].value == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
def test_statistics_serve_as_goals_and_limits(plane):
    scatter, goal = {"a": "normal(a, 0.5)"}, "expected(bowl) + 3 * deviation(bowl) - 4 * a"
    best = optimize(plane, minimize=goal, scatter=scatter)

    def true(a):
        return (a - 1) ** 2 + 0.25 + 3 * np.sqrt((a - 1) ** 2 + 0.125) - 4 * a

    least = solvers.minimize_scalar(true, bounds=(0, 4))
    assert true(best.inputs["a"]) == pytest.approx(least.fun, abs=0.02)
    assert best.goals[goal].mean == pytest.approx(true(best.inputs["a"]), abs=0.01)
    limits = ["quantile(total, 0.99) < 2", "nominal(b) >= 0.5"]
    best = optimize(plane, maximize="a", subject_to=limits, scatter=scatter)
    assert best.inputs == pytest.approx({"a": 1.5 - 0.5 * 2.3263, "b": 0.5}, abs=0.01)
    best = optimize(
        plane, minimize="deviation(bowl)", subject_to="expected(total) == 3", scatter=scatter
    )
    assert best.inputs == pytest.approx({"a": 1, "b": 2}, abs=0.05)


def test_scatter_past_the_bounds_withholds_trust(plane):
    options = {"subject_to": "total > -1", "scatter": {"a": "normal(a, 0.1)"}, "failure": 0.01}
    with pytest.warns(gale.GaleWarning, match=r"past the bounds \(a 50%\).*nominal\(a\)"):
        best = optimize(plane, minimize="2 * a + b", **options)
    assert best.inputs["a"] == -5 and not best.trusted


@pytest.mark.slow
def test_runs_from_an_empty_study_decide_the_design():
    study, seen = gale.Study(BAR, outputs=["stress"], surrogate="gp"), []
    options = {"failure": 0.02, "confirm": 40, "simulator": bar, "callback": seen.append}
    best = optimize(study, **LOADED, **options)
    true, own = stats.norm(50, 5).sf(15 * best.inputs["area"]), best.failure["stress < 15"]
    assert 0.013 < true < 0.022 and own.low <= true <= own.high and best.trusted
    assert best.source == "simulated" and study.trials[best.run - 1].params == best.inputs
    assert [attempt.run for attempt in best.attempts] == [trial.id for trial in study.trials]
    assert len(seen) == len(study.trials) <= 40


@pytest.mark.slow
def test_too_few_runs_are_not_trusted():
    study = gale.Study(BAR, outputs=["stress"], surrogate="gp")
    best = optimize(study, **LOADED, failure=1e-3, confirm=8, simulator=bar)
    assert len(study.trials) == 8 and not best.trusted and best.warnings


@pytest.mark.slow
def test_parts_whose_runs_would_fail_count_as_failed():
    def fragile(area, load):
        return bar(area, load) if area > 5 else float("nan")

    study = gale.run(fragile, BAR, outputs=["stress"], budget=80, initial=80, surrogate="gp")
    scatter = {"area": "normal(area, 0.3)", "load": "normal(50, 5)"}
    best = optimize(study, **LOADED | {"scatter": scatter}, failure=0.01)
    assert 5 + 2.3 * 0.3 < best.inputs["area"] < 7


@pytest.mark.slow
def test_each_design_of_a_front_keeps_its_own_margin(plane):
    options = {"subject_to": "total > 1", "scatter": {"a": "normal(a, 0.2)"}, "failure": 0.01}
    front = trade_off(plane, minimize=["(a + 1)**2", "(b + 1)**2"], points=4, **options)
    a, b = np.array([list(design.inputs.values()) for design in front]).T
    assert (
        len(front) == 4
        and (np.diff(a) > 0.3).all()
        and [a[0], b[-1]] == pytest.approx([-1, -1], abs=0.1)
    )
    assert stats.norm.cdf((1 - a - b) / 0.2) == pytest.approx([0.0095] * 4, rel=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "normal(x, 0.1 * x, low=1.9)",
        "lognormal(x, 0.3)",
        "weibull(x, 0.4)",
        "gumbel(x, 0.2)",
        "uniform(x - 1, 2 * x)",
        "triangular(1, x, 9)",
    ],
)
def test_a_column_of_designs_has_the_distributions_of_each_alone(text):
    x, scores = np.array([2.0, 3.0, 7.0, -2.0]), np.array([-2.0, 0.5, 3.0, 0.0])
    alone = [distribution("x", text, {"x": x[i]}).at(scores[i : i + 1])[0] for i in range(3)]
    together = distribution("x", text, {"x": x}).at(scores)
    assert together[:3] == pytest.approx(alone) and np.isnan(together[3]) != ("gumbel" in text)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scatter": None}, "failure is a probability under a scatter"),
        ({"scatter": None, "failure": None, "minimize": "expected(total)"}, "with --scatter"),
        ({"failure": 0.9}, "from 1e-08 to 0.5"),
        ({"subject_to": None}, "failure needs a limit"),
        ({"subject_to": "total == 1"}, r"expected\(y\) == 5"),
        ({"scatter": {"c": "normal(0, 1)"}}, "no input 'c'"),
        ({"scatter": {"a": "3"}}, "use fix"),
        ({"scatter": {"a": "normal(a)"}}, "mean, deviation"),
        ({"scatter": {"a": "normal(b, 1)"}}, "names b, and not itself"),
        ({"scatter": {"a": "normal(50, 1)"}}, "mean of 50, outside its bounds"),
        ({"scatter": {"a": "normal(0, 1)"}, "fix": {"a": 0}}, "a is fixed"),
        ({"minimize": "quantile(total, 95)"}, "from 0.001 to 0.999"),
        ({"minimize": "expected(deviation(total))"}, "one statistic of another"),
        ({"minimize": "mean(total)"}, r"write expected\(total\)"),
        ({"minimize": "expected(total > 1)"}, "of one number"),
    ],
)
def test_a_bad_question_is_refused_before_any_run(plane, change, words):
    question = {"minimize": "bowl", "subject_to": "total > 1", "failure": 0.01}
    question |= {"scatter": {"a": "normal(a, 0.1)"}, "confirm": 5}
    study = gale.Study(plane.inputs, outputs=plane.declared)
    with pytest.raises(gale.GaleError, match=words):
        optimize(study, simulator=lambda a, b: a, **question | change)
    assert not study.trials


@pytest.mark.slow
def test_the_command_gives_a_design_that_propagate_agrees_with(cli):
    inputs = "[inputs]\narea = { low = 1, high = 10 }\nload = { low = 20, high = 80 }\n"
    head = 'surrogate = "gp"\nbudget = 20\noutputs = ["stress"]\n'
    cli.write("study.toml", f'{head}{inputs}[simulator]\npython = "model.py:f"')
    cli.write("model.py", "def f(area, load):\n    return load / area\n")
    flags = ["--subject-to", "stress < 15", "--scatter", "load=normal(50, 5)", "--failure", "0.02"]
    said = cli.ok("optimize", "--minimize", "area", *flags, "--confirm", "30", "-o", "best.json")
    assert "stress < 15 fails with a probability of 0.01" in said.out
    own = json.loads(Path("best.json").read_text())["failure"]["stress < 15"]
    flags = ["--around", "best.json", "--input", "load=normal(50, 5)", "--limit", "stress < 15"]
    chance = json.loads(cli.ok("propagate", *flags, "--json").out)["limits"]["stress < 15"]
    assert own["low"] <= 1 - chance["probability"] <= own["high"]


def test_a_design_whose_own_run_breaks_a_limit_is_not_trusted():
    def dented(area, load):
        return bar(area, load)["stress"] + 3 * (load == 50)

    study = gale.run(dented, BAR, outputs=["stress"], budget=40, initial=40, surrogate="gp")
    best = optimize(study, **LOADED, confirm=1, simulator=dented)
    assert not best.trusted and "The design breaks stress < 15" in " ".join(best.warnings)
