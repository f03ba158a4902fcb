"""Squared distances between points and runs, as matrix products and as export graphs."""

from typing import Any

import numpy as np
from gale import Array


def lift_points(A: Array) -> Array:
    """The rows [a, |a|², 1], so that ``lift_points(A) @ lift_runs(B)`` is every squared distance.

    That is faster than taking differences, but rounding can put a distance just below 0. Centre
    both sets first, to keep that rounding small.
    """
    lifted = np.ones((len(A), A.shape[1] + 2))
    lifted[:, :-2], lifted[:, -2] = A, np.einsum("ij,ij->i", A, A)
    return lifted


def lift_runs(B: Array) -> Array:
    """The columns [−2b, 1, |b|²], the counterpart of `lift_points`."""
    return np.vstack([-2 * B.T, np.ones(len(B)), np.einsum("ij,ij->i", B, B)])


def export_gaps(op: Any, A: Any, B: Array) -> list[Any]:
    """For each input, the graph of the squared differences between the node `A` and the runs `B`.

    Their ``Sum`` is the squared distance, with no cancellation.
    """
    gaps = (op("Sub", op("Gather", A, np.array([j]), axis=1), b) for j, b in enumerate(B.T))
    return [op("Mul", gap, gap) for gap in gaps]


def export_distances(op: Any, A: Any, B: Array) -> Any:
    """The graph of the squared distances by matrix products, whose size is the same for any inputs.

    Its rounding would show in a kernel that has a kink at 0. There, use `export_gaps`.
    """
    own = op("MatMul", op("Mul", A, A), np.ones((B.shape[1], 1)))
    return op("Max", op("Sum", op("MatMul", A, -2 * B.T), own, (B * B).sum(axis=1)), 0.0)
