"""Maximise an acquisition over random candidates."""

import gale

GALE_API = 1


class Candidates:
    """The best of `count` random points, drawn anew each step.

    By default there are 5000 for each dimension, and at most 80,000.
    """

    def __init__(self, count: int | None = None) -> None:
        if count is not None and not (isinstance(count, int) and 1 <= count <= 1_000_000):
            raise gale.GaleError(f"count of candidates must be from 1 to 1,000,000, not {count!r}.")
        self.count = count

    def maximize(self, score: gale.Objective, search: gale.Search) -> gale.Array:
        points = search.candidates(self.count)
        return points[score.argmax(points)]


@gale.hookimpl
def gale_optimizers() -> dict[str, type]:
    return {"candidates": Candidates}
