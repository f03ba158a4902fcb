"""Questions whose answers were once confident and wrong, and a slice of the audit."""

import runpy
import sys
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_optimize import optimize, trade_off
from gale_plugin_quantities import is_noisy
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::gale.GaleWarning")
BENCHMARKS = Path(__file__).parents[1] / "docs" / "benchmarks"
SQUARE = {"a": (0, 1), "b": (0, 1)}
GP = {"surrogate": "auto-gp"}


def sampled(f, runs, inputs=SQUARE, **options):
    return gale.run(f, inputs, budget=runs, initial=runs, **GP | options)


def test_load_cases_have_one_distribution_everywhere():
    def cases(a, b):
        return 150 + 40 * np.sin(7 * a * b) + 30 * a, 20 * np.cos(3 * a + b), 10 * a * b

    outputs = dict.fromkeys(["s1", "s2", "s3"], gale.Output())
    outputs |= {"worst": gale.Derived("max(s1, s2, s3)", model="formula")}
    outputs |= {"total": gale.Derived("s1 + 20 * s2", model="formula")}
    study, x = sampled(cases, 12, outputs=outputs), {"a": 0.93, "b": 0.71}
    (mean,), (std,) = study.predict([x], True)
    draws = study.draw([x], 20_000, seed=0)[:, 0]
    assert std[3] == pytest.approx(std[0]) and std[0] > 0.1
    np.testing.assert_allclose(draws[:, 3], draws[:, :3].max(axis=1))
    np.testing.assert_allclose(draws.std(axis=0), std, rtol=0.03)
    limits = [f"{k} < {mean[3] + std[3]}" for k in ("s1", "worst", "max(s1, s2, s3)")]
    limits += [f"{k} < {mean[4] + std[4]}" for k in ("total", "s1 + 20 * s2")]
    design = optimize(study, minimize="s3", fix=x, subject_to=limits, confidence=0.5)
    np.testing.assert_allclose(list(design.limits.values()), stats.norm.cdf(1), atol=0.005)


def saturating(a, b):
    """Smooth, but for a corner where it collapses."""
    return 30 + 3 * a - 2 * b**2 - 80 * np.maximum(a + b - 1.8, 0)


def test_a_run_that_the_model_cannot_explain_is_named_widens_and_draws_runs():
    X = np.vstack([stats.qmc.Sobol(2, rng=1).random(64), [1, 1]])
    X = X[(X.sum(axis=1) < 1.75) | (X.sum(axis=1) == 2)]
    study = gale.Study(SQUARE, **GP)
    study.add(X, saturating(*X.T))
    accuracy = study.accuracy()["y"]
    assert not accuracy.trusted and f"run {len(X)}" in accuracy.caveat
    T = np.array([[0.95, 0.95], [1, 0.88], [0.9, 1], [0.2, 0.3]])
    mean, std = study.predict(T, True)
    assert (np.abs(mean - saturating(*T.T)) < 1.96 * std).all() and std[3] < std[0] / 10
    assert np.linalg.norm([trial.x - 1 for trial in study.ask(2)], axis=1).max() < 0.15


def test_a_front_holds_at_its_corners():
    def arm(a, b, c):
        return a + b + c, 100 / (0.3 + a) / (0.4 + b) + 120 * np.exp(-6 * (a + b + c))

    study = gale.run(arm, dict.fromkeys("abc", (0, 1)), outputs=["mass", "stress"], budget=20, **GP)
    for design in trade_off(
        study, minimize=["mass", "stress"], subject_to="stress < 600", points=4
    ):
        true, stress = arm(**design.inputs)[1], design.outputs["stress"]
        assert stress.low <= true <= stress.high and true < 600


@pytest.mark.slow
def test_a_target_is_not_met_beside_the_flank_of_a_peak():
    def f(X):
        peak = 12 * np.exp(-((X - [0.47, 0.58]) ** 2).sum(axis=-1) / 2 / 0.04**2)
        return np.sin(3 * X[..., 0]) + 2 * X[..., 1] ** 2 + peak

    X = stats.qmc.Sobol(2, rng=0).random(32)
    X = np.vstack([X[np.linalg.norm(X - [0.47, 0.58], axis=1) > 0.2], [0.59, 0.58]])
    study = gale.Study([(0, 1)] * 2, **GP)
    study.add(X, f(X))
    accuracy = study.accuracy()["y"]
    assert accuracy.r2 > 0.95 and not accuracy.trusted and f"run {len(X)}" in accuracy.caveat
    gale.run(f, study, budget=len(X) + 8, target_r2=0.95)
    assert study.stop_reason == "budget" and study.y.max() > 5


def test_a_target_must_be_met_by_more_than_the_estimate_may_be_off():
    class Unsure:
        def estimate(self, evidence):
            return gale.Accuracy(
                0.995, 0.1, True, least_r2=0.9 + 0.1 * (len(evidence.model.y) > 13)
            )

    options = {"surrogate": "gp", "estimator": Unsure(), "initial": 4, "budget": 20}
    assert len(gale.run(lambda a, b: a + b, SQUARE, target_r2=0.99, **options).y) == 14
    accuracy = sampled(saturating, 20).accuracy()["y"]
    assert 1.3 <= (1 - accuracy.least_r2) / (1 - accuracy.r2) <= 2.001


class Noisy:
    def __init__(self, size, is_stated=False):
        self.size, self.is_stated = size, is_stated

    def run_trial(self, trial):
        y = trial.params["a"] + self.size * np.random.default_rng(trial.id).normal()
        return {"y": y} | ({"y_std": self.size} if self.is_stated else {})


@pytest.mark.slow
@pytest.mark.parametrize("is_stated", [False, True])
def test_a_lucky_run_of_a_noisy_simulator_confirms_nothing(is_stated):
    f = Noisy(0.05, is_stated)
    study = sampled(f, 20, {"a": (0, 1)}, outputs={"y": gale.Output(noise=is_stated)})
    design = optimize(study, maximize="a", subject_to="y < 0.6", confirm=5, simulator=f)
    y, sure = design.outputs["y"], design.limits["y < 0.6"]
    assert design.source == "predicted" and "noisy" in design.warnings[0]
    assert y.low < design.inputs["a"] < min(y.high, 0.6) and sure == pytest.approx(0.95, abs=0.01)
    assert y.noise == pytest.approx(0.05, rel=0.4)
    once = stats.norm.cdf(0.6, y.mean, np.hypot(y.std, y.noise))
    assert design.in_one_run["y < 0.6"] == pytest.approx(once, abs=0.01)


@pytest.mark.slow
def test_a_repeat_tells_a_rough_response_from_noise_and_is_made_once():
    def rough(a):
        return a + 0.03 * np.sin(1e5 * a)

    study = sampled(rough, 20, {"a": (0, 1)})
    for limit in (0.6, 0.4):
        design = optimize(
            study, maximize="a", subject_to=f"y < {limit}", confirm=4, simulator=rough
        )
        assert design.source == "simulated" and design.outputs["y"].mean == rough(**design.inputs)
        assert len(study.y) - len(set(study.y)) == 1


def test_a_constant_noise_counts_as_stated():
    outputs = {"y": gale.Output(noise=1), "z": gale.Output(), "sum": gale.Derived("y + z")}
    study = sampled(lambda a, b: (a, b), 4, outputs=outputs)
    assert [is_noisy(study, name) for name in outputs] == [True, None, True]


def test_a_design_keeps_to_where_runs_surely_succeed():
    study = sampled(lambda a, b: a + b if a + 0.3 * b > 0.4 else np.nan, 40)
    sure, bold = (optimize(study, minimize="y", confidence=each) for each in (None, 0.5))
    assert sure.trusted and sure.inputs["a"] + 0.3 * sure.inputs["b"] > 0.4
    assert not (bold.trusted or bold.outputs["y"].trusted) and "no result" in bold.warnings[-1]


@pytest.mark.slow
def test_intervals_hold_with_levels_and_a_derived_claim_is_near_the_truth():
    def f(a, b, mesh="fine"):
        y = np.sin(6 * a) * (1 + b) + 2 * np.abs(b - 0.4)
        return y if mesh == "fine" else 0.8 * y + 0.4 * a * b

    inputs = SQUARE | {"mesh": gale.Fidelity(["coarse", "fine"], cost=[1, 5])}
    outputs = {"y": gale.Output(), "load": gale.Derived("(2 + a) * y")}
    study = gale.run(f, inputs, outputs=outputs, max_cost=130, seed=0, **GP)
    a, b = np.random.default_rng(0).random((2, 500))
    scores = study.validate({"a": a, "b": b, "mesh": ["fine"] * 500}, {"y": f(a, b)})
    assert min(score.coverage for score in scores.values()) >= 0.9
    ratios = {name: score.claimed.rmse / score.rmse for name, score in scores.items()}
    assert 1 / 1.5 < ratios["load"] / ratios["y"] < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 20])
def test_a_slice_of_the_audit(seed, tmp_path, monkeypatch):
    """One interval in twenty may miss, so each may be up to three times too narrow."""
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    audit = runpy.run_path(BENCHMARKS / "audit.py")
    (tmp_path / "studies").mkdir()
    audit["studies"](seed, tmp_path)
    trusted = [answer for answer in audit["answers"](seed, tmp_path) if answer["trusted"]]
    assert len(trusted) >= 3 and not any(answer["far"] for answer in trusted), trusted
    assert sum(not answer["holds"] for answer in trusted) <= 1, trusted
