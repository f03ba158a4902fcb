"""Levenberg-Marquardt on Σ p (z − f)² + decay · Σ w² / v.

p is 1, or decay / (decay + noise) for a run whose noise is known.

There are far more weights than runs, so each step is solved among the runs. It needs some fifty
steps where gradient descent needs thousands.
"""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from scipy.linalg import lapack

from gale_plugin_nets._network import Pass, Weights

DECAYS = (2e-3, 0.3, 1.5, 6.0)
"""The first interpolates, and the others smooth ever more noise."""

BATCH = 256
_FIRST_DECAY = 0.3
_MOMENTUM = 0.5
# Times the mean squared misfit: keeps a step from fitting its own sample's noise.
_BATCH_DAMPING = 30.0
_EASE, _STIFFEN = 0.6, 3.0


@attrs.frozen(eq=False)
class Runs:
    """Points, their transformed results, and the known variances of those; 0 where unknown."""

    X: Array
    z: Array
    noise: Array

    def __getitem__(self, rows: Array) -> Runs:
        return Runs(self.X[rows], self.z[rows], self.noise[rows])


def afresh(weights: Weights, runs: Runs, decay: float, rng: np.random.Generator) -> Weights:
    """From a random start. The decay begins high, so that a simple shape forms first."""
    steps = int(42 * max(1, len(runs.z) / BATCH) ** 0.75)
    decays = np.geomspace(max(_FIRST_DECAY, decay), decay, steps)
    return _descend(weights, runs, decays, rng, settled_from=10)


def onward(
    weights: Weights, runs: Runs, decay: float, rng: np.random.Generator, steps: int
) -> Weights:
    """From weights that fit most of these data already."""
    steps = int(steps * max(1, len(runs.z) / BATCH) ** 0.5)
    return _descend(weights, runs, np.full(steps, decay), rng, settled_from=0)


def spread(first: Array) -> Array:
    """√v for the first layer. It follows the weights' own sizes, which makes the penalty nearly
    their absolute values: inputs that do nothing drop out, and ramps keep to few inputs."""
    squares = first[:-1] ** 2 + np.float32(1e-8)
    by_input = squares.mean(axis=1, keepdims=True)
    v = np.sqrt((squares / by_input + 0.05) * (by_input / by_input.mean() + 0.01))
    v *= np.mean(squares / v) / squares.mean()
    return np.sqrt(np.vstack([v, np.ones_like(first[:1])]))


def _descend(
    weights: Weights, runs: Runs, decays: Array, rng: np.random.Generator, settled_from: int
) -> Weights:
    """A large study gives each step a sample of its runs, a part of them from the worst fitted."""
    X, z = runs.X.astype(np.float32), runs.z.astype(np.float32)
    damping, last = 1.0, [0 * W for W in weights]
    now, target, share = Pass.of(weights, X), z, min(1, BATCH / len(z))
    scale = np.ones_like(weights[0])
    for step, decay in enumerate(decays * share):
        trust = (decay / (decay + share * runs.noise)).astype(np.float32)
        if share < 1:
            misfit = np.abs(Pass.of(weights, X).output - z) * np.sqrt(trust)
            rows = np.argsort(-(misfit + misfit.mean()) / rng.exponential(size=len(z)))[:BATCH]
            batch, target, trust = X[rows], z[rows], trust[rows]
            now = Pass.of(weights, batch)
            damping = max(damping, _BATCH_DAMPING * np.mean(misfit**2))
        else:
            batch = X
        if step >= settled_from:
            scale = spread(weights[0])
        pull = float(decay / (decay + damping))
        change = [_MOMENTUM * v - pull * W for v, W in zip(last, weights, strict=True)]
        change = _corrected(change, now, target, scale, (decay + damping) / trust.astype(float))
        tried = Pass.of([_flushed(W + v) for W, v in zip(weights, change, strict=True)], batch)
        if _cost(tried, target, trust, decay, scale) < _cost(now, target, trust, decay, scale):
            weights, now, last, damping = tried.weights, tried, change, max(damping * _EASE, decay)
        else:
            last, damping = [0 * W for W in weights], damping * _STIFFEN
    return weights


def _corrected(change: Weights, now: Pass, z: Array, scale: Array, ridge: Array) -> Weights:
    """The change, plus the smallest one that makes the linearised network fit."""
    J = now.tangent()
    G = J.gram(scale).astype(float)
    G.flat[:: len(z) + 1] += ridge
    _, duals, failed = lapack.dposv(G.T, z - now.output - J.times(change), lower=1, overwrite_a=1)
    if failed:
        return [0 * W for W in change]
    correction = J.transposed(duals.astype(np.float32))
    correction[0] *= scale**2
    return [a + b for a, b in zip(change, correction, strict=True)]


def _cost(at: Pass, z: Array, trust: Array, decay: float, scale: Array) -> float:
    size = sum(np.vdot(W, W) for W in (at.weights[0] / scale, *at.weights[1:]))
    return float(np.sum(trust * (at.output - z) ** 2) + decay * size)


def _flushed(W: Array) -> Array:
    """Unused weights would decay into subnormal numbers, which are very slow."""
    W[np.abs(W) < 1e-5] = 0
    return W
