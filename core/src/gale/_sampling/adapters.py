"""A plugin's acquisition, optimizer and design, made complete and checked."""

from typing import Any

import numpy as np

from gale._arrays import Array
from gale._errors import GaleError
from gale._sampling.context import Context
from gale._sampling.search import Search


def needs(acquisition: Any) -> tuple[str, ...]:
    """What an acquisition, or its class, asks of the surrogate."""
    return tuple(getattr(acquisition, "needs", ()))


class Strategy:
    """Every member of `gale.Acquisition`; those that `plugin` lacks do nothing."""

    def __init__(self, plugin: Any, key: str) -> None:
        self.plugin, self.key, self.needs = plugin, key, needs(plugin)
        self.check, self.prepare, self.shortlist = (
            getattr(plugin, name, lambda *_: None) for name in ("check", "prepare", "shortlist")
        )

    def score(self, context: Context, X: Array) -> Array:
        scores = _shaped(self.plugin, "score", (len(X),), "one number a point", context, X)
        return np.fmax(scores, -np.inf)  # NaN never wins


def maximize(optimizer: Any, score: Any, search: Search) -> Array:
    return _shaped(optimizer, "maximize", (search.dimension,), "one point", score, search)


def start_design(design: Any, count: int, search: Search) -> Array:
    X = np.array(design.points(count, search), dtype=float)
    if X.shape[1:] != (search.dimension,) or not ((X >= 0) & (X <= 1)).all():
        raise GaleError(
            f"{type(design).__name__}.points returned shape {X.shape}, or left the unit cube. It "
            f"must return ({count}, {search.dimension}) numbers from 0 to 1."
        )
    return X


def _shaped(plugin: Any, member: str, shape: tuple[int], what: str, *arguments: Any) -> Array:
    found = np.asarray(getattr(plugin, member)(*arguments), dtype=float)
    if found.shape != shape:
        title = f"{type(plugin).__name__}.{member}"
        raise GaleError(f"{title} returned shape {found.shape}. It must return {what}: {shape}.")
    return found
