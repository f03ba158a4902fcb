"""Long computations: a plugin may share them among the cores, and another may show them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import attrs

from gale._plugins.registry import hooks
from gale._record.runs import Runs

T = TypeVar("T")


@contextlib.contextmanager
def progress(what: str, steps: int = 0) -> Iterator[Callable[[], None]]:
    """A ``with`` block or a decorator. If it takes long, a command shows it as `what`.

    It yields a function to call after each of the `steps`, from which the time left follows.
    """
    with hooks().gale_progress(what=what, steps=steps) or contextlib.nullcontext() as advance:
        yield advance or (lambda: None)


def side_by_side(what: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The results of independent `tasks`, which are shown as `what`.

    While cores are idle, slow ones are pickled and called in other processes. So only a task's
    result may count, and not what it changes.
    """
    return hooks().gale_side_by_side(what=what, tasks=tasks) or [task() for task in tasks]


def fit_all(what: str, fits: Sequence[tuple[Any, Runs, Any]]) -> None:
    """Fit `side_by_side`. Each of the `fits` has a `Model`, its runs, and a state or None."""
    tasks = [_Fit(model, attrs.evolve(runs), state) for model, runs, state in fits]
    slow = [task for task in tasks if task.model.would_train(task.runs, task.state)]
    states = dict(zip(map(id, slow), side_by_side(what, slow), strict=True))
    for task in (task for task in tasks if task.model.runs is not task.runs):
        task.model.fit_runs(task.runs, states.get(id(task), task.state))


@attrs.frozen
class _Fit:
    """Another process gets a new model, and only the state that it reaches comes back."""

    model: Any
    runs: Runs
    state: Any

    def __call__(self) -> Any:
        return self.model.fit_runs(self.runs, self.state).state()

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.model.has_state:
            raise TypeError("a model without a state must be fitted where it is used")
        return _Fit, (self.model.fresh(), self.runs, self.state)
