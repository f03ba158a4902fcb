"""A 95% interval is doubled here, so that it holds on the path that any processor takes."""

import json
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_propagate import propagate
from gale_plugin_propagate._reliability import mixture
from gale_plugin_propagate._reliability.jumps import _gap
from scipy import integrate
from scipy.stats import norm

pytestmark = [pytest.mark.filterwarnings("ignore::gale.GaleWarning"), pytest.mark.slow]

GP = {"surrogate": "auto-gp"}
SMOOTH = {"surrogate": {"name": "gp", "kernel": "rbf"}}
SQUARE = dict.fromkeys("ab", (-7.5, 7.5))
NORMALS = dict.fromkeys("ab", "normal(0, 1)")


def plane(a, b):
    return 0.6 * a + 0.8 * b


def assert_fails_with(chance, exact, within=0.12):
    share, low, high = 1 - chance.probability, 1 - chance.high, 1 - chance.low
    assert low <= share <= high and share == pytest.approx(exact, rel=within)
    assert abs(share - exact) <= high - low + 1e-16


@pytest.fixture(scope="module")
def known():
    """Its outputs are planes, which the surrogate has all but exactly."""

    def f(**x):
        return {"y": sum(x.values()) / 2, "z": x["a"]}

    outputs = {
        "y": gale.Output(),
        "z": gale.Output(),
        "size": gale.Derived("abs(y)", model="formula"),
    }
    inputs = dict.fromkeys("abcd", (-9, 9))
    return gale.run(f, inputs, outputs=outputs, budget=60, initial=60, **SMOOTH)


def test_importance_weights_give_the_standard_normal():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(400, 3)) * [0.3, 1, 2] + [4, 0, 0]
    parts = [*mixture.fit(z, np.ones(400), 1, rng), mixture.Component.around_the_origin(1, 3, 1)]
    z, weights = mixture.sample(parts, 2**15, rng)
    assert weights.sum() == pytest.approx(1, rel=0.01)
    assert weights.ravel() @ (z[:, 0] > 4) == pytest.approx(norm.sf(4), rel=0.03)


def test_one_in_a_billion_needs_no_runs(known):
    limits = {"y < 6": norm.sf(6), "size < 5": 2 * norm.sf(5), "y < 4 or z < 4": None}
    inputs = dict.fromkeys("abcd", "normal(0, 1)")
    both = integrate.quad(lambda a: norm.pdf(a) * norm.sf((8 - a) / 3**0.5), 4, 12)[0]
    found = propagate(known, inputs, limits, samples=30_000)
    for text, exact in limits.items():
        assert_fails_with(found.limits[text], exact or both, 0.2)
    chance = found.limits["y < 6"]
    assert chance.reliability_index == pytest.approx(6, abs=0.03) and found.runs == 0
    assert chance.design_point == pytest.approx(dict.fromkeys("abcd", 3), abs=0.1)
    assert found.limits["size < 5"].shares == pytest.approx(dict.fromkeys("abcd", 0.25), abs=0.03)
    union = both + 2 * norm.sf(5)  # they overlap a little
    assert 0.8 * union < 1 - found.together.probability < 1.1 * union


def test_correlation_and_a_rare_success(known):
    inputs = NORMALS | {"c": 0, "d": 0}
    found = propagate(known, inputs, "y > 4", correlate="a,b=0.5", samples=20_000).together
    exact = norm.sf(8 / np.sqrt(2 + 4 * np.sin(np.pi / 12)))
    assert found.probability == pytest.approx(exact, rel=0.1) and found.high < 1e-3
    assert found.design_point == pytest.approx(dict.fromkeys("abcd", 0)) and found.low > 0


def test_it_finds_a_region_that_gives_no_sign_of_itself():
    def f(a, b):
        return a if b > -3.3 else 10.0 - b

    study = gale.Study(SQUARE, **GP)
    found = propagate(study, NORMALS, "y < 3.5", confirm=40, simulator=f, samples=10_000)
    exact = 1 - norm.cdf(3.5) * norm.cdf(3.3)
    assert found.runs == len(study.trials) <= 40 and (study.X[:, 1] < -3.3).any()
    assert abs(1 - found.together.probability - exact) <= found.together.high - found.together.low


@pytest.mark.parametrize("seed", [1, 10])
def test_a_jump_is_only_known_to_lie_between_two_runs(seed):
    def f(a, b):
        return a if b > -3.3 else 10.0 - b

    options = {"confirm": 26, "simulator": f, "samples": 10_000, "seed": seed}
    chance = propagate(gale.Study(SQUARE, **GP), NORMALS, "y < 3.5", **options).together
    exact = norm.cdf(3.5) * norm.cdf(3.3)
    assert abs(chance.probability - exact) <= chance.high - chance.low


def test_a_band_that_ends_in_a_jump_counts_the_gap_there():
    def f(a):
        return a if a < 2.67 else a - 7

    study, limit = gale.Study({"a": (-7.5, 7.5)}), "y < 2.38"
    study.add(X := np.linspace(-7, 7, 29)[:, None], [f(a) for (a,) in X])
    options = {"confirm": 20, "simulator": f, "samples": 10_000}
    chance = propagate(study, {"a": "normal(0, 1)"}, limit, **options).together
    exact = 1 - norm.cdf(2.67) + norm.cdf(2.38)
    assert abs(chance.probability - exact) <= chance.high - chance.low < 0.004


def test_the_gap_to_the_runs_closes_where_they_surround_the_point():
    up = np.array([0.0, 1.0])
    assert _gap(np.array([[-2, 0.1], [2, 0.3], [0, 0.9]]), up) == pytest.approx(0.2)
    assert _gap(np.array([[2, 0.1]]), up) == pytest.approx(0.1 + 0.2 * 2)
    assert _gap(np.empty((0, 2)), up) == 1


def test_it_converges_stops_and_needs_no_more_afterwards(tmp_path):
    study, steps = gale.Study(SQUARE, path=tmp_path / "s.gale", **GP), []
    options = {"simulator": plane, "confirm": 60, "samples": 30_000}
    found = propagate(study, NORMALS, "y < 4.5", callback=steps.append, **options)
    chance = found.limits["y < 4.5"]
    assert chance.converged and chance.trusted and found.runs < 45
    assert chance.high - chance.low <= 0.1 * (1 - chance.probability)
    assert_fails_with(chance, norm.sf(4.5), 0.06)
    assert chance.shares == pytest.approx({"a": 0.36, "b": 0.64}, abs=0.03)
    assert [step["y < 4.5"].runs for step in steps] == list(range(6, found.runs + 1))
    assert chance.history[-1].probability == chance.probability
    stored = gale.load(study.path)
    assert propagate(stored, NORMALS, "y < 4.5", precision=0.1).together.converged
    assert propagate(stored, NORMALS, "y < 4.5", precision=0.1, **options).runs == 0


def test_too_few_runs_are_not_called_converged():
    study = gale.Study(SQUARE, **GP)
    found = propagate(study, NORMALS, "y < 4", confirm=7, simulator=plane, samples=5000)
    assert found.runs == 7 and not found.together.converged
    assert 1 - found.together.low > 2 * norm.sf(4) and "Confirm more" in found.warnings[-1]


def test_narrow_bounds_are_named_before_the_first_run():
    study, seen = gale.Study({"a": (-3, 3), "b": (-8, 8)}, **SMOOTH), []

    def f(a, b):
        seen.append(len(caught))
        return plane(a, b)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = propagate(study, NORMALS, "y < 3.5", confirm=80, simulator=f, samples=5000)
    assert seen[0] == 1 and "a from -6.9 to 6.9." in str(caught[0].message)
    assert not found.together.converged and 1 - found.together.low > 2 * norm.sf(3)
    assert found.runs < 50 and np.abs(study.X[:, 0]).max() <= 3


def test_a_region_where_runs_fail_could_go_either_way():
    def f(a, b):
        return np.nan if a < -2.5 else plane(a, b)

    study = gale.Study(SQUARE, **SMOOTH)
    found = propagate(study, NORMALS, "y < 3", confirm=45, simulator=f, samples=5000).together
    assert not found.converged and 1 - found.low > norm.sf(2.5) and 1 - found.high < norm.sf(2.9)


def test_an_interrupted_call_carries_on_with_several_workers_and_limits(tmp_path):
    def f(a, b, c):
        if threading.current_thread() is threading.main_thread() and len(study.X) == 9:
            raise KeyboardInterrupt
        return {"u": a + c, "v": b - a}

    outputs = {"u": gale.Output(), "v": gale.Output(), "w": gale.Derived("u + v")}
    inputs, limits = NORMALS | {"c": 0.3}, {"u < 4": norm.sf(3.7), "w > -3": norm.sf(3.3)}
    study = gale.Study(SQUARE | {"c": (0, 1)}, outputs=outputs, path=tmp_path / "s.gale", **SMOOTH)
    options = {"confirm": 80, "simulator": f, "samples": 20_000, "precision": 0.1}
    with pytest.raises(KeyboardInterrupt):
        propagate(study, inputs, limits, **options)
    study = gale.load(study.path)
    assert [t.status for t in study.trials] == ["done"] * 9 + ["pending"]
    with ThreadPoolExecutor(3) as pool:
        found = propagate(study, inputs, limits, executor=pool, **options)
    assert len(study.X) == len(study.trials) == 9 + found.runs and set(study.X[:, 2]) == {0.3}
    for text, exact in limits.items():
        assert_fails_with(found.limits[text], exact, 0.2)
    assert_fails_with(found.together, sum(limits.values()), 0.2)
    assert found.together.low <= min(chance.low for chance in found.limits.values())


def test_runs_along_an_edge_do_not_flatter_the_accuracy():
    def f(x):
        return np.sin(9 * x[0]) * np.cos(7 * x[1]) + x[2]

    study = gale.run(f, [(0, 1)] * 3, budget=25, initial=25, **GP)
    inputs = dict.fromkeys(study.inputs, "normal(0.3, 0.01)")
    propagate(study, inputs, "y < 0.22", confirm=25, precision=0.002, simulator=f, samples=5000)
    X = np.random.default_rng(0).random((500, 3))
    true = np.sqrt(np.mean((study.predict(X) - f(X.T)) ** 2))
    assert len(study.X) >= 31 and study.accuracy()["y"].rmse > 0.4 * true


def test_the_command_with_a_learning_function_of_ones_own(cli, plugin):
    plugin(
        "nearest",
        "import gale\nGALE_API = 1\n"
        "class Nearest:\n"
        "    def score(self, candidates):\n"
        "        open('asked', 'w').close()\n"
        "        return -abs(candidates.margin)\n"
        "@gale.hookimpl\n"
        "def gale_learning_functions():\n"
        "    return {'nearest': Nearest}\n",
    )
    cli.write("model.py", "def f(a, b):\n    return 0.6 * a + 0.8 * b\n")
    cli.write(
        "study.toml",
        'surrogate = { name = "gp", kernel = "rbf" }\n'
        "[inputs]\na = { low = -7, high = 7 }\nb = { low = -7, high = 7 }\n"
        '[simulator]\npython = "model.py:f"\n',
    )
    flags = ["--input", "a=normal(0, 1)", "--input", "b=normal(0, 1)", "--limit", "y < 4"]
    flags += ["--samples", 20_000]
    assert "nearest" in cli("propagate", *flags, "--confirm", 1, "--learning-function", "x").err
    first = cli.ok(
        "propagate", *flags, "--confirm", 50, "--learning-function", "nearest", "--plot", "p.png"
    )
    assert "6/50 runs: y < 4 fails with" in first.err and ", converged" in first.out
    assert Path("asked").exists() and Path("p.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(cli.ok("propagate", *flags, "--json").out)["limits"]["y < 4"]
    assert found["reliability_index"] == pytest.approx(4, abs=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"precision": 5}, "0.05 for 5%"),
        ({"confirm": -1}, "confirm must be a whole number"),
        ({"simulator": None}, "needs a simulator"),
        ({"limits": []}, "a limit to choose runs for"),
        ({"inputs": {"a": 1, "b": 1}}, "an input that scatters"),
        ({"inputs": {"a": "normal(0, 1)", "b": 9}}, "b lies mostly or wholly outside"),
        ({"learning_function": max}, "no learning function"),
    ],
)
def test_nothing_is_run_on_bad_input(options, words):
    study, usual = gale.Study(SQUARE, **GP), {"inputs": NORMALS, "limits": "y < 3", "confirm": 9}
    with pytest.raises(gale.GaleError, match=words):
        propagate(study, **usual | {"simulator": plane} | options)
    assert not study.trials


def test_runs_at_another_fixed_value_are_not_taken_for_this_ones():
    def f(force, area):
        return force / area

    study = gale.Study({"force": (100, 50_000), "area": (6, 14)}, **GP)
    for force in (1000, 1080):
        inputs = {"force": force, "area": "normal(10, 0.5)"}
        found = propagate(study, inputs, "y < 122", confirm=25, simulator=f, samples=4000)
        assert_fails_with(found.limits["y < 122"], norm.cdf(force / 122, 10, 0.5))


@pytest.mark.parametrize("gauge", [gale.Ordered([2, 3, 4, 5, 6]), gale.Real(2, 6, step=1)])
def test_a_real_part_is_run_between_the_nominal_values(gauge):
    study = gale.Study({"gauge": gauge}, **GP)
    options = {"confirm": 20, "simulator": lambda gauge: gauge**-3, "samples": 4000}
    found = propagate(study, {"gauge": "normal(4, 0.1)"}, "y < 0.0205", **options)
    assert_fails_with(found.limits["y < 0.0205"], norm.cdf(0.0205 ** (-1 / 3), 4, 0.1))


def test_a_limit_with_or_converges():
    study, limit = gale.Study(SQUARE, outputs=["y", "z"], **GP), "y < 2 or z < 2"
    options = {"confirm": 40, "simulator": lambda a, b: (a, b), "samples": 4000}
    chance = propagate(study, NORMALS, limit, **options).limits[limit]
    assert_fails_with(chance, norm.sf(2) ** 2)
    assert chance.converged
