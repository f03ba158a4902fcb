"""How well the runs cover the region."""

from __future__ import annotations

import attrs
from gale import Array, Evidence
from gale.kit import clearance, clusters

from gale_plugin_accuracy._blind_spots import BlindSpot, blind_spots

_FEWEST_TRUSTED, _TRUSTED_PER_INPUT = 18, 4
_FEWEST_REFERENCE_POINTS = 20


@attrs.frozen(eq=False)
class Coverage:
    """The points to average over, and what the runs leave unseen.

    Attributes
    ----------
    failing
        The share of the region in which runs fail, which `reference` leaves out.
    places, wanted
        How many runs there are, a cluster counting once, and how many it takes to be trusted.
    is_whole
        Whether every possible point has been run.
    """

    reference: Array
    spots: list[BlindSpot]
    places: int
    wanted: int
    failing: float
    is_whole: bool

    @classmethod
    def of(cls, evidence: Evidence) -> Coverage:
        data, X, region = evidence.data, evidence.model.X, evidence.region
        working = region[~evidence.failing]
        if len(working) < min(_FEWEST_REFERENCE_POINTS, len(region)):
            working = region
        places, tried = int(clusters(X).max()) + 1, data.fine.tried
        whole = len(region) <= len(tried) and not clearance(region, tried).any()
        spots = [] if whole else blind_spots(data, X, working, places)
        free = {name for name in data.columns if data.inputs[name].fix is None}
        wanted = max(_FEWEST_TRUSTED, _TRUSTED_PER_INPUT * len(free))
        return cls(working, spots, places, wanted, 1 - len(working) / len(region), whole)
