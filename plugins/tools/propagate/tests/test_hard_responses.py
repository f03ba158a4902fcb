"""Peaks, steps, plateaus and noise. A 95% interval is doubled, to hold on any processor."""

import json

import gale
import numpy as np
import pytest
from gale_plugin_propagate import propagate
from gale_plugin_propagate._reliability import coverage
from gale_plugin_propagate._steps import _step
from scipy.stats import norm

pytestmark = [pytest.mark.filterwarnings("ignore::gale.GaleWarning"), pytest.mark.slow]

LINE, NORMAL = {"x": (-7, 7)}, {"x": "normal(0, 1)"}
GP = {"surrogate": {"name": "gp", "kernel": "matern52"}, "acquisition": "guess"}


def confirmed(f, limit, most):
    study = gale.Study(LINE, surrogate="auto-gp")
    return study, propagate(study, NORMAL, limit, confirm=most, simulator=f, samples=2000)


def filled(x, y, **options):
    study = gale.Study(LINE, **GP | options)
    study.add(x, y)
    return study


def assert_fails_with(found, exact, width):
    share, low, high = 1 - found.probability, 1 - found.high, 1 - found.low
    assert 2 * low - share <= exact <= 2 * high - share and high - low < width * exact


def resonance(x):
    return x + 9 * np.exp(-(((x + 1.75) / 0.08) ** 2))


def test_a_resonance_between_the_first_runs_is_found_from_its_flank():
    study, found = confirmed(resonance, "y < 4", 22)
    x = np.linspace(-8, 8, 160_001)
    assert (resonance(study.X[:11, 0]) - study.X[:11, 0]).max() < 0.5  # a twentieth of the peak
    assert_fails_with(found.together, norm.pdf(x) @ (resonance(x) >= 4) * (x[1] - x[0]), 3)
    assert 1 - found.together.probability > 100 * norm.sf(4)


def test_a_flank_that_is_not_yet_followed_is_named_and_not_trusted():
    x = np.linspace(-7, 7, 36)
    study = filled(x, x + 0.1 * np.isclose(x, -1.8))
    found = propagate(study, NORMAL, "y < 4", confirm=1, simulator=lambda x: x, samples=2000)
    assert abs(study.X[-1, 0] + 1.8) < 0.2
    assert not found.together.trusted and "flank of a narrow peak" in found.warnings[-1]
    assert 1 - found.together.low > 0.01


def test_a_rare_event_is_not_trusted_while_the_runs_leave_a_gap():
    x = np.linspace(-7, 7, 57)
    whole, gapped = (filled(own, own) for own in (x, x[np.abs(x - 1.75) > 0.7]))
    assert propagate(whole, NORMAL, "y < 3.5", samples=2000).together.trusted
    found = propagate(gapped, NORMAL, ["y < 3.5", "y < 0"], samples=2000)
    rare, common = found.limits.values()
    assert common.trusted and not rare.trusted and "leave gaps" in " ".join(found.warnings)
    assert (rare.band, rare.pocket) == pytest.approx((1.5, 1.5), abs=0.02)


def test_the_widest_pocket_and_band_among_runs_on_a_grid():
    runs = np.indices((9, 9)).reshape(2, -1).T - 4.0
    assert coverage.widest_pocket(runs, 3) == pytest.approx(2**0.5, rel=0.01)
    assert coverage.widest_band(runs, 3) == 1
    assert coverage.widest_pocket(runs[:0], 3) == coverage.widest_band(runs[:0], 3) == 6


def test_results_that_are_rounded():
    x = np.random.default_rng(0).uniform(-7, 7, 120)
    found = propagate(filled(x, np.round(x, 1)), NORMAL, "y < 1.801", samples=50_000)
    assert_fails_with(found.together, norm.sf(1.85), 0.2)
    assert_fails_with(confirmed(lambda x: x // 1, "y < 1.1", 16)[1].together, norm.sf(2), 6)


def test_a_step_is_found_only_where_there_is_one():
    assert _step(0.3 + 0.25 * np.array([0, 2, 2, 5, 11])) == pytest.approx(0.25)
    assert _step(np.sqrt(np.arange(12))) == 0


def test_results_on_a_grid_of_inputs_are_not_taken_for_steps():
    x = np.linspace(-7, 7, 29)
    found = propagate(filled(x, x), NORMAL, "y < 1.05", samples=20_000)
    assert_fails_with(found.together, norm.sf(1.05), 0.1)


@pytest.mark.parametrize(("low", "high", "limit"), [(2, 9, "y <= 2"), (-9, 2, "y < 2")])
def test_a_limit_on_the_plateau_of_a_clipped_response(low, high, limit):
    found = confirmed(lambda x: np.clip(x, low, high), limit, 13)[1].together
    assert_fails_with(found, norm.sf(2), 6)
    assert found.one_run is None


def test_a_noisy_simulator_gets_both_figures(cli):
    rng = np.random.default_rng(0)
    x = rng.uniform(-7, 7, 100)
    filled(x, x + 0.7 * rng.normal(size=100), surrogate="auto-gp", path="study.gale")
    flags = ["--input", "x=normal(0, 1)", "--limit", "y < 3", "--samples", 2000]
    found = json.loads(cli.ok("propagate", *flags, "--json").out)
    own, run = found["together"], found["together"]["one_run"]
    assert own["low"] < norm.cdf(3) < own["high"] and run["probability"] < own["probability"]
    assert 0.96 < run["low"] < norm.cdf(3 / np.hypot(1, 0.7)) < run["high"] < 0.9995
    assert found["outputs"]["y"]["noise"] == pytest.approx(0.7, rel=0.2)
    out = cli.ok("propagate", *flags).out
    assert all(words in out for words in ("in one run", "noise of a run 0.", "could miss"))


def test_confirming_under_noise():
    rng = np.random.default_rng(0)
    study, found = confirmed(lambda x: x + 0.4 * rng.normal(), "y < 2", 15)
    assert_fails_with(found.together, norm.sf(2), 4)
    assert_fails_with(found.together.one_run, norm.sf(2 / np.hypot(1, 0.4)), 4)
    assert not found.together.converged and len(set(study.X[:, 0])) == len(study.X) - 1


@pytest.mark.parametrize(
    ("given", "trusted"),
    [("normal(0, 1)", True), ("normal(6, 1)", False), ("normal(-4.5, 1)", False)],
)
def test_a_scatter_is_not_trusted_outside_the_bounds_or_where_runs_fail(given, trusted):
    x = np.linspace(-7, 7, 57)
    study = filled(x, np.where(x < -5, np.nan, x))
    assert study.accuracy()["y"].trusted
    assert propagate(study, {"x": given}, samples=1000).outputs["y"].trusted is trusted


def test_a_scatter_is_not_trusted_if_it_is_small_beside_the_error():
    x = np.linspace(-7, 7, 57)
    study = filled(x, np.sin(x))
    found = propagate(study, {"x": "normal(0.1, 1e-7)"}, samples=1000)
    assert study.accuracy()["y"].trusted and not found.outputs["y"].trusted
