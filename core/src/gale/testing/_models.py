"""The checks of the models around surrogates: of arrays, levels, failures and derived outputs."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._modelling.model import Model
from gale._record.runs import Runs
from gale._space.outputs import Curve, Derived, Output
from gale._study.assembly import Setup, composite
from gale._study.methods import model, record
from gale._study.study import Study
from gale.testing._checking import Farthest, builder, doing, require, require_array, wave

_GRID = np.linspace(0, 1, 12)


def check_array_model(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check that it learns a curve, has parts to sample by, and restores its state."""
    setup = Setup(Curve(_GRID), record("surrogate", surrogate), model)

    def curves(X: Array) -> Array:
        return wave(X)[:, None] * (1 + _GRID) + 50 * np.outer(X[:, 1], _GRID**2)

    _check_composite(composite(builder("array_model", subject, options), setup), curves, 30, [])


def check_fidelity_model(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check that it gains from coarse runs and does without them, and the rest as for an array."""
    setup = Setup(Output(), record("surrogate", surrogate), model)
    whole = composite(builder("fidelity_model", subject, options), setup)
    X = np.random.default_rng(1).random((80, 2))

    def fine(X: Array) -> Array:
        return wave(X) + 60 * np.sin(8 * X[:, 0]) * X[:, 1]

    coarse = Runs(X, fine(X) - 30 - 5 * X[:, 0])
    _check_composite(whole, fine, 8, [coarse])
    with doing("fitting before any coarse run has ended"):
        alone = whole.fresh().fit_runs(Runs(X, fine(X), coarse=[coarse[:0]]))
        require_array(alone.mean(X[:3]), (3,), "predict(X)")


def _check_composite(whole: Model, f: Callable[[Array], Array], runs: int, coarse: Any) -> None:
    rng = np.random.default_rng(0)
    X, T = rng.random((runs, 2)), rng.uniform(0.05, 0.95, (50, 2))
    with doing("fitting and predicting"):
        mean, std = whole.fit_runs(Runs(X, f(X), coarse=coarse)).mean_and_std(T)
        require_array(mean, f(T).shape, "predict(X)")
        require_array(std, f(T).shape, "The deviation")
        require((std >= 0).all(), "The deviation must not be negative.")
        require(np.allclose(whole.mean(T[:7]), mean[:7], 1e-5), "predict(X) gives another mean.")
        require(
            np.mean((mean - f(T)) ** 2) < 0.1 * f(T).var(axis=0).mean(),
            "It hardly learns a smooth response. Use all the runs, in the user's units.",
        )
    with doing("listing its parts"):
        require(
            parts := list(whole.parts(T, len(coarse))),
            "It has no parts, so no run could be chosen.",
        )
        for part, effect in parts:
            require(isinstance(part, Model), "Each part must be a model from gale.kit.model.")
            require(np.array_equal(part.X, X), "Each part must be fitted to the same runs.")
            require_array(part.mean(T), (len(T),), "A part's prediction")
            require_array(effect, f(T).shape, "A part's effect")
    with doing("fitting a second instance, from its state if it has one"):
        twin = whole.fresh().fit(X, f(X), json.loads(json.dumps(whole.state())))
        require(np.allclose(twin.mean(T), mean, 1e-7), "It predicts otherwise than the first.")


def check_failure_model(subject: Any, /, **options: Any) -> None:
    """Check that it finds a region where runs fail, and copes with a single failure."""
    build = builder("failure_model", subject, options)
    X, T = np.random.default_rng(0).random((60, 2)), np.array([[0.1, 0.5], [0.95, 0.5]])
    with doing("learning that runs fail above 0.7"):
        (failures := build()).fit(X[X[:, 0] < 0.7], X[X[:, 0] >= 0.7])
        require_array(fails := failures.fails(T, 0), (2,), "fails(X, side)")
        require(fails.dtype == bool and fails.tolist() == [False, True], f"fails gave {fails}.")
        least, likely, most = (failures.fails(X + 0.03, side) for side in (-1, 0, 1))
        require((least <= likely).all() and (likely <= most).all(), "The region grows with side.")
        require_array(weight := failures.weight(T), (2,), "weight(X)")
        require(0 <= weight[1] < weight[0] <= 1, "Weights are from 0 to 1, lower where runs fail.")
    with doing("learning from one run of each kind"):
        (failures := build()).fit(X[:1], X[1:2])
        require_array(failures.weight(T), (2,), "weight(X)")


def check_modeller(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check that derived outputs are predicted, assessed and sampled for, and resume alike."""
    build = builder("modeller", subject, options)
    outputs: dict[str, Any] = {"u": Output(), "v": Output(), "top": Derived("max(u, v) + x1")}
    methods = {"surrogate": surrogate, "acquisition": Farthest(), "modeller": build()}
    T = np.random.default_rng(0).random((200, 2))

    def f(X: Array) -> Array:
        return np.column_stack([wave(X), wave(X[:, ::-1])])

    with doing("running a study with a derived output"):
        study = Study([(0, 1), (0, 1)], outputs=outputs, budget=24, **methods)
        while trials := study.ask(4):
            for trial in trials:
                study.tell(trial, f(trial.x[None])[0])
        for name, score in study.validate(T, f(T)).items():
            require(score.r2 > 0.9, f"{name} has an R² of only {score.r2:.2f}.")
            require(np.isfinite(score.claimed.rmse), f"The accuracy of {name} is not known.")
        mean, std = study.predict(T, return_std=True)
        require_array(std, (len(T), 3), "The deviation")
        draws = study.draw(T[:5], 2000, seed=0)
        require(np.allclose(draws.std(axis=0), std[:5], 0.3), "Drawn errors must be of unit size.")
        require(np.allclose(study.predict(T), mean), "return_std=True must not change the mean.")
        require(np.allclose(study.copy().predict(T), mean), "A copy differs. Keep it all in state.")
