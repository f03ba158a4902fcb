"""The model as TensorFlow graphs.

Parameters are passed as one vector and every shape is left open, so each graph is traced once in a
process, whatever the data and however many models there are.
"""

from typing import Any

import numpy as np
from gale.kit import tensorflow

from gale_plugin_dgcn._layout import KERNELS, NAMES, shapes

tf = tensorflow()

_VECTOR = tf.TensorSpec([None], tf.float64)
_MATRIX = tf.TensorSpec([None, None], tf.float64)
_NUMBER = tf.TensorSpec([], tf.float64)
_MODEL = [_VECTOR, tf.TensorSpec([], tf.int32), _MATRIX]
_LEAST_NOISE = 1e-8
_Parameters = dict[str, Any]


def _graph(*signature: Any) -> Any:
    return tf.function(input_signature=[*_MODEL, *signature], autograph=False)


def _unpack(theta: Any, hidden: Any, X: Any) -> _Parameters:
    layout = [tf.stack(shape) for shape in shapes(tf.shape(X)[1], hidden)]
    parts = tf.split(theta, tf.stack([tf.reduce_prod(shape) for shape in layout]), num=len(NAMES))
    return {k: tf.reshape(part, shape) for k, part, shape in zip(NAMES, parts, layout, strict=True)}


def _network(p: _Parameters, name: str, X: Any) -> Any:
    return tf.tanh((2 * X - 1) @ p[f"{name}_in"] + p[f"{name}_bias"]) @ p[f"{name}_out"]


def _scaled(p: _Parameters, X: Any) -> Any:
    """x / l(x) for each kernel: (kernels, points, inputs)."""
    local = tf.reshape(_network(p, "scale", X), [tf.shape(X)[0], KERNELS, tf.shape(X)[1]])
    return (X - 0.5) * tf.exp(-tf.transpose(local + p["scale"], [1, 0, 2]))


def _noise(p: _Parameters, X: Any) -> Any:
    return _LEAST_NOISE * _variance(p) + tf.exp(p["noise"] + _network(p, "noise", X)[:, 0])


def _variance(p: _Parameters) -> Any:
    return tf.reduce_sum(tf.exp(p["weight"]))


def _kernel(p: _Parameters, A: Any, B: Any) -> Any:
    def lifted(Z: Any, first: bool) -> Any:
        square = tf.reduce_sum(Z * Z, axis=2, keepdims=True)
        ones = tf.ones_like(square)
        return tf.concat([Z, square, ones] if first else [-2 * Z, ones, square], axis=2)

    sides = (
        tf.unstack(lifted(_scaled(p, X), first), KERNELS) for X, first in ((A, True), (B, False))
    )
    q = [tf.maximum(tf.matmul(a, b, transpose_b=True), 1e-12) for a, b in zip(*sides, strict=True)]
    r3, r5, alpha = tf.sqrt(3 * q[2]), tf.sqrt(5 * q[3]), tf.exp(p["alpha"])
    w = tf.unstack(p["weight"], KERNELS)
    return tf.add_n(
        [
            tf.exp(w[0] - 0.5 * q[0]),
            tf.exp(w[1] - tf.sqrt(q[1])),
            (1 + r3) * tf.exp(w[2] - r3),
            (1 + r5 + 5 / 3 * q[3]) * tf.exp(w[3] - r5),
            tf.exp(w[4] - alpha * tf.math.log(1 + q[4] * (0.5 / alpha))),
        ]
    )


def _covariance(p: _Parameters, X: Any) -> Any:
    return tf.linalg.set_diag(_kernel(p, X, X), _variance(p) + _noise(p, X))


@_graph(_VECTOR, _NUMBER)
def cost(theta: Any, hidden: Any, X: Any, y: Any, pull: Any) -> tuple[Any, Any]:
    """The negative log posterior per point, and its gradient.

    `pull` draws the networks' outputs toward zero, where the model is a stationary GP.
    """
    with tf.GradientTape() as tape:
        tape.watch(theta)
        p = _unpack(theta, hidden, X)
        L = tf.linalg.cholesky(_covariance(p, X))
        fit = tf.nn.l2_loss(tf.linalg.triangular_solve(L, y[:, None]))
        total = fit + tf.reduce_sum(tf.math.log(tf.linalg.diag_part(L)))
        total += pull * (tf.nn.l2_loss(p["scale_out"]) + tf.nn.l2_loss(p["noise_out"]))
        total += 2 * tf.nn.l2_loss(p["scale"] - tf.reduce_mean(p["scale"], axis=1, keepdims=True))
        total += 0.1 * (tf.nn.l2_loss(p["scale"] - np.log(0.5)) + tf.nn.l2_loss(p["alpha"]))
        total /= tf.cast(tf.size(y), tf.float64)
    return total, tape.gradient(total, theta)


@_graph()
def covariance(theta: Any, hidden: Any, X: Any) -> tuple[Any, Any]:
    """The covariance of the observations, and their noise variances."""
    p = _unpack(theta, hidden, X)
    return _covariance(p, X), _noise(p, X)


@_graph(_MATRIX)
def cross(theta: Any, hidden: Any, A: Any, B: Any) -> Any:
    """The kernel between two sets."""
    return _kernel(_unpack(theta, hidden, A), A, B)


@_graph()
def prior_variance(theta: Any, hidden: Any, X: Any) -> Any:
    """That of an observation at each point."""
    p = _unpack(theta, hidden, X)
    return _variance(p) + _noise(p, X)


@_graph(_MATRIX, _VECTOR)
def gradient(theta: Any, hidden: Any, A: Any, B: Any, weights: Any) -> Any:
    """The gradient of ``kernel(A, B) @ weights`` in A."""
    with tf.GradientTape() as tape:
        tape.watch(A)
        mean = tf.linalg.matvec(_kernel(_unpack(theta, hidden, A), A, B), weights)
    return tape.gradient(mean, A)
