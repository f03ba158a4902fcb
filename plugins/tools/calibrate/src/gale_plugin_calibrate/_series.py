"""One output's measurements, and how a run's results are compared with them."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array

# A deviation this many times as large leaves a measurement no weight in a sum of squares.
_WEIGHTLESS = 1e6


@attrs.frozen(eq=False)
class Series:
    """Each array has an entry for each measurement.

    Attributes
    ----------
    noise
        As given; or else, with `is_estimated`, a size that the true one is a multiple of.
    shares
        Where the noise is a share of the model's value, that share, and elsewhere 0. `noise` is
        then what it would be if the model's value were the measured one.
    rows, table_rows
        The number of its set of conditions, and of its row in the user's table.
    nodes, weights
        An array is interpolated to each place from these of its values, (count, 4).
    kept
        False for an outlier.
    """

    name: str
    values: Array
    noise: Array
    shares: Array
    is_estimated: bool
    rows: Array
    table_rows: Array
    places: Array | None
    nodes: Array
    weights: Array
    kept: Array

    @property
    def std(self) -> Array:
        """What the measurements are divided by. It leaves an outlier no weight."""
        if self.kept.all():
            return self.noise
        return np.where(self.kept, self.noise, _WEIGHTLESS * (self.noise + np.abs(self.values)))

    @property
    def different(self) -> int:
        """How many there are, if repeats count once."""
        places = np.zeros(len(self.rows)) if self.places is None else self.places
        return len(set(zip(self.rows, places, strict=True)))

    def noise_at(self, model: Array) -> Array:
        """The noise if these were the true values."""
        return np.where(self.shares > 0, self.shares * np.abs(model), self.noise)

    def keeping(self, kept: Array) -> Series:
        """With the others as its outliers."""
        if not self.is_estimated:
            return attrs.evolve(self, kept=kept)
        return attrs.evolve(self, kept=kept, noise=np.full(len(kept), size_of(self.values[kept])))

    def where(self, chosen: Array | slice) -> Series:
        """Only these measurements."""
        fields = attrs.asdict(self, recurse=False).items()
        arrays = {k: v[chosen] for k, v in fields if isinstance(v, np.ndarray)}
        return attrs.evolve(self, **arrays)  # type: ignore[arg-type]

    def at_places(self, results: Array) -> Array:
        """From (…) or (…, size) to (…, count), whatever each one's conditions are."""
        if self.places is None:
            return np.repeat(results[..., None], len(self.values), axis=-1)
        return np.asarray((results[..., self.nodes] * self.weights).sum(axis=-1))

    def of(self, results: Array) -> Array:
        """The same from (k, sets of conditions, …), each at its own."""
        if self.places is None:
            return results[:, self.rows]
        return np.asarray((results[:, self.rows[:, None], self.nodes] * self.weights).sum(axis=-1))


def size_of(values: Array) -> float:
    """Their root mean square, or 1 if they are all 0."""
    return float(np.sqrt(np.mean(values**2))) or 1.0
