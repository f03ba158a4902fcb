import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import gale
import numpy as np
import pytest

SQUARE = [(0, 1), (0, 1)]
FAST = {"surrogate": "gp", "acquisition": "guess"}


def wave(x):
    return np.sin(6 * x[0]) + np.cos(4 * x[1])


@pytest.mark.slow
@pytest.mark.parametrize("methods", [{}, FAST, {"surrogate": "gp", "acquisition": "tead"}])
def test_sampling_learns_to_avoid_a_failing_region(methods):
    study = gale.run(lambda x: np.nan if x[0] < 0.3 else wave(x), SQUARE, budget=50, **methods)
    later = study.trials[study.initial :]
    assert len(study.trials) == 50 and study.stop_reason == "budget"
    assert np.mean([trial.params["x1"] < 0.3 for trial in later]) < 0.15
    assert {"NaN" in t.reason for t in study.trials if t.status == "failed"} == {True}


def test_when_every_run_fails_it_stops_and_the_budget_is_left(tmp_path):
    options = {"budget": 12, "path": tmp_path / "s.gale", **FAST}
    with pytest.raises(gale.SimulationError, match="ZeroDivisionError") as caught:
        gale.run(lambda x: 1 // 0, SQUARE, **options)
    assert len(caught.value.study.trials) == 5 and caught.value.study.stop_reason == "failures"
    assert len(gale.run(wave, SQUARE, **options).y) == 12


@pytest.mark.slow
def test_an_outage_midway_stops_the_study_and_is_not_charged():
    calls = itertools.count()
    with pytest.raises(gale.SimulationError, match="last 15 runs") as caught:
        gale.run(lambda x: wave(x) if next(calls) < 10 else np.nan, SQUARE, budget=40, **FAST)
    assert len(gale.run(wave, caught.value.study).y) == 40


def test_retries_repeat_the_same_point():
    seen = []

    def flaky(x):
        seen.append(tuple(x))
        return wave(x) if seen.count(tuple(x)) == 3 else np.nan

    assert len(gale.run(flaky, SQUARE, budget=6, retries=2, **FAST).y) == 6
    assert len(seen) == 18


@pytest.mark.slow
@pytest.mark.parametrize("acquisition", ["imse", "mepe", "lhs", "dlased"])
def test_a_small_space_is_exhausted_without_repeats(acquisition):
    inputs = {"i": gale.Integer(1, 3), "j": gale.Integer(1, 3)}
    study = gale.run(lambda i, j: i * j**2, inputs, budget=12, initial=4, acquisition=acquisition)
    assert sorted(study.X.tolist()) == [[i, j] for i in (1, 2, 3) for j in (1, 2, 3)]
    assert study.stop_reason == "exhausted" and study.accuracy()["y"].r2 > 0.999


def test_an_interrupted_run_is_made_again_once_and_hand_runs_are_left(tmp_path):
    calls, options = [], {"budget": 12, "path": tmp_path / "s.gale", **FAST}

    def f(x):
        calls.append(tuple(x))
        if len(calls) == 10:
            raise KeyboardInterrupt
        return wave(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        gale.run(f, SQUARE, **options)
    assert len(caught.value.study.y) == 9 and caught.value.study.stop_reason == "interrupted"
    (by_hand,) = gale.load(options["path"]).ask()
    study = gale.run(f, SQUARE, **options)
    assert calls[9] == calls[10] and len(set(calls)) == 11 == len(calls) - 1
    assert [t.id for t in study.trials if t.status == "pending"] == [by_hand.id]


@pytest.mark.slow
def test_the_target_must_hold_for_every_output():
    def f(x):
        return x[0], wave(x)

    study = gale.run(f, SQUARE, outputs=["easy", "hard"], budget=150, target_r2=0.99, **FAST)
    T = np.random.default_rng(0).random((1000, 2))
    assert study.stop_reason == "target_r2" and len(study.y) < 150
    assert np.mean((study.predict(T)[:, 1] - wave(T.T)) ** 2) / wave(T.T).var() < 0.03
    assert all(study.history()[len(study.y) - back]["hard"].r2 >= 0.99 for back in range(5))


def test_a_flat_start_does_not_pass_for_the_target():
    study = gale.run(lambda x: 0.0, SQUARE, budget=20, target_r2=0.9, **FAST)
    assert study.stop_reason == "budget"


def test_wall_time_stops_it():
    study = gale.run(lambda x: time.sleep(0.3) or 1.0, SQUARE, max_time=0.5, **FAST)
    assert study.stop_reason == "max_time" and 1 <= len(study.y) <= 2


def test_workers_are_refilled_while_a_slow_run_goes_on():
    calls, others_done = itertools.count(1), threading.Event()

    def f(x):
        if (call := next(calls)) == 1:
            assert others_done.wait(60)
        if call == 12:
            others_done.set()
        return wave(x)

    with ThreadPoolExecutor(2) as pool:
        study = gale.run(f, SQUARE, budget=12, executor=pool, **FAST)
    assert study.y.tolist() == [wave(x) for x in study.X] and len(study.y) == 12


def test_a_second_runner_is_refused(tmp_path):
    options = {"budget": 1, "path": tmp_path / "s.gale", **FAST}

    def f(x):
        with pytest.raises(gale.GaleError, match="already being run"):
            gale.run(wave, SQUARE, **options)
        return 1.0

    assert gale.run(f, SQUARE, **options).y.tolist() == [1.0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Nothing would stop"),
        ({"budjet": 5}, "no option 'budjet'"),
        ({"budget": 0}, "budget must be from 1"),
        ({"budget": 60_000}, "svgp"),
        ({"budget": 5, "workers": 0}, "workers"),
        ({"target_r2": 99}, "target_r2.*below 1"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, words):
    with pytest.raises(gale.GaleError, match=words):
        gale.run(pytest.fail, SQUARE, **options)
