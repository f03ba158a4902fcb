"""Imports TensorFlow without its start-up log."""

import os
import tempfile

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# oneDNN keeps memory for every shape that it has met, and is slower on matrices this small.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

# Part of that log goes straight to the file descriptor, before the level above is read.
with tempfile.TemporaryFile() as _sink:
    _stderr = os.dup(2)
    os.dup2(_sink.fileno(), 2)
    try:
        import tensorflow as tf

        tf.config.list_logical_devices()
    finally:
        os.dup2(_stderr, 2)
        os.close(_stderr)

__all__ = ["tf"]
