"""Small pieces that several plugins need."""

import functools
import importlib
import os
import tempfile
import zlib
from typing import Any

from gale._arrays import Array

__all__ = ["digest", "tensorflow"]


def digest(X: Array, y: Array) -> int:
    """A checksum by which a surrogate's state can recognise the data that it was trained on.

    `X` counts in single precision, so that another machine's rounding does not pass for new data.
    """
    return zlib.crc32(X.astype("<f4").tobytes() + y.astype("<f8").tobytes())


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
