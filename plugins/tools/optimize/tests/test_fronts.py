"""Fronts of three and four goals, and fronts that runs confirm."""

import threading
from concurrent.futures import ThreadPoolExecutor

import gale
import moocore
import numpy as np
import pytest
from gale_plugin_optimize import optimize, trade_off
from gale_plugin_optimize._fronts.runs import _limits_on_the_goals, _plateaus
from gale_plugin_optimize._problem import Scores

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gale.GaleWarning")]
SQUARE = {"a": (-1, 2), "b": (-1, 2)}
CORNERS = {"p": (0, 0), "q": (1, 0), "r": (0, 1), "s": (1, 1)}


def distances(a, b):
    """The best designs for some of these are the convex hull of their corners."""
    return {name: (a - x) ** 2 + (b - y) ** 2 for name, (x, y) in CORNERS.items()}


def empty():
    return gale.Study(SQUARE, outputs=list(CORNERS), surrogate="gp")


def places(front):
    return np.array([list(design.inputs.values()) for design in front])


@pytest.mark.parametrize("goals", ["pqr", "pqrs"])
def test_a_predicted_front_spans_the_true_one(goals):
    study = empty()
    gale.simulate(distances, study, np.random.default_rng(0).uniform(-1, 2, (40, 2)))
    found = places(trade_off(study, minimize=list(goals), points=10))
    assert len(found) == 10 and found.min() > -0.03 and found.max() < 1.03
    assert "s" in goals or found.sum(axis=1).max() < 1.03
    for name in goals:
        assert np.abs(found - CORNERS[name]).max(axis=1).min() < 0.05


def test_a_confirmed_front_is_the_runs_that_no_other_beats_and_beats_even_sampling():
    study, options = empty(), {"minimize": ["p", "q"], "maximize": "-r", "subject_to": "s > 0.7"}
    front = trade_off(study, confirm=24, simulator=distances, **options)

    def volume(X):
        y = np.column_stack(list(distances(*X.T).values()))
        return moocore.hypervolume(y[y[:, 3] > 0.7, :3], ref=[1.2, 2.2, 2.2])

    assert len(study.trials) == 24 and volume(places(front)) == pytest.approx(
        volume(study.X.astype(float))
    )
    assert all(
        d.source == "simulated" and study.trials[d.run - 1].params == d.inputs for d in front
    )
    assert all(d.outputs["s"].mean == distances(**d.inputs)["s"] > 0.7 for d in front)
    whole, even = (volume(np.random.default_rng(0).uniform(-1, 2, (n, 2))) for n in (100_000, 100))
    assert whole - volume(places(front)) < whole - even
    assert len(trade_off(study, confirm=1, simulator=distances, points=3, **options)) == 3


def test_a_plateau_is_a_best_value_that_three_runs_share():
    goals = np.array([[0, 1, 5, 2], [0, 1, 5, np.nan], [0, 3, 5, 2], [4, 3, 5, 2], [1, 3, 5, 7]])
    assert _plateaus(goals).tolist() == [0, -np.inf, -np.inf, 2]


def test_a_front_goes_on_past_a_step_that_looked_like_a_plateau():
    def f(n, x):
        return {"cost": n, "loss": (x - 0.5) ** 2 + 1 / n}

    study = gale.Study({"n": gale.Integer(1, 4), "x": (0, 1)}, outputs=["cost", "loss"])
    gale.simulate(f, study, [[n, x] for n in (2, 3, 4) for x in (0.1, 0.5, 0.8)])
    front = trade_off(study, minimize=["cost", "loss"], confirm=12, simulator=f)
    assert {design.inputs["n"] for design in front} == {1, 2, 3, 4}


def test_a_front_that_begins_as_one_corner_of_tight_limits_is_followed():
    def f(a, b):
        x, y = 15 * a - 5, 15 * b
        valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        return [valley**2 + 9.602 * np.cos(x) + 10, -np.expm1(-0.5 / max(b, 1e-9)) * ratio]

    study = gale.Study({"a": (0, 1), "b": (0, 1)}, outputs=["p", "q"], seed=2)
    question = {"minimize": ["p", "q"], "subject_to": ["p < 18", "q < 6"], "seed": 2}
    assert len(trade_off(study, **question, confirm=30, simulator=f)) >= 5


def test_a_front_is_confirmed_side_by_side():
    meeting, study = threading.Barrier(2), empty()

    def paired(a, b):
        meeting.wait(timeout=300)
        return distances(a, b)

    with ThreadPoolExecutor(2) as pool:
        trade_off(study, minimize=["p", "s"], confirm=8, simulator=paired, executor=pool, workers=2)
    assert [trial.status for trial in study.trials] == ["done"] * 8


def test_one_goal_is_confirmed_from_an_empty_study_too():
    best = optimize(study := empty(), minimize="s", confirm=16, simulator=distances)
    assert best.inputs == pytest.approx({"a": 1, "b": 1}, abs=0.1) and best.source == "simulated"
    assert len(best.attempts) == len(study.trials) <= 16


def test_a_limit_on_a_goal_is_told_from_other_limits():
    a, b = goals = np.random.default_rng(0).random((2, 20))
    margins = np.c_[(5 - a) / 3, 7 - a, b - 0.1, 2 - a - b]
    found = _limits_on_the_goals(Scores(goals.T, margins, np.ones(20, bool)))
    np.testing.assert_allclose(found, [5, np.nan])
