"""The conformance checks must fail on broken plugins, and say what to mend."""

import gale
import numpy as np
import pytest
from gale import testing


class Model:
    def fit(self, X, y):
        self.gp = gale.create("surrogate", "gp").fit(X, y)

    def predict(self, X, return_std=False):
        return self.gp.predict(X, return_std)


def model(**members):
    return type("Broken", (Model,), members)


def having(**members):
    return type("Broken", (), members)


def counting(self, context):
    self.steps = getattr(self, "steps", 0) + 1


@pytest.mark.parametrize(
    ("kind", "broken", "words"),
    [
        ("surrogate", model(predict=lambda s, X: s.gp.predict(X)[:, None]), r"shape \(60,\)"),
        ("surrogate", model(predict=lambda s, X: s.gp.predict(X) - 300), "user's units"),
        ("surrogate", model(gradient=lambda s, X: s.gp.gradient(X) / 2), "central differences"),
        ("surrogate", model(condition=lambda s, X, y: s), "new model"),
        ("surrogate", model(get_state=lambda s: {"w": np.ones(2)}), "JSON"),
        (
            "acquisition",
            having(score=lambda s, c, X: c.std(X) / c.std(X).sum()),
            "context.relative",
        ),
        ("acquisition", having(score=lambda s, c, X: np.full(len(X), np.nan)), "NaN"),
        ("acquisition", having(score=lambda s, c, X: c.sigma(X)), "AttributeError while scoring"),
        (
            "acquisition",
            having(prepare=counting, score=lambda s, c, X: np.sin(s.steps * X.sum(axis=1) * 3)),
            "context.state",
        ),
        ("optimizer", having(maximize=lambda s, f, search: np.zeros(2)), "Higher scores"),
        ("design", having(points=lambda s, n, search: np.random.rand(n, search.dimension)), "rng"),
        ("design", having(points=lambda s, n, search: search.rng.random((n, search.inputs))), "24"),
        ("estimator", having(estimate=lambda s, e: gale.Accuracy(1, 1e-9)), "out-of-sample"),
        ("estimator", having(estimate=lambda s, e: 0.9), "gale.Accuracy"),
        (
            "failure_model",
            having(fit=lambda s, good, bad: None, fails=lambda s, X, side: X[:, 0] < 0.5),
            "fails gave",
        ),
        ("modeller", having(derive=lambda *_: {}), "no model"),
        ("allocator", having(plan=lambda s, step: None, weigh=lambda s, step: []), "point twice"),
        ("array_model", model(attach=lambda s, setup: None), "fitting and predicting"),
        (
            "fidelity_model",
            model(
                attach=lambda s, setup: None,
                parts=None,
                fit=lambda s, runs: Model.fit(s, runs.X, runs.y),
            ),
            "hardly learns",
        ),
        ("command", lambda path: None, "docstring"),
        ("benchmark", having(bounds=[(1, 0)]), "below its high"),
        ("benchmark", having(bounds=[(0, 1)], __call__=lambda s, X: X), r"shape \(51,\)"),
    ],
)
def test_a_broken_plugin_fails(kind, broken, words):
    with pytest.raises(AssertionError, match=words):
        getattr(testing, f"check_{kind}")(broken)
