"""The checks of acquisitions, optimizers and benchmarks."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._plugins.methods import model
from gale._sampling.context import Context
from gale._sampling.search import Region, Search
from gale._space.inputs import Choice, Integer, Real
from gale._space.space import Space
from gale._study.study import Study
from gale.testing._checking import builder, doing, require, require_array, wave

_SQUARE = [(0, 1), (0, 1)]


def context(X: Array, y: Array, surrogate: Any = "gp", seed: int = 0) -> Context:
    """What an acquisition would see of these data, with `X` in the unit cube."""
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    fitted = model(surrogate, seed).fit(X, y)
    region = Region(Space([(0, 1)] * X.shape[1]), X, np.random.default_rng(seed))
    return Context(X, y, fitted, fitted, Search(region, seed, None), {})


def check_acquisition(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check its scores, also on awkward data, and that batches, mixed inputs and resuming work."""
    build = builder("acquisition", subject, options)
    rng = np.random.default_rng(0)
    X = rng.random((15, 2))
    T = np.vstack([rng.random((40, 2)), X[:2]])
    for name, y in {"a smooth output": wave(X), "a constant output": np.ones(len(X))}.items():
        with doing(f"scoring with {name}"):
            acquisition, seen, given = build(), context(X, y, surrogate), T.copy()
            if hasattr(acquisition, "prepare"):
                acquisition.prepare(seen)
            require_array(scores := acquisition.score(seen, given), (len(T),), "score(context, X)")
            require((given == T).all() and (seen.X == X).all(), "score must not change its inputs.")
            require(np.ptp(scores) > 0 or not np.ptp(y), "Every point has the same score.")
            require(
                np.allclose(
                    acquisition.score(seen, T[:5]), scores[:5], 1e-3, 1e-6 * np.ptp(scores)
                ),
                "A score depends on the other points scored with it, or on chance. To divide by a "
                "maximum use context.relative; draw random numbers in prepare.",
            )
    with (
        doing("resuming a study"),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        settings: dict[str, Any] = {"surrogate": surrogate, "initial": 6, "budget": 16}
        whole = _advance(Study(_SQUARE, acquisition=build(), **settings), 14)
        for _ in range(7):
            part = Study(_SQUARE, acquisition=build(), path=Path(folder, "s.gale"), **settings)
            _advance(part, 2)
        require(
            np.allclose(whole.X, part.X),
            "A resumed study goes on differently. Keep what outlasts a step in context.state, and "
            "draw random numbers from context.rng.",
        )
    with doing("choosing a batch over mixed inputs and two outputs"):
        _check_mixed(acquisition=build(), surrogate=surrogate)


def check_optimizer(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check that it finds a peak, is repeatable, and copes with points that may not be run."""
    build = builder("optimizer", subject, options)
    peak = np.array([0.8, 0.3])
    with doing("maximising a smooth peak"):
        found = [build().maximize(_Peak(peak), _search()) for _ in range(2)]
        require_array(found[0], (2,), "maximize(score, search)")
        require(((found[0] >= 0) & (found[0] <= 1)).all(), "The point must be in the unit cube.")
        require(
            np.linalg.norm(found[0] - peak) < 0.1,
            f"It gave {found[0]} for a peak at {peak}. Higher scores are better.",
        )
        require(
            (found[0] == found[1]).all(), "Two runs differ. Draw random numbers from search.rng."
        )
    with doing("choosing a batch over mixed, constrained inputs"):
        _check_mixed(optimizer=build(), acquisition=_Farthest(), surrogate=surrogate)


def check_benchmark(subject: Any, /, **options: Any) -> None:
    """Check its bounds, and that its values are finite, repeatable and not all the same."""
    with doing("reading the bounds"):
        f = builder("benchmark", subject, options)()
        bounds = np.array(f.bounds, dtype=float)
        require(bounds.ndim == 2 and bounds.shape[1] == 2, "bounds must list (low, high) pairs.")
        low, high = bounds.T
        require(
            np.isfinite(bounds).all() and (low < high).all(), "Each low must be below its high."
        )
    with doing("evaluating it"):
        X = np.random.default_rng(0).uniform(low, high, (51, len(low)))
        require_array(y := f(given := X.copy()), (len(X),), "Its value for (k, n) points")
        require((given == X).all(), "It must not change X.")
        require(np.ptp(y) > 0, "It is constant, so R² has no meaning.")
        require(np.allclose(f(X[:1]), y[:1]), "A value must depend on its own point alone.")


class _Peak:
    def __init__(self, peak: Array) -> None:
        self._peak = peak

    def __call__(self, X: Array) -> Array:
        return -((X - self._peak) ** 2).sum(axis=1)

    def argmax(self, X: Array) -> int:
        return int(self(X).argmax())


class _Farthest:
    def score(self, context: Context, X: Array) -> Array:
        return context.nearest(X).distance


def _search() -> Search:
    return Search(Region(Space(_SQUARE), np.empty((0, 2)), np.random.default_rng(0)), 0, None)


def _advance(study: Study, runs: int) -> Study:
    for _ in range(runs):
        (trial,) = study.ask()
        study.tell(trial, wave(trial.x[None]))
    return study


def _check_mixed(**methods: Any) -> None:
    inputs = {"a": Real(1, 100, log=True), "b": Integer(1, 4), "c": Choice(["p", "q"])}
    study = Study(
        inputs, outputs=["u", "v"], initial=8, constraints=[lambda a, b, c: a < 30 * b], **methods
    )
    for trial in study.ask(8):
        a, b, c = trial.params.values()
        study.tell(trial, [np.log(a) * b, 1e6 * (np.sqrt(a) + (c == "p"))])
    points = {tuple(trial.params.values()) for trial in study.ask(3) + study.trials}
    require(len(points) == 11, "It proposed a point twice.")
