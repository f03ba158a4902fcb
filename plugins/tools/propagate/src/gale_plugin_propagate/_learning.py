"""The learning functions `sur` and `u`."""

from __future__ import annotations

import gale
import numpy as np

from gale_plugin_propagate._kind import Candidates


class StepwiseUncertaintyReduction:
    """How far a run is expected to lower Σ w p (1 − p), p being each sample's chance to fail.

    For a sample u deviations from the edge, and a run whose error has the correlation ρ with it,
    p (1 − p) is expected to become 2 T(u, √((1 − ρ²) / (1 + ρ²))), where T is Owen's function.
    """

    def score(self, candidates: Candidates) -> gale.Array:
        from scipy.special import owens_t

        u, shared = candidates.margin / candidates.deviation, candidates.correlation**2
        falls = owens_t(u, 1) - owens_t(u, np.sqrt((1 - shared) / (1 + shared)))
        return np.asarray(2 * falls @ candidates.weights)


class U:
    """−|margin| / deviation: the sample likeliest to be on the wrong side, as in AK-MCS."""

    def score(self, candidates: Candidates) -> gale.Array:
        return -np.abs(candidates.margin) / candidates.deviation
