"""A program that has only the core installed, and brings its own methods."""

import gale
import numpy as np
import pytest
from gale._plugins import registry


class Quadratic:
    def fit(self, X, y):
        self.weights = np.linalg.lstsq(self.terms(X), y, rcond=None)[0]

    def predict(self, X, return_std=False):
        mean = self.terms(X) @ self.weights
        return (mean, np.ones(len(X))) if return_std else mean

    def terms(self, X):
        return np.column_stack([np.ones(len(X)), X, X**2, X.prod(axis=1)])


class Farthest:
    def score(self, context, X):
        return context.nearest(X).distance


class Best:
    def maximize(self, score, search):
        return (X := search.candidates(100))[score.argmax(X)]


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    every, names = registry.metadata.entry_points(group="gale"), []
    monkeypatch.setattr(registry.metadata, "entry_points", lambda group: [every[k] for k in names])
    registry._registry.cache_clear()
    yield names
    registry._registry.cache_clear()


def f(a, b):
    if a > 0.9:
        raise gale.SimulationError("diverged")
    return np.exp(a) * b


METHODS = {"surrogate": Quadratic, "acquisition": Farthest, "optimizer": Best}


def methods():
    return {kind: build() for kind, build in METHODS.items()}


def test_it_runs_resumes_and_states_an_accuracy(tmp_path):
    path, inputs = tmp_path / "s.gale", {"a": (0, 1), "b": (0, 1)}
    early = gale.run(f, inputs, budget=15, path=path, **methods()).accuracy()["y"]
    assert not early.trusted and "from 20 runs" in early.caveat
    study = gale.run(f, gale.load(path, **methods()), budget=40)
    T = np.random.default_rng(0).uniform(0, 0.9, (500, 2))
    (mean, std), claimed = study.predict(T, True), study.accuracy()["y"]
    errors = np.abs(mean - [f(*x) for x in T])
    assert claimed.trusted and "plain cross-validation" in claimed.caveat
    assert 0.5 < claimed.rmse / np.sqrt(np.mean(errors**2)) < 2.5
    assert np.mean(errors < 1.96 * std) > 0.9
    assert gale.load(path).accuracy() == study.accuracy()
    assert not study.fails([[0.99, 0.5]])[0] and not study.suspects()


def test_with_the_formulas_alone_it_has_derived_outputs(installed):
    installed.append("formulas")
    outputs = {"y": gale.Output(), "twice": gale.Derived("2 * y")}
    study = gale.run(f, {"a": (0, 0.9), "b": (0, 1)}, outputs=outputs, budget=20, **methods())
    y, twice = study.predict([[0.3, 0.4]])[0]
    assert twice == pytest.approx(2 * y) == pytest.approx(2 * f(0.3, 0.4), rel=0.05)


def test_what_needs_a_plugin_is_refused_by_name():
    study = gale.run(sum, [(0, 1)], budget=8, **methods())
    for task, call in {
        "formula": lambda: gale.Formula("a < 1"),
        "validate": lambda: study.validate([[0.5]], [0.5]),
        "dispatch": lambda: gale.run(sum, study, budget=9, workers=2),
    }.items():
        with pytest.raises(gale.GaleError, match=f"No plugin for {task} is installed"):
            call()


def test_a_study_with_fingerprints_is_not_opened_unguarded(installed, tmp_path):
    installed.append("guard")
    gale.run(sum, [(0, 1)], budget=3, path=tmp_path / "s.gale", **methods())
    installed.clear()
    registry._registry.cache_clear()
    with pytest.raises(gale.GaleError, match="No plugin for guard"):
        gale.load(tmp_path / "s.gale")


def test_a_method_that_is_named_has_no_fallback():
    with pytest.raises(gale.GaleError, match="No design named 'sobol'"):
        gale.Study([(0, 1)], design="sobol", **methods())
