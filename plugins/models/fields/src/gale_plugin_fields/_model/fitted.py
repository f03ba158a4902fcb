"""The models of a field's figures and of the field itself, fitted to one set of runs."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale.kit import Model, magnitude

from gale_plugin_fields import _figures
from gale_plugin_fields._mapping.gathering import Gathering
from gale_plugin_fields._model.hot_spots import HotSpots
from gale_plugin_fields._model.scores import array_model, with_noise
from gale_plugin_fields._model.whole import Whole

# Peaks within this share of the part's size are one hot spot that creeps.
_ONE_SPOT, _MOST_SPOTS = 0.04, 5


class Fitted:
    """`models` has one for each figure and last, if there is a `gathering`, that of the `whole`.

    The peaks get the study's surrogate, and all else a light one.
    """

    def __init__(
        self,
        runs: gale.Runs,
        gathering: Gathering | None,
        states: dict[str, Any],
        setup: gale.Setup,
        surrogate: Any,
        seed: int,
    ) -> None:
        own = {"name": "auto"} if surrogate == "auto" else surrogate or setup.surrogate
        if attrs.evolve(setup, surrogate=own).is_default:
            own, seed = {"name": "auto"}, int(own.get("seed", seed))
        light = "auto-gp" if own == {"name": "auto"} else own
        self.runs, self.models, self.states = runs, list[Model](), dict[str, Any]()
        self.whole = None
        if gathering is not None:
            array = functools.partial(array_model, setup, surrogate=own, seed=seed)
            self.whole = Whole(runs, gathering, states, array, lambda: setup.build(light))
        for j, name in enumerate(_figures.FIGURES):
            is_peak = name == "max" or (name == "min" and bool(runs.y[:, j].min() < 0))
            key, model = name + " peak" * is_peak, setup.build(own if is_peak else light)
            values = _at_the_peaks(runs, self.whole, j) if is_peak and self.whole else None
            model.fit_runs(attrs.evolve(runs, y=runs.y[:, j], values=values), states.get(key))
            self.models.append(model)
            self.states[key] = model.state()
        self.models += [self.whole.model] if self.whole else []

    @functools.cached_property
    def hot_spots(self) -> HotSpots | None:
        return HotSpots(self.whole, self.runs.y[:, 0]) if self.whole else None

    def state(self) -> dict[str, Any]:
        return self.states | (self.whole.states() if self.whole else {})

    def results(self, runs: gale.Runs, with_whole: bool = True) -> list[Array]:
        """What each model would learn from other runs."""
        return [*runs.y.T, *([self.whole.scores(runs)] if self.whole and with_whole else [])]

    def errors(self, runs: gale.Runs, with_whole: bool = True) -> Array:
        """The error and the deviation of each model on other runs, as (runs, models, 2)."""
        found = []
        for model, y in zip(self.models, self.results(runs, with_whole), strict=False):
            mean, std = with_noise(model, runs.X)
            found.append([magnitude(y - mean), magnitude(std)])
        return np.transpose(found, (2, 0, 1))

    def left_out(self, j: int) -> Array:
        """The same of one model on its own runs, as (runs, 2)."""
        errors, std = self.models[j].out_of_sample()
        return np.c_[magnitude(errors), magnitude(self.models[j].in_units(std))]


def _at_the_peaks(runs: gale.Runs, whole: Whole, figure: int) -> Array:
    """Each run's values at the hot spots: the groups of places where any run has its peak.

    Mapping blunts them, so they are shifted to reach that run's own peak.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    sign, reference, rows = (1, -1)[figure], whole.reference, range(len(runs))
    unused = reference.part.weights == 0
    places = np.unique([np.where(unused, -np.inf, sign * whole.sizes(k)).argmax() for k in rows])
    spot = np.ones(1)
    if len(places) > 1:
        tree = linkage(reference.part.places()[places] / reference.size)
        spot = fcluster(tree, _ONE_SPOT, "distance")
        spot = spot if spot.max() <= _MOST_SPOTS else fcluster(tree, _MOST_SPOTS, "maxclust")
    values = np.array([sign * whole.sizes(k, places) for k in rows])
    values = np.column_stack([values[:, spot == own].max(axis=1) for own in np.unique(spot)])
    values = sign * (values - values.max(axis=1, keepdims=True)) + runs.y[:, [figure]]
    return np.fromiter(values, object, len(values))
