"""What an allocator is given at each step, and what it answers."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from gale._arrays import Array
from gale._modelling.model import Model
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial


@attrs.frozen
class Part:
    """A scalar model whose acquisition helps to choose the next run.

    Parameters
    ----------
    output, model
        An output's name, and its model or one of that model's ``parts``.
    weight
        The factor on this part's scores, which are first scaled to [0, 1].
    level, index
        The position of its level of fidelity, and its own among the output's parts there.
    """

    output: str
    model: Model
    weight: float = 1.0
    level: int = 0
    index: int = 0


@attrs.frozen
class Plan:
    """An allocator's decision on the next run.

    Parameters
    ----------
    level
        The position of the level of fidelity; 0 if the study has none.
    parts
        The run goes where the weighted sum of their acquisitions is largest.
    repeat
        Without parts, the trial whose inputs are run at this level. With neither, the run is a
        space-filling one.
    """

    level: int
    parts: Sequence[Part] = ()
    repeat: Trial | None = None


@attrs.frozen(eq=False)
class Step:
    """What an `Allocator` is given when a run is to be chosen.

    Attributes
    ----------
    data
        The runs so far.
    initial, starting
        The size of the start design, and whether the last level still has too few results to model.
    cost, open
        For each level, the cost of a run and whether one may be made.
    models
        ``models()`` fits and returns each output's model, except those that are formulas of others.
    rng
        ``rng(k)``, with k from 2, gives a random generator fixed by k, the seed and the step.
    can_repeat
        ``can_repeat(trial, level)`` says whether the simulator takes those inputs at that level.
    """

    data: Snapshot
    initial: int
    starting: bool
    cost: Array
    open: Array
    models: Callable[[], dict[str, Model]]
    rng: Callable[[int], np.random.Generator]
    can_repeat: Callable[[Trial, int], bool]
