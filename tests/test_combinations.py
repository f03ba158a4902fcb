"""Gradients, known noise and the values behind a peak, with levels of fidelity and with arrays."""

import sys

import gale
import numpy as np
import pytest
from scipy.stats import qmc

SQUARE = {"a": (1, 2), "b": (0, 3)}
LEVELS = SQUARE | {"mesh": gale.Fidelity(["coarse", "fine"], cost=[1, 10])}
GRID = np.linspace(0, 1, 2)


def points(count, seed=0):
    return [1, 0] + [1, 3] * qmc.Halton(2, rng=seed).random(count)


T = points(300, 1)


def number(a, b, mesh="fine"):
    coarse = 5 + np.sin(4 * a + b) * b
    return coarse if mesh == "coarse" else 1.3 * coarse + np.cos(2 * a * b)


def curve(a, b, mesh="fine"):
    return np.multiply.outer(number(a, b, mesh), 1 + GRID) + np.multiply.outer(a * b, GRID**2)


def with_slopes(f, a, b, **more):
    by_a, by_b = (f(a + h, b + k, **more) - f(a - h, b - k, **more) for h, k in 1e-6 * np.eye(2))
    return {"y": f(a, b, **more), "y/a": by_a / 2e-6, "y/b": by_b / 2e-6}


def table(simulator, output, fine, coarse=0, **options):
    study = gale.Study(LEVELS if coarse else SQUARE, outputs={"y": output}, **options)
    for mesh, count in (("coarse", coarse), ("fine", fine)):
        rows = [{"a": a, "b": b} | ({"mesh": mesh} if coarse else {}) for a, b in points(count)]
        if rows:
            study.add(rows, [simulator(**row) for row in rows])
    return study


def error(study, f):
    return np.sqrt(np.mean((study.predict(T, output="y") - f(*T.T)) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kind", "coarse"),
    [(number, gale.Output, 15), (curve, gale.Curve, 0), (curve, gale.Curve, 11)],
    ids=["levels", "array", "both"],
)
def test_gradients_lessen_the_error(f, kind, coarse):
    shape = [GRID] * (kind is gale.Curve)

    def simulator(**x):
        return with_slopes(f, **x)

    plain, informed = (
        table(simulator, kind(*shape, gradient=g), 11, coarse) for g in (False, True)
    )
    assert error(informed, f) < 0.6 * error(plain, f)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "kind", "coarse"),
    [(number, gale.Output, 40), (curve, gale.Curve, 0)],
    ids=["levels", "array"],
)
def test_runs_that_state_a_large_noise_count_for_little(f, kind, coarse):
    def simulator(a, b, mesh="fine"):
        rng = np.random.default_rng(int(1e6 * a))
        std = 3.0 if rng.random() < 0.3 and mesh == "fine" else 0.01
        y = f(a, b, mesh)
        return {"y": y + std * rng.normal(size=np.shape(y)), "y_std": std}

    shape = [GRID] * (kind is gale.Curve)
    plain, informed = (
        table(simulator, kind(*shape, noise=n), 60, coarse, surrogate="auto-gp")
        for n in (False, True)
    )
    assert error(informed, f) < 0.6 * error(plain, f)


def places(a, b, mesh="fine"):
    """The coarse mesh sees only the part that all places share."""
    shared = 20 + np.sin(4 * a + b) * b
    own = [3 * a - b, 2 * b - a, 2 + np.sin(2 * b), 7 - 3 * a, 0 * a + 2.2]
    return shared + np.array(own) * (mesh == "fine")


@pytest.mark.slow
def test_the_values_behind_a_peak_serve_with_levels():
    def peak(**x):
        return {"y": places(**x).max(axis=0), "y[]": places(**x)}

    plain = table(lambda **x: peak(**x)["y"], gale.Output(), 24, 28)
    informed = table(peak, gale.Output(), 24, 28)

    def truth(a, b):
        return places(a, b).max(axis=0)

    assert error(informed, truth) < 0.6 * error(plain, truth)


def test_a_model_that_is_fitted_again_to_some_runs_keeps_what_they_gave():
    class Listener:
        uses = ("gradient",)

        def fit(self, X, y, runs):
            seen.append(runs)

        def predict(self, X):
            return X[:, 0]

    X, seen = points(6), []
    runs = gale.Runs(X, X[:, 0], gradient=2 * X, coarse=[gale.Runs(X, X[:, 1])])
    model = gale.kit.Model(Listener(), Listener).fit_runs(runs)
    model.fresh().fit(X[[4, 1]], X[[4, 1], 0])
    np.testing.assert_array_equal(seen[-1].gradient, 2 * X[[4, 1]])
    model.fresh().fit(X, X[:, 0] + 1)
    assert seen[-1].gradient is None and len(seen[-1].coarse[0]) == 6


def test_a_formulas_parts_are_its_sources_with_their_effect_on_it():
    outputs = {
        "u": gale.Output(),
        "v": gale.Output(),
        "w": gale.Derived("3 * u - v", model="formula"),
    }
    study, X = gale.Study(SQUARE, outputs=outputs, surrogate="gp"), points(10)
    study.add(X, np.c_[number(*X.T), X.prod(axis=1) ** 2])
    U = np.random.default_rng(0).random((5, 2))
    (_, of_u), (_, of_v) = study.surrogate("w").parts(U, 0)
    np.testing.assert_allclose(of_u, 3 * study.surrogate("u").predict(U, True)[1], rtol=1e-6)
    np.testing.assert_allclose(of_v, -study.surrogate("v").predict(U, True)[1], rtol=1e-6)


def test_a_composite_model_may_draw_for_itself(plugin):
    plugin(
        "acme",
        """
        import numpy as np

        class Seesaw:
            def attach(self, setup):
                self.inner = setup.build(setup.surrogate)
            def fit(self, runs):
                self.inner.fit(runs.X, runs.y[:, 0])
            def predict(self, X, return_std=False):
                mean, std = (np.outer(v, [1, 1]) for v in self.inner.forecast(X))
                return (mean, std) if return_std else mean
            def parts(self, X, level):
                return [(self.inner, self.predict(X, True)[1])]
            def draw(self, X, count, rng):
                return rng.normal(size=(count, len(X), 1)) * [1, -1]

        @gale.hookimpl
        def gale_array_models():
            return {"seesaw": Seesaw}
        """,
    )
    outputs, X = {"y": gale.Vector(2, model="seesaw")}, points(8)
    study = gale.Study(SQUARE, outputs=outputs, surrogate="gp")
    study.add(X, np.outer(number(*X.T), [1, 1]))
    draws = study.draw(T[:1], 50, "y", calibrated=False)[:, 0]
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(-1)


SOLVER = """
import json
a = json.load(open("inputs.json"))["a"]
print("t y slope share")
for t in range(3):
    print(t, 1 + a * a * t, 2 * a * t, 0.01)
"""
STUDY = """
budget = 4
[inputs]
a = {{ low = 1, high = 2 }}
[outputs]
y = {{ size = 3, gradient = true, noise = true }}
[simulator]
command = ['{python}', '{script}']
read.y = {{ column = "y" }}
read."y/a" = {{ column = "slope" }}
read.y_std = {{ column = "share", relative = true }}
"""


@pytest.mark.slow
def test_an_arrays_derivatives_and_noise_are_read_checked_listed_and_told(cli, tmp_path):
    cli.write("solver.py", SOLVER)
    cli.write(
        "study.toml", text := STUDY.format(python=sys.executable, script=tmp_path / "solver.py")
    )
    assert ": agrees" in cli.ok("check", "--gradients").out
    cli.ok("run")
    listed = cli.ok("data")
    for row in listed.rows:
        a = float(row["a"])
        assert float(row["y/a[2]"]) == pytest.approx(4 * a)
        assert float(row["y_std[1]"]) == pytest.approx(0.01 * (1 + a * a))
    cli.write("other.toml", text.partition("[simulator]")[0])
    cli.write("runs.csv", "\n".join(line.partition(",")[2] for line in listed.out.splitlines()))
    cli.ok("tell", "other.toml", "runs.csv")
    assert cli.ok("data", "other.toml").rows == listed.rows
