"""Draws the inputs, and says how much of them lies where the study has not been."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np

from gale_plugin_propagate._joint import Joint


@attrs.frozen(eq=False)
class Samples:
    """`evidence` is how many are independent, which a table's length limits; 0 if none varies."""

    columns: dict[str, Any]
    z: gale.Array
    varied: list[str]
    evidence: int

    def __len__(self) -> int:
        return len(self.z)

    def first(self, count: int) -> Samples:
        columns = {name: column[:count] for name, column in self.columns.items()}
        return Samples(columns, self.z[:count], self.varied, min(count, self.evidence))


def draw(joint: Joint, count: int, seed: int) -> Samples:
    """A Latin hypercube over the distributions, beside the rows of the table."""
    from scipy.special import ndtr, ndtri

    for name, marginal in joint.marginals.items():
        is_log = getattr(joint.kinds[name], "log", False)
        if is_log and (share := ndtr(marginal.score(np.zeros(1))[0])) > 0.5 / count:
            raise gale.GaleError(
                f"{name} has a logarithmic range, but {percent(share)} of its distribution is not "
                "above 0. Use lognormal(mean, deviation)."
            )
    rows, rng = joint.rows, np.random.default_rng(seed)
    count = count if joint.dimension else min(count, rows) or 1
    picked = rng.permutation(np.resize(rng.permutation(rows), count)) if rows else None
    ranks = np.reshape([rng.permutation(count) for _ in joint.marginals], (-1, count)).T
    columns = joint.columns(z := ndtri((ranks + 0.5) / count), picked)
    varied = [name for name, column in columns.items() if (column != column[0]).any()]
    return Samples(columns, z, varied, min(count, rows or count) * bool(varied))


def outside(study: gale.Study, points: Mapping[str, Any]) -> dict[str, gale.Array]:
    """For each input that has bounds, which points lie beyond them."""
    kinds: dict[str, Any] = {name: study.inputs[name] for name in points}
    return {
        name: (points[name] < kind.low) | (points[name] > kind.high)
        for name, kind in kinds.items()
        if not isinstance(kind, gale.Choice)
    }


def infeasible(study: gale.Study, points: Mapping[str, Any]) -> gale.Array:
    """None is, as far as can be told, if the constraints are functions that are not at hand."""
    try:
        return ~study.feasible(points)
    except gale.GaleError:
        return np.zeros(len(next(iter(points.values()))), dtype=bool)


def are_constraints_known(study: gale.Study, samples: Samples) -> bool:
    try:
        study.feasible(samples.first(1).columns)
    except gale.GaleError:
        return False
    return True


def strays(study: gale.Study, samples: Samples) -> tuple[float, list[str]]:
    """The share of the samples that is outside the bounds, and warnings."""
    either = "Each limit's interval allows for either outcome there."
    beyond, notes = {k: v for k, v in outside(study, samples.columns).items() if v.any()}, []
    share = float(np.any([*beyond.values()], axis=0).mean())
    if beyond:
        listed = ", ".join(f"{name} {percent(own.mean())}" for name, own in beyond.items())
        notes.append(
            f"{percent(share)} of the samples are outside the study's bounds ({listed}), where "
            f"predictions may be far off. {either} To narrow it, widen the bounds and run more."
        )
    try:
        if study.constrained and not (allowed := study.feasible(samples.columns)).all():
            notes.append(
                f"{percent(1 - allowed.mean())} of the samples break the study's constraints, "
                f"where it made no runs. {either}"
            )
    except gale.GaleError as error:
        notes.append(f"No figure is trusted, since the samples may break the constraints. {error}")
    if (failing := study.fails(samples.columns)).any():
        notes.append(f"{percent(failing.mean())} of the samples lie where runs fail. {either}")
    return share, notes


def percent(share: float, digits: int = 2) -> str:
    """So many digits of whichever is rarer, so that nearly all never reads as all."""
    rare = min(share, 1 - share)
    return f"{share:.{max(1, digits - 3 - int(np.floor(np.log10(rare)))) if rare > 0 else 0}%}"
