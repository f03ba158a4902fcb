"""A saved front in pictures: the first goal against each of the others."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gale_plugin_report._axes import BLUE, label, output_axis, panels

_MOST_NUMBERED = 30


def pair(designs: list[dict[str, Any]], *goals: str) -> Figure:
    """Each design has its row's number and, if it is predicted, its intervals."""
    figure, (axes,) = panels()
    means, bars = [], []
    for which, goal in zip("xy", goals, strict=True):
        own = [design["goals"][goal] for design in designs]
        mean, low, high = np.array([[e[k] for k in ("mean", "low", "high")] for e in own], float).T
        means.append(mean)
        bars.append(np.maximum([mean - low, high - mean], 0))
        is_wide = low.min() > 0 and high.max() > 100 * low.min()
        text = label(goal, SimpleNamespace(unit=own[0]["unit"]))
        output_axis(axes, which, text, (low.min(), high.max()) if is_wide else None)
    axes.errorbar(means[0], means[1], bars[1], bars[0], "o", color=BLUE, elinewidth=1, ms=5)
    for row, (x, y) in enumerate(np.transpose(means) if len(designs) <= _MOST_NUMBERED else ()):
        axes.annotate(str(row + 1), (x, y), (5, 4), textcoords="offset points", size=8)
    return figure
