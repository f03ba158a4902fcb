"""Noise whose deviation each run states."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array

# The fitted level may stray from the stated one by these spreads, in the logarithm of the variance.
# A solver may well have more noise than it knows of, but hardly less.
_BELOW, _ABOVE = 0.15, 0.5


@attrs.frozen(eq=False)
class KnownNoise:
    """On the transformed output, run i has the variance `level` × `shares`[i]."""

    shares: Array
    level: float

    def penalty(self, fitted: float) -> tuple[float, float]:
        """On a fitted level, and its derivative in the logarithm."""
        gap = float(np.log(fitted / self.level))
        spread = _ABOVE if gap > 0 else _BELOW
        return gap**2 / spread**2 / 2, gap / spread**2
