"""A model in physical units, as a benchmark on the unit cube."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import io
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_solvers import _programs

_RUNS_PER_INPUT, _MOST_RUNS = 25, 150
_TEST_POINTS = 1024


class Problem:
    """Each parameter of the model is annotated with its `gale.Real` range.

    A model named ``ccx_…`` or ``spice_…`` needs that program. A run that fails gives NaN.
    """

    def __init__(self, model: Callable[..., float], /) -> None:
        _programs.require(model.__name__.partition("_")[0])
        self._model = model
        hints = typing.get_type_hints(model, include_extras=True)
        self._ranges = [h.__metadata__[0] for h in hints.values() if hasattr(h, "__metadata__")]
        self.bounds = [(0.0, 1.0)] * len(self._ranges)
        self.budget = min(_RUNS_PER_INPUT * len(self.bounds), _MOST_RUNS)

    def __call__(self, X: Array) -> Any:
        X, n = np.asarray(X, dtype=float), len(self.bounds)
        if X.ndim not in (1, 2) or X.shape[-1] != n:
            raise gale.GaleError(f"This benchmark takes shape (k, {n}) or ({n},), not {X.shape}.")
        values = [self._model(*map(_value, self._ranges, row)) for row in np.atleast_2d(X)]
        return np.array(values, dtype=float) if X.ndim == 2 else float(values[0])

    def test_set(self) -> tuple[Array, Array]:
        """Fixed Sobol points and their results, which are simulated once and then cached."""
        from scipy.stats import qmc

        X = qmc.Sobol(len(self.bounds), rng=2310).random(_TEST_POINTS)
        file = self._cache_file(X)
        try:
            y = np.load(file)
        except (OSError, ValueError, EOFError):
            y = self(X)
            if np.isnan(y).mean() > 0.1:
                raise gale.GaleError(
                    f"{np.isnan(y).sum()} of the {len(y)} test runs of {self._model.__name__} "
                    "failed. Check that its solver works."
                ) from None
            with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
                file.parent.mkdir(parents=True, exist_ok=True)
                np.save(saved := io.BytesIO(), y)
                kit.write_atomically(file, saved.getvalue())
        return X[np.isfinite(y)], y[np.isfinite(y)]

    def _cache_file(self, X: Array) -> Path:
        """Named after the model's source and the points, so that an edit to either is noticed."""
        import platformdirs

        source = Path(inspect.getfile(self._model)).read_bytes()
        digest = hashlib.sha256(source + X.tobytes()).hexdigest()[:16]
        return platformdirs.user_cache_path("gale") / f"{self._model.__name__}-{digest}.npy"


def _value(span: gale.Real, share: float) -> float:
    if span.log:
        return float(span.low * (span.high / span.low) ** share)
    return float(span.low + share * (span.high - span.low))
