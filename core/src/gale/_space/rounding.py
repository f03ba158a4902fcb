"""Moves a point to one that the simulator takes exactly as it is stored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._space.geometry import SAME_POINT, clearance
from gale._space.space import Space

Rounding = Callable[[dict[str, Any]], dict[str, Any]]

_RADII = np.geomspace(1e-9, 1, 19)
_DRAWS = 50


def settle(
    space: Space, params: dict[str, Any], rounding: Rounding, taken: Array
) -> dict[str, Any] | None:
    """The rounded point, or one near it if that is out of bounds, infeasible or already taken."""
    level = space.level(params)
    if (rounded := space.at(level, rounding(params))) == params or is_usable(space, rounded, taken):
        return rounded
    centre, rng = space.encode(space.codes([params])), np.random.default_rng(len(taken))
    is_fixed = [name in space.fixed for name in space.owners]
    for radius in [*_RADII, *[1.0] * 10]:
        steps = rng.uniform(-radius, radius, (_DRAWS, space.dimension))
        steps = steps[np.argsort(np.linalg.norm(steps, axis=1))]
        near = np.where(is_fixed, centre, centre + steps)
        nearby = [space.at(level, rounding(space.params(codes))) for codes in space.decode(near)]
        for point in {tuple(point.values()): point for point in nearby}.values():
            if is_usable(space, point, taken):
                return point
    return None


def is_usable(space: Space, params: dict[str, Any], taken: Array, between: bool = False) -> bool:
    try:
        codes = space.codes([params])
    except GaleError:
        return False
    is_new = clearance(space.encode(codes), taken)[0] > SAME_POINT
    return bool(is_new and not space.misfit(codes, or_between=between) and space.allows(codes)[0])
