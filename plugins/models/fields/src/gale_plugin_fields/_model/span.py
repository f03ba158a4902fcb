"""Long arrays as short coordinates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gale import Array

_VALUES_AT_ONCE = 2_000_000
# The arrays are in single precision.
_ROUNDING = 1e-13


class Span:
    """An orthonormal basis of some `rows`, under an inner product with `weights`.

    It is never written out: each of its members is a combination of the rows.
    """

    def __init__(self, rows: Sequence[Array], weights: Array) -> None:
        self._rows, self._weights = rows, weights
        products = np.zeros((len(rows), len(rows)))
        for columns, block in self.blocks():
            block *= np.sqrt(weights[columns])
            products += block @ block.T
        sizes, axes = np.linalg.eigh(products)
        count = max(1, np.count_nonzero(sizes > _ROUNDING * sizes.max()))
        roots, axes = np.sqrt(np.maximum(sizes[::-1][:count], 0)), axes[:, ::-1][:, :count]
        axes = axes * np.where(axes[0] < 0, -1, 1)
        self.coordinates = axes * roots
        self._combinations = axes / np.where(roots > 0, roots, np.inf)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Some columns at a time, and the rows there in double precision."""
        step = max(1, _VALUES_AT_ONCE // len(self._rows))
        for start in range(0, len(self._weights), step):
            columns = slice(start, start + step)
            yield columns, np.array([row[columns] for row in self._rows], dtype=float)

    def projected(self, row: Array) -> tuple[Array, float]:
        """Another array's coordinates, and the size of what they leave of it."""
        weighted = self._weights * row
        found = np.array([own @ weighted for own in self._rows]) @ self._combinations
        return found, float(np.sqrt(max(row @ weighted - found @ found, 0)))

    def parts(self, coordinates: Array) -> Iterator[tuple[slice, Array]]:
        """Some columns at a time, and the arrays of these `coordinates` there."""
        shares = coordinates @ self._combinations.T
        return ((columns, shares @ block) for columns, block in self.blocks())

    def at(self, columns: Any) -> Array:
        """Each member of the basis there."""
        return np.asarray(self._combinations.T @ np.array([row[columns] for row in self._rows]))

    def arrays(self, coordinates: Array) -> Array:
        return np.concatenate([part for _, part in self.parts(coordinates)], axis=-1)
