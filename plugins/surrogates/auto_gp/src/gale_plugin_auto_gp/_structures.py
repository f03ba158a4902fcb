"""The kernels that are tried, and their parameters' priors."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, SquaredExponential

from gale_plugin_auto_gp._terms import Additive, Factored, Joint, Term
from gale_plugin_auto_gp._warps import Focus, Parameters, Tilt


@attrs.frozen
class Structure:
    """A sum of terms and a constant. `starts` are multiples of each term's usual length scale."""

    words: str
    terms: tuple[Term, ...]
    starts: tuple[tuple[float, ...], ...] = ((1.0,), (0.25,))


_ROUGH, _MEDIUM, _SMOOTH = Matern(1.5), Matern(2.5), SquaredExponential(floored=True)
_TWO = ((1.0, 1.0), (0.2, 1.0))

POWER_LAW = "power-law"
"""With a very long length scale, a smooth kernel is a plane."""

# Stored studies refer to these names: add to them, but change none.
STRUCTURES = {
    "matern": Structure("a Matérn 5/2 kernel with a length scale per input", (Joint(_MEDIUM),)),
    "isotropic": Structure("a Matérn 3/2 kernel with one length scale", (Joint(_ROUGH, True),)),
    "smooth": Structure("a smooth kernel with a length scale per input", (Joint(_SMOOTH),)),
    "warped": Structure(
        "a smooth kernel on warped inputs, plus a little roughness",
        (Joint(_SMOOTH, warp=Tilt()), Joint(_MEDIUM, True, weight=-10.0)),
        ((1.0, 1.0), (0.25, 0.5)),
    ),
    "focused": Structure(
        "a Matérn 5/2 kernel that is stretched around one sharp feature",
        (Joint(_MEDIUM, warp=Focus()),),
        ((2.0,), (0.5,)),
    ),
    "factored": Structure(
        "a smooth kernel that favours low-order interactions", (Factored(_SMOOTH),)
    ),
    "jagged": Structure(
        "a Matérn 1/2 kernel, which allows jumps", (Factored(Matern(0.5)),), ((4.0,), (1.0,))
    ),
    "additive": Structure(
        "an additive Matérn 5/2 kernel with interactions",
        (Additive(_MEDIUM), Joint(_MEDIUM, weight=0.0)),
        _TWO,
    ),
    "additive-smooth": Structure(
        "an additive smooth kernel with interactions",
        (Additive(_SMOOTH), Joint(_SMOOTH, weight=0.0)),
        _TWO,
    ),
    "additive-rough": Structure(
        "an additive Matérn 3/2 kernel with interactions",
        (Additive(_ROUGH), Joint(_ROUGH, True, weight=0.0)),
        _TWO,
    ),
    POWER_LAW: Structure(
        "a trend that is a product of powers of the inputs",
        (Joint(_SMOOTH, True), Joint(_MEDIUM, weight=-10.0)),
        ((100.0, 1.0), (5.0, 1.0)),
    ),
}

LIMITS = {"scale": (-5.5, 7.0), "weight": (-25.0, 12.0), "share": (-14.0, 8.0), "warp": (-8.0, 8.0)}
LIMITS |= {"height": (-10.0, 4.0), "width": (-9.0, 0.0), "centre": (-5.0, 5.0)}
# How far a value may stray from its siblings before the pull on it starts to weaken.
_SPREAD = {"scale": 0.5, "weight": 1.0, "share": 1.0, "height": 1.0, "width": 1.0}
_COMMON_SPREAD = {"scale": 2.0, "weight": 5.0, "share": 4.0, "height": 2.0, "width": 2.0}
# The others are pulled toward 0, each on its own.
_LONE_SPREAD = {"warp": 0.7, "centre": 20.0}


def prior(p: Parameters, usual: Parameters) -> tuple[float, Parameters]:
    """The negative log prior and its gradient.

    The inputs' values are pulled toward each other, with heavy tails so that one that really
    differs can leave, and their mean is pulled weakly toward the usual value.
    """
    cost, gradient = 0.0, {}
    for name, values in p.items():
        part, gradient[name] = (
            _pooled(name, values, usual) if name in _SPREAD else _cauchy(values, _LONE_SPREAD[name])
        )
        cost += part
    return cost, gradient


def _pooled(name: str, values: Array, usual: Parameters) -> tuple[float, Array]:
    centre = values.sum() / len(values)
    cost, pull = _cauchy(values - centre, _SPREAD[name])
    offset = (centre - usual[name][0]) / _COMMON_SPREAD[name]
    return cost + offset**2 / 2, pull + (offset / _COMMON_SPREAD[name] - pull.sum()) / len(values)


def _cauchy(gaps: Array, spread: float) -> tuple[float, Array]:
    return float(np.log1p((gaps / spread) ** 2).sum()), 2 * gaps / (spread**2 + gaps**2)
