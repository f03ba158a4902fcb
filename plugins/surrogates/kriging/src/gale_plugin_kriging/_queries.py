"""Keeps predictions at many points quick."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from gale import Array


def chunks(count: int, width: int, entries: int = 16_000) -> Iterator[slice]:
    """Slices of the rows of a (count, width) array, each of about `entries`, or at least 16 rows.

    By default a chunk is small enough to stay in the processor's cache.
    """
    step = max(entries // max(width, 1), 16)
    return (slice(start, start + step) for start in range(0, count, step))


@attrs.define(eq=False)
class QueryCache:
    """The latest answers of one function, since a search asks about the same points over and over.

    Parameters
    ----------
    size
        How many answers are kept.
    most_points
        An answer about more points than this is not kept.
    """

    size: int
    most_points: float = np.inf
    _entries: list[tuple[Array, Any]] = attrs.field(factory=list, init=False)

    def __call__(self, compute: Callable[[Array], Any], X: Array) -> Any:
        """``compute(X)``, which the caller must not change."""
        if len(X) > self.most_points:
            return compute(X)
        entry = next((e for e in self._entries if np.array_equal(e[0], X)), None)
        entry = entry or (X.copy(), compute(X))
        self._entries = [entry, *(e for e in self._entries if e is not entry)][: self.size]
        return entry[1]
