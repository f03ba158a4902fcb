"""Plots of what the inputs do to an output."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import gale
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.stats import qmc

from gale_plugin_report import _axes, _ranges, _verdict
from gale_plugin_report._axes import BLUE, GREEN, ORANGE, literal
from gale_plugin_report._ranges import input_names, output_name, positions
from gale_plugin_report._sensitivity import Sensitivity, estimates, sobol_intervals

_MOST_BARS, _ALONG = 20, 33
_Decades = tuple[float, float] | None


def sensitivity(study: gale.Study, output: str | None = None) -> Figure:
    """Plot the Sobol indices of the most influential inputs as bars, with 95% intervals.

    Parameters
    ----------
    study
        A study that has results.
    output
        The output's name; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output)
    return bars(study, name, sobol_intervals(study, name))


def bars(study: gale.Study, name: str, found: Sensitivity) -> Figure:
    names = found.ranked[:_MOST_BARS]
    rows = -np.arange(len(names))
    figure, (axes,) = _axes.panels(size=(4.6, max(3.3, 1 + 0.28 * len(names))))
    kinds = ("first", "first order", 0.19, BLUE), ("total", "total", -0.19, ORANGE)
    for kind, label, shift, colour in kinds:
        value, low, high = np.transpose(
            [attrs.astuple(getattr(found.inputs[key], kind)) for key in names]
        )
        axes.barh(rows + shift, value, 0.38, color=colour, alpha=0.65, label=label)
        axes.errorbar(
            low,
            rows + shift,
            xerr=[0 * low, high - low],
            fmt="none",
            color="black",
            elinewidth=1,
            capsize=2.5,
            label="95% interval" if kind == "total" else None,
        )
    axes.set_yticks(rows, list(map(literal, names)))
    axes.set(xlabel=f"share of the variance of {literal(name)}", xlim=(0, 1.01))
    faults = ["Ignores the constraints"] * (found.region == "ignored")
    faults += filter(None, [_verdict.fault_of_indices(study.accuracy()[name])])
    if faults:
        axes.set_title("\n".join(faults), color=_axes.RED, fontsize=10)
    _axes.legend(figure, axes)
    return figure


def effects(
    study: gale.Study, output: str | None = None, inputs: Sequence[str] | None = None
) -> Figure:
    """Plot each input's effect, averaged over the other inputs, with the mean 95% interval.

    Parameters
    ----------
    study
        A study that has results.
    output
        The name of an output that is a single number; by default the first.
    inputs
        The names of the inputs to show; by default all.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    return averaged(study, output_name(study, output, array=False), input_names(study, inputs), 64)


def averaged(study: gale.Study, name: str, names: list[str], count: int) -> Figure:
    """Over `count` settings of the other inputs, a power of 2."""
    n, decades = len(_ranges.free(study)), _ranges.log_range(study, name)
    count = count if n > 1 else 1
    others = _ranges.spread(study, qmc.Sobol(n, rng=0).random(count))
    figure, panels = _axes.panels(len(names), (3.4, 2.5) if n > 1 else (4.6, 3.3), sharey=True)
    for axes, key in zip(panels, names, strict=True):
        variable = study.inputs[key]
        values = _ranges.sweep(variable, _ALONG if n > 1 else 120)
        points = {k: np.tile(v, len(values)) for k, v in others.items()}
        found = _ranges.predict(study, name, points | {key: values.repeat(count)}, True)
        mean, std = (
            np.ma.masked_invalid(a).reshape(-1, count).mean(1).filled(np.nan) for a in found
        )
        _band(axes, variable, values, mean, std, decades)
        _axes.input_axis(axes, "x", key, variable)
        _axes.output_axis(axes, "y", _axes.label(name, study.declared[name]), decades)
    return figure


def surface(
    study: gale.Study, output: str | None = None, inputs: Sequence[str] | None = None
) -> Figure:
    """Plot the prediction over two inputs, with the others at the middle of their ranges.

    The plot is blank where runs fail, or where a constraint that can be evaluated is broken.

    Parameters
    ----------
    study
        A study that has results.
    output
        The name of an output that is a single number; by default the first.
    inputs
        The names of two inputs; by default the most influential.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.
    """
    name = output_name(study, output, array=False)
    if inputs is None:
        pairs = estimates(study, name)[0]
        inputs = sorted(pairs, key=lambda key: -pairs[key][1])[:2]
    names = input_names(study, inputs)
    if len(names) != 2:
        raise gale.GaleError("A surface needs two inputs. For one, use effects or step.")
    figure, (axes,) = _axes.panels()
    points = _plane(study, names)
    mean, barred = _ranges.predict(study, name, points), study.fails(points)
    try:
        barred |= ~study.feasible(points)
    except gale.GaleError:
        axes.set_title("Ignores the constraints", color=_axes.RED, fontsize=10)
    text, decades = _axes.label(name, study.declared[name]), _ranges.log_range(study, name)
    _shade(axes, study, names, np.where(barred, np.nan, mean), text, decades)
    return figure


def step(study: gale.Study, output: str | None = None) -> Figure:
    """Plot the prediction, its uncertainty, the runs and the acquisition function.

    Parameters
    ----------
    study
        A study that has results.
    output
        The name of an output that is a single number; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Write it to a file with ``savefig``.

    Raises
    ------
    GaleError
        If the study has more than two inputs.
    """
    name, names = output_name(study, output, array=False), input_names(study, None)
    if len(names) > 2:
        raise gale.GaleError(f"step shows one or two inputs, not {len(names)}. Use surface.")
    points, text = _plane(study, names), _axes.label(name, study.declared[name])
    mean, std = _ranges.predict(study, name, points, return_std=True)
    worth = study.acquisition_values(points)
    if len(names) == 2:
        figure, panels = _axes.panels(3)
        maps = {text: mean, "standard deviation": std, "acquisition": worth}
        for axes, (label, values) in zip(panels, maps.items(), strict=True):
            _shade(axes, study, names, values, label, None)
            _axes.mark_runs(axes, study, names)
        _axes.legend(figure, panels[0])
        return figure
    figure = Figure((7, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    variable, values, fine = study.inputs[names[0]], points[names[0]], _ranges.fine(study)
    _band(top, variable, values, mean, std, None)
    runs = positions(variable, study.X[fine, list(study.inputs).index(names[0])])
    top.scatter(runs, study.results(name)[fine], 18, "black", label="runs", zorder=3)
    bottom.fill_between(positions(variable, values), worth, color=GREEN, alpha=0.5)
    top.set_ylabel(text)
    bottom.set(ylabel="acquisition", yticks=[])
    _axes.input_axis(bottom, "x", names[0], variable)
    _axes.legend(figure, top)
    return figure


def _sweeps(study: gale.Study, names: Sequence[str]) -> list[Any]:
    return [_ranges.sweep(study.inputs[key], 50 if len(names) > 1 else 500) for key in names]


def _plane(study: gale.Study, names: Sequence[str]) -> _ranges.Columns:
    mesh = [axis.ravel() for axis in np.meshgrid(*_sweeps(study, names))]
    return _ranges.middle(study, len(mesh[0])) | dict(zip(names, mesh, strict=True))


def _band(
    axes: Axes, variable: Any, values: Any, mean: gale.Array, std: gale.Array, decades: _Decades
) -> None:
    x = positions(variable, values)
    low, mean, high = (_axes.shown(mean + z * std, decades) for z in (-1.96, 0, 1.96))
    if isinstance(variable, gale.Real):
        axes.plot(x, mean, color=BLUE, label="prediction")
        axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    else:
        reach = mean - low, high - mean
        axes.errorbar(x, mean, reach, fmt="o", ms=4, color=BLUE, capsize=3, label="prediction")


def _shade(
    axes: Axes,
    study: gale.Study,
    names: Sequence[str],
    values: gale.Array,
    label: str,
    decades: _Decades,
) -> None:
    variables = [study.inputs[key] for key in names]
    x, y = map(positions, variables, _sweeps(study, names))
    z = np.ma.masked_invalid(_axes.shown(values, decades).reshape(len(y), len(x)))
    if z.count():
        norm = LogNorm() if decades and z.max() > 10 * z.min() else None
        if all(isinstance(variable, gale.Real) and not variable.step for variable in variables):
            levels = np.geomspace(z.min(), z.max(), 15) if norm else 14
            shading: Any = axes.contourf(x, y, z, levels, norm=norm)
        else:
            shading = axes.pcolormesh(x, y, z, norm=norm, rasterized=True)
        bar = axes.figure.colorbar(
            shading, ax=axes, label=label, format="{x:.3g}" if norm else None
        )
        bar.minorticks_off()
    for which, key, variable in zip("xy", names, variables, strict=True):
        _axes.input_axis(axes, which, key, variable)
