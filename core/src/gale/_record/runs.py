"""One output's runs, as a model is fitted to them."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from gale._arrays import Array


def _no_cache(key: str, data: bytes | None = None) -> bytes | None:
    return data


@attrs.frozen(eq=False)
class Runs:
    """The runs that gave one output at one level of fidelity, with all that they gave beside it.

    ``runs[rows]`` selects some of them by positions or a mask, and keeps the coarse ones whole.
    What no run has given is None, and what only some have is NaN for the others.

    Attributes
    ----------
    X, y
        The points in the unit cube, (m, n), and the results, (m,) or (m, size).
    gradient
        The derivatives along the columns of the cube, (m, n) or (m, n, size).
    std
        Each result's known standard deviation, shaped like `y`.
    values
        For each run, None or the values behind its result, such as those of which it is the
        largest. Read one with ``np.asarray``.
    ids, inputs
        For messages: each run's id, and the name of each column's input.
    origins
        For each column, where its input is zero in the cube's terms, as power laws need it. It is
        None unless the input's range is linear and leaves zero out.
    coarse
        The runs at each lower level, the coarsest first. Their number is this level's position.
    is_final
        Whether the fit is for an answer. One that only helps to choose a run may skip training.
    cache
        ``cache(key, data)`` keeps bytes in the study's file, in place of any under that key, and
        ``cache(key)`` returns them or None. It is for what is too large for a state and slow to
        make, and all outputs share it.
    """

    X: Array
    y: Array
    gradient: Array | None = None
    std: Array | None = None
    values: Array | None = None
    ids: Array | None = None
    inputs: Sequence[str] = ()
    origins: list[float | None] | None = None
    coarse: Sequence["Runs"] = ()
    is_final: bool = True
    cache: Callable[..., bytes | None] = _no_cache

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> Self:
        own = {key: getattr(self, key) for key in ("X", "y", "gradient", "std", "values", "ids")}
        return attrs.evolve(self, **{key: v[rows] for key, v in own.items() if v is not None})

    @property
    def noise_variances(self) -> Array | None:
        """The squares of `std`, fit for a covariance matrix; None if no run states any noise.

        A run that states none gets the median, and each deviation is within a factor 1,000 of that.
        """
        if self.std is None or not (self.std > 0).any():
            return None
        usual = np.median(self.std[self.std > 0])
        return np.clip(np.nan_to_num(self.std, nan=usual), 1e-3 * usual, 1e3 * usual) ** 2

    @property
    def given(self) -> set[str]:
        """Which of ``"gradient"``, ``"std"`` and ``"values"`` there are, at any level."""
        own = {key for key in ("gradient", "std", "values") if getattr(self, key) is not None}
        return own.union(*(level.given for level in self.coarse))
