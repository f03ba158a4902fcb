"""What a report's explorer needs to draw a field: a few shapes, and the model of their factors."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any

import gale
import numpy as np
from gale import Array, kit

from gale_plugin_fields._geometry import in_space
from gale_plugin_fields._predict import Forecast

_MOST_NODES, _MOST_NUMBERS = 300_000, 5_000_000
_MOST_MODES, _MOST_OF_THE_SHAPE = 40, 12
# Modes are left out that together hold this share of the field's error, or of the shape's extent.
_OF_THE_ERROR, _OF_THE_SHAPE = 0.2, 1e-3


def view(study: gale.Study, name: str) -> dict[str, Any]:
    """A solid is drawn by its surface, and values on cells are taken to the nodes."""
    forecast: Forecast = study.predict_behind(study.X, name)
    whole, part = forecast.whole, forecast.whole.reference.part
    facets = part.boundary[0][:, :-1] if part.dimension == 3 else part.simplices
    nodes, facets = np.unique(facets, return_inverse=True)
    if len(nodes) > _MOST_NODES:
        raise gale.GaleError(
            f"It has {len(nodes):,} nodes to draw, and a page takes {_MOST_NODES:,}. Use gale "
            "predict --fields."
        )
    to_nodes, count = part.to_nodes[nodes], whole.reference.components
    most = int(np.clip(_MOST_NUMBERS / len(nodes) / count, 3, _MOST_MODES))
    error = study.accuracy()[name].rmse
    axes, lost = _axes(forecast.scores, _OF_THE_ERROR * error, most)
    modes = [to_nodes @ whole.values(own[None])[0] for own in axes.T]
    writers, points, moves = [_projected(whole.model, axes[:-1])], part.points[nodes], []
    reach = np.c_[points.min(axis=0), points.max(axis=0)].T
    if whole.shape:
        span, model = whole.shape
        shapes = model.mean(forecast.X)
        most = int(np.clip(_MOST_NUMBERS / points.size, 3, _MOST_OF_THE_SHAPE))
        ways = _axes(shapes, _OF_THE_SHAPE * whole.reference.size / shapes.shape[1] ** 0.5, most)[0]
        is_warped = whole.relation == "remeshed"
        each = (whole.reference.points(span.arrays(way), is_warped) for way in ways.T)
        moves = [own[nodes] - points for own in each]
        writers.append(_projected(model, ways))
        for factors in shapes @ ways:
            both = np.vstack([reach, points + np.tensordot(factors, moves, 1)])
            reach = np.c_[both.min(axis=0), both.max(axis=0)].T
    centre, size = reach.mean(axis=0), np.linalg.norm(np.ptp(reach, axis=0))
    data = {
        "corners": part.dimension + (part.dimension < 3),
        "facets": _text(facets.astype("<u4")),
        "points": _rounded(in_space((points - centre) / size)),
        "moves": [_rounded(in_space(own / size)) for own in moves],
        "modes": list(map(_rounded, modes)),
        "profile": _rounded(kit.magnitude(to_nodes @ whole.profile) * count**0.5),
        "components": count,
        "isVector": count in (2, 3) and count >= part.dimension,
        "least": whole.least if np.isfinite(whole.least) else None,
        "lost": lost,
        "size": size,
        "extent": in_space(np.ptp(reach, axis=0)[None] / size)[0].tolist(),
        "largest": float(np.nanmax(study.results(name)[:, 0])),
        "mesh": hashlib.sha256(points.tobytes()).hexdigest(),
    }
    return {
        "script": (resources.files(__package__) / "viewer.js").read_text("utf-8"),
        "data": data,
        "mean": lambda op, X: op("Concat", *(write(op, X) for write in writers), axis=1),
    }


def _axes(rows: Array, tolerance: float, most: int) -> tuple[Array, float]:
    """The main directions of the rows as columns, and the root mean square of what they leave."""
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    left = np.sqrt(np.append(np.cumsum(sizes[::-1] ** 2)[::-1], 0) / rows.size)
    count = int(np.clip(np.argmax(left <= tolerance), 1, most))
    return axes[:count].T, float(left[count])


def _projected(model: kit.Model, axes: Array) -> Callable[[Any, Any], Any]:
    return lambda op, X: op("MatMul", model.export_mean(op, X), axes)


def _rounded(values: Array) -> list[Any]:
    """As a factor, and whole numbers of two bytes."""
    factor = float(np.abs(values).max()) / 32767 or 1.0
    return [factor, _text(np.rint(values / factor).astype("<i2"))]


def _text(values: Array) -> str:
    return base64.b64encode(values.tobytes()).decode()
