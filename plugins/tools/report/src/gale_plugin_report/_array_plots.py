"""Plots of a curve or a vector."""

from __future__ import annotations

from typing import Any

import gale
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gale_plugin_report import _axes, _ranges
from gale_plugin_report._axes import BLUE, GREY
from gale_plugin_report._ranges import output_name

_STRETCHES, _MOST_MARKERS, _MOST_RUNS = 200, 60, 20


def array(study: gale.Study, output: str | None = None) -> Figure:
    """Plot a curve or vector as predicted at the middle of the input ranges.

    The prediction has its 95% interval, and some of the runs are drawn behind it.

    Parameters
    ----------
    study
        A study that has results.
    output
        The name of a curve or a vector; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output, array=True)
    mean, std = (a[0] for a in _ranges.predict(study, name, _ranges.middle(study), True))
    results = study.results(name)
    rows = np.flatnonzero(_ranges.fine(study) & np.isfinite(results[:, 0]))
    figure, (axes,) = _axes.panels()
    line = _Line(axes, study, name)
    for number, row in enumerate(rows[:: -(-len(rows) // _MOST_RUNS) or 1]):
        line.draw(results[row], GREY, None if number else "runs", alpha=0.25, linewidth=0.7, ms=3)
    line.band(mean - 1.96 * std, mean + 1.96 * std, "95% interval")
    line.draw(mean, BLUE, "prediction", ms=4)
    _axes.legend(figure, axes)
    return figure


def worst_run(study: gale.Study, output: str | None = None) -> Figure:
    """Plot the run whose curve or vector is predicted worst from the other runs.

    The legend says by how much it is missed.

    Parameters
    ----------
    study
        A study that has results.
    output
        The name of a curve or a vector; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output, array=True)
    actual, predicted = study.results(name), study.out_of_sample(name)
    squares = (np.clip(actual, -1e100, 1e100) - predicted) ** 2
    figure, (axes,) = _axes.panels()
    line, errors = _Line(axes, study, name), squares.mean(axis=1)
    if (known := np.isfinite(errors)).any():
        row = int(np.where(known, errors, -1).argmax())
        run = [trial.id for trial in study.trials if trial.status == "done"][row]
        unit = _axes.literal(study.declared[name].unit or "")
        label = f"run {run}, missed by up to {squares[row].max() ** 0.5:.3g} {unit}".strip()
        line.draw(predicted[row], BLUE, "predicted", ms=4)
        line.draw(actual[row], "black", label, linewidth=1, ms=3)
    _axes.legend(figure, axes)
    return figure


class _Line:
    """Draws an output's values along its grid, or by their positions."""

    def __init__(self, axes: Axes, study: gale.Study, name: str) -> None:
        declared: Any = study.declared[name]
        self._axes, self._decades = axes, _ranges.log_range(study, name)
        is_curve = isinstance(declared, gale.Curve)
        self._x = declared.grid if is_curve else np.arange(declared.size)
        self._is_dotted = not is_curve and declared.size <= _MOST_MARKERS
        self._starts = np.unique(
            np.linspace(0, declared.size, _STRETCHES, endpoint=False).astype(int)
        )
        _axes.output_axis(axes, "y", _axes.label(name, declared), self._decades)
        axes.set_xlabel(
            _axes.literal(declared.axis or "place on the curve") if is_curve else "position"
        )
        if not is_curve:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        elif declared.log:
            _axes.log_axis(axes, "x", declared.grid[0], declared.grid[-1])

    def draw(self, values: gale.Array, colour: str, label: str | None, **style: Any) -> None:
        """Thinned to the least and greatest of each stretch, so that no peak is lost."""
        parts = zip(self._starts, np.split(values, self._starts[1:]), strict=True)
        kept = np.unique([(s + part.argmin(), s + part.argmax()) for s, part in parts])
        y, form = _axes.shown(values[kept], self._decades), "o" if self._is_dotted else "-"
        self._axes.plot(self._x[kept], y, form, color=colour, label=label, **style)

    def band(self, low: gale.Array, high: gale.Array, label: str) -> None:
        low = _axes.shown(np.minimum.reduceat(low, self._starts), self._decades)
        high = _axes.shown(np.maximum.reduceat(high, self._starts), self._decades)
        x = self._x[(self._starts + np.append(self._starts[1:], len(self._x)) - 1) // 2]
        if self._is_dotted:
            self._axes.vlines(x, low, high, BLUE, alpha=0.3, linewidth=5, label=label)
        else:
            self._axes.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, label=label)
