"""Random points of the feasible region."""

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.space import Space

_REFERENCE_POINTS = 512
# Python functions are called point by point, so draws are limited when a constraint is one.
_CONSTRAINED_DRAWS = 10_000
_MOST_DRAWS = 200_000
_ENOUGH = 100


def sample(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` random feasible points; all of them, if the space has no more."""
    if space.size <= count:
        points = space.grid()
        points = points[space.feasible(points)]
    elif not space.constraints:
        return space.spread(rng.random((count, len(space.free))))
    else:
        kept, drawn = [], 0
        while drawn < _MOST_DRAWS:
            batch = space.spread(rng.random((1000, len(space.free))))
            kept.append(batch[space.feasible(batch)])
            drawn += len(batch)
            wanted = count if drawn < _CONSTRAINED_DRAWS or not space.functions else _ENOUGH
            if sum(map(len, kept)) >= wanted:
                break
        points = np.vstack(kept)[:count]
    if len(points) == 0:
        held = f" and the fix of {', '.join(space.fixed)}" * bool(space.fixed)
        raise GaleError(
            f"The constraints rule out every point tried (up to {_MOST_DRAWS:,}). Check them"
            f"{held}, or narrow the bounds around the feasible region. An equality, such as "
            "fractions that sum to one, holds almost nowhere: drop one input, and derive it from "
            "the others in the simulator or under [parameters]."
        )
    return points


def reference_points(space: Space) -> Array:
    """The fixed points over which accuracy is averaged.

    Not those of a plain seed, from which a user's runs may have come: a model is exact at its runs.
    """
    return sample(space, _REFERENCE_POINTS, np.random.default_rng([*b"region"]))
