"""When models are trained, and how a derived output is modelled."""

import gale
import numpy as np
import pytest

SQUARE = {"a": (0, 1), "b": (0, 1)}
QUICK = {"surrogate": "gp", "acquisition": "imse"}
X = np.random.default_rng(0).random((40, 2))
T = np.random.default_rng(1).random((300, 2))
TIME = np.linspace(0, 10, 41)


def filled(f, outputs, **options):
    study = gale.Study(SQUARE, outputs=outputs, **QUICK | options)
    study.add(X, [f(*x) for x in X])
    return study


def error(study, name, truth):
    return np.sqrt(np.mean((study.predict(T, output=name) - truth) ** 2))


def test_a_derived_output_is_modelled_directly_where_that_is_better(tmp_path):
    def f(a, b):
        w = 2 + np.sin(9 * a + 5 * b)
        return {"u": (1 + a + b**2) * w, "w": w}

    outputs, truth = {"u": gale.Output(), "w": gale.Output()}, 1 + T[:, 0] + T[:, 1] ** 2
    study = filled(f, outputs | {"d": gale.Derived("u / w")}, path=tmp_path / "s.gale")
    forced = filled(f, outputs | {"d": gale.Derived("u / w", model="formula")})
    assert error(study, "d", truth) < 0.2 * error(forced, "d", truth)
    u, w, d = forced.predict(T).T
    np.testing.assert_allclose(d, u / w)
    # The claim and the deviation are those of the model that answers.
    claim = study.accuracy()["d"].rmse
    assert claim < 0.2 * forced.accuracy()["d"].rmse
    std = study.predict(T, True, output="d")[1]
    assert np.sqrt(np.mean(std**2)) == pytest.approx(claim, rel=0.5)
    np.testing.assert_allclose(gale.load(study.path).predict(T), study.predict(T), atol=1e-6)


def test_one_wild_run_does_not_decide_against_the_formula():
    def f(a, b):
        wild = 3.0 * (a == X[0, 0])
        return {"u": np.sin(3 * a) + b + wild, "w": 1.5 - a * b - b}

    outputs = {"u": gale.Output(), "w": gale.Output(), "d": gale.Derived("max(u, w)")}
    u, w, d = filled(f, outputs).predict(T).T
    np.testing.assert_allclose(d, np.maximum(u, w))


def decay(a, b):
    """It flattens towards a level that is above 1 where a is over 0.8."""
    level = 1.25 * a
    return level + (4 - level) * np.exp(-(0.6 + b) * TIME)


@pytest.mark.slow
@pytest.mark.filterwarnings(r"ignore:Runs give no t around \d of")  # its edge is known only roughly
def test_a_crossing_is_claimed_as_it_is_and_a_curve_that_never_crosses_is_reported():
    outputs = {"v": gale.Curve(TIME, axis="time"), "t": gale.Derived("crossing(v, 1)")}
    inside, ratios, covered = T[T[:, 0] < 0.78], [], []
    truth = np.log((4 - 1.25 * inside[:, 0]) / (1 - 1.25 * inside[:, 0])) / (0.6 + inside[:, 1])
    for seed in range(4):  # one study's path depends on rounding
        study = gale.run(decay, SQUARE, outputs=outputs, budget=50, seed=seed, **QUICK)
        accuracy, (mean, std) = study.accuracy()["t"], study.predict(inside, True, output="t")
        assert "in which runs give it" in accuracy.caveat and accuracy.rmse < 0.2 * truth.std()
        covered.append(np.mean(np.abs(mean - truth) <= 2 * std + 0.02))
        ratios.append(np.sqrt(np.mean((mean - truth) ** 2)) / accuracy.rmse)
    assert min(covered) > 0.9 and np.mean(ratios) < 1.5
    with pytest.warns(gale.GaleWarning, match="give no t"):
        assert np.isnan(study.predict([[0.97, 0.5]], output="t")).all()


def test_a_fit_that_only_conditions_is_not_handed_to_another_process(monkeypatch):
    offered = []
    monkeypatch.setattr(
        "gale._modelling.work.side_by_side",
        lambda _, tasks: offered.append(len(tasks)) or [task() for task in tasks],
    )
    study = gale.Study(SQUARE, outputs=list("pqrs"), **QUICK)
    results = np.sin(X @ [[1, 2, 3, 4], [4, 3, 2, 1]])
    for rows in (slice(24), slice(24, 26), slice(26, 40)):
        study.add(X[rows], results[rows])
        study.ask()
    assert offered == [4, 0, 4]


@pytest.mark.slow
def test_an_array_is_trained_on_every_run_when_an_answer_is_asked_for():
    def asked(look):
        study = gale.Study(SQUARE, outputs={"v": gale.Curve(TIME)}, **QUICK)
        for _ in range(22):
            trial = study.ask()[0]
            study.tell(trial, decay(**trial.params))
            if look and len(study.trials) > 19:
                study.predict(T, output="v")
                models = study._engine.models.every(study._engine.data)
                assert models["v"].state()["trained_on"][0] == len(study.trials)
        return study.X

    np.testing.assert_allclose(asked(look=True), asked(look=False))
