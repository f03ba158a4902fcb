"""Finds the few places of a column at which its peak occurs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import attrs
import numpy as np
from gale import Array

_LEAST_SHARE_OF_RUNS = 0.75
# Values that differ by less than this share of the peak's deviation are mirror images.
_ALIKE = 1e-5
# A short column is of distinct parts. One is a place once it has come within this share of its
# usual distance from the peak. In a long one, those would be the peak's neighbours.
_FEW_VALUES, _NEAR = 24, 0.35


@attrs.frozen(eq=False)
class Places:
    """The output is the largest of the places' values or, for a `sign` of −1, the smallest.

    `values` is (places, runs), for the runs that are `known`. A place is named after its commonest
    position in the column, from 1, with a minus if the column's value there is negated.
    `positions` has all that each place stands for.
    """

    sign: int
    known: Array
    names: list[str]
    values: Array
    size: int
    positions: Sequence[Array] = ()

    def at(self, column: Array | None, peak: float) -> Array | None:
        """The places' values in a further run. A peak at a new position joins the leading one."""
        if column is None or not self.positions or len(column := np.asarray(column)) != self.size:
            return None
        tops = np.array(
            [(self.sign * np.sign(k) * column[np.abs(k) - 1]).max() for k in self.positions]
        )
        tops = np.minimum(tops, self.sign * peak)
        tops[tops.argmax()] = self.sign * peak
        return self.sign * tops

    @classmethod
    def whole(cls, y: Array) -> Places:
        return cls(1, np.ones(len(y), dtype=bool), ["0"], y[None], 1)

    @classmethod
    def of(cls, columns: Sequence[Array | None], y: Array, most: int) -> Places:
        """The output itself, unless most runs have a column, all of one length, that gives it."""
        sizes = {len(column) for column in columns if column is not None}
        if len(sizes) != 1 or not np.ptp(y):
            return cls.whole(y)
        ends = np.array([[np.nan] * 2 if c is None else [c.max(), c.min()] for c in columns]).T
        # The largest, the smallest, and the largest in size.
        matches = np.isclose([*ends, np.maximum(ends[0], -ends[1])], y, rtol=1e-6, atol=0)
        known = matches[kind := matches.sum(axis=1).argmax()]
        if known.mean() < _LEAST_SHARE_OF_RUNS:
            return cls.whole(y)
        sign, kept = -1 if kind == 1 else 1, [np.asarray(c) for c in compress(columns, known)]
        peaks = np.array([(np.abs(c) if kind == 2 else sign * c).argmax() for c in kept])
        negated = [kind == 2 and c[peak] < 0 for c, peak in zip(kept, peaks, strict=True)]
        names, counts = np.unique(np.where(negated, -1, 1) * (peaks + 1), return_counts=True)
        names = names[np.argsort(-counts, kind="stable")]
        if len(kept[0]) <= _FEW_VALUES:
            rivals = _rivals(np.array(kept), y[known], sign, is_size=kind == 2)
            names = np.append(names, rivals[~np.isin(rivals, names)][: max(0, most - len(names))])
        values = sign * np.transpose([np.sign(names) * c[np.abs(names) - 1] for c in kept])
        group = _grouped(values / y.std(), most)
        first = np.sort(np.unique(group, return_index=True)[1])
        tops = np.array([values[group == group[i]].max(axis=0) for i in first])
        positions = [names[group == group[i]] for i in first]
        return cls(sign, known, list(map(str, names[first])), sign * tops, sizes.pop(), positions)


def _rivals(columns: Array, y: Array, sign: int, is_size: bool) -> Array:
    """The positions that may have the peak where no run has been, the likeliest first."""
    names, values = np.arange(1, columns.shape[1] + 1), sign * columns
    if is_size:
        names, values = np.append(names, -names), np.hstack([values, -values])
    gaps = sign * y[:, None] - values
    nearness = gaps.min(axis=0) / (np.median(gaps, axis=0) + 1e-300)
    order = np.argsort(nearness, kind="stable")
    return np.asarray(names[order[nearness[order] < _NEAR]])


def _grouped(values: Array, most: int) -> Array:
    """A label for each row. A peak that creeps from node to node is smooth over their group."""
    from scipy.cluster.hierarchy import fcluster, linkage

    if len(values) == 1:
        return np.zeros(1, dtype=int)
    tree = linkage(values / values.shape[1] ** 0.5, "average")
    distinct = fcluster(tree, _ALIKE, "distance")
    return distinct if distinct.max() <= most else fcluster(tree, most, "maxclust")
