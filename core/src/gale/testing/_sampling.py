"""The checks of what chooses runs: acquisitions, optimizers, designs and allocators."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._sampling.context import Context
from gale._sampling.search import Search
from gale._space.inputs import Choice, Fidelity, Integer, Real
from gale._space.space import Space
from gale._study.methods import model
from gale._study.study import Study
from gale.testing._checking import Farthest, builder, doing, require, require_array, wave

_SQUARE = [(0, 1), (0, 1)]


def context(X: Array, y: Array, surrogate: Any = "gp", seed: int = 0) -> Context:
    """The `gale.Context` of a `surrogate` fitted to `X`, in the unit cube, and `y`.

    Use it to test an acquisition's formula. `seed` fixes its random numbers.
    """
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    fitted = model(surrogate, seed).fit(X, y)
    search = Search(Space([(0, 1)] * X.shape[1]), X, np.random.default_rng(seed), seed)
    return Context(fitted, fitted, search, {})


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
        _check_mixed(optimizer=build(), acquisition=Farthest(), surrogate=surrogate)


def check_design(subject: Any, /, **options: Any) -> None:
    """Check its points' shape, spread and repeatability, also over discrete inputs."""
    build = builder("design", subject, options)
    mixed = {"a": Real(1, 100, log=True), "b": Integer(1, 4), "c": Choice(["p", "q", "r"])}
    for inputs, count in ((_SQUARE[:1], 1), (_SQUARE, 13), (mixed, 24)):
        with doing(f"making {count} points for {len(inputs)} inputs"):
            X, again = (build().points(count, _search(inputs)) for _ in range(2))
            require_array(X, (count, Space(inputs).dimension), "points(count, search)")
            require(((X >= 0) & (X <= 1)).all(), "The points must be in the unit cube.")
            require((X == again).all(), "Two calls differ. Draw random numbers from search.rng.")
            require(len(np.unique(X, axis=0)) == count, "It gave a point twice.")
            require(count == 1 or np.ptp(X, axis=0).min() > 0.5, "It hardly varies some input.")


def check_allocator(subject: Any, /, surrogate: Any = "gp", **options: Any) -> None:
    """Check that studies with several outputs, and with levels, go on and keep to their limits."""
    build = builder("allocator", subject, options)
    methods = {"surrogate": surrogate, "acquisition": Farthest()}
    with doing("choosing a batch over mixed inputs and two outputs"):
        _check_mixed(allocator=build(), **methods)
    with doing("sharing a cost limit between two levels"):
        inputs = {"a": (0, 1), "b": (0, 1), "mesh": Fidelity([1, 2], cost=[1, 4])}
        studies = [Study(inputs, allocator=build(), max_cost=90, **methods) for _ in range(2)]
        for study in studies:
            for trial in itertools.chain.from_iterable(iter(study.ask, [])):
                study.tell(trial, wave(trial.x[None, :2]) + trial.x[0] * trial.x[2])
        spent = sum(level.cost for level in study.spending().values())
        require(spent <= 90, "It passed max_cost. Plan only for levels that are step.open.")
        require(study.limit_reached, "It stopped with runs left to make at the last level.")
        require((study.X == studies[0].X).all(), "Two studies differ. Draw from step.rng.")
        require(any(t.forecast for t in study.trials), "No run at the last level was adaptive.")
        require_array(study.acquisition_values([[0.3, 0.6]]), (1,), "The sum of weigh's parts")


class _Peak:
    sole = None

    def __init__(self, peak: Array) -> None:
        self._peak = peak

    def __call__(self, X: Array) -> Array:
        return -((X - self._peak) ** 2).sum(axis=1)

    def argmax(self, X: Array) -> int:
        return int(self(X).argmax())


def _search(inputs: Any = _SQUARE) -> Search:
    space = Space(inputs)
    return Search(space, np.empty((0, space.dimension)), np.random.default_rng(0))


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
