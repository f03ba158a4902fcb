"""What is kept of the prediction for a run before it is made."""

import numpy as np

from gale._arrays import Array, magnitude
from gale._record.snapshot import Snapshot

_SKETCH = 64


def noted(mean: Array, std: Array) -> list[float]:
    """From the prediction at one point."""
    return [*(sketch(mean[0]) if mean.ndim > 1 else mean).tolist(), float(magnitude(std)[0])]


def errors(data: Snapshot, name: str) -> Array:
    """Row among an output's results, error and deviation, for each that had a forecast."""
    found, y = [], data.results(name)
    for row, run in enumerate(data.rows(name)):
        if forecast := data.done[run].forecast.get(name):
            *mean, std = forecast
            error = np.linalg.norm(sketch(y[run]) - mean) if y.ndim > 1 else y[run] - mean[0]
            found.append((row, error, std))
    return np.array(found, dtype=float).reshape(-1, 3)


def sketch(values: Array) -> Array:
    """A few signed sums of an array's values, whose length is about its root mean square.

    It is a count sketch, so it misses no feature however narrow. Stored forecasts rest on it.
    """
    index = np.arange(len(values), dtype=np.uint64)
    mixed = (index + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    signs = 1 - 2.0 * (mixed >> np.uint64(63))
    return np.bincount(index.astype(int) % _SKETCH, signs * values) / len(values) ** 0.5
