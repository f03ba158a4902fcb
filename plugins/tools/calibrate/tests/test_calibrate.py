import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_calibrate import calibrate, plot_fit, plot_pairs
from gale_plugin_calibrate._local import unexplained
from gale_plugin_calibrate._measurements import Measurements
from gale_plugin_calibrate._problem import Problem
from gale_plugin_calibrate._unknowns import Unknowns
from scipy import stats

pytestmark = [pytest.mark.filterwarnings("ignore::gale.GaleWarning"), pytest.mark.slow]

GP = {"surrogate": "auto-gp"}
SMOOTH = {"surrogate": {"name": "gp", "kernel": "rbf"}}
TIMES = np.linspace(0, 4, 41)
DECAY = {"size": (1, 5), "rate": gale.Real(0.2, 3, log=True)}


def decay(size, rate, t=TIMES):
    return {"y": size * np.exp(-rate * t)}


def curves(**options):
    return gale.Study(DECAY, outputs={"y": gale.Curve(TIMES, axis="t")}, **GP | options)


def noisy(count=30, noise=0.03):
    t = np.linspace(0.03, 3.9, count)
    return {"t": t, "y": decay(3, 0.9, t)["y"] + np.random.default_rng(0).normal(0, noise, count)}


def on_a_grid(measured, noise=None):
    """Means and deviations by brute force, with Jeffreys' prior on an unknown noise."""
    size, rate = np.meshgrid(np.linspace(2.7, 3.3, 201), np.geomspace(0.75, 1.05, 201))
    curve = decay(size[..., None], rate[..., None], measured["t"])["y"]
    squares = np.nansum((curve - measured["y"]) ** 2, axis=2)
    logs = -squares / noise**2 / 2 if noise else -len(measured["t"]) / 2 * np.log(squares)
    weights = np.exp(logs - logs.max())
    found = {"size": size, "rate": rate}
    means = {k: np.average(v, weights=weights) for k, v in found.items()}
    return {
        k: (m, np.average((found[k] - m) ** 2, weights=weights) ** 0.5) for k, m in means.items()
    }


def assert_agrees(fit, exact):
    for name, (mean, std) in exact.items():
        found = fit.inputs[name]
        assert abs(found.mean - mean) < 0.3 * std and found.std == pytest.approx(std, rel=0.2)
        assert found.low < fit.best[name] < found.high


def said(fit, words):
    return any(words in note for note in fit.warnings)


@pytest.mark.parametrize("noise", [0.03, None])
def test_a_curve_at_its_own_places_from_an_empty_study(noise, tmp_path):
    study, measured = curves(path=tmp_path / "s.gale"), noisy()
    if noise:
        measured["y"][[3, 11]] = np.nan
    fit = calibrate(study, measured, noise, confirm=60, simulator=decay)
    assert_agrees(fit, on_a_grid(measured, noise))
    assert fit.consistent and fit.runs == len(study.X) < 40 and not fit.warnings
    assert np.mean(fit.outputs["y"].noise) == pytest.approx(0.03, rel=0.3)
    assert_agrees(calibrate(gale.load(study.path), measured, noise), on_a_grid(measured, noise))


def test_rows_of_conditions_with_a_prior_agree_with_the_normal_equations():
    def beam(a, b, load, kind):
        return {"sag": a * load + b + (kind == "soft"), "strain": a - b}

    inputs = {"a": (0, 4), "b": (-3, 3), "load": (0, 2), "kind": gale.Choice(["soft", "hard"])}
    study = gale.Study(inputs, outputs=["sag", "strain"], **GP)
    load, sag = np.array([0.2, 0.9, 1.4, 2.0]), np.array([1.93, 3.27, 4.35, 5.46])
    measured = {"load": load, "sag": sag, "strain": [1.45, None, None, None], "strain_std": 0.1}
    options = {"fix": {"kind": "soft"}, "prior": {"b": "normal(0.3, 0.1)"}, "simulator": beam}
    fit = calibrate(study, measured, {"sag": "2%"}, confirm=40, **options)
    std = np.array([*0.02 * sag, 0.1, 0.1])
    A = np.vstack([np.c_[load, np.ones(4)], [1, -1], [0, 1]]) / std[:, None]
    covariance = np.linalg.inv(A.T @ A)
    mean = covariance @ A.T @ (np.array([*sag - 1, 1.45, 0.3]) / std)
    assert_agrees(fit, {k: (mean[i], covariance[i, i] ** 0.5) for i, k in enumerate("ab")})
    assert set(study.X[:, 2]) <= set(load) and set(study.X[:, 3]) == {"soft"}
    assert len(plot_fit(study, fit).axes) == 4 and len(plot_pairs(study, fit).axes) == 3


def test_the_points_of_one_curve_do_not_average_a_surrogates_error_away():
    def wavy(a):
        return {"y": (a + 0.15 * np.sin(25 * a)) * np.linspace(1, 2, 200)}

    study = gale.run(
        wavy, {"a": (0, 1)}, outputs={"y": gale.Vector(200)}, budget=7, initial=7, **GP
    )
    truth = float(np.sort(study.X[:, 0])[3:5].mean())
    fit = calibrate(study, wavy(truth), 1e-3)
    error = study.predict([[truth]], True, output="y")[1][0, 0]
    assert fit.inputs["a"].std > 0.25 * error and said(fit, "The surrogate's error is")


def test_it_finds_both_modes_and_what_is_left_open():
    def f(a, b):
        return a**2 if a > 0 else 9 * a**2

    study = gale.Study({"a": (-1, 2), "b": (0, 1)}, **GP)
    fit = calibrate(study, {"y": 1.0}, 0.05, confirm=70, simulator=f)
    # Each mode's share is in inverse proportion to the slope there: 2 and 6.
    assert np.mean(fit.samples["a"] > 0) == pytest.approx(0.75, abs=0.1)
    assert said(fit, "2 separate modes") and said(fit, "leave b open") and fit.consistent


@pytest.fixture(scope="module")
def plane():
    def f(a, b):
        return {"sum": a + b, "first": a}

    inputs = {"a": (0, 1), "b": (0, 1)}
    return gale.run(f, inputs, outputs=["sum", "first"], budget=25, initial=25, **SMOOTH)


def test_inputs_that_trade_and_a_bound_are_named(plane):
    fit = calibrate(plane, {"sum": 1.0}, 0.02, prior={"a": stats.norm(0.5, 0.15)})
    assert said(fit, "a and b trade against each other") and not said(fit, "modes")
    fit = calibrate(plane, {"first": 1.01, "sum": 1.5}, 0.02)
    assert said(fit, "a is pressed against its upper bound, 1.") and fit.consistent


def test_measurements_that_contradict_each_other_give_wide_intervals(plane):
    fit = calibrate(plane, {"first": 0.8, "sum": 0.3}, {"first": 0.001, "sum": 0.01})
    assert not fit.consistent and "No inputs explain" in fit.warnings[0]
    assert fit.inputs["a"].low < 0.3 and fit.inputs["a"].high > 0.8


@pytest.mark.parametrize("noise", [0.03, None])
def test_a_wrong_model_gives_wide_intervals(noise):
    measured = noisy(60)
    measured["y"] += 0.5
    fit = calibrate(curves(), measured, noise, confirm=30, simulator=decay)
    assert not fit.consistent and fit.outputs["y"].discrepancy > 0.08
    assert fit.inputs["rate"].std > 5 * on_a_grid(noisy(60), 0.03)["rate"][1]


def test_an_interrupted_call_carries_on_in_workers_and_past_failures(tmp_path):
    def f(size, rate):
        if threading.current_thread() is threading.main_thread() and len(study.trials) == 10:
            raise KeyboardInterrupt
        return decay(size, rate if rate < 2 else np.nan)

    study = curves(path=tmp_path / "s.gale")
    with pytest.raises(KeyboardInterrupt):
        calibrate(study, noisy(), 0.03, confirm=40, simulator=f)
    study = gale.load(study.path)
    with ThreadPoolExecutor(3) as pool:
        fit = calibrate(study, noisy(), 0.03, confirm=40, simulator=f, executor=pool)
    assert {t.status for t in study.trials} == {"done", "failed"}
    assert len(study.trials) == 9 + fit.runs
    assert_agrees(fit, on_a_grid(noisy(), 0.03))


def test_the_command_and_then_a_prediction(cli):
    cli.write("model.py", "def f(a, load):\n    return {'sag': a * load}\n")
    cli.write(
        "study.toml",
        'surrogate = { name = "gp", kernel = "rbf" }\n'
        'outputs = ["sag"]\n[inputs]\na = { low = 1, high = 3 }\n'
        'load = { low = 0, high = 5, unit = "kN" }\n[simulator]\npython = "model.py:f"\n',
    )
    cli.write("m.csv", "Rig 2\nLoad;Sag;who\nkN;mm;\n1;2,01;A\n2;n/a;A\n3;5,98;B\n4;;B\n;;end\n")
    flags = ["calibrate", "study.toml", "m.csv", "--noise", "sag=0.02"]
    files = ["-o", "a.csv", "--plot-pairs", "p.png", "--plot-fit", "f.svg"]
    first = cli.ok(*flags, "--confirm", 25, *files)
    assert "sag: 2 measurements" in first.out and "not used: who" in first.err
    assert Path("p.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("f.svg").read_text()
    found = json.loads(cli.ok(*flags, "--json").out)["inputs"]["a"]
    assert found["mean"] == pytest.approx(1.995, abs=0.003)
    out = cli.ok("propagate", "--table", "a.csv", "--input", "load=3", "--json").out
    assert json.loads(out)["outputs"]["sag"]["std"] == pytest.approx(0.06 / 10**0.5, rel=0.25)
    cli.write("m.csv", "Load (kN),sag [mm]\n1,2.01\n")
    assert "sag: 1 measurement," in cli.ok(*flags).out
    cli.write("m.csv", "Load (kg),sag [mm]\n1,2.01\n")
    assert "'kg' cannot be converted to the study's unit, 'kN'" in cli(*flags).err
    assert "holds the measurements" in cli(*flags, "-o", "m.csv").err


def resonance(place, width):
    """A sharp peak that swings to and fro along the curve."""
    centre = 2 + 1.7 * np.sin(14 * place + 9 * width)
    return {"y": 1 / (1 + ((TIMES - centre) / (0.05 + 0.1 * width)) ** 2)}


def resonances():
    inputs = {"place": (0, 1), "width": (0, 1)}
    return gale.Study(inputs, outputs={"y": gale.Curve(TIMES, axis="t")}, **GP)


def test_a_surrogate_that_misses_a_whole_curve_gives_wide_intervals():
    holds = []
    for seed, truth in enumerate(np.random.default_rng(0).uniform(0.1, 0.9, (4, 2))):
        measured = {"t": TIMES} | resonance(*truth)
        fit = calibrate(resonances(), measured, 0.01, confirm=12, simulator=resonance, seed=seed)
        holds += [e.low <= t <= e.high for e, t in zip(fit.inputs.values(), truth, strict=True)]
        assert fit.consistent is None
        assert any("do not yet predict y" in note for note in fit.warnings)
    assert sum(holds) >= 7


def test_a_rough_response_is_told_from_a_steep_one():
    def share(study, f):
        low, high = np.transpose([(v.low, v.high) for v in study.inputs.values()])
        X = stats.qmc.scale(stats.qmc.Sobol(2, rng=0).random(32), low, high)
        study.add(X, {"y": np.array([f(*x)["y"] for x in X])})
        measurements = Measurements(study, {"t": TIMES} | f(*X[0]), 0.01, {})
        problem = Problem(study, measurements, Unknowns(study, measurements.conditions, {}))
        return unexplained(problem, measurements.series[0])

    assert share(curves(), lambda size, rate: decay(size, -5 * rate)) < 0.2
    assert share(resonances(), resonance) > 0.6


def test_a_real_part_lies_between_the_listed_values():
    study = gale.Study({"gauge": gale.Ordered([2, 3, 4, 5, 6])}, **GP)
    fit = calibrate(study, {"y": 3.9**2}, 0.078, confirm=10, simulator=lambda gauge: gauge**2)
    gauge = fit.samples["gauge"]
    assert [gauge.mean(), gauge.std()] == pytest.approx([3.9, 0.01], abs=0.003)
