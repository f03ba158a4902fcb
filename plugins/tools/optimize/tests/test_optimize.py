import itertools
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_optimize import optimize, trade_off
from scipy import stats

FAST = {"surrogate": "gp", "acquisition": "guess"}
CAN = {"r": gale.Real(0.3, 1.2), "h": gale.Real(0.5, 2)}
LEAST_AREA = 3 * (2 * np.pi) ** (1 / 3)  # of a closed cylinder that holds 1
LIGHTEST = {"minimize": "area", "subject_to": "volume >= 1"}


def can(r, h):
    return {"area": 2 * np.pi * r * (r + h), "volume": np.pi * r**2 * h}


def sampled(f, inputs, runs, **options):
    return gale.run(f, inputs, budget=runs, initial=runs, **FAST | options)


def exact(inputs, formulas, **options):
    """A study whose outputs are formulas of the inputs, so that only the search can be wrong."""
    outputs = {"y": gale.Output()} | {k: gale.Derived(v) for k, v in formulas.items()}
    return sampled(lambda **p: 1 + next(iter(p.values())), inputs, 30, outputs=outputs, **options)


@pytest.fixture(scope="module")
def cans():
    return sampled(can, CAN, 40, outputs=["area", "volume"])


@pytest.fixture
def rough():
    return sampled(can, CAN, 7, outputs=["area", "volume"])


def test_the_optimum_is_within_a_percent_of_the_known_one(cans):
    sure = optimize(cans, **LIGHTEST)
    assert can(**sure.inputs)["volume"] >= 1 and not sure.warnings
    assert sure.limits["volume >= 1"] == pytest.approx(0.95, abs=0.002)
    design = optimize(cans, **LIGHTEST, confidence=0.5)
    truth, area = can(**design.inputs), design.outputs["area"]
    assert truth["area"] == pytest.approx(LEAST_AREA, rel=0.01) and truth["volume"] > 0.99
    assert area.low <= truth["area"] <= area.high and design.source == "predicted"
    assert design.limits["volume >= 1"] == pytest.approx(0.5, abs=0.02) and not design.warnings
    held = optimize(cans, maximize="volume / area", fix={"h": 1}, subject_to="r < 0.8")
    assert held.inputs == pytest.approx({"r": 0.8, "h": 1}, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_it_finds_the_lowest_of_many_valleys_and_the_edge_of_a_constraint():
    names = [f"v{i}" for i in range(6)]
    formulas = {"total": " + ".join(f"{i + 1} * {v}" for i, v in enumerate(names))}
    formulas["valleys"] = " + ".join(
        f"({v} - 0.3)**2 - 0.1 * cos(20 * ({v} - 0.3))" for v in names[:4]
    )
    ball = " + ".join(f"{v}**2" for v in names) + " <= 1"
    study = exact(dict.fromkeys(names, (0, 1)), formulas, constraints=[ball])
    design = optimize(study, maximize="total")
    assert study.feasible([design.inputs])[0]
    assert design.outputs["total"].mean == pytest.approx(91**0.5, rel=2e-3)
    assert optimize(study, minimize="valleys").outputs["valleys"].mean == pytest.approx(
        -0.4, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_steps_lists_and_choices_against_brute_force():
    inputs = {"w": gale.Real(0.1, 3, step=0.1), "n": gale.Integer(1, 40)}
    inputs |= {"bolt": gale.Ordered([6, 8, 10, 16]), "grade": gale.Choice([4.6, 8.8, 10.9])}
    cost, strength = "w * n + bolt**2 / 9 + 2 * grade", "w**1.5 * sqrt(n) * bolt * grade"
    values = [np.arange(1, 31) / 10, range(1, 41), [6, 8, 10, 16], [4.6, 8.8, 10.9]]
    grid = dict(zip(inputs, np.array(list(itertools.product(*values))).T, strict=True))
    costs = np.where(gale.Formula(f"{strength} > 700")(grid), gale.Formula(cost)(grid), np.inf)
    # Few enough to list; with one more input too many; and with a continuous one.
    for more in ({}, {"z": gale.Integer(0, 50)}, {"z": gale.Real(0, 1)}):
        study = exact(inputs | more, {"cost": cost + " + z" * bool(more), "strength": strength})
        found = optimize(study, minimize="cost", subject_to="strength > 700").inputs
        assert {k: found[k] for k in inputs} == {k: v[costs.argmin()] for k, v in grid.items()}
        assert type(found["n"]) is type(found["bolt"]) is int


@pytest.mark.parametrize(
    "outputs", [["y", "b2"], {"y": gale.Output(optional=True), "b2": gale.Output()}]
)
def test_it_keeps_out_of_where_runs_fail_or_lack_the_goal(outputs):
    def f(a, b):
        return a + b if a > 0.3 else np.nan, b**2

    study = sampled(f, dict.fromkeys("ab", (0, 1)), 50, outputs=outputs)
    with pytest.warns(gale.GaleWarning) as notes:
        design = optimize(study, minimize="y")
    assert 0.15 < design.inputs["a"] < 0.45 and "edge of a region" in str(notes[-1].message)


def test_confidence_keeps_that_many_deviations_from_the_limit(rough):
    with pytest.warns(gale.GaleWarning, match="Do not yet trust"):
        design = optimize(rough, **LIGHTEST, confidence=0.99)
    mean, std = rough.predict([design.inputs], True, output="volume")
    assert (mean - 1) / std == pytest.approx(2.326, abs=0.03)
    assert design.limits["volume >= 1"] == pytest.approx(0.99, abs=1e-3)
    assert not design.outputs["volume"].trusted


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_confirming_ends_on_a_stored_run_that_meets_the_limit(rough):
    design = optimize(rough, **LIGHTEST, confirm=12, simulator=can)
    truth, made = can(**design.inputs), len(design.attempts)
    assert design.source == "simulated" and rough.trials[design.run - 1].y == truth
    assert truth["volume"] >= 1 and truth["area"] == pytest.approx(LEAST_AREA, rel=0.01)
    assert (design.outputs["area"].mean, design.outputs["area"].std) == (truth["area"], 0)
    assert 0 < made < 12 and len(rough.X) == 7 + made
    again = optimize(rough, **LIGHTEST, confirm=2, simulator=can)
    assert (again.run, again.attempts) == (design.run, [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_runs_that_fail_or_are_cut_short_confirm_nothing(rough):
    design = optimize(rough, **LIGHTEST, confirm=2, simulator=lambda r, h: 1 / 0)
    first, second = design.attempts
    assert design.source == "predicted" and "not confirmed" in design.warnings[0]
    assert "ZeroDivisionError" in first.failure and first.inputs != second.inputs != design.inputs

    def interrupted(r, h):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimize(rough, **LIGHTEST, confirm=1, simulator=interrupted)
    assert [trial.status for trial in rough.trials[7:]] == ["failed", "failed", "pending"]
    with ThreadPoolExecutor(1, thread_name_prefix="elsewhere") as pool:
        threads = []

        def noted(r, h):
            threads.append(threading.current_thread().name)
            return can(r, h)

        optimize(rough, **LIGHTEST, confirm=1, simulator=noted, executor=pool)
    assert set(threads) == {"elsewhere_0"} and len(threads) == len(rough.trials[9:])
    assert all(trial.status == "done" and trial.seconds for trial in rough.trials[9:])


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_confirming_takes_arrays_a_list_of_inputs_and_the_last_fidelity():
    outputs = {"sides": gale.Vector(2), "onset": gale.Output(optional=True)}
    study = sampled(lambda x: ([x[0], 1 - x[0] ** 2], x[0]), [(0, 1)], 10, outputs=outputs)
    study.accept()
    design = optimize(
        study, minimize="max(sides)", confirm=3, simulator=lambda x: ([x[0], 1 - x[0] ** 2], None)
    )
    assert design.source == "simulated" and design.inputs["x1"] == pytest.approx(0.618, abs=2e-3)

    def f(x, mesh):
        return (x - 0.37) ** 2 - (mesh == "coarse") * (1 + x / 5)

    study = gale.Study({"x": (0, 1), "mesh": gale.Fidelity(["coarse", "fine"], [1, 5])}, **FAST)
    runs = [(x, mesh) for mesh, n in (("coarse", 12), ("fine", 5)) for x in np.linspace(0, 1, n)]
    study.add(np.array(runs, dtype=object), [f(*run) for run in runs])
    design = optimize(study, minimize="y", confirm=3, simulator=f)
    assert design.inputs == {"x": pytest.approx(0.37, abs=0.01), "mesh": "fine"}
    assert design.source == "simulated"


def test_the_front_is_the_known_one(cans):
    designs = trade_off(cans, minimize="area", maximize="volume", subject_to="volume < 5", points=8)
    area, volume = np.array([list(can(**design.inputs).values()) for design in designs]).T
    inside = [design.inputs["h"] > 0.6 for design in designs]
    np.testing.assert_allclose(area[inside], LEAST_AREA * volume[inside] ** (2 / 3), rtol=0.01)
    assert len(designs) == 8 and 0 < np.diff(volume).min() <= np.diff(volume).max() < 1.4
    assert (volume[0], volume[-1]) == pytest.approx((np.pi * 0.045, 5), rel=0.01)


def test_the_command(cli, cans):
    cans.copy("study.gale")
    flags = ["--minimize", "area", "--subject-to", "volume >= 1", "--confidence", 0.5]
    found = json.loads(cli.ok("optimize", *flags, "--json", "-o", "best.json").out)
    assert found["outputs"]["area"]["mean"] == pytest.approx(LEAST_AREA, rel=0.01)
    assert (
        found == json.loads(Path("best.json").read_text()) and found["outputs"]["area"]["std"] > 0
    )
    assert "Predicted, with 95% intervals" in cli.ok("optimize", *flags, "--fix", "r=0.5").out
    rows = cli.ok("optimize", "--minimize", "area", "--maximize", "volume", "--points", 3).rows
    assert (
        list(rows[0]) == ["r", "h", "area", "area_std", "volume", "volume_std"] and len(rows) == 3
    )
    assert Path("front.png").read_bytes().startswith(b"\x89PNG")


TOML = """
    budget = 12
    surrogate = "gp"
    constraints = ["model.py:fits"]
    [inputs]
    x = {{ low = 0, high = 2 }}
    [simulator]
    {}
"""
MODEL = """
    import pathlib, sys, time
    def fits(x):
        return x < 1.5
    def simulate(x):
        time.sleep(60 * pathlib.Path("slow").exists())
        return x**2
    if __name__ == "__main__":
        print("y =", simulate(float(sys.argv[1])))
"""


@pytest.mark.slow
def test_the_command_confirms_with_a_program_that_rounds_its_inputs(cli):
    command = f'command = ["{Path(sys.executable).as_posix()}", "model.py", "{{{{x:.2f}}}}"]'
    cli.write(
        "study.toml", TOML.format(command + "\ncopy = ['model.py']\nread.y.regex = 'y = (.+)'")
    )
    cli.write("model.py", MODEL)
    cli.ok("run")
    flags = ["--maximize", "x", "--subject-to", "y < 1.625"]
    found = json.loads(cli.ok("optimize", *flags, "--confirm", 4, "--json").out)
    assert found["inputs"] == {"x": 1.27} and found["outputs"]["y"]["mean"] == 1.27**2
    tried = [attempt["inputs"]["x"] for attempt in found["attempts"]]
    assert len(set(tried)) == len(tried) and Path(f"study.runs/{found['run']:04d}").is_dir()
    assert "x  1.5\n" in cli.ok("optimize", "--maximize", "y").out


@pytest.mark.slow
def test_a_function_keeps_its_timeout(cli):
    cli.write("study.toml", TOML.format('python = "model.py:simulate"\ntimeout = 1'))
    cli.write("model.py", MODEL)
    cli.ok("run")
    cli.write("slow", "")
    outcome = cli.ok("optimize", "--minimize", "(y - 0.77)**2", "--confirm", 1)
    assert "Run 13 failed: timed out" in outcome.err and "gave no result" in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "one to four goals"),
        (["--minimize", "mass"], "'mass' is not known"),
        (["--minimize", "area < 3"], "is a condition"),
        (["--minimize", "area", "--subject-to", "volume > 99"], "closest misses volume > 99"),
        (["--minimize", "area", "--fix", "r=7"], "outside its bounds"),
        (["--minimize", "area", "--confidence", 95], "such as 0.95"),
        ([f"--minimize={goal}" for goal in ("area", "r", "h", "-r", "-h")], "not 5"),
        (["--minimize", "area", "-o", "study.gale"], "in .json"),
        (["--minimize", "sqrt(-r)"], "gives the goal and limits a value"),
    ],
)
def test_bad_input_is_refused(cli, cans, flags, words):
    cans.copy("study.gale")
    outcome = cli("optimize", *flags)
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_rounding_breaks_no_limit_and_no_constraint():
    tenths = dict.fromkeys("bc", gale.Real(0, 1, step=0.1))
    design = optimize(exact(tenths, {}), maximize="b * c + b / 1000", subject_to="b + c <= 0.3")
    assert design.inputs == {"b": 0.2, "c": 0.1} and design.limits == {"b + c <= 0.3": 1}
    study = exact(tenths, {}, constraints=["b + 2 * c == 0.7"])
    assert sorted(study.X[:, 1]) == [0, 0.1, 0.2, 0.3]
    assert optimize(study, maximize="c").inputs == {"b": 0.1, "c": 0.3}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_an_equality_is_solved_and_confirmed():
    def f(a, b):
        return 100 * a * b + 50 * a

    study = sampled(f, dict.fromkeys("ab", (1, 2)), 30, outputs=["f"])
    for confidence in (None, 0.9):
        design = optimize(study, minimize="a + b", subject_to="f == 300", confidence=confidence)
        assert design.inputs == pytest.approx({"a": 3**0.5, "b": 3**0.5 - 0.5}, abs=0.02)
        assert design.outputs["f"].mean == pytest.approx(300, abs=1e-3)
    design = optimize(study, minimize="a + b", subject_to="f == 300", confirm=4, simulator=f)
    assert design.source == "simulated" and f(**design.inputs) == pytest.approx(300, abs=0.1)
    design = optimize(study, maximize="f", subject_to="a + b == 3")
    assert design.inputs == pytest.approx({"a": 1.75, "b": 1.25}, abs=0.01)
    assert sum(design.inputs.values()) == pytest.approx(3, abs=1e-5)


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_a_limits_confidence_is_that_of_the_whole_limit():
    study = sampled(lambda x: 3 * np.sin(20 * x), {"x": (0, 1)}, 6)
    limits = ["0.99 < y < 1.01", "y < 1.5 or y > 2"]
    design = optimize(study, maximize="x", subject_to=limits, confidence=0.5)
    error = stats.norm(design.outputs["y"].mean, design.outputs["y"].std)
    assert design.limits[limits[0]] == pytest.approx(np.diff(error.cdf([0.99, 1.01]))[0], rel=1e-3)
    expected = 1 - np.diff(error.cdf([1.5, 2]))[0]
    assert design.limits[limits[1]] == pytest.approx(expected, abs=0.02)
    assert design.limits[limits[0]] < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_the_confidence_asked_for_is_that_of_all_of_a_vectors_values():
    inputs, outputs = dict.fromkeys("ab", (1, 3)), {"v": gale.Vector(2, model="values")}
    study = sampled(lambda a, b: [1 / a, 1 / b], inputs, 9, outputs=outputs)
    design = optimize(study, minimize="a + b", subject_to="v < 0.6", confidence=0.9)
    each = stats.norm.cdf(0.6, design.outputs["v"].mean, design.outputs["v"].std)
    assert each.prod() == pytest.approx(0.9, abs=1e-3)
    assert design.limits["v < 0.6"] == pytest.approx(0.9, abs=2e-3)


@pytest.mark.parametrize("limit", ["abs(y - 1.5) < 0.002", "(y - 1.5)**2 < 4e-6"])
def test_where_none_is_sure_the_likeliest_design_is_given_with_its_true_confidence(limit):
    study = sampled(lambda x: 3 * np.sin(9 * x), {"x": (0, 1)}, 7)
    with pytest.warns(gale.GaleWarning) as notes:
        design = optimize(study, maximize="x", subject_to=limit)
    mean, std = study.predict(np.linspace(0, 1, 100_001), return_std=True)
    chances = stats.norm.cdf(1.502, mean, std) - stats.norm.cdf(1.498, mean, std)
    assert design.limits[limit] == pytest.approx(chances.max(), abs=0.003, rel=0.1)
    assert design.limits[limit] < 0.1 and "likeliest" in str(notes[0].message)


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_a_front_that_none_is_sure_of_says_so(rough):
    limit = "0.99 < volume < 1.01"
    designs = trade_off(rough, minimize=["r", "h"], subject_to=limit, points=3)
    assert all(0 < d.limits[limit] < 0.95 and "No design reaches" in d.warnings[0] for d in designs)


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_a_design_beyond_all_good_runs_on_the_side_of_failed_ones_is_not_trusted():
    grid = [(a, b) for a in np.linspace(0, 0.6, 6) for b in np.linspace(0, 1, 7)]
    study = gale.Study({"a": (0, 1), "b": (0, 1)}, **FAST)
    points = np.array([*grid, (0.8, 0.9), (0.95, 1), (0.85, 0.6), (1, 0.7), (1, 0.45)])
    gale.simulate(lambda a, b: a + b if a < 0.62 else float("nan"), study, points)
    beyond, within = (optimize(study, minimize=f"(a - {a})**2 + b**2") for a in (0.64, 0.4))
    assert not study.fails([beyond.inputs], side=1)[0]
    assert not beyond.trusted and within.trusted


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Do not yet trust", "ignore:These figures are simulated")
@pytest.mark.parametrize("seed", [3, 4])
def test_a_confirmation_does_not_stop_on_the_word_of_a_model_that_is_behind(seed):
    time = np.linspace(0, 1, 5)

    def f(a, b):
        return {"c": (np.sin(5 * a * b) + (a - 0.3) ** 2 + np.cos(4 * b) / 2 + 2) * (1 + time)}

    outputs = {"c": gale.Curve(time)}
    study = gale.run(f, {"a": (0, 1), "b": (0, 1)}, outputs=outputs, budget=8, seed=seed)
    confirmed = optimize(study, minimize="max(c)", confirm=40, simulator=f).goals["max(c)"]
    assert confirmed.mean < optimize(study, minimize="max(c)").goals["max(c)"].mean + 0.03
