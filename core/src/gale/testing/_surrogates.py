"""The check of a surrogate."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._modelling.model import offers
from gale.testing._checking import builder, doing, require, require_array, wave


def check_surrogate(subject: Any, /, **options: Any) -> None:
    """Check shapes, units, repeatability, awkward data, and each optional member that it has."""
    build = builder("surrogate", subject, options)
    rng = np.random.default_rng(0)
    X, T = rng.random((40, 2)), rng.uniform(0.05, 0.95, (60, 2))
    y = wave(X)
    with doing("fitting and predicting"):
        model, given = build(), (X.copy(), y.copy())
        model.fit(*given)
        require((given[0] == X).all() and (given[1] == y).all(), "fit must not change X or y.")
        mean = _predictions(model, T)
        _predictions(model, T[:1])
        require(
            np.mean((mean - wave(T)) ** 2) < 0.5 * np.var(wave(T)),
            "It hardly learns a smooth function with values near 300. Outputs come in the user's "
            "units: standardise them in fit, and undo that in predict.",
        )
        require(
            np.allclose(model.predict(T[:7]), mean[:7], 1e-5),
            "A prediction must not depend on which other points are predicted with it.",
        )
    with doing("fitting a second instance"):
        twin = build()
        twin.fit(X, y)
        require(
            np.allclose(twin.predict(T), mean, 1e-7),
            "Two fits of the same data differ. Take a `seed` option for all randomness.",
        )
    for member, check in _OPTIONAL.items():
        if hasattr(model, member):
            with doing(f"checking {member}"):
                check(model, X, y, T)
    if hasattr(model, "get_state"):
        with doing("restoring the state"):
            _check_state(build, model, X, y, T)
    awkward = {
        "a constant output": (X, np.full(len(X), 5.0)),
        "a point that comes twice": (np.vstack([X, X[:1]]), np.append(y, y[0] + 1)),
    }
    for name, data in awkward.items():
        with doing(f"refitting to {name}"):
            twin.fit(*data)
            _predictions(twin, T)


def _predictions(model: Any, T: Array) -> Array:
    mean = model.predict(T)
    require_array(mean, (len(T),), "predict(X)")
    if offers(model, "std"):
        both = model.predict(T, return_std=True)
        require(
            isinstance(both, tuple) and len(both) == 2, "return_std=True must give (mean, std)."
        )
        require_array(both[1], (len(T),), "The deviation")
        require((both[1] >= 0).all(), "The deviation must not be negative.")
        require(np.allclose(both[0], mean), "return_std=True must not change the mean.")
    return mean


def _check_gradient(model: Any, X: Array, y: Array, T: Array) -> None:
    require_array(gradient := model.gradient(T), T.shape, "gradient(X)")
    rises = [model.predict(T + step) - model.predict(T - step) for step in 1e-3 * np.eye(2)]
    require(
        np.abs(gradient - np.column_stack(rises) / 2e-3).max() < 0.02 * np.abs(gradient).max(),
        "gradient(X) differs from central differences of predict. Mind the output's units.",
    )


def _check_leave_one_out(model: Any, X: Array, y: Array, T: Array) -> None:
    both = model.leave_one_out()
    require(isinstance(both, tuple) and len(both) == 2, "leave_one_out() must give (errors, std).")
    require_array(both[0], y.shape, "The errors")
    require_array(both[1], y.shape, "Their deviations")
    require(
        np.mean(both[0] ** 2) < 2 * y.var(), "It must give y minus each prediction, in y's units."
    )


def _check_covariance(model: Any, X: Array, y: Array, T: Array) -> None:
    require_array(model.covariance(T[:3], T), (3, len(T)), "covariance(A, B)")
    variance, own = model.predict(T, return_std=True)[1] ** 2, model.covariance(T, T).diagonal()
    slack = 0.05 * variance.max() + 3 * getattr(model, "noise_variance", 0) + 1e-9 * y.var()
    require(
        np.abs(own - variance).max() <= slack,
        "The diagonal of covariance(X, X) must be the predicted variance, in the output's units.",
    )


def _check_condition(model: Any, X: Array, y: Array, T: Array) -> None:
    before = model.predict(T)
    wiser = model.condition(T[:2], before[:2])
    require(
        wiser is not None and wiser is not model and (model.predict(T) == before).all(),
        "condition must return a new model and leave the original unchanged.",
    )
    _predictions(wiser, T)
    if offers(model, "std"):
        old, new = (m.predict(T[:2], return_std=True)[1] for m in (model, wiser))
        require((new <= old + 1e-6 * y.std()).all(), "The deviation at the new points must fall.")


def _check_screen(model: Any, X: Array, y: Array, T: Array) -> None:
    (low, high, bound), (mean, std) = model.screen(T), model.predict(T, return_std=True)
    require(
        ((low <= mean) & (mean <= high) & (std <= bound)).all(), "Its bounds must hold. Widen them."
    )


def _check_state(build: Callable[[], Any], model: Any, X: Array, y: Array, T: Array) -> None:
    try:
        state = json.loads(json.dumps(model.get_state()))
    except TypeError as error:
        raise AssertionError(f"get_state() must give JSON data ({error}). Use .tolist().") from None
    restored = build()
    restored.set_state(state)
    restored.fit(X, y)
    require(
        np.allclose(restored.predict(T), model.predict(T), 1e-9),
        "After set_state, fit on the same data must rebuild the model and not train further.",
    )
    for each in (model, restored):
        each.fit(np.vstack([X, T[:6]]), np.append(y, wave(T[:6])))
    require(
        np.allclose(restored.predict(T), model.predict(T), 1e-9),
        "A restored model goes on differently. Put everything that fit remembers into get_state().",
    )


_OPTIONAL = {
    "gradient": _check_gradient,
    "leave_one_out": _check_leave_one_out,
    "covariance": _check_covariance,
    "condition": _check_condition,
    "screen": _check_screen,
}
