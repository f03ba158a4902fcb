"""Skips the candidates that cannot win, by cheap bounds on their scores.

It takes a surrogate with ``screen(X) -> (low, high, std)``: two bounds on the mean, and an upper
one on the deviation. And it takes an acquisition with ``screenable = True``: a point's score
depends on no other scored point, never falls as σ grows, and over an interval of μ is largest at
one of the ends.
"""

import copy
from typing import Any

import gale
import numpy as np
from gale import Array

_WORTH_SCREENING, _FIRST_LOOK, _BLOCK = 100_000, 64, 2048


def contenders(score: gale.Objective, X: Array) -> Array:
    """The points whose upper bound reaches the best exact score among the most promising."""
    if not (sole := getattr(score, "sole", None)):
        return X
    acquisition, context = sole
    is_able = getattr(acquisition, "screenable", False) and hasattr(context.surrogate, "screen")
    if not is_able or len(X) <= max(_FIRST_LOOK, _WORTH_SCREENING / len(context.X)):
        return X
    blocks = np.array_split(X, 1 + len(X) // _BLOCK)
    bound = np.concatenate([_upper_bound(acquisition, context, block) for block in blocks])
    first = np.argpartition(-bound, _FIRST_LOOK)[:_FIRST_LOOK]
    scores = score(X[first])
    return X[np.union1d(np.flatnonzero(bound >= scores.max()), first[scores.argmax()])]


def _upper_bound(acquisition: Any, context: Any, X: Array) -> Array:
    (low, high, std), assumed = context.surrogate.screen(X), copy.copy(context)
    assumed.std = lambda points: std if points is X else context.std(points)
    ends = []
    for mean in (low, high):
        assumed.mean = lambda points, mean=mean: mean if points is X else context.mean(points)
        ends.append(acquisition.score(assumed, X))
    return np.fmax(np.fmax(*ends), -np.inf)
