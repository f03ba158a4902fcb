"""The trade-off as a picture, with a panel for each pair of goals."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from gale_plugin_quantities import save_figure
from matplotlib.figure import Figure

from gale_plugin_optimize._design import Design

_MOST_NUMBERED = 30


def write_plot(designs: list[Design], maximized: list[str], path: Path) -> None:
    goals = list(designs[0].goals)
    side = len(goals) - 1
    size = (6.4, 4.4) if side == 1 else (3.6 * side + 0.6, 3.0 * side + 0.4)
    figure = Figure(size, dpi=130, layout="constrained")
    grid = figure.subplots(side, side, squeeze=False, sharex="col", sharey="row")
    first = np.array([design.goals[goals[0]].mean for design in designs])
    for row, column in itertools.product(range(side), repeat=2):
        if column > row:
            grid[row, column].set_axis_off()
            continue
        dots = _panel(grid[row, column], designs, (goals[column], goals[row + 1]), maximized, first)
        grid[row, column].label_outer()
    if side > 1:
        corner = grid[0, -1].inset_axes([0.1, 0.5, 0.8, 0.06])
        bar = figure.colorbar(dots, cax=corner, orientation="horizontal")
        bar.set_label(f"Colour: {goals[0]}", parse_math=False)
    is_run = all(design.source == "simulated" for design in designs)
    title = "Simulated trade-off" if is_run else "Predicted trade-off with 95% intervals"
    figure.suptitle(title + ", by row of the table" * (len(designs) <= _MOST_NUMBERED), size=10)
    save_figure(figure, path)


def _panel(
    axes: Any, designs: list[Design], pair: tuple[str, str], maximized: list[str], shades: Any
) -> Any:
    axes.spines[["top", "right"]].set_visible(False)
    means, bars = [], []
    for which, text in zip("xy", pair, strict=True):
        estimates = [design.goals[text] for design in designs]
        mean, low, high = np.array([(e.mean, e.low, e.high) for e in estimates]).T
        means.append(mean)
        bars.append(np.maximum([mean - low, high - mean], 0))
        label = text + f" [{estimates[0].unit}]" * bool(estimates[0].unit)
        label += f", {'more' if text in maximized else 'less'} is better"
        label += " (accuracy not trusted)" * (not estimates[0].trusted)
        getattr(axes, f"set_{which}label")(label, parse_math=False, wrap=True)
        if low.min() > 0 and mean.max() > 100 * mean.min():
            axes.set(**{f"{which}scale": "log"})
    axes.errorbar(*means, xerr=bars[0], yerr=bars[1], fmt="none", color="#2166ac", elinewidth=1)
    offset = 5, -9 if sum(text in maximized for text in pair) == 1 else 4
    for row, place in enumerate(zip(*means, strict=True) if len(designs) <= _MOST_NUMBERED else ()):
        axes.annotate(str(row + 1), place, offset, textcoords="offset points", size=8)
    axes.grid(alpha=0.25)
    colours = shades if len(designs[0].goals) > 2 else "#2166ac"
    return axes.scatter(*means, c=colours, zorder=3)
