"""Small pieces that several plugins need."""

import functools
import importlib
import os
import tempfile
from typing import Any

import numpy as np

from gale._arrays import Array, digest, is_logarithmic, magnitude, row_digests, spread
from gale._errors import GaleError
from gale._files import write_atomically
from gale._modelling.model import Model
from gale._modelling.threads import one_thread
from gale._modelling.work import fit_all, progress, side_by_side
from gale._record.snapshot import is_unset
from gale._space.clusters import clusters, folds
from gale._space.geometry import clearance, nearest, squared_distances
from gale._space.outputs import column_names, extra_names, extra_owner, grids
from gale._study.methods import model

__all__ = [
    "Model",
    "clearance",
    "clusters",
    "column_names",
    "digest",
    "extra_names",
    "extra_owner",
    "fit_all",
    "folds",
    "grids",
    "is_logarithmic",
    "is_unset",
    "magnitude",
    "model",
    "nearest",
    "one_thread",
    "progress",
    "row_digests",
    "side_by_side",
    "spread",
    "squared_distances",
    "tensorflow",
    "training_data",
    "write_atomically",
]


def training_data(X: Any, y: Any, surrogate: str) -> tuple[Array, Array]:
    """Checked float copies of the `X` and `y` given to ``fit``. An error names the `surrogate`."""
    X, y = np.array(X, dtype=float), np.array(y, dtype=float)
    shaped = X.ndim == 2 and y.shape == X.shape[:1] and y.size
    if not (shaped and np.isfinite(X).all() and np.isfinite(y).all()):
        raise GaleError(f"{surrogate} needs finite data, with X of shape (m, n) and y of (m,).")
    return X, y


@functools.cache
def tensorflow() -> Any:
    """TensorFlow, which the plugin must depend on, imported without its start-up log."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN keeps memory for every shape that it has met, and is slower on small matrices.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    # Part of that log goes straight to the file descriptor, before the level above is read.
    with tempfile.TemporaryFile() as sink:
        stderr = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            module = importlib.import_module("tensorflow")
            module.config.list_logical_devices()
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
    return module
